"""The options of the commands."""

import argparse
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..io.registry import LABEL_CHOICES
from . import learn


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The options in a command line; prints the help or the mistake and exits if it has none."""
    parser = argparse.ArgumentParser(
        prog="napari-drm", description="Segment images by Dynamic Region Merging."
    )
    parser.add_argument("--version", action="version", version=version("napari-drm"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, add_arguments in (
        ("demo", "open napari with a sample already segmented", _add_demo),
        ("segment", "segment image files and folders", _add_segment),
        ("measure", "measure saved labels, a project or a folder of results", _add_measure),
        ("track", "follow cells through time, in movies or their labels", _add_track),
        ("score", "compare labels with labels that you trust", _add_score),
        ("tune", "find the settings that come closest to labels that you trust", _add_tune),
        ("learn", "learn a preset from a few outlined objects", _add_learn),
    ):
        command = commands.add_parser(name, help=summary, allow_abbrev=name == "demo")
        if name in arguments[:1]:  # describing the settings takes imports that the rest can skip
            add_arguments(command)
    return parser.parse_args(_with_negative_lists_attached(arguments))


def _with_negative_lists_attached(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -160,240 after --window for an option; --window=-160,240 is safe."""
    attached: list[str] = []
    for argument in arguments:
        follows_option = attached and re.fullmatch(r"--[\w-]+", attached[-1])
        if follows_option and re.fullmatch(r"-\.?\d[\d.eE+-]*,[\d.,eE+ -]*", argument):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FOLDER", help="where to write the labels and overlay"
    )


def _add_segment(parser: argparse.ArgumentParser) -> None:
    from .setting_options import add_preset_fields, add_settings

    parser.usage = "%(prog)s INPUT [INPUT ...] -o OUTPUT [options]"
    parser.description = "Segment images and write calibrated labels. Needs no display."
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="an image, a DICOM series, an OME-Zarr image or plate, or a folder of them",
    )
    _add_outputs(parser.add_argument_group("outputs").add_argument)
    _add_table(parser.add_argument_group("measurements").add_argument)
    add = parser.add_argument_group("settings").add_argument
    add(
        "--settings",
        type=Path,
        metavar="FILE",
        help="from the widget or from `napari-drm learn`; other options outrank it",
    )
    add_settings(add)
    add(
        "--nuclei-settings",
        type=Path,
        metavar="FILE",
        help="how to find the nuclei in the nuclear channel (default: the preset nuclei)",
    )
    _add_seeds(parser.add_argument_group("seeds and mask").add_argument)
    _add_image(parser.add_argument_group("reading the image").add_argument)
    add_preset_fields(parser.add_argument_group("advanced (default: the preset's)").add_argument)
    _add_blockwise(parser.add_argument_group("images larger than memory").add_argument)


def _add_measure(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Measure a saved label image in other images, or save it in another format. Scans on "
        "another grid, such as the CT to a mask drawn on PET, are matched by world coordinates."
    )
    add = parser.add_argument
    add(
        "labels",
        type=Path,
        metavar="LABELS",
        help="a label image, mask or project, or a folder of them",
    )
    add(
        "images",
        type=Path,
        nargs="*",
        metavar="IMAGE",
        help="where to take intensities from; for a folder of labels, a folder "
        "(default: the images that the results were made from)",
    )
    for kind in ("nuclei", "children"):
        add(
            f"--{kind}",
            type=Path,
            metavar="PATH",
            help=f"labels of the {kind}, or a folder of them "
            f"(default for a folder: its NAME_{kind} files)",
        )
    add(
        "--measure",
        action="append",
        metavar="WHAT",
        help="all, or channels of the IMAGE such as GFP,2",
    )
    _add_ring(add)
    _add_spacing(add)
    add("--axes", type=str.lower, help="of each IMAGE, in place of the file's, such as tyx")
    add(
        "--separate",
        action=argparse.BooleanOptionalAction,
        help="give each connected piece a label (default: in a binary mask, except a patient's)",
    )
    add("--table", type=Path, metavar="FILE", help="write the measurements, as .csv or .tsv")
    add("--summary", type=Path, metavar="FILE", help="write each image's count and medians")
    _add_columns(add)
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write the labels, on the grid of the first IMAGE; the extension picks the format",
    )
    add("--renumber", action="store_true", help="number the labels 1..N in every output")
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _add_track(parser: argparse.ArgumentParser) -> None:
    from .setting_options import add_preset_fields, add_settings
    from .track import add_arguments

    add_arguments(parser)
    _add_columns(parser.add_argument)
    add_settings(parser.add_argument_group("settings, for movies that are segmented").add_argument)
    _add_image(parser.add_argument_group("reading the movie").add_argument)
    add_preset_fields(parser.add_argument_group("advanced (default: the preset's)").add_argument)


