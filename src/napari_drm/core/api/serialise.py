"""Opening a stored result of any version, and the result of its nuclei within it."""

from typing import Any

import numpy as np

from .stored import VERSION, Arrays, Info, StoredResult, read_state

_NESTED = "nuclei."  # starts the names of the arrays of the nuclei's own result


def unpack(image: Any, info: Info, arrays: Arrays) -> StoredResult:
    """The parts of a stored result; raises ValueError if it is malformed."""
    try:
        if "version" not in info:  # versions 1 and 2 had a number only on their file
            from ...compat.projects import convert

            return convert(image, info, arrays)
        if info["version"] != VERSION:
            raise ValueError(
                f"The stored result has format version {info['version']!r}, and this napari-drm "
                f"reads up to version {VERSION}. Upgrade napari-drm."
            )
        return read_state(image, info, arrays)
    except KeyError as error:
        raise ValueError(f"The stored result lacks {error}.") from error
    except (TypeError, IndexError, AttributeError) as error:
        raise ValueError(f"The stored result is malformed: {error}") from error


def nest(
    info: Info, arrays: Arrays, image: np.ndarray, inner_info: Info, inner_arrays: Arrays
) -> None:
    """Add the state of the nuclei's own result, and its image, to that of their cells."""
    info["nuclei"] = inner_info
    arrays |= {_NESTED + name: array for name, array in {**inner_arrays, "image": image}.items()}


def nested(info: Info, arrays: Arrays) -> tuple[np.ndarray, Info, Arrays] | None:
    """What ``nest`` added, if anything."""
    if "nuclei" not in info:
        return None
    inner = {k.removeprefix(_NESTED): v for k, v in arrays.items() if k.startswith(_NESTED)}
    if "image" not in inner:
        raise ValueError("The stored result lacks the image of its nuclei.")
    return inner.pop("image"), info["nuclei"], inner
