"""The table of formats. Imports nothing heavy: a reader or writer is loaded when it is used."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Format:
    """One file format. The tests hold napari.yaml to these rows.

    Attributes
    ----------
    name : str
        As messages and napari's save dialog show it.
    reads, writes : tuple of str
        The endings of the file names, the usual one first.
    reader : str
        ``module:function`` within this package, from a path to its list of `Scene`.
    writer : str
        ``module:function``, called with a path, the labels and their geometry.
    writer_takes : tuple of str
        Which of ``names`` and ``colours`` the writer also takes.
    writes_lazily : bool
        Whether the writer takes dask arrays, and never holds all the labels in memory.
    labels_as : str
        The ending that the labels of such an image get, unless the user picks one.
    in_napari : bool
        False where napari does well by itself, and a second choice would be a nuisance.
    often_aside : bool
        Such files often lie beside a stack's slices, as previews or results, without being any.
    """

    name: str
    reads: tuple[str, ...] = ()
    reader: str = ""
    writes: tuple[str, ...] = ()
    writer: str = ""
    writer_takes: tuple[str, ...] = ()
    writes_lazily: bool = False
    labels_as: str = ".ome.tif"
    in_napari: bool = True
    often_aside: bool = False


_TIFF = "tiff.reader:tiff_scenes"
_NIBABEL = "medical.nifti:nifti_scenes"
_NUMPY = "numpy_files:numpy_scenes"
_NRRD = "medical.nrrd:nrrd_scenes"

# NRRD can hold the sheared axes of a tilted gantry.
DICOM = Format("DICOM", (".dcm", ".dicom", ".ima"), "dicom.series:dicom_scenes", labels_as=".nrrd")
ZARR = Format(
    "OME-Zarr",
    reads=(".ome.zarr", ".zarr"),
    reader="ome_zarr:zarr_scenes",
    writes=(".ome.zarr", ".zarr"),
    writer="ome_zarr_writer:write_ome_zarr",
    writes_lazily=True,
    labels_as=".ome.zarr",
)
SLICES = Format("a folder of slices", reader="slices:slice_scenes")

FORMATS = (
    Format(
        "OME-TIFF",
        reads=(".ome.tif", ".ome.tiff", ".ome.btf", ".ome.tf8", ".ome.tf2", ".companion.ome"),
        reader=_TIFF,
        writes=(".ome.tif", ".ome.tiff"),
        writer="tiff.writer:write_ome_tiff",
    ),
    Format(
        "ImageJ TIFF",
        reads=(".tif", ".tiff"),
        reader=_TIFF,
        writes=(".tif", ".tiff"),
        writer="tiff.writer:write_imagej_tiff",
        labels_as=".tif",
    ),
    Format("BigTIFF", (".btf", ".tf8"), _TIFF),
    Format("Zeiss LSM", (".lsm",), _TIFF),
    Format("MetaMorph", (".stk",), _TIFF),
    Format("slides", (".svs", ".ndpi", ".scn", ".qptiff"), _TIFF),
    Format(
        "NIfTI",
        reads=(".nii.gz", ".nii"),
        reader=_NIBABEL,
        writes=(".nii.gz", ".nii"),
        writer="medical.nifti:write_nifti",
        labels_as=".nii.gz",
    ),
    Format("Analyze", (".hdr", ".img", ".hdr.gz", ".img.gz"), _NIBABEL, labels_as=".nii.gz"),
    Format("FreeSurfer", (".mgz", ".mgh"), _NIBABEL, labels_as=".nii.gz"),
    Format(
        "NRRD",
        reads=(".nrrd", ".nhdr"),
        reader=_NRRD,
        writes=(".nrrd",),
        writer="medical.nrrd:write_nrrd",
        labels_as=".nrrd",
    ),
    Format(
        "3D Slicer segmentation",
        reads=(".seg.nrrd",),
        reader=_NRRD,
        writes=(".seg.nrrd",),
        writer="medical.nrrd:write_segmentation",
        writer_takes=("names", "colours"),
        labels_as=".nrrd",
    ),
    Format(
        "MetaImage",
        reads=(".mha", ".mhd"),
        reader="medical.metaimage:metaimage_scenes",
        writes=(".mha",),
        writer="medical.metaimage:write_metaimage",
        labels_as=".mha",
    ),
    DICOM,
    ZARR,
    Format("Zeiss CZI", (".czi",), "microscopes.czi:czi_scenes"),
    Format("Leica LIF", (".lif",), "microscopes.lif:lif_scenes"),
    Format("Nikon ND2", (".nd2",), "microscopes.nd2:nd2_scenes"),
    Format("Olympus FluoView", (".oib", ".oif"), "microscopes.olympus:olympus_scenes"),
    Format("DeltaVision", (".dv", ".r3d"), "microscopes.mrc:deltavision_scenes"),
    Format("MRC", (".mrc", ".mrcs", ".map", ".rec", ".st"), "microscopes.mrc:mrc_scenes"),
    Format("Imaris", (".ims",), "microscopes.imaris:imaris_scenes"),
    Format("NumPy", (".npy",), _NUMPY, labels_as=".tif", in_napari=False, often_aside=True),
    Format("NumPy archive", (".npz",), _NUMPY, labels_as=".tif", often_aside=True),
    Format("HDF5", (".h5", ".hdf5", ".hdf"), "hdf5:hdf5_scenes"),
    Format(
        "PNG",
        reads=(".png", ".jpg", ".jpeg", ".bmp"),
        reader="pictures:picture_scenes",
        writes=(".png",),
        writer="pictures:write_png",
        labels_as=".tif",
        in_napari=False,
    ),
    Format(
        "GIF, WebP and JPEG 2000",
        reads=(".gif", ".webp", ".jp2", ".j2k", ".jpx"),
        reader="pictures:picture_scenes",
        labels_as=".tif",
        in_napari=False,
        often_aside=True,
    ),
    Format(
        "ImageJ ROI set",
        writes=(".zip",),
        writer="imagej_rois:write_rois",
        writer_takes=("names",),
        writes_lazily=True,
    ),
    Format(
        "GeoJSON for QuPath",
        writes=(".geojson",),
        writer="geojson:write_geojson",
        writer_takes=("names",),
        writes_lazily=True,
    ),
    Format("OBJ mesh", writes=(".obj",), writer="meshes:write_obj", writer_takes=("names",)),
    Format("PLY mesh", writes=(".ply",), writer="meshes:write_ply"),
    Format("STL mesh", writes=(".stl",), writer="meshes:write_stl"),
    SLICES,
)
PROJECT_EXTENSION = ".drm"

IMAGE_EXTENSIONS = tuple(ending for row in FORMATS for ending in row.reads)
LABEL_EXTENSIONS = tuple(ending for row in FORMATS for ending in row.writes)
# For --format: every ending but those that only spell another one differently.
LABEL_CHOICES = tuple(
    ending[1:] for ending in LABEL_EXTENSIONS if ending not in (".ome.tiff", ".tiff", ".zarr")
)


def ending_of(path: Path, endings: tuple[str, ...]) -> str | None:
    """The longest of `endings` that the name has, in any letter case."""
    name = path.name.lower()
    return max(filter(name.endswith, endings), key=len, default=None)


def format_by_name(path: Path) -> Format | None:
    """The readable format that the name of `path` stands for."""
    ending = ending_of(path, IMAGE_EXTENSIONS)
    return next((row for row in FORMATS if ending in row.reads), None)


def load(reference: str) -> Callable[..., Any]:
    """The function that a row's `reader` or `writer` names."""
    module, function = reference.split(":")
    return getattr(importlib.import_module(f".{module}", __package__), function)
