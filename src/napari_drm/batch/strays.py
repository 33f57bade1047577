"""Labels and masks that lie among the images of a folder, named after them."""

import re
import warnings
from pathlib import Path

from ..io.errors import MissingExtraError
from ..io.formats import read_image, stem
from ..io.label_files import is_mask_or_labels
from ..io.listing import Entry

# What follows the image's name. It may begin with that of a channel, as the widget suggests.
_ENDING = re.compile(
    r"[ _.-]+(.*[ _.-])?(labels?|masks?|seg|segmentation|segmented|gt|truth|annotations?|objects"
    r"|nuclei|cells|fragments|merged)$",
    re.IGNORECASE,
)


def stray_labels(images: list[Entry], named: set[Path]) -> dict[Entry, str]:
    """Each such file with the reason to skip it, unless the user has `named` it."""
    # The widget suggests names with "_" in place of a dot.
    stems = {(i.path.parent, stem(i.path).replace(".", "_")): i.path.name for i in images}
    strays = {}
    for image in images:
        own = stem(image.path)
        starts = (own[:i] for i in reversed(range(1, len(own))) if _ENDING.match(own, i))
        partner = next(
            filter(None, (stems.get((image.path.parent, s.replace(".", "_"))) for s in starts)),
            None,
        )
        if partner and image.path not in named and _holds_labels(image):
            strays[image] = f"Skipped {image.path}: it holds the labels or mask of {partner}."
    return strays


def _holds_labels(image: Entry) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return is_mask_or_labels(read_image(image.path, series=image.series, lazy=True))
    except (ValueError, OSError, MissingExtraError):  # its job will report the cause
        return False
