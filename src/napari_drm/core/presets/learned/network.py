"""The small U-Net of a learned preset, and how to apply it with numpy alone.

The network is written once, for any array library: training hands it JAX's arrays and
convolution. It starts and ends with 2 x 2 blocks of pixels, so no layer works at full size.
"""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# The outputs for a pixel: whether it is inside an object; its distance to the rim, over the
# object's largest; the direction to the object's centre; and log(the object's radius / RADIUS).
INSIDE, DEPTH, FLOW_Y, FLOW_X, SIZE = range(5)
OUTPUTS = 5
RADIUS = 7.0  # images are rescaled to this inner radius of objects; more shows detail, less context
WIDTHS = (24, 32, 48, 48)  # features at 1/2 to 1/16 of the size; wider layers train more slowly
STRIDE = 2 ** len(WIDTHS)  # inputs start at multiples of this, and their sides are multiples too
REACH = 64  # no output depends on a pixel that is further away
_STRIP_PIXELS = 1024  # as many 3 x 3 windows as stay in the cache
_QUIET = 0.05  # features with less than this mean square are not amplified to full strength
_FLIPS = ((1, 1), (-1, -1), (1, -1), (-1, 1))

Parameters = Mapping[str, Any]


def parameter_shapes(inputs: int) -> dict[str, tuple[int, ...]]:
    """Each layer is a matrix, whose rows run over window rows, columns and features, and a bias."""
    matrices = {"stem": (36 * inputs, WIDTHS[0]), "head": (WIDTHS[0], 4 * OUTPUTS)}
    for level, width in enumerate(WIDTHS):
        matrices[f"encode{level}"] = (9 * width, width)
        if level:
            finer = WIDTHS[level - 1]
            matrices[f"down{level}"] = (4 * finer, width)
            matrices[f"up{level}"] = (width, finer)
            matrices[f"decode{level - 1}"] = (9 * finer, finer)
    return {**matrices, **{f"{name}_bias": shape[1:] for name, shape in matrices.items()}}


def forward(parameters: Parameters, images: Any, xp: Any, convolve: Callable[..., Any]) -> Any:
    """From (n, y, x, inputs) to (n, y, x, OUTPUTS), with INSIDE and DEPTH as logits."""

    def layer(name: str, x: Any) -> Any:
        matrix = parameters[name]
        y = x @ matrix if len(matrix) == x.shape[-1] else convolve(x, matrix)
        y += parameters[f"{name}_bias"]
        return y

    def relu(x: Any) -> Any:
        return xp.maximum(x, 0)

    def levelled(x: Any) -> Any:
        """Each pixel's features at one strength, so that the contrast matters little."""
        return relu(x * ((x * x).mean(axis=-1, keepdims=True) + _QUIET) ** -0.5)

    x = levelled(layer("stem", _fold(xp.arcsinh(2 * images))))
    skipped = [relu(layer("encode0", x))]
    for level in range(1, len(WIDTHS)):
        x = levelled(layer(f"down{level}", _fold(skipped[-1])))
        skipped.append(x + relu(layer(f"encode{level}", x)))
    x = skipped.pop()
    for level in range(len(WIDTHS) - 1, 0, -1):
        x = layer(f"decode{level - 1}", _add_coarse(skipped.pop(), layer(f"up{level}", x)))
        x = levelled(x) if level > 1 else relu(x)
    return _unfold(layer("head", x))


def _fold(x: Any) -> Any:
    """Each 2 x 2 block becomes one pixel with four times the features."""
    n, height, width, features = x.shape
    blocks = x.reshape(n, height // 2, 2, width // 2, 2, features).transpose(0, 1, 3, 2, 4, 5)
    return blocks.reshape(n, height // 2, width // 2, 4 * features)


def _unfold(x: Any) -> Any:
    n, height, width, features = x.shape
    blocks = x.reshape(n, height, width, 2, 2, features // 4).transpose(0, 1, 3, 2, 4, 5)
    return blocks.reshape(n, 2 * height, 2 * width, features // 4)


def _add_coarse(fine: Any, coarse: Any) -> Any:
    n, height, width, features = coarse.shape
    blocks = fine.reshape(n, height, 2, width, 2, features) + coarse[:, :, None, :, None]
    return blocks.reshape(fine.shape)


def convolve(images: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A 3 x 3 convolution with zeros beyond the edge, as matrix products over strips of rows."""
    count, height, width, _ = images.shape
    padded = np.pad(images, ((0, 0), (1, 1), (1, 1), (0, 0)))
    windows = sliding_window_view(padded, (3, 3), axis=(1, 2)).transpose(0, 1, 2, 4, 5, 3)
    out = np.empty((count, height, width, matrix.shape[1]), np.float32)
    rows = max(1, _STRIP_PIXELS // width)
    for image, top in product(range(count), range(0, height, rows)):
        strip = np.s_[image, top : top + rows]
        flat = windows[strip].reshape(-1, len(matrix))
        np.matmul(flat, matrix, out=out[strip].reshape(len(flat), -1))
    return out


def predict(parameters: Parameters, plane: np.ndarray, views: int = 1) -> np.ndarray:
    """The (y, x, OUTPUTS) of a (y, x, inputs) plane, as the mean of up to four mirrored views."""
    out = np.zeros((*plane.shape[:2], OUTPUTS), np.float32)
    for down, along in _FLIPS[:views]:
        seen = forward(parameters, plane[None, ::down, ::along], np, convolve)
        out += seen[0, ::down, ::along] * np.array([1, 1, down, along, 1], np.float32)
    out /= views
    out[..., :FLOW_Y] = 0.5 + 0.5 * np.tanh(out[..., :FLOW_Y] / 2)
    return out
