"""Puts the old names in place as each module is imported, so that none is imported early."""

import functools
import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar, cast

from heliant.compatibility import members, old_names

F = TypeVar("F", bound=Callable[..., Any])

_TABLES_BY_CLASS = old_names.MEMBERS, old_names.RETIRED_METHODS, old_names.ARGUMENTS
_PATCHED = {
    *old_names.NAMES,
    *(k.partition(":")[0] for t in _TABLES_BY_CLASS for k in t if ":" in k),
}


def install() -> None:
    """Makes the old names importable."""
    sys.meta_path.insert(0, _Finder())
    for name in _PATCHED & set(sys.modules):
        _add_old_names(sys.modules[name])


def accepts_old_arguments(function: F) -> F:
    """Lets a function of `heliant` take its renamed keyword arguments by their old names too."""
    return cast(F, members.with_old_arguments(function, old_names.ARGUMENTS[function.__name__]))


def with_new_keys(study: str, table: Any) -> Any:
    """A study's table with its old keys renamed. An old key wins, as `--set` may have given it."""
    if not isinstance(table, dict):
        return table
    table = dict(table)
    for old, new in old_names.CASE_KEYS.get(study, {}).items():
        if old in table:
            members.warn(f"{study}.{old}", f"{study}.{new}")
            table[new] = table.pop(old)
    return table


class _Finder(MetaPathFinder):
    """Finds a module that has moved, and adds the old names to one whose contents were renamed."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if new_name := _new_module(name):
            return ModuleSpec(name, _MovedModule(new_name))
        if name not in _PATCHED:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Finder))
        spec = next(filter(None, (f.find_spec(name, path, target) for f in others)), None)
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                _add_old_names(module)

            spec.loader.exec_module = exec_module  # type: ignore[method-assign]
        return spec


class _MovedModule(Loader):
    """Loads an old module as a stand-in that looks everything up in the new one."""

    def __init__(self, new_name: str) -> None:
        self._new_name = new_name

    def exec_module(self, module: ModuleType) -> None:
        is_kept = self._new_name.startswith(__package__ or "")
        members.warn(module.__name__, "heliant.core.tables" if is_kept else self._new_name)
        new = importlib.import_module(self._new_name)
        vars(module).update(__getattr__=functools.partial(getattr, new), __dir__=new.__dir__)
        vars(module)["__all__"] = _public_names(new)
        if hasattr(new, "__path__"):
            module.__path__ = []


def _new_module(name: str) -> str | None:
    for old, new in old_names.MODULES.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


def old_module(name: str) -> ModuleType:
    """Looks up `heliant.plugins` and the like, which `import heliant` used to bring in."""
    if f"heliant.{name}" not in old_names.MODULES:
        raise AttributeError(f"module 'heliant' has no attribute {name!r}")
    return importlib.import_module(f"heliant.{name}")


def _add_old_names(module: ModuleType) -> None:
    if names := old_names.NAMES.get(module.__name__):
        vars(module)["__getattr__"] = functools.partial(_renamed, module, names)

    def of_this_module(table: Mapping[str, Mapping[str, str]]) -> dict[str, Mapping[str, str]]:
        start = f"{module.__name__}:"
        return {k.removeprefix(start): table[k] for k in table if k.startswith(start)}

    for name, renamed in of_this_module(old_names.MEMBERS).items():
        members.add_renamed(getattr(module, name), renamed)
    if module.__name__ == "heliant.core.stage":  # after the renaming, which may add such members
        members.add_stage_roles(module.Stage)
    for name, retired in of_this_module(old_names.RETIRED_METHODS).items():
        members.add_retired(getattr(module, name), retired)
    for name, arguments in of_this_module(old_names.ARGUMENTS).items():
        class_name, method = name.split(".")
        cls = getattr(module, class_name)
        setattr(cls, method, members.with_old_arguments(vars(cls)[method], arguments))


def _renamed(module: ModuleType, names: Mapping[str, str], old: str) -> Any:
    if old == "__all__":  # which `from module import *` looks for
        return _public_names(module)
    if old not in names:
        raise AttributeError(f"module {module.__name__!r} has no attribute {old!r}")
    home, _, new = names[old].rpartition(":")
    members.warn(f"{module.__name__}.{old}", "heliant.core.tables" if "retired" in home else new)
    return getattr(importlib.import_module(home) if home else module, new)


def _public_names(module: ModuleType) -> list[str]:
    names = [*vars(module), *old_names.NAMES.get(module.__name__, ())]
    return [name for name in names if not name.startswith("_")]
