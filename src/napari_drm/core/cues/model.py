"""What a preset has learned: plain values and arrays, and never code."""

import base64
import hashlib
import io
import json
import math
import zlib
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

MOST_BYTES = 1 << 26  # of one stored array; more than any model needs, and safe to allocate


class Model:
    """A frozen holder of JSON values (``info``) and named arrays. Equal content compares equal."""

    def __init__(self, info: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        text = json.dumps(dict(info), sort_keys=True)
        self.info: Mapping[str, Any] = MappingProxyType(json.loads(text))
        self.arrays: Mapping[str, np.ndarray] = MappingProxyType(
            {name: _frozen(name, arrays[name]) for name in sorted(arrays)}
        )
        digest = hashlib.sha256(text.encode())
        for name, array in self.arrays.items():
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
        self.digest = digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Model {self.digest[:8]}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (dict(self.info), dict(self.arrays))

    def to_dict(self) -> dict[str, Any]:
        """JSON values. ``info`` is one string, so that no JSON tool can respell its numbers."""
        return {
            "info": json.dumps(dict(self.info)),
            "arrays": {name: pack_array(array) for name, array in self.arrays.items()},
            "sha256": self.digest,
        }

    @classmethod
    def from_dict(cls, values: Any) -> "Model":
        """The inverse of ``to_dict``; raises ValueError if anything is missing or has changed."""
        try:
            arrays = {name: _unpack_array(text) for name, text in values["arrays"].items()}
            model = cls(json.loads(values["info"]), arrays)
            if model.digest != values["sha256"]:
                raise ValueError("its checksum does not match")
        except (KeyError, TypeError, AttributeError, ValueError, EOFError, zlib.error) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(
                f"The learned preset is damaged ({cause}). Save it again, or teach it again."
            ) from error
        return model


def pack_array(array: np.ndarray) -> str:
    """An array as text: a .npy file, compressed with zlib, in Base64."""
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return base64.b64encode(zlib.compress(file.getvalue())).decode()


def _unpack_array(text: str) -> np.ndarray:
    file = io.BytesIO(zlib.decompressobj().decompress(base64.b64decode(text), MOST_BYTES))
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if math.prod(shape) * dtype.itemsize > MOST_BYTES:
        raise ValueError(f"an array claims the shape {shape}")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _frozen(name: str, array: np.ndarray) -> np.ndarray:
    array = np.array(array, order="C")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"The array {name!r} must hold numbers, not {array.dtype}.")
    array.flags.writeable = False
    return array
