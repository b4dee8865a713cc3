"""Keeps built and solved stages, for a later model that differs only further down the chain."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import jax

from heliant.casefile.case_file import fingerprint
from heliant.core.case import Case
from heliant.numerics import program_store
from heliant.numerics.jit import forget_programs
from heliant.system import patches, plugins

T = TypeVar("T")

_MAX_ENTRIES = 4  # of each kind; more would save solves in a sweep, but each holds meshes and maps


class StageCache:
    """A cache in memory, which drops the least recently used entry of each kind."""

    def __init__(self, max_entries: int = _MAX_ENTRIES) -> None:
        self._max_entries = max_entries
        self._entries: dict[str, OrderedDict[str, Any]] = defaultdict(OrderedDict)

    def clear(self) -> None:
        self._entries.clear()

    def get_or_make(self, kind: str, inputs: object, make: Callable[[], T]) -> T:
        """The value kept for equal `inputs`, which are plain tables, or else that of `make()`."""
        entries, key = self._entries[kind], fingerprint({"": inputs})
        if key not in entries:
            entries[key] = make()
        entries.move_to_end(key)
        if len(entries) > self._max_entries:
            entries.popitem(last=False)
        return entries[key]


def forget_what_patches_outdate() -> None:
    """Drops the shared stages and the compiled programs, if a script has changed their code."""
    if any([patches.have_changed(), plugins.have_changed()]):
        _SHARED.clear()
        forget_programs()


def shared_by_runs(case: Case) -> StageCache | None:
    """The cache that the runs in this process share, or None if the case uses a plug-in.

    A plug-in may be edited and loaded again, or may read what no key of the case names.
    """
    if any(not name.startswith("heliant.") for name in plugins.modules("named_materials")):
        return None  # a case holds only the name of such a material
    stages = [plugins.load("stages", name, key="chain") for name in case.chain]
    is_built_in = program_store.key_of("case", (stages, jax.tree.structure(case.sections)))
    return _SHARED if is_built_in else None


_SHARED = StageCache(max_entries=2)  # a draft and its full answer
