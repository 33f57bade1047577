"""What the plugin keeps beside a result: the layers it came from, and the work done on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from napari.layers import Layer

from ...core.api.result import Result
from ...core.api.session import Session
from .inspect import shape_of
from .selection import LayerSelection

ROLES = ("mask", "fragments", "seeds")


@dataclass(frozen=True)
class Record:
    """The layers, by name, and the pixels of them that a result was made from.

    It is stored as plain values in ``result.metadata["widget"]``. A result that was not made
    from layers has an empty record.
    """

    layers: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()  # of the first layer
    space: tuple[int, ...] = ()
    channel_axis: int | None = None
    box: tuple[tuple[int, int], ...] = ()
    level: int = 0
    mask: str | None = None
    fragments: str | None = None
    seeds: str | None = None

    @classmethod
    def of(cls, result: Result) -> Record:
        """Read the record of a result."""
        values = result.metadata.get("widget", {})
        return cls(**{f.name: _tuples(values[f.name]) for f in fields(cls) if f.name in values})

    @classmethod
    def describing(cls, selection: LayerSelection) -> Record:
        """Make the record of a run on `selection`."""
        names = tuple(layer.name for layer in selection.layers)
        where = (selection.space, selection.channel_axis, selection.box, selection.level)
        return cls(names, shape_of(selection.layer), *where)

    def store(self, result: Result, **changes: Any) -> None:
        """Make this, with some fields changed, the record of a result."""
        result.metadata["widget"] = asdict(replace(self, **changes))

    def renamed(self, names: Mapping[Any, str]) -> Record:
        """The same record after layers were renamed from the keys to the values."""
        roles: Any = {role: names.get(getattr(self, role), getattr(self, role)) for role in ROLES}
        return replace(self, layers=tuple(names.get(name, name) for name in self.layers), **roles)


@dataclass(frozen=True)
class LayerName:
    """Stands for a layer in `LayerState.stored` until a project's layers are in a viewer."""

    name: str


@dataclass(eq=False)
class LayerState:
    """The part of the work that lives on the merged layer, and so outlasts the widget.

    Attributes
    ----------
    session : Session or None
        Holds the undo history.
    stored : dict
        What panels keep in the project: JSON values, arrays, and Labels layers.
    """

    session: Session | None = None
    stored: dict[str, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        # A duplicate of the layer is the user's own, and starts with no history.
        return LayerState, ()


def state_of(merged: Layer) -> LayerState:
    """The state of a merged layer; an empty one is added on first use."""
    return merged.metadata.setdefault("drm_state", LayerState())


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value
