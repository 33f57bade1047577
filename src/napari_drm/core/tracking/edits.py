"""Corrections of links. They name objects by pixels, so they outlive another run."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

POINTS = {"link": 2, "unlink": 2, "divide": 3}  # that each kind takes


class Edit(NamedTuple):
    """The earliest object comes first. Pixels are indices into the flattened (t, z, y, x)."""

    kind: str
    pixels: tuple[int, ...]


class Settled(NamedTuple):
    """What some edits come to, in terms of objects."""

    links: dict[int, int]  # from each child to its parent
    forbidden: set[tuple[int, int]]  # parents and children
    unused: list[Edit]  # whose points no longer lie on as many objects


def settle(edits: Iterable[Edit], object_at: Callable[[int], int]) -> Settled:
    """Later edits overrule earlier ones. ``object_at`` gives -1 for the background."""
    links: dict[int, int] = {}
    forbidden, unused = set(), []
    for edit in edits:
        parent, *children = named = [object_at(pixel) for pixel in edit.pixels]
        if min(named) < 0 or len(set(named)) < len(named):
            unused.append(edit)
        elif edit.kind == "unlink":
            forbidden.add((parent, children[0]))
            if links.get(children[0]) == parent:
                del links[children[0]]
        else:
            links = {child: other for child, other in links.items() if other != parent}
            links |= dict.fromkeys(children, parent)
            forbidden -= {(parent, child) for child in children}
    return Settled(links, forbidden, unused)
