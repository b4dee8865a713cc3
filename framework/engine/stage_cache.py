"""Keeps built and solved stages, for a later model that differs only further down the chain."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from heliant.casefile.case_file import fingerprint

T = TypeVar("T")

_MAX_ENTRIES = 4  # of each kind; more would save solves in a sweep, but each holds meshes and maps


class StageCache:
    """A cache in memory, which drops the least recently used entry of each kind."""

    def __init__(self) -> None:
        self._entries: dict[str, OrderedDict[str, Any]] = defaultdict(OrderedDict)

    def get_or_make(self, kind: str, inputs: object, make: Callable[[], T]) -> T:
        """The value kept for equal `inputs`, which are plain tables, or else that of `make()`."""
        entries, key = self._entries[kind], fingerprint({"": inputs})
        if key not in entries:
            entries[key] = make()
        entries.move_to_end(key)
        if len(entries) > _MAX_ENTRIES:
            entries.popitem(last=False)
        return entries[key]
