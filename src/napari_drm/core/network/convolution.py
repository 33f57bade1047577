"""The network's convolution, as a kernel that keeps a block of its sums in vector registers.

numpy must first copy every 3 x 3 window for its matrix product, and then make further passes for
the bias, the rectifier and the sum. That takes more than twice as long.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays.compiled import greater, in_parallel, lean_kernel, spans

# A block is so many pixels by two vectors of features: as much as the processor's registers hold.
_WIDE = bool(binding.get_host_cpu_features().get("avx512f"))
_PIXELS, _LANES = (8, 16) if _WIDE else (6, 8)
_FEATURES = 2 * _LANES
_STRIP_VALUES = 1 << 16  # a strip of rows holds about so many, and stays in the cache


class Layer(NamedTuple):
    """A layer's parameters in the order in which the kernel reads them."""

    blocks: np.ndarray  # (features / _FEATURES, rows of the matrix, _FEATURES)
    bias: np.ndarray


def packed(matrix: np.ndarray, bias: np.ndarray) -> Layer:
    wide = np.pad(matrix, ((0, 0), (0, -len(bias) % _FEATURES)))
    blocks = wide.reshape(len(matrix), -1, _FEATURES).swapaxes(0, 1)
    return Layer(np.array(blocks, np.float32, order="C"), np.array(bias, np.float32))


def convolve(image: np.ndarray, layer: Layer, rectify: bool, add: bool) -> np.ndarray:
    """A 1 x 1 convolution of (y, x, features), or a 3 x 3 one with zeros beyond the edge.

    With ``rectify``, negative inputs count as 0. With ``add``, the image is added to the result.
    """
    image = np.ascontiguousarray(image, np.float32)
    height, width, features = image.shape
    rim = int(layer.blocks.shape[1] > features)
    out = np.empty((height, width, len(layer.bias)), np.float32)
    floor, padded_width = np.float32(0 if rectify else -np.inf), width + 2 * rim
    strips = spans(height, padded_width * features, _STRIP_VALUES)
    rows = strips[0][1]

    def work(part: list[tuple[int, int]]) -> None:
        strip = np.zeros(((rows + 2 * rim) * padded_width + _PIXELS + 2, features), np.float32)
        sums = np.empty((rows * padded_width + _PIXELS, len(layer.blocks) * _FEATURES), np.float32)
        for top, bottom in part:
            _load(image, top - rim, bottom + rim, rim, floor, strip)
            _multiply(strip, (bottom - top) * padded_width, padded_width, rim, layer.blocks, sums)
            _store(sums, padded_width, layer.bias, image, add, top, bottom, out)

    in_parallel(work, [strips[k : k + 4] for k in range(0, len(strips), 4)])
    return out


@lean_kernel
def _load(
    image: np.ndarray, top: int, bottom: int, rim: int, floor: np.float32, strip: np.ndarray
) -> None:
    height, width, features = image.shape
    for y in range(top, bottom):
        for x in range(width):
            at = np.uint64((y - top) * (width + 2 * rim) + rim + x)
            for k in range(features):
                within = 0 <= y < height
                strip[at, k] = greater(image[np.uint64(y), x, k], floor) if within else 0


@lean_kernel
def _store(
    sums: np.ndarray,
    padded_width: int,
    bias: np.ndarray,
    image: np.ndarray,
    add: bool,
    top: int,
    bottom: int,
    out: np.ndarray,
) -> None:
    for row in range(bottom - top):
        y = np.uint64(top + row)
        for x in range(out.shape[1]):
            at = np.uint64(row * padded_width + x)
            for k in range(len(bias)):
                out[y, x, k] = sums[at, k] + bias[k] + (image[y, x, k] if add else np.float32(0))


@lean_kernel
def _multiply(
    strip: np.ndarray,
    pixels: int,
    padded_width: int,
    rim: int,
    blocks: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The strip is one long row of pixels, in which each row of a window is one run of values."""
    features, side = strip.shape[1], 2 * rim + 1
    for block in range(len(blocks)):
        for pixel in range(0, pixels, _PIXELS):
            _block_product(  # type: ignore[call-arg]
                strip.ctypes.data + 4 * pixel * features,
                blocks.ctypes.data + block * blocks.strides[0],
                sums.ctypes.data + pixel * sums.strides[0] + 4 * block * _FEATURES,
                side,
                features,
                padded_width,
                sums.shape[1],
            )


@intrinsic
def _block_product(
    typing: Any,
    strip: Any,
    block: Any,
    sums: Any,
    side: Any,
    features: Any,
    width: Any,
    outputs: Any,
) -> Any:
    """One block of sums, from three addresses. The compiler does not find this form by itself."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        single, whole = ir.FloatType(), values[0].type
        vector = ir.VectorType(single, _LANES)
        source, weights, target = (builder.inttoptr(v, single.as_pointer()) for v in values[:3])
        side, features, width, outputs = values[3:]
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{_LANES}f32"
        )

        def moved(pointer: Any, count: Any, step: Any) -> Any:
            return builder.gep(pointer, [builder.mul(count, step)])

        def half_at(pointer: Any, half: int) -> Any:
            return builder.bitcast(moved(pointer, whole(half), whole(_LANES)), vector.as_pointer())

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))

        totals = [
            [cgutils.alloca_once_value(builder, vector(None)) for _ in range(2)]
            for _ in range(_PIXELS)
        ]
        run = builder.mul(side, features)
        with cgutils.for_range(builder, side) as row, cgutils.for_range(builder, run) as k:
            at = builder.gep(moved(source, builder.mul(row.index, width), features), [k.index])
            own = moved(
                weights, builder.add(builder.mul(row.index, run), k.index), whole(_FEATURES)
            )
            halves = [builder.load(half_at(own, half), align=4) for half in range(2)]
            for pixel, pair in enumerate(totals):
                value = spread(builder.load(moved(at, whole(pixel), features)))
                for total, half in zip(pair, halves, strict=True):
                    builder.store(builder.call(fused, [value, half, builder.load(total)]), total)
        for pixel, pair in enumerate(totals):
            for half, total in enumerate(pair):
                place = half_at(moved(target, whole(pixel), outputs), half)
                builder.store(builder.load(total), place, align=4)

    return numba.void(*[numba.intp] * 7), generate
