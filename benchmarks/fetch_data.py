"""Download the benchmarks' images from their sources, and check every one.

    python benchmarks/fetch_data.py DIR [SET ...]

needs git. Many sets state no licence, so check the terms at the source. data_checksums.json has a
checksum for each file that the published figures were measured on. A source's files are tried in
each form that the sets use (one channel, a window, a mask's connected parts), and the form with the
right checksum is written. So a file is either the one that was measured, or reported as missing.
With --record, the checksums are taken from DIR instead.
"""

import argparse
import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from data_sources import SOURCES, Source
from scipy import ndimage

CHECKSUMS = Path(__file__).with_name("data_checksums.json")
HOST = "https://github.com"
COPIED = (".jpg", ".mat", ".gz")  # files with these endings are kept byte for byte
WINDOW_STEP = 64  # windows start at multiples of this, or end at the image's edge
_DIGITS = 16


def checksum(pixels: np.ndarray, is_truth: bool) -> str:
    """The shape and a digest of the values. How a truth's objects are numbered does not count."""
    if is_truth:
        _, first, inverse = np.unique(np.r_[0, pixels.ravel()], True, True)
        values = np.argsort(np.argsort(first))[inverse]
    else:
        values = pixels
    digest = hashlib.sha256(np.ascontiguousarray(values, "<f8")).hexdigest()[:_DIGITS]
    return f"{'x'.join(map(str, pixels.shape))} {digest}"


def checksum_of_file(path: Path) -> str:
    if path.suffix in COPIED:
        return _checksum_of_bytes(path)
    return checksum(next(_arrays(path)), path.parent.name == "truth")


def record(data: Path, name: str) -> dict[str, str]:
    """The checksum of each file of a set."""
    files = sorted(filter(Path.is_file, (data / name).rglob("*")))
    return {path.relative_to(data / name).as_posix(): checksum_of_file(path) for path in files}


def fetch(folder: Path, sources: list[Source], checksums: dict[str, str], host: str) -> list[str]:
    """Add the files that `folder` lacks. Returns those that are still missing, or that differ."""
    absent = {name: value for name, value in checksums.items() if not (folder / name).exists()}
    for source in sources:
        if any(not (folder / name).exists() for name in absent):
            with tempfile.TemporaryDirectory() as clone:
                _check_out(source, Path(clone), host)
                for patterns, is_truth in ((source.images, False), (source.truth, True)):
                    found = (path for one in patterns.split(";") for path in Path(clone).glob(one))
                    for path in sorted(found):
                        _take(path, is_truth, folder, absent)
    return [
        name
        for name, value in checksums.items()
        if not (folder / name).exists() or checksum_of_file(folder / name) != value
    ]


def _check_out(source: Source, clone: Path, host: str) -> None:
    """Download only the files that the patterns name."""
    patterns = [f"/{one}" for one in f"{source.images};{source.truth}".split(";")]
    for command in (
        [
            "clone",
            "--quiet",
            "--filter=blob:none",
            "--no-checkout",
            f"{host}/{source.repository}",
            ".",
        ],
        ["sparse-checkout", "set", "--no-cone", *patterns],
        ["checkout", "--quiet", "--detach", source.commit],
    ):
        subprocess.run(["git", *command], cwd=clone, check=True, stdin=subprocess.DEVNULL)


def _take(path: Path, is_truth: bool, folder: Path, absent: dict[str, str]) -> None:
    """Write each absent file that some form of `path` gives."""
    wanted = {name: value for name, value in absent.items() if not (folder / name).exists()}
    own = _checksum_of_bytes(path) if path.is_file() else None
    for name in (name for name, value in wanted.items() if value == own):
        _write(folder / name, path)
    wanted = {n: v for n, v in wanted.items() if " " in v and ("truth/" in n) == is_truth}
    shapes = {tuple(map(int, value.split()[0].split("x"))) for value in wanted.values()}
    for array in _arrays(path) if wanted else ():
        for form in _truth_forms(array) if is_truth else _image_forms(array):
            for window in (window for shape in shapes for window in _windows(form, shape)):
                found = checksum(window, is_truth)
                for name in [name for name, value in wanted.items() if value == found]:
                    _write(folder / name, window.astype(np.uint16) if is_truth else window)
                    del wanted[name]


