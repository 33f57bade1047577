name: napari-drm
display_name: napari-drm
categories: [Segmentation]
contributions:
  commands:
    - id: napari-drm.widget
      title: Dynamic Region Merging
      python_name: napari_drm.plugin.widget:DRMWidget
    - id: napari-drm.sample_nuclei
      title: Nuclei sample
      python_name: napari_drm.plugin.samples:nuclei
    - id: napari-drm.sample_cells
      title: Whole cells sample
      python_name: napari_drm.plugin.samples:cells
    - id: napari-drm.sample_cell
      title: Cell sample
      python_name: napari_drm.plugin.samples:cell
    - id: napari-drm.sample_tissue
      title: Stained tissue sample
      python_name: napari_drm.plugin.samples:tissue
    - id: napari-drm.sample_membranes
      title: Membranes sample
      python_name: napari_drm.plugin.samples:membranes
    - id: napari-drm.sample_pet
      title: PET phantom sample
      python_name: napari_drm.plugin.samples:pet
    - id: napari-drm.sample_movie
      title: Movie sample
      python_name: napari_drm.plugin.samples:movie
    - id: napari-drm.read
      title: Open a calibrated image or a project
      python_name: napari_drm.plugin.files.reader:get_reader
    - id: napari-drm.write_project
      title: Save a project
      python_name: napari_drm.plugin.files.writers:write_project_layers
    - id: napari-drm.write_ome_tiff
      title: Save labels as OME-TIFF
      python_name: napari_drm.plugin.files.writers:save_ome_tiff
    - id: napari-drm.write_imagej
      title: Save labels as ImageJ TIFF
      python_name: napari_drm.plugin.files.writers:save_imagej_tiff
    - id: napari-drm.write_nifti
      title: Save labels as NIfTI
      python_name: napari_drm.plugin.files.writers:save_nifti
    - id: napari-drm.write_nrrd
      title: Save labels as NRRD
      python_name: napari_drm.plugin.files.writers:save_nrrd
    - id: napari-drm.write_mha
      title: Save labels as MetaImage
      python_name: napari_drm.plugin.files.writers:save_metaimage
    - id: napari-drm.write_ome_zarr
      title: Save labels as OME-Zarr
      python_name: napari_drm.plugin.files.writers:save_ome_zarr
    - id: napari-drm.write_segmentation
      title: Save labels as a 3D Slicer segmentation
      python_name: napari_drm.plugin.files.writers:save_segmentation
    - id: napari-drm.write_rois
      title: Save outlines as an ImageJ ROI set
      python_name: napari_drm.plugin.files.writers:save_rois
    - id: napari-drm.write_geojson
      title: Save outlines as GeoJSON
      python_name: napari_drm.plugin.files.writers:save_geojson
    - id: napari-drm.write_obj
      title: Save surfaces as OBJ
      python_name: napari_drm.plugin.files.writers:save_obj
    - id: napari-drm.write_ply
      title: Save surfaces as PLY
      python_name: napari_drm.plugin.files.writers:save_ply
    - id: napari-drm.write_stl
      title: Save surfaces as STL
      python_name: napari_drm.plugin.files.writers:save_stl
  readers:
    - command: napari-drm.read
      accepts_directories: true
      filename_patterns:
        ["*.drm", "*.tif", "*.tiff", "*.btf", "*.tf8", "*.ome.tf2", "*.companion.ome", "*.lsm",
         "*.stk", "*.svs", "*.ndpi", "*.scn", "*.qptiff", "*.nii", "*.nii.gz", "*.hdr", "*.img",
         "*.hdr.gz", "*.img.gz", "*.mgz", "*.mgh", "*.nrrd", "*.nhdr", "*.mha", "*.mhd", "*.dcm",
         "*.dicom", "*.ima", "*.zarr", "*.czi", "*.lif", "*.nd2", "*.oib", "*.oif", "*.dv", "*.r3d",
         "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.h5", "*.hdf5", "*.hdf", "*.ims",
         "*.npz"]
  writers:
    - command: napari-drm.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [labels]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-drm.write_imagej
      display_name: ImageJ TIFF
      layer_types: [labels]
      filename_extensions: [.tif, .tiff]
    - command: napari-drm.write_nifti
      display_name: NIfTI
      layer_types: [labels]
      filename_extensions: [.nii.gz, .nii]
    - command: napari-drm.write_nrrd
      display_name: NRRD
      layer_types: [labels]
      filename_extensions: [.nrrd]
    - command: napari-drm.write_mha
      display_name: MetaImage
      layer_types: [labels]
      filename_extensions: [.mha]
    - command: napari-drm.write_ome_zarr
      display_name: OME-Zarr
      layer_types: [labels]
      filename_extensions: [.ome.zarr, .zarr]
    - command: napari-drm.write_segmentation
      display_name: 3D Slicer segmentation
      layer_types: [labels]
      filename_extensions: [.seg.nrrd]
    - command: napari-drm.write_rois
      display_name: ImageJ ROI set
      layer_types: [labels]
      filename_extensions: [.zip]
    - command: napari-drm.write_geojson
      display_name: GeoJSON for QuPath
      layer_types: [labels]
      filename_extensions: [.geojson]
    - command: napari-drm.write_obj
      display_name: OBJ mesh
      layer_types: [labels]
      filename_extensions: [.obj]
    - command: napari-drm.write_ply
      display_name: PLY mesh
      layer_types: [labels]
      filename_extensions: [.ply]
    - command: napari-drm.write_stl
      display_name: STL mesh
      layer_types: [labels]
      filename_extensions: [.stl]
    - command: napari-drm.write_project
      display_name: project
      layer_types: [labels+, image*, points*]
      filename_extensions: [.drm]
  widgets:
    - command: napari-drm.widget
      display_name: Dynamic Region Merging
  menus:
    napari/layers/segment:
      - command: napari-drm.widget
  sample_data:
    - {key: nuclei, display_name: Nuclei (synthetic), command: napari-drm.sample_nuclei}
    - {key: cells, display_name: Cells and nuclei (synthetic), command: napari-drm.sample_cells}
    - {key: cell, display_name: Cell (quantitative phase), command: napari-drm.sample_cell}
    - {key: tissue, display_name: Stained tissue (RGB), command: napari-drm.sample_tissue}
    - {key: membranes, display_name: Membranes (synthetic 3D), command: napari-drm.sample_membranes}
    - {key: pet, display_name: PET phantom (synthetic 3D), command: napari-drm.sample_pet}
    - {key: movie, display_name: Dividing nuclei (synthetic movie), command: napari-drm.sample_movie}
