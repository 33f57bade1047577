"""The recipes that stored projects were made with.

A project holds its fragments and its tree. But the recipe still says which strength cuts the tree
where, how seeds fill it, and along which edges a new seed divides a fragment. So a project goes on
using the revision of the recipe that made it, until it is segmented again.
"""

from .recipe import Recipe
from .registry import RECIPES, as_preset


def recipe_at(name: str, revision: int) -> Recipe:
    """A preset's recipe, as it was at that revision."""
    if name not in RECIPES:
        as_preset(name)  # raises, naming the known ones
    if revision == RECIPES[name].revision:
        return RECIPES[name]
    if revision == 1:
        from .version1.recipes import RECIPES as RELEASED

        if name in RELEASED:
            return RELEASED[name]
    raise ValueError(
        f'It was made with revision {revision!r} of the preset "{name}", which this napari-drm '
        "does not have. Upgrade napari-drm."
    )
