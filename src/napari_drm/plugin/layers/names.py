"""Layer names made short enough for a narrow widget, without making two of them alike."""

from collections.abc import Sequence

LONGEST = 28  # characters; more would be cut off by the edge of a menu
_HEAD = 7  # characters kept from the start, to tell the file by


def short_names(names: Sequence[str], longest: int = LONGEST) -> list[str]:
    """Cut the middle from long names, keeping the part in which each differs from the others."""
    short = [_shorten(name, [other for other in names if other != name], longest) for name in names]
    return [s if short.count(s) == 1 else name for s, name in zip(short, names, strict=True)]


def channel_names(names: Sequence[str]) -> list[str]:
    """Leave out the words that all names start with, which are usually the file's name."""
    shared = names[0][: _shared_length(names)] if len(names) > 1 else ""
    own = [name[shared.rfind(" ") + 1 :] for name in names]
    return short_names(own if all(name[:1].isalpha() for name in own) else names)


def _shared_length(names: Sequence[str]) -> int:
    differing = (i for i, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1)
    return next(differing, min(map(len, names)))


def _shorten(name: str, others: Sequence[str], longest: int) -> str:
    if len(name) <= longest:
        return name
    room = longest - _HEAD - 1
    differs_at = max((_shared_length([name, other]) for other in others), default=0)
    if differs_at < _HEAD or differs_at >= len(name) - room:
        return f"{name[:_HEAD]}…{name[-room:]}"
    start = max(differs_at - room // 2, _HEAD)
    return f"{name[:_HEAD]}{'…' * (start > _HEAD)}{name[start : start + room - 1]}…"
