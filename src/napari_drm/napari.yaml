name: napari-drm
display_name: Dynamic Region Merging
categories: [Segmentation]
contributions:
  commands:
    - id: napari-drm.widget
      title: Dynamic Region Merging
      python_name: napari_drm.plugin.widget:DRMWidget
    - id: napari-drm.sample_nuclei
      title: Nuclei sample
      python_name: napari_drm.plugin.samples:nuclei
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
  widgets:
    - command: napari-drm.widget
      display_name: Dynamic Region Merging
  menus:
    napari/layers/segment:
      - command: napari-drm.widget
  sample_data:
    - {key: nuclei, display_name: Nuclei (synthetic), command: napari-drm.sample_nuclei}
    - {key: cell, display_name: Cell (quantitative phase), command: napari-drm.sample_cell}
    - {key: tissue, display_name: Stained tissue (RGB), command: napari-drm.sample_tissue}
    - {key: membranes, display_name: Membranes (synthetic 3D), command: napari-drm.sample_membranes}
    - {key: pet, display_name: PET phantom (synthetic 3D), command: napari-drm.sample_pet}