def _add_score(parser: argparse.ArgumentParser) -> None:
    parser.description = "Say how well labels agree with labels that you trust."
    add = parser.add_argument
    add("labels", type=Path, metavar="LABELS", help="a label image or project, or a folder of them")
    _add_truth(add)
    add("--mask", type=Path, metavar="FILE", help="not 0 where the truth is complete")
    add("--table", type=Path, metavar="FILE", help="write the scores, as .csv or .tsv")
    add(
        "--errors",
        type=Path,
        metavar="FOLDER",
        help="write label images of the errors: 1 missed, 2 false, 3 split, 4 merged",
    )
    add("--overwrite", action="store_true", help="replace existing outputs")


def _add_tune(parser: argparse.ArgumentParser) -> None:
    from .setting_options import add_preset_fields, add_settings

    parser.usage = "%(prog)s IMAGE [IMAGE ...] --truth PATH -o FILE [options]"
    parser.description = (
        "Find the preset, inversion, cues, diameter, strength and minimum size whose labels come "
        "closest to the truth, for `napari-drm segment --settings`. Those that you give are kept."
    )
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="IMAGE", help="an image, or a folder of them")
    _add_truth(add)
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the settings, as .json")
    add("--mask", type=Path, metavar="PATH", help="an image, 0 where to skip, or a folder of them")
    add("--overwrite", action="store_true", help="replace an existing output")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add = parser.add_argument_group("settings").add_argument
    add("--settings", type=Path, metavar="FILE", help="gives the preset, and all that is not tuned")
    add_settings(add)
    add("--nuclei-settings", type=Path, metavar="FILE", help="how to find the nuclei")
    _add_image(parser.add_argument_group("reading the image").add_argument)
    add_preset_fields(parser.add_argument_group("advanced (default: the preset's)").add_argument)


def _add_truth(add: Callable[..., Any]) -> None:
    add(
        "--truth",
        nargs="+",
        type=Path,
        required=True,
        metavar="PATH",
        help="a label image or corrected project for each image, or a folder in which they are "
        "named NAME, NAME_truth, NAME_masks or NAME_labels; images without one are left out",
    )
    add("--partial", action="store_true", help="the truth holds only some of the objects")


def _add_learn(parser: argparse.ArgumentParser) -> None:
    learn.add_arguments(parser)
    _add_image(parser.add_argument_group("reading the image").add_argument)


