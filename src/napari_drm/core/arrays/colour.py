"""sRGB to CIE Lab (D65), in hundredths so that lightness runs from 0 to 1."""

import numpy as np

from .compiled import in_parallel, spans

_XYZ_OVER_WHITE = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
) / [[0.9505], [1.0], [1.089]]
# The other numbers in this file are those of the sRGB and CIE standards.


def to_lab(rgb: list[np.ndarray], chroma: float = 1.0) -> list[np.ndarray]:
    """Convert three float32 channels in place, with ``a`` and ``b`` multiplied by ``chroma``.

    It goes piece by piece on all cores, where ``skimage.color`` would hold several copies.
    """
    flat = [channel.ravel() for channel in rgb]

    def convert(span: tuple[int, int]) -> None:
        pieces = [channel[slice(*span)] for channel in flat]
        red, green, blue = (
            np.where(v > 0.04045, ((np.abs(v) + 0.055) / 1.055) ** 2.4, v / 12.92) for v in pieces
        )
        xyz = (r * red + g * green + b * blue for r, g, b in _XYZ_OVER_WHITE.tolist())
        x, y, z = (np.where(v > 0.008856, np.cbrt(v), 7.787 * v + 16 / 116) for v in xyz)
        pieces[0][:] = 1.16 * y - 0.16
        pieces[1][:] = 5 * chroma * (x - y)
        pieces[2][:] = 2 * chroma * (y - z)

    in_parallel(convert, spans(flat[0].size, 4))
    return rgb
