"""Why a result has no regions."""

import numpy as np

from ...core.api.result import Result
from ...core.presets.registry import applies


def why_empty(result: Result) -> str:
    """The cause of a result without regions, and the way out. It may take a while."""
    settings = result.settings
    if result.mask is not None and not np.any(result.mask):
        return "Nothing was found, because the mask is empty."
    if result.nuclei is not None and not np.any(result.nuclei):
        return "No cells were found, because there are no nuclei."
    if settings.pick and not np.any(result.seeds if result.seed_ids is None else result.seed_ids):
        return ""  # nothing is picked yet, as the Pick tool says
    cleaned = settings.max_size is not None or settings.clear_border
    if cleaned and result.remerge(max_size=None, clear_border=False).n_regions:
        return "Clean up has removed every region. Raise max size, or untick Clear border."
    if result.corrections and result.remerge(corrections=()).n_regions:
        return "The corrections have removed every region. Undo brings them back."
    if result.seeds is not None and result.remerge(seeds=None).n_regions:
        return "The background seeds have taken every region. Mark an object too."
    if result.remerge(strength=0).n_regions:
        return "Every object is too faint for this strength. Lower it."
    values = np.asarray(result.image)
    values = values[np.isfinite(values)]
    if not values.size or values.min() == values.max():
        return "Nothing was found, because the image is blank."
    if settings.window and (
        values.max() <= settings.window[0] or values.min() >= settings.window[1]
    ):
        return "Nothing was found, because all values lie outside the window."
    advice = "Try another channel, or set the diameter under More options."
    if applies("invert", settings.preset):
        kind, action = ("bright", "untick") if settings.invert else ("dark", "tick")
        advice = f"If the objects are {kind}, {action} Dark on a light background. {advice}"
    return f"Nothing stands out from the background. {advice}"
