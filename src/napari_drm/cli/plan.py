"""Which images a command covers, and which files it writes for each."""

import hashlib
import os
from argparse import Namespace
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..io.atomic import is_zarr
from ..io.dicom import read_dicom
from ..io.formats import label_extension, reader_for, stem
from ..io.ome_zarr import read_ome_zarr
from ..io.ome_zarr_writer import parent_image
from ..io.tables import table_separator
from .ledger import is_output

METHODS = ("watershed", "meanshift")
_TABLES = (".csv", ".tsv", ".txt")
_LIKE_INPUT = {
    (".nii", ".nii.gz"): ".nii.gz",
    (".nrrd", ".nhdr"): ".nrrd",
    (".mha", ".mhd"): ".mha",
    (".ome.tif", ".ome.tiff", ".btf", ".tf8"): ".ome.tif",
    (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp"): ".tif",
}


@dataclass(frozen=True)
class Job:
    source: Path
    outputs: dict[str, Path]  # by kind: labels, fragments, table, overlay, project


def writes_folder(options: Namespace) -> bool:
    output = options.output
    return label_extension(output) is None and output.suffix.lower() != ".drm"


def companions(options: Namespace) -> dict[str, Path]:
    """The files, or folders of files, that go with the images."""
    given = {"seeds": options.seeds, "mask": options.mask}
    if options.oversegmentation not in (None, *METHODS):
        given["oversegmentation"] = Path(options.oversegmentation)
    return {option: path for option, path in given.items() if path is not None}


def companion_for(source: Path, option: str, given: Path) -> Path:
    """`given` itself or, in a folder, the one file named like `source`."""
    if not given.is_dir() or is_zarr(given):
        return given
    names = {stem(source) + end for end in ("", f"_{option}", "_labels", "_fragments")}
    found = [
        path
        for path in sorted(given.iterdir())
        if (path.stem if option == "seeds" and is_table(path) else stem(path)) in names
        and not _same(path, source)
    ]
    if len(found) != 1:
        raise ValueError(
            f"--{option} needs exactly one file named {stem(source)} or {stem(source)}_{option} "
            f"in {given}, which has {', '.join(path.name for path in found) or 'none'}."
        )
    return found[0]


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES


def plan_jobs(options: Namespace) -> list[Job]:
    """One job per image. Raises ValueError for a command that could lose data."""
    for option, path in companions(options).items():
        if not path.exists():
            methods = f" Give {', '.join(METHODS)} or labels." * (option == "oversegmentation")
            raise ValueError(f"--{option}: {path} does not exist.{methods}")
    if options.table:
        table_separator(options.table)
    sources = _find_images(options)
    if writes_folder(options):
        _check_folder(options.output)
        names = _unique_names(sources)
        jobs = [_in_folder(options, s, name) for s, name in zip(sources, names, strict=True)]
    else:
        _check_file(options, sources)
        jobs = [_to_file(options, sources[0])]
    _protect_inputs(options, jobs)
    return jobs


def _find_images(options: Namespace) -> list[Path]:
    found: dict[str, Path] = {}
    for given in options.inputs:
        is_folder = given.is_dir() and reader_for(given) is not read_ome_zarr
        for path in _images_in(given, options) if is_folder else [given]:
            found.setdefault(os.path.realpath(path), path)
    return list(found.values())


def _images_in(folder: Path, options: Namespace) -> list[Path]:
    """The folder's images; its own DICOM files count as one, the folder itself."""
    others = [*companions(options).values(), options.output]
    images = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or is_output(path) or any(_same(path, o) for o in others):
            continue
        try:
            if (reader := reader_for(path)) is not None:
                images.append(folder if reader is read_dicom and path.is_file() else path)
        except OSError:
            images.append(path)  # its job will report why it cannot be read
    if not images:
        raise ValueError(f"{folder} holds no images. Its subfolders are not searched.")
    return images


def _unique_names(sources: list[Path]) -> list[str]:
    """Each source's stem; where stems clash, with its extension, folder or a digest."""

    def candidates(path: Path) -> list[str]:
        path = Path(os.path.abspath(path))
        digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:10]
        name = stem(path)
        return [name, path.name.replace(".", "_"), f"{path.parent.name}_{name}", f"{name}_{digest}"]

    choices = [candidates(source) for source in sources]
    while True:
        # Without case, as the disks of Windows and macOS compare names.
        counts = Counter(names[0].casefold() for names in choices)
        clashing = [names for names in choices if counts[names[0].casefold()] > 1 < len(names)]
        if not clashing:
            return [names[0] for names in choices]
        for names in clashing:
            del names[0]


