"""Version 1 stored neither labels nor divided fragments, so its own cues divide them again."""

from types import ModuleType

from ...core.arrays.axes import relative_box
from ...core.arrays.checks import require_number
from ...core.guidance.dividing import Division, Window, by_cues
from ...core.pipeline.frames import FrameView
from . import general, membranes, nuclei, paper

_PRESETS: dict[str, ModuleType] = {
    "general": general,
    "nuclei": nuclei,
    "membranes": membranes,
    "paper": paper,
}
_WIDEST = 1e6  # pixels; no run has made cues that reach further


def divide(window: Window, view: FrameView) -> Division:
    """The division that version 1 made."""
    preset, numbers = view.reader.settings.preset, view.estimate.numbers
    released = _PRESETS[preset.name]
    reach = released.reach(numbers, preset)
    require_number("The reach of the stored estimates", reach, 0, _WIDEST)
    outer = view.widen(window.box, reach)
    cues = released.cues(view.frame(outer), numbers, preset)
    return by_cues(window, cues.crop(relative_box(window.box, outer)), view.reader)
