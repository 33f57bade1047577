"""Python source that reproduces a result from its image."""

import base64
import dataclasses
import io
import textwrap
import zlib
from collections.abc import Sequence

import numpy as np

from ..guidance.corrections import Correction
from ..pipeline.settings import Settings
from ..presets.registry import PRESETS, Preset
from .result import Result

_LONGEST_LITERAL = 400  # numbers; larger arrays are compressed
_IMPORTS = {
    "base64.": "import base64",
    "dataclasses.": "import dataclasses",
    "io.BytesIO": "import io",
    "zlib.": "import zlib",
    "napari_drm.": "import napari_drm",
    "np.": "import numpy as np",
}
_UNPACK = '''
def unpack(text):
    """An array that was too long to spell out."""
    return np.load(io.BytesIO(zlib.decompress(base64.b64decode(text))))
'''


def write_script(result: Result, load_image: Sequence[str] = ()) -> str:
    """A script that sets `result` and `labels`. The lines of `load_image` must set `image`."""
    defaults = Settings().as_kwargs()
    arguments = {"preset": _preset(result.settings.preset)}
    for name, value in result.settings.as_kwargs().items():
        if name != "preset" and (name == "strength" or value != defaults[name]):
            arguments[name] = repr(np.asarray(value).tolist())
    arrays = {
        "mask": result.mask,
        "oversegmentation": result.given_fragments,
        "seeds": result.seeds,
        "seed_ids": result.seed_ids,
    }
    arguments |= {name: _array(array) for name, array in arrays.items() if array is not None}
    if result.corrections:
        arguments["corrections"] = _call("[", list(map(_correction, result.corrections)), "]")
    listed = ["image", *(f"{name}={code}" for name, code in arguments.items())]
    call = _call("result = napari_drm.segment(", listed, ")")
    helper = ["", _UNPACK, ""] if "unpack(" in call else [""]
    source = load_image or [f"# `image` is the array of shape {result.image.shape} to segment."]
    body = "\n".join([*helper, *source, call, "labels = result.labels", ""])
    return "\n".join([*(line for use, line in _IMPORTS.items() if use in body), body])


def _call(opening: str, items: list[str], closing: str) -> str:
    return "\n".join([opening, *(textwrap.indent(f"{item},", "    ") for item in items), closing])


def _preset(preset: Preset) -> str:
    standard = dataclasses.asdict(PRESETS[preset.name])
    changes = [f"{k}={v!r}" for k, v in dataclasses.asdict(preset).items() if v != standard[k]]
    if not changes:
        return repr(preset.name)
    return f"dataclasses.replace(napari_drm.PRESETS[{preset.name!r}], {', '.join(changes)})"


def _correction(correction: Correction) -> str:
    value = f", {correction.value}" if correction.kind == "paint" else ""
    return f"napari_drm.Correction({correction.kind!r}, {_array(correction.points)}{value})"


def _array(array: np.ndarray) -> str:
    array = np.asarray(array)
    if array.size <= _LONGEST_LITERAL:
        lines = textwrap.wrap(repr(array.tolist()), 80)
        return "np.array(" + "\n    ".join(lines) + ")"
    file = io.BytesIO()
    np.save(file, array)
    text = base64.b64encode(zlib.compress(file.getvalue())).decode()
    lines = [f'    "{text[start : start + 80]}"' for start in range(0, len(text), 80)]
    return "\n".join(["unpack(", *lines, ")"])
