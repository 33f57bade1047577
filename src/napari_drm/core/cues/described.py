"""One description of a setting, from which its check, option, control and stored form follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from ..arrays.checks import require_integer, require_number


@dataclass(frozen=True)
class About:
    """What a setting means, and which values it takes.

    A "switch", "integer", "number" or "choice" gets its command-line option and its control without
    further code. A "special" one brings its own ``check``, and the front ends treat it by hand.
    """

    kind: Literal["switch", "integer", "number", "choice", "special"]
    title: str  # beside its control
    help: str  # one sentence, for its tooltip and for --help
    metavar: str | None = None  # stands for the value in --help
    low: float = 0
    high: float = math.inf
    strict: bool = False  # the bounds themselves are not allowed
    step: float = 1  # of its spin box
    choices: tuple[str, ...] = ()
    unset: str | None = None  # what None means, if it is allowed
    live: bool = False  # it changes only the cut of the tree, so it needs no new run
    not_blockwise: str = ""  # why any value but the default cannot run block by block
    check: Callable[[Any], Any] | None = None  # raises, or returns the value to keep

    def checked(self, name: str, value: Any) -> Any:
        """The value as a plain Python one; raises TypeError or ValueError if it is not allowed."""
        value = value.item() if isinstance(value, np.generic) else value
        if value is None and self.unset is not None:
            return None
        if self.kind == "switch":
            if value not in (True, False):
                raise TypeError(f"{name} must be True or False, not {value!r}.")
            return bool(value)
        if self.kind == "choice" and not (isinstance(value, str) and value in self.choices):
            raise ValueError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}.")
        if self.kind == "integer":
            require_integer(name, value, self.low, self.high)
        elif self.kind == "number":
            require_number(name, value, self.low, self.high, self.strict)
        return self.check(value) if self.check else value


def setting(default: Any, *arguments: Any, **keywords: Any) -> Any:
    """A dataclass field with its default, and the arguments of its ``About``."""
    return field(default=default, metadata={"about": About(*arguments, **keywords)})


def described(kind: Any) -> dict[str, About]:
    """The settings of a dataclass by name, in their order."""
    return {f.name: f.metadata["about"] for f in fields(kind) if "about" in f.metadata}


def check_fields(instance: Any) -> None:
    """Check every setting of a frozen dataclass, and keep the checked values."""
    for name, about in described(instance).items():
        object.__setattr__(instance, name, about.checked(name, getattr(instance, name)))
