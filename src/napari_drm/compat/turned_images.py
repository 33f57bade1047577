"""Images that version 0.1.0 read as stored, for its projects that refer to their files."""

from pathlib import Path
from typing import Any

from ..io.image import ImageFile


def as_stored(image: ImageFile, source: Path) -> Any:
    """With the bottom row first in DeltaVision and MRC, and blue first in ND2; else None."""
    if image.geometry.stored_bottom_up:
        return image.data[(slice(None),) * (len(image.shape) - 2) + (slice(None, None, -1),)]
    if source.suffix.lower() != ".nd2" or not image.channel_names:
        return None
    # Each of several colour channels is reversed in itself.
    count = len(image.channel_names)
    return None if count % 3 else image.data[..., [c + 2 - 2 * (c % 3) for c in range(count)]]