def _in_folder(options: Namespace, source: Path, name: str) -> Job:
    if options.format:
        extension = f".{options.format}"
    elif options.blockwise or is_zarr(source):
        extension = ".ome.zarr"
    else:
        matching = (out for ends, out in _LIKE_INPUT.items() if source.name.lower().endswith(ends))
        extension = next(matching, ".nrrd")  # for DICOM, whose axes may be sheared
    outputs = {"labels": options.output / f"{name}_labels{extension}"}
    if not options.blockwise:
        outputs["table"] = options.output / f"{name}_table.csv"
    return Job(source, outputs | _extras(options, options.output, name, extension))


def _to_file(options: Namespace, source: Path) -> Job:
    output, extension = options.output, label_extension(options.output)
    outputs = _extras(options, output.parent, stem(output), extension or ".ome.tif")
    if (image := parent_image(output)) is not None:  # only label images belong in there
        outputs = _extras(options, image.parent, f"{stem(image)}_{output.name}", "")
        if options.fragments:
            outputs["fragments"] = output.with_name(f"{output.name}_fragments")
    if options.table:
        outputs["table"] = options.table
    return Job(
        source, {"labels": output, **outputs} if extension else outputs | {"project": output}
    )


def _extras(options: Namespace, folder: Path, name: str, extension: str) -> dict[str, Path]:
    ends = {"fragments": f"_fragments{extension}", "overlay": "_overlay.png", "project": ".drm"}
    return {kind: folder / f"{name}{end}" for kind, end in ends.items() if getattr(options, kind)}


def _check_folder(output: Path) -> None:
    looks_like_file = output.suffix[1:].isalpha() and len(output.suffix) <= 5
    if not output.is_dir() and (output.exists() or looks_like_file):
        raise ValueError(
            f"{output} is neither a folder nor a format for labels. End it in .ome.tif, .tif, "
            ".nii.gz, .nrrd, .mha, .ome.zarr, .png or .drm, or give a folder."
        )


def _check_file(options: Namespace, sources: list[Path]) -> None:
    if len(sources) > 1:
        raise ValueError(f"There are {len(sources)} images, so OUTPUT must be a folder.")
    for option in ("resume", "format"):
        if getattr(options, option):
            raise ValueError(f"--{option} needs a folder as OUTPUT, not {options.output}.")


def _protect_inputs(options: Namespace, jobs: list[Job]) -> None:
    inputs = [job.source for job in jobs] + [options.settings] * bool(options.settings)
    for given in companions(options).values():
        inputs += list(given.iterdir()) if given.is_dir() and not is_zarr(given) else [given]
    inputs += [folder for path in inputs for folder in path.resolve().parents]
    identities = {_identity(path) for path in inputs if path.exists()}
    outputs = [path for job in jobs for path in job.outputs.values()]
    if options.table and writes_folder(options):
        if options.table.absolute() in map(Path.absolute, outputs):
            raise ValueError(f"{options.table} is one image's table. Give --table another name.")
        outputs.append(options.table)
    for path in outputs:
        if path.exists() and _identity(path) in identities:
            raise ValueError(f"{path} is an input, and is never overwritten. Choose another name.")


def _identity(path: Path) -> tuple[int, int]:
    stat = path.stat()
    return stat.st_dev, stat.st_ino


def _same(a: Path, b: Path) -> bool:
    return a.exists() and b.exists() and a.samefile(b)
