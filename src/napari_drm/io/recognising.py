"""What a file really is, where its name misleads, or stands for a format that is not read."""

import re
import warnings
from pathlib import Path

from .errors import FileError
from .registry import FORMATS, Format, ending_of, format_by_name

# How files begin: the ending that goes with it, and the format's name.
_SIGNATURES = {
    rb"II[*+]\x00|MM\x00[*+]": (".tif", "TIFF"),
    rb"\x89PNG\r\n": (".png", "PNG"),
    rb"\xff\xd8\xff": (".jpg", "JPEG"),
    rb"GIF8[79]a": (".gif", "GIF"),
    rb"RIFF....WEBP": (".webp", "WebP"),
    rb"\x00\x00\x00\x0cjP  ": (".jp2", "JPEG 2000"),
    rb"\x89HDF\r\n": (".h5", "HDF5"),
    rb"\x93NUMPY": (".npy", "NumPy"),
    rb"ZISRAWFILE": (".czi", "CZI"),
    rb"\xda\xce\xbe\x0a": (".nd2", "ND2"),
}
# These are built on another format, or may begin with anything.
_TRUSTED = (".ims", ".nd2", ".img", ".dcm", ".dicom", ".ima")
_STAND_INS = {
    rb"version https://git-lfs": "a Git LFS pointer to the image. Fetch that with `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "a web page, as a failed download leaves. Download it again",
    rb"\x0e\x03\x13\x01": "HDF4, and only HDF5 is read. Convert it with h4toh5",
}
_BY_FIJI = "Open it in Fiji, whose Bio-Formats reads it, and export it as OME-TIFF"
_BY_QUPATH = "Open it in QuPath, and export it as OME-TIFF"
_AS_TIFF = "Save it as TIFF in the program that made it"
_NOT_READ = {
    (".vsi", ".ets"): ("an Olympus cellSens image", _BY_FIJI),
    (".oir",): ("an Olympus OIR image", _BY_FIJI),
    (".zvi",): ("a Zeiss AxioVision image", _BY_FIJI),
    (".lei", ".lof", ".xlef"): ("a Leica image in another format than LIF", _BY_FIJI),
    (".ics", ".ids"): ("an ICS image", _BY_FIJI),
    (".dm3", ".dm4"): ("a Gatan image", _BY_FIJI),
    (".sld",): ("a SlideBook file", _BY_FIJI),
    (".nd",): ("a MetaMorph list of files", "Give the TIFF or STK files beside it"),
    (".mrxs",): ("a 3DHISTECH slide", _BY_QUPATH),
    (".vms", ".vmu"): ("a Hamamatsu slide", _BY_QUPATH),
    (".ptu", ".sdt"): ("a record of single photons", "Export its intensities as TIFF"),
    (".avi", ".mp4", ".mov", ".mkv"): ("a video", "Export its frames as a TIFF stack"),
    (".heic", ".avif", ".jxl", ".psd"): ("a picture", _AS_TIFF),
    (".mat",): ("a MATLAB file", "Save the array with imwrite as TIFF, or with h5write"),
    (".raw",): ("bare pixels without their shape", "Give its .mhd or .nhdr header instead"),
}


def true_format(path: Path, named: Format | None) -> Format:
    """The format of a file by its first bytes, or else `named`, which its name stands for."""
    with path.open("rb") as stream:
        start = stream.read(64)
    for pattern, what in _STAND_INS.items():
        if re.match(pattern, start):
            raise FileError(f"{path} is {what}.")
    if named is None and (advice := advice_on(path)):
        raise FileError(f"Cannot read {path}: {advice}.")
    is_trusted = named is not None and (ending_of(path, _TRUSTED) or not format_by_name(path))
    for pattern, (ending, name) in {} if is_trusted else _SIGNATURES.items():
        if re.match(pattern, start, re.DOTALL):
            found = next(row for row in FORMATS if ending in row.reads)
            if named is None or found.reader != named.reader:
                warnings.warn(f"{path} is a {name} file, and is read as one.", stacklevel=2)
                return found
    if named is None:
        endings = ", ".join(known.reads[0] for known in FORMATS if known.reads)
        raise FileError(f"{path} is not in a format that napari-drm reads: {endings}.")
    return named


def advice_on(path: Path) -> str | None:
    """For a known format that is not read: what it is, and what to do."""
    for endings, (what, remedy) in _NOT_READ.items():
        if ending_of(path, endings):
            return f"it is {what}, and that format is not read. {remedy}"
    return None
