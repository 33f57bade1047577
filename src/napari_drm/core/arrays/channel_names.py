"""Matching the channels of several images by their names, in any letter case."""

import re
from collections.abc import Sequence


def is_stated(name: str) -> bool:
    """Whether a channel's name tells what it shows, and does not merely number it."""
    return not re.fullmatch(r"(channel)?[\s:_-]*\d{0,2}(:\d+)?", name, re.IGNORECASE)


def place_of(name: str, names: Sequence[str]) -> int | None:
    """Where a stated name stands among `names`; None if it is not there."""
    if not is_stated(name):
        return None
    if name in names:
        return names.index(name)
    folded = [other.casefold() for other in names]
    return folded.index(name.casefold()) if folded.count(name.casefold()) == 1 else None


def matching_order(wanted: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Which of `names` goes in each place of `wanted`; None if the names cannot tell.

    If there are as many of both, the channels without a namesake fill the gaps in turn.

    >>> matching_order(["DAPI", "GFP"], ["gfp", "RFP", "DAPI"])
    [2, 0]
    >>> matching_order(["DAPI", "GFP"], ["GFP", "Hoechst"])
    [1, 0]
    """
    places = [place_of(name, names) for name in wanted]
    if not places or (None in places and len(wanted) != len(names)):
        return None
    others = (c for c in range(len(names)) if c not in places)
    return [next(others) if place is None else place for place in places]


def shared_numbers(known: list[str], names: Sequence[str]) -> list[int]:
    """The number of each of an image's channels in a batch, whose `known` names are extended.

    A new name gets a new number, unless the image shares no name with the batch.

    >>> known = []
    >>> [shared_numbers(known, n) for n in (["DAPI", "GFP"], ["RFP", "DAPI"], ["a", "b"])]
    [[0, 1], [2, 0], [0, 1]]
    """
    places = [place_of(name, known) for name in names]
    is_stranger = all(place is None for place in places)
    numbers = []
    for own, (name, place) in enumerate(zip(names, places, strict=True)):
        if place is None:
            is_free = own >= len(known) or not (is_stated(known[own]) or own in places)
            stays = is_stranger or (is_free and own not in numbers)
            place = min(own, len(known)) if stays else len(known)
        if place == len(known):
            known.append(name)
        elif not is_stated(known[place]):
            known[place] = name
        numbers.append(place)
    return numbers
