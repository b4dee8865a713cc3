"""What earlier models built and solved, for a later one that differs only downstream."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from heliant.casefile.case_file import fingerprint

T = TypeVar("T")

_KEPT = 4  # of each kind


class StageCache:
    def __init__(self) -> None:
        self._shelves: dict[str, OrderedDict[str, Any]] = defaultdict(OrderedDict)

    def get_or_make(self, kind: str, inputs: object, make: Callable[[], T]) -> T:
        """What `make` gave for the same `inputs`, which are plain tables."""
        shelf, key = self._shelves[kind], fingerprint({"": inputs})
        shelf[key] = found = shelf.pop(key) if key in shelf else make()
        if len(shelf) > _KEPT:
            shelf.popitem(last=False)
        return found
