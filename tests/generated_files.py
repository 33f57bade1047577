"""Image files for the tests, written by other libraries than the ones that read them."""

import signal
from contextlib import contextmanager

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid
from scipy.spatial.transform import Rotation

PATIENT = "Doe^Zebedee"
OBLIQUE = Rotation.from_euler("xz", [9.3, 20], degrees=True).as_matrix()
SAGITTAL = np.array([[0.0, 0, -1], [1, 0, 0], [0, -1, 0]])
DIRECTIONS = {
    "upright": np.eye(3),
    "flipped": np.diag([-1.0, 1, -1]),
    "mirrored": np.diag([-1.0, 1, 1]),
    "turned": Rotation.from_euler("z", 30, degrees=True).as_matrix(),
    "oblique": OBLIQUE,
    "sagittal": SAGITTAL,
}


def noise(shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 120, shape).astype(dtype)


def two_halves(shape=(24, 32)):
    """Dark on the left and bright on the right."""
    image = noise(shape, np.uint8) // 20
    image[..., shape[-1] // 2 :] += 180
    return image


def write_nifti(path, pixels, direction=OBLIQUE):
    """Write (t,) z, y, x pixels of 2.5 x 0.8 x 0.7 mm, and return the RAS affine."""
    affine = np.eye(4)
    affine[:3, :3] = direction * [0.7, 0.8, 2.5]
    affine[:3, 3] = [10, -20, 30]
    image = nibabel.Nifti1Image(pixels.T, affine)
    image.header["descrip"] = PATIENT
    image.header.set_xyzt_units("mm", "sec")
    nibabel.save(image, path)
    return affine


def write_dicom_series(folder, pixels, *, positions=None, slopes=None, prefix="slice"):
    """Write CT slices without extension whose z falls as the name rises; return their paths."""
    folder.mkdir(exist_ok=True)
    series, paths = generate_uid(), []
    for z, plane in enumerate(pixels):
        data = pydicom.Dataset()
        data.file_meta = pydicom.FileMetaDataset()
        data.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        data.SOPClassUID, data.SeriesInstanceUID, data.Modality = CTImageStorage, series, "CT"
        data.PatientName = PATIENT
        data.ImagePositionPatient = list(positions[z]) if positions else [-5, 7, 100 + 2 * z]
        data.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
        data.PixelSpacing = [0.5, 0.75]
        data.RescaleIntercept, data.RescaleSlope = -1024, slopes[z] if slopes else 1
        data.set_pixel_data(plane, "MONOCHROME2", 16)
        paths.append(folder / f"{prefix}{len(pixels) - z}")
        data.save_as(paths[-1], enforce_file_format=True)
    return paths


def dicom_items(*records):
    """A DICOM sequence with an item for each dict of attributes."""
    items = [pydicom.Dataset() for _ in records]
    for item, record in zip(items, records, strict=True):
        item.update(record)
    return items


def write_dicom(path, pixels, photometric="MONOCHROME2", **attributes):
    """Write one file, by default a CT image of series 1; `pixels` may be None."""
    defaults = {"SOPClassUID": CTImageStorage, "SOPInstanceUID": generate_uid(), "Modality": "CT"}
    defaults |= {"SeriesInstanceUID": "1.2.1", "PatientName": PATIENT, "SeriesDescription": PATIENT}
    (data,) = dicom_items(defaults)
    data.file_meta = pydicom.FileMetaDataset()
    data.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    if pixels is not None:
        data.set_pixel_data(pixels, photometric, 8 * pixels.itemsize)
    data.update(attributes)
    path.parent.mkdir(parents=True, exist_ok=True)
    data.save_as(path, enforce_file_format=True)
    return path


def write_ome_set(folder, pixels, master=None):
    """Write (site, z, y, x) pixels as a file per plane; site n has pixels of n + 0.5 micrometers.

    Each file has the whole OME-XML, unless `master` names the one that does.
    """
    n_z, height, width = pixels.shape[1:]
    images = ""
    for site in range(len(pixels)):
        planes = "".join(
            f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="s{site}_z{z}.ome.tif">'
            f"urn:uuid:s{site}_z{z}.ome.tif</UUID></TiffData>"
            for z in range(n_z)
        )
        images += (
            f'<Image ID="Image:{site}" Name="site {site}"><Pixels DimensionOrder="XYCZT" '
            f'Type="uint16" SizeX="{width}" SizeY="{height}" SizeZ="{n_z}" SizeC="1" SizeT="1" '
            f'PhysicalSizeX="{site}.5" PhysicalSizeY="{site}.5" PhysicalSizeZ="2">{planes}'
            "</Pixels></Image>"
        )

    def document(name):
        body = images if master in (None, name) else f'<BinaryOnly MetadataFile="{master}"/>'
        schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:uuid:{name}">{body}</OME>'

    for site, z in np.ndindex(pixels.shape[:2]):
        name = f"s{site}_z{z}.ome.tif"
        tifffile.imwrite(folder / name, pixels[site, z], description=document(name), metadata=None)
    if master and master.endswith(".ome"):
        (folder / master).write_text(document(master))


def write_plate(path, fields):
    """Write an OME-Zarr plate; `fields` maps "row/column/field" to c, z, y, x pixels."""
    wells = {}
    for name, pixels in fields.items():
        write_ome_zarr(path / name, pixels, "0.4")
        well, _, field = name.rpartition("/")
        wells.setdefault(well, []).append({"path": field})
    root = zarr.open_group(path, mode="a", zarr_format=2)
    root.attrs["plate"] = {"wells": [{"path": well} for well in wells]}
    for well, images in wells.items():
        root.require_group(well).attrs["well"] = {"images": images}


def write_ome_zarr(path, pixels, version="0.5", *, labels=None, extra=None):
    """Write two levels of c, z, y, x pixels of 2 x 0.5 x 0.25 micrometers."""
    zarr_format = 3 if version != "0.4" else 2

    def group(folder, attributes):
        nested = {"ome": {"version": version, **attributes}} if zarr_format == 3 else attributes
        return zarr.create_group(folder, zarr_format=zarr_format, attributes=nested)

    def pyramid(folder, values, attributes):
        axes = [{"name": "c", "type": "channel"}]
        axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
        datasets = [
            {
                "path": f"s{level}",
                "coordinateTransformations": [
                    {"type": "scale", "scale": [1, 2, 0.5 * 2**level, 0.25 * 2**level]},
                    {"type": "translation", "translation": [0, 4, 5, 6]},
                ],
            }
            for level in range(2)
        ]
        multiscale = {"axes": axes, "datasets": datasets, **(extra or {})}
        if zarr_format == 2:
            multiscale["version"] = version
        root = group(folder, {"multiscales": [multiscale], **attributes})
        names = {"dimension_names": list("czyx")} if zarr_format == 3 else {}
        for level in range(2):
            root.create_array(f"s{level}", data=values[..., :: 2**level, :: 2**level], **names)

    window = {"min": 0, "max": 255, "start": 0, "end": 255}
    channels = [{"label": name, "color": "FFFFFF", "window": window} for name in ("DAPI", "GFP")]
    pyramid(path, pixels, {"omero": {"channels": channels[: len(pixels)]}})
    if labels is not None:
        group(path / "labels", {"labels": ["cells"]})
        pyramid(path / "labels" / "cells", labels[np.newaxis], {"image-label": {}})


def truncate(path, fraction=0.6):
    content = path.read_bytes()
    path.write_bytes(content[: int(len(content) * fraction)])


@contextmanager
def full_disk(room=2000):
    """Make every write beyond `room` bytes of a file fail."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
