"""A cache of the values that were last asked for."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """Holds at most so many values."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.values: OrderedDict[Any, T] = OrderedDict()

    def get(self, key: Any, make: Callable[..., T], *arguments: Any) -> T:
        if key not in self.values:
            self.values[key] = make(*arguments)
        self.values.move_to_end(key)
        while len(self.values) > self.most:
            self.values.popitem(last=False)
        return self.values[key]