def _add_outputs(add: Callable[..., Any]) -> None:
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="a folder or, for one input, a file whose extension picks the format",
    )
    add(
        "--format",
        choices=LABEL_CHOICES,
        metavar="EXTENSION",
        help=f"of the labels in a folder: {', '.join(LABEL_CHOICES)} (default: like the input)",
    )
    add("--overlay", action="store_true", help="also write a PNG of the regions on the image")
    add("--rois", action="store_true", help="also write the outlines as a ROI set for ImageJ")
    add("--geojson", action="store_true", help="also write the outlines as GeoJSON for QuPath")
    add("--meshes", action="store_true", help="also write the surfaces of 3D objects as OBJ")
    add(
        "--report",
        action=argparse.BooleanOptionalAction,
        help="write an HTML page with counts, histograms and overlays (default: for a folder)",
    )
    add("--fragments", action="store_true", help="also write the fragments before merging")
    add("--project", action="store_true", help="also write a .drm project, to go on in napari")
    add("--renumber", action="store_true", help="number each image's labels 1..N, without gaps")
    add(
        "--corrected",
        action="store_true",
        help="take the labels of an image from a corrected project of its name beside it",
    )
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("--resume", action="store_true", help="skip the images that this command has finished")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _add_table(add: Callable[..., Any]) -> None:
    add("--table", type=Path, metavar="FILE", help="one table of all regions, .csv or .tsv")
    add(
        "--summary",
        type=Path,
        metavar="FILE",
        help="a table with the count and any doubt for each image and frame; it also lets the "
        "widget review the folder",
    )
    add(
        "--measure",
        action="append",
        metavar="WHAT",
        help="where to take intensities from: all, channels such as GFP,2, another image, or a "
        "folder of them; can be repeated (default: the channels that are segmented)",
    )
    _add_columns(add)
    _add_ring(add)
    add(
        "--children",
        metavar="WHICH",
        help="objects to count in each region, such as spots: their channel's name or number, or "
        "a label image, or a folder of them",
    )
    add("--children-diameter", type=float, metavar="D", help="their size, in the image's units")
    add("--children-settings", type=Path, metavar="FILE", help="how to find them in their channel")


def _add_ring(add: Callable[..., Any]) -> None:
    add(
        "--ring",
        type=float,
        metavar="WIDTH",
        help="also measure a ring of cytoplasm around each nucleus, this wide in the image's units",
    )


def _add_spacing(add: Callable[..., Any]) -> None:
    add("--spacing", type=_several(float), metavar="Z,Y,X", help="in place of the file's")
    add("--unit", help="of the spacing, such as um or mm (default: the file's)")


def _add_columns(add: Callable[..., Any]) -> None:
    add(
        "--columns",
        type=_several(str),
        metavar="A,B",
        help="such as size,mean,solidity, or all (default: all but the slow ones of volumes)",
    )


def _add_seeds(add: Callable[..., Any]) -> None:
    add("--seeds", type=Path, metavar="PATH", help="a CSV or label image, or a folder of them")
    add(
        "--seed-units",
        choices=("auto", "pixels", "calibrated", "patient"),
        default="auto",
        help="of the positions in the CSV: calibrated ones count from the first voxel, and "
        "the patient's are those of DICOM and SimpleITK",
    )
    add("--mask", type=Path, metavar="PATH", help="an image, 0 where to skip, or a folder of them")


def _add_image(add: Callable[..., Any]) -> None:
    add(
        "--axes",
        type=str.lower,
        help="in place of the file's, such as tyx or czyx; zyx stacks a folder of slices",
    )
    _add_spacing(add)
    add(
        "--channels",
        type=_several(str),
        metavar="A,B",
        help="names, or numbers from 0, of the channels to segment (default: all)",
    )
    add("--per-slice", action="store_true", help="segment each slice of a volume alone")
    add(
        "--series",
        metavar="WHICH",
        help="of a file that holds several images: a number from 0, or the name of a scene, well "
        "or HDF5 dataset (default: all of them if OUTPUT is a folder)",
    )


def _add_blockwise(add: Callable[..., Any]) -> None:
    add("--blockwise", action="store_true", help="work block by block and write OME-Zarr")
    add("--chunks", type=_several(int), metavar="Z,Y,X", help="the size of a block")
    add("--scheduler", metavar="ADDRESS", help="of a dask cluster (default: this machine)")


def _several(kind: Callable[[str], Any]) -> Callable[[str], tuple[Any, ...]]:
    def parse(text: str) -> tuple[Any, ...]:
        try:
            return tuple(kind(part.strip()) for part in text.split(","))
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a list of numbers with commas between them, such as 4,1,1"
            ) from None

    return parse
