"""The images that an OME-XML describes, which may be spread over several files."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ..errors import FileError, damaged

_MOST_PLANES = 10**7  # tifffile keeps an object for each


@dataclass(frozen=True)
class OmeImage:
    """One image, with an OME-XML of its own so that tifffile opens no other image's files."""

    name: str
    xml: str
    files: tuple[Path, ...]
    is_in_set: bool  # whether the OME-XML describes several files
    has_extra_axes: bool  # such as angles or tiles, which OME folds into z, t or c


def ome_images(path: Path, xml: str | None) -> list[OmeImage]:
    """The images with planes in the TIFF file `path`, whose description is `xml`.

    Without `xml`, `path` is a companion file, and all of its images are listed.
    """
    root = ElementTree.fromstring(path.read_bytes() if xml is None else xml)
    own_uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        if (master := _read_master(path, pointer.get("MetadataFile", ""))) is None:
            return []
        root = master
    images = [image for image in root.iterfind("{*}Image") if _planes(image)]
    for image in images:
        pixels = image.findall("{*}Pixels")[0]
        sizes = (int(pixels.attrib[f"Size{axis}"]) for axis in "ZCT")
        if (n_planes := math.prod(sizes)) > _MOST_PLANES:
            raise damaged(path, f"its header claims {n_planes:,} planes")
    if xml is None:
        return [_alone(path, root, image, set(), True) for image in images]

    references = [uuid for image in images for uuid in image.iterfind(".//{*}TiffData/{*}UUID")]
    own = {uuid.get("FileName") for uuid in references if own_uuid and uuid.text == own_uuid}
    named = {uuid.get("FileName") for uuid in references}
    # A file may have been renamed; it is still known by its UUID, or as the only one.
    own = own or (named if len(named) == 1 else {path.name})
    found = [_alone(path, root, image, own, len(named) > 1) for image in images]
    return [image for image in found if path in image.files]


def _planes(image: Element) -> list[Element]:
    return image.findall("{*}Pixels/{*}TiffData")


def _read_master(path: Path, name: str) -> Element | None:
    master = path.parent / name
    if not master.is_file():
        warnings.warn(
            f"{path} keeps its axes and calibration in {name}, which is missing. "
            "Only its own planes are read.",
            stacklevel=2,
        )
        return None
    if master.suffix.lower() in (".ome", ".xml"):
        return ElementTree.fromstring(master.read_bytes())
    with tifffile.TiffFile(master) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata or "")


def _alone(
    path: Path, root: Element, image: Element, own: set[str | None], in_set: bool
) -> OmeImage:
    """`image` in a document of its own, in which every plane names its file as it is now called."""
    files: dict[Path, None] = {}
    for plane in _planes(image):
        if (uuid := plane.find("{*}UUID")) is None:
            uuid = ElementTree.SubElement(plane, "UUID")
        name = uuid.get("FileName")
        file = path if name is None or name in own else path.parent / name
        uuid.set("FileName", name if file != path and name else path.name)
        uuid.text = str(file)
        files[file] = None
    document = Element(root.tag, UUID=str(next(iter(files))))
    extra_axes = [
        annotations
        for annotations in root.iterfind("{*}StructuredAnnotations")
        if any(note.get("Namespace", "").endswith("modulo") for note in annotations)
    ]
    document.extend([image, *extra_axes])
    xml = ElementTree.tostring(document, encoding="unicode")
    return OmeImage(image.get("Name", ""), xml, tuple(files), in_set, bool(extra_axes))


def check_files(path: Path, files: tuple[Path, ...]) -> None:
    """Raise if one of the files of an image is not there."""
    if missing := [file.name for file in files if not file.is_file()]:
        raise FileError(
            f"{path} belongs to an image in {len(files)} files, of which {len(missing)} are "
            f"missing or renamed, such as {missing[0]}. Keep them together under their names."
        )
