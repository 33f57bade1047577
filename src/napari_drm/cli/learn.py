"""`napari-drm learn`: a settings file with a preset that is learned from image and label files."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..io.listing import Entry

_ENDINGS = {"objects": ("_objects", "", "_labels"), "background": ("_background", "")}


def add_arguments(parser: ArgumentParser) -> None:
    """All options but those for reading the image, which are the same as for `segment`."""
    parser.usage = "%(prog)s IMAGE [IMAGE ...] --objects PATH --background PATH -o FILE [options]"
    parser.description = (
        "Learn a preset from a few outlined objects, for `napari-drm segment --settings`. "
        "Give one file of marks for each IMAGE, in the same order, or a folder in which they are "
        "named NAME, NAME_objects or NAME_background. Images without any are left out."
    )
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="IMAGE", help="an image, or a folder of them")
    for option, text in (
        ("--objects", "labels of a few whole objects; 0 is unknown"),
        ("--background", "masks that are not 0 where there is surely no object"),
    ):
        add(option, nargs="+", type=Path, required=True, metavar="PATH", help=text)
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the settings, as .json")
    add("--settings", type=Path, metavar="FILE", help="to keep; a learned preset is taught further")
    add("--random-state", type=int, metavar="N", help="the same N gives the same preset")
    add("--overwrite", action="store_true", help="replace an existing output")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(options: Namespace) -> int:
    """Run the command. Everything is checked before the teaching starts."""
    from ..batch.companions import protect
    from ..batch.describe import counted
    from ..batch.opening import open_job
    from ..batch.options import BatchOptions
    from ..batch.plan import FileJob
    from ..core.arrays.channel_names import is_stated
    from ..core.pipeline.settings import Settings
    from ..core.pipeline.taught_channels import with_taught_channels
    from ..io.atomic import check_target
    from ..io.settings import read_settings, write_settings
    from ..learning.examples import count_objects, read_examples
    from ..learning.teaching import teach
    from .console import reporting, say

    if options.output.suffix.lower() != ".json":
        raise ValueError(f"The output is a settings file, so {options.output} must end in .json.")
    settings = read_settings(options.settings) if options.settings else Settings()
    settings = replace(settings, nuclei=None, lambda1=None, pick=False)
    if options.random_state is not None:
        settings = replace(settings, random_state=options.random_state)
    marked = _marked_images(options)
    read = [path for image, marks in marked for path in (image.path, *marks.values())]
    protect(read, [options.output])
    check_target(options.output, options.overwrite)
    how = {
        name: getattr(options, name)
        for name in ("axes", "spacing", "unit", "channels", "per_slice")
    }
    reading = BatchOptions(options.inputs, options.output, **how)
    examples, names = [], tuple[str, ...]()
    for image, marks in marked:
        with reporting(str(image.path), quiet=True):
            series = options.series or (image.series if image.n_series == 1 else None)
            opened = open_job(
                FileJob(image, image.name, series, {}, marks), settings, None, reading, names
            )
            if not opened.image.is_rgb and not any(map(is_stated, names)):
                names = opened.image.stains
            given = opened.arguments
            axes = {name: given[name] for name in ("channel_axis", "time_axis", "spacing")}
            examples += read_examples(
                opened.pixels,
                given.get("objects"),
                given.get("background"),
                replace(settings, **axes),
                str(image.path),
            )
    with reporting(options.output.name, options.quiet) as progress:
        preset = teach(examples, settings.preset, settings.random_state, progress)
    if options.spacing is None:  # a file's own would be imposed on every uncalibrated image
        axes["spacing"] = settings.spacing
    learned = replace(settings, preset=with_taught_channels(preset, names), **axes)
    write_settings(options.output, learned, overwrite=options.overwrite)
    if not options.quiet:
        objects, images = counted(count_objects(examples), "object"), counted(len(marked), "image")
        say(f"Learned from {objects} in {images} -> {options.output}")
    return 0


def _marked_images(options: Namespace) -> list[tuple["Entry", dict[str, Path]]]:
    """The images that have marks, each with its files by option."""
    from ..io.formats import stem
    from ..io.listing import find_images

    given = {option: getattr(options, option) for option in _ENDINGS}
    for path in (*options.inputs, *given["objects"], *given["background"]):
        if not path.exists():
            raise ValueError(f"{path} does not exist.")

    def holds_marks(path: Path) -> bool:
        return stem(path).endswith(("_objects", "_background", "_labels"))

    found = (find_images(path, axes=options.axes, ignore=holds_marks) for path in options.inputs)
    firsts: dict[Path, Entry] = {}
    for image in (image for listing in found for image in listing.images):
        firsts.setdefault(image.path, image)
    images = list(firsts.values())
    files = {option: _files_for(images, option, paths) for option, paths in given.items()}
    marked = [
        (image, {option: path for option in files if (path := files[option][index])})
        for index, image in enumerate(images)
    ]
    return [(image, marks) for image, marks in marked if marks]


def _files_for(images: list["Entry"], option: str, paths: list[Path]) -> list[Path | None]:
    from ..batch.companions import same_file
    from ..io.atomic import is_zarr
    from ..io.formats import format_of, stem

    if len(paths) > 1 or not paths[0].is_dir() or is_zarr(paths[0]):
        if len(paths) != len(images):
            raise ValueError(
                f"--{option} names {len(paths)} file(s) for {len(images)} image(s). Give one for "
                "each image, or a folder."
            )
        return list(paths)
    candidates = [path for path in sorted(paths[0].iterdir()) if format_of(path) is not None]
    found: list[Path | None] = []
    for image in images:
        names = [stem(image.path) + ending for ending in _ENDINGS[option]]
        named = (path for name in names for path in candidates if stem(path) == name)
        found.append(next((path for path in named if not same_file(path, image.path)), None))
    if not any(found):
        raise ValueError(
            f"--{option}: no file in {paths[0]} is named NAME or NAME_{option} after an image."
        )
    return found