def _arrays(path: Path) -> Iterator[np.ndarray]:
    if path.is_dir():  # one mask for each object
        masks = [iio.imread(mask) > 0 for mask in sorted(path.glob("*.png"))]
        if masks and len({mask.shape for mask in masks}) == 1:
            yield np.max([label * mask for label, mask in enumerate(masks, 1)], axis=0)
    elif path.suffix == ".h5":
        import h5py

        with h5py.File(path) as file:
            names: list[str] = []
            file.visit(names.append)
            yield from (file[name][()] for name in names if getattr(file[name], "ndim", 0) > 1)
    elif path.suffix.lower() in (".tif", ".tiff"):
        yield tifffile.imread(path)
    elif path.suffix.lower() in (".png", ".jpg", ".jpeg", ".bmp"):
        yield iio.imread(path)


def _is_colour(array: np.ndarray) -> bool:
    return array.ndim == 3 and array.shape[-1] in (3, 4)


def _image_forms(array: np.ndarray) -> Iterator[np.ndarray]:
    yield array
    if _is_colour(array):
        yield from (array[..., :3], array[::2, ::2, :3], array[..., 0], array[..., 1])
        yield np.stack([array[..., 1], array[..., 0]])  # green cells, then red nuclei
    elif array.ndim == 3:
        yield from array  # the frames of a movie


def _truth_forms(array: np.ndarray) -> Iterator[np.ndarray]:
    if _is_colour(array):
        array = array[..., 0]
    yield array
    for inside in (array > 0, array > array.max() / 2):  # the second for masks saved as JPEG
        for mask in (inside, inside[::2, ::2]):
            parts = ndimage.label(mask)[0]
            yield parts
            if parts.any():
                yield parts == np.bincount(parts[mask]).argmax()  # the largest part
    if array.ndim == 3:
        yield from array


def _windows(array: np.ndarray, shape: tuple[int, ...]) -> Iterator[np.ndarray]:
    if array.ndim == len(shape) and all(np.greater_equal(array.shape, shape)):
        starts = [{*range(0, room, WINDOW_STEP), room} for room in np.subtract(array.shape, shape)]
        for corner in product(*starts):
            yield array[tuple(slice(at, at + n) for at, n in zip(corner, shape, strict=True))]


def _checksum_of_bytes(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:_DIGITS]


def _write(path: Path, content: Path | np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.parents[1] / f".partial{path.suffix}"
    if isinstance(content, Path):
        shutil.copyfile(content, draft)
    elif path.suffix == ".tif":
        tifffile.imwrite(draft, content, photometric="minisblack")
    else:
        iio.imwrite(draft, content)
    draft.replace(path)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DIR")
    parser.add_argument("sets", nargs="*", metavar="SET", help="default: all")
    parser.add_argument("--record", action="store_true")
    options = parser.parse_args(arguments)
    names = options.sets or list(SOURCES)
    if unknown := sorted(set(names) - set(SOURCES)):
        parser.error(f"{unknown[0]} cannot be fetched. These can: {', '.join(SOURCES)}.")
    checksums = json.loads(CHECKSUMS.read_text())
    if options.record:
        checksums |= {name: record(options.data, name) for name in names}
        CHECKSUMS.write_text(json.dumps(checksums, indent=0, sort_keys=True) + "\n")
        return 0
    complete = True
    for name in names:
        try:
            wrong = fetch(options.data / name, SOURCES[name], checksums[name], HOST)
            problem = f"missing or different: {', '.join(wrong)}" if wrong else ""
        except (OSError, subprocess.CalledProcessError) as error:
            problem = f"failed: {error}"
        print(f"{name}: {problem or 'complete'}", flush=True)
        complete &= not problem
    return 0 if complete else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
