"""The options of the command. Imports nothing heavy, so that --help is quick."""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

FORMATS = ("ome.tif", "tif", "nii.gz", "nii", "nrrd", "mha", "ome.zarr", "png")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-drm", description="Segment images by Dynamic Region Merging."
    )
    parser.add_argument("--version", action="version", version=version("napari-drm"))
    commands = parser.add_subparsers(dest="command", required=True)

    demo = commands.add_parser("demo", help="open napari with a sample already segmented")
    demo.add_argument(
        "-o", "--output", type=Path, metavar="FOLDER", help="where to write the labels and overlay"
    )

    segment = commands.add_parser(
        "segment",
        help="segment image files and folders",
        usage="%(prog)s INPUT [INPUT ...] -o OUTPUT [options]",
        description="Segment images and write calibrated labels. Needs no display.",
        allow_abbrev=False,
    )
    segment.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="an image, a DICOM series, an OME-Zarr, or a folder of them",
    )
    _add_outputs(segment.add_argument_group("outputs").add_argument)
    _add_settings(segment.add_argument_group("settings").add_argument)
    _add_seeds(segment.add_argument_group("seeds and mask").add_argument)
    _add_image(segment.add_argument_group("reading the image").add_argument)
    _add_advanced(segment.add_argument_group("advanced (default: the preset's)").add_argument)
    _add_blockwise(segment.add_argument_group("images larger than memory").add_argument)
    return parser


def _add_outputs(add: Callable[..., Any]) -> None:
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="a folder or, for one input, a file whose extension picks the format",
    )
    add("--format", choices=FORMATS, help="of the labels in a folder (default: like the input)")
    add("--table", type=Path, metavar="FILE", help="one table of all regions, .csv or .tsv")
    add("--overlay", action="store_true", help="also write a PNG of the regions on the image")
    add("--fragments", action="store_true", help="also write the fragments before merging")
    add("--project", action="store_true", help="also write a .drm project, to go on in napari")
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("--resume", action="store_true", help="skip the images that this command has finished")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _add_settings(add: Callable[..., Any]) -> None:
    switch = argparse.BooleanOptionalAction
    add("--settings", type=Path, metavar="FILE", help="from the widget; other options outrank it")
    add("--preset", metavar="NAME", help="general (default), nuclei, membranes or paper")
    add("--strength", type=float, metavar="S", help="0 to 1; higher merges more (default 0.5)")
    add("--lambda1", type=float, metavar="L", help="the paper's knob, for --preset paper")
    add("--invert", action=switch, help="for dark nuclei or dark membranes")
    add("--diameter", type=float, metavar="D", help="typical object size, in physical units")
    add("--min-size", type=int, metavar="PIXELS", help="merge smaller regions into a neighbour")
    add("--refine", action=switch, help="refine the regions after merging")
    add("--random-state", type=int, metavar="N", help="seed of the sampled test (default 0)")
    add(
        "--oversegmentation",
        metavar="HOW",
        help="watershed (default), meanshift, or a label image or a folder of them",
    )


def _add_seeds(add: Callable[..., Any]) -> None:
    add("--seeds", type=Path, metavar="PATH", help="a CSV or label image, or a folder of them")
    add(
        "--seed-units",
        choices=("auto", "pixels", "calibrated"),
        default="auto",
        help="of the positions in the CSV",
    )
    add("--fill", action=argparse.BooleanOptionalAction, help="merge until every region has a seed")
    add("--mask", type=Path, metavar="PATH", help="an image, 0 where to skip, or a folder of them")


def _add_image(add: Callable[..., Any]) -> None:
    add("--axes", type=str.lower, help="in place of the file's, such as tyx or czyx")
    add("--spacing", type=_several(float), metavar="Z,Y,X", help="in place of the file's")
    add(
        "--channels",
        type=_several(str),
        metavar="A,B",
        help="names, or numbers from 0, of the channels to use (default: all)",
    )
    add("--per-slice", action="store_true", help="segment each slice of a volume alone")
    add("--series", type=int, metavar="N", help="which image of a file that has several, from 0")


def _add_advanced(add: Callable[..., Any]) -> None:
    add("--smoothing", type=float, metavar="PIXELS", help="Gaussian sigma before the watershed")
    add("--median-size", type=int, metavar="PIXELS", help="odd width of the median filter")
    add("--alpha", type=float, help="the test's first error rate")
    add("--beta", type=float, help="the test's second error rate")
    add("--lambda2", type=float, help="the weight of the second likelihood")
    add("--max-trials", type=int, metavar="N", help="where the test is truncated")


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
