"""The small U-Net of a learned preset, and how to apply it with numpy alone.

The network is written once, for any array library: training hands it JAX's arrays and
convolution. It starts and ends with 2 x 2 blocks of pixels, so no layer works at full size.
"""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays.compiled import in_parallel

# The outputs for a pixel: whether it is inside an object; its distance to the rim, over the
# object's largest; the direction to the object's centre; and log(the object's radius / RADIUS).
INSIDE, DEPTH, FLOW_Y, FLOW_X, SIZE = range(5)
OUTPUTS = 5
RADIUS = 7.0  # the least inner radius of objects; images of smaller ones are enlarged
WIDTHS = (32, 48, 64, 96)  # features at 1/2 to 1/16 of the size; wider layers train more slowly
STRIDE = 2 ** len(WIDTHS)  # inputs start at multiples of this, and their sides are multiples too
REACH = 64  # no output depends on a pixel that is further away
_STRIP_PIXELS = 1024  # as many 3 x 3 windows as stay in the cache
_SMALL_PRODUCT = 1 << 18  # multiplications, up to which BLAS leaves the threads to us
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
        y = convolve(x, parameters[name])
        y += parameters[f"{name}_bias"]
        return y

    def relu(x: Any) -> Any:
        return xp.maximum(x, 0)

    def levelled(x: Any) -> Any:
        """Each pixel's features at one strength, so that the contrast matters little."""
        strength = xp.einsum("...k,...k", x, x) / x.shape[-1] + _QUIET
        return relu(x) * (1 / xp.sqrt(strength))[..., None]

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
    """A 1 x 1 convolution, or a 3 x 3 one with zeros beyond the edge, by strips of rows."""
    count, height, width, features = images.shape
    windows = images
    if len(matrix) > features:
        padded = np.pad(images, ((0, 0), (1, 1), (1, 1), (0, 0)))
        windows = sliding_window_view(padded, (3, 3), axis=(1, 2)).transpose(0, 1, 2, 4, 5, 3)
    out = np.empty((count, height, width, matrix.shape[1]), np.float32)
    rows, group = max(1, _STRIP_PIXELS // width), max(1, _SMALL_PRODUCT // matrix.size)
    for image, top in product(range(count), range(0, height, rows)):
        strip = np.s_[image, top : top + rows]
        source, target = (
            windows[strip].reshape(-1, len(matrix)),
            out[strip].reshape(-1, out.shape[3]),
        )
        whole = len(source) // group * group
        groups, results = (a[:whole].reshape(-1, group, a.shape[1]) for a in (source, target))
        np.matmul(groups, matrix, out=results)
        np.matmul(source[whole:], matrix, out=target[whole:])
    return out


def predict(parameters: Parameters, plane: np.ndarray, views: int = 1) -> np.ndarray:
    """The (y, x, OUTPUTS) of a (y, x, inputs) plane, as the mean of up to four mirrored views."""
    height = len(plane)
    middle = height // (2 * STRIDE) * STRIDE
    bands = [(0, middle), (middle, height)] if views % 2 and middle > 2 * REACH else [(0, height)]

    def look(task: tuple[tuple[int, int], tuple[int, int]]) -> np.ndarray:
        (down, along), (top, bottom) = task
        first = max(top - REACH, 0)
        band = plane[first : bottom + REACH][None, ::down, ::along]
        seen = forward(parameters, band, np, convolve)[0, ::down, ::along]
        seen = np.moveaxis(seen[top - first : bottom - first], -1, 0)
        signs = np.array([1, 1, down, along, 1], np.float32)[:, None, None]
        return np.multiply(seen, signs / views, order="C")

    tasks = list(product(_FLIPS[:views], bands))
    out = np.zeros((OUTPUTS, *plane.shape[:2]), np.float32)
    for (_, (top, bottom)), seen in zip(tasks, in_parallel(look, tasks), strict=True):
        out[:, top:bottom] += seen
    out[:FLOW_Y] = 0.5 + 0.5 * np.tanh(out[:FLOW_Y] / 2)
    return np.moveaxis(out, 0, -1)
