"""A hash of a user's class, which changes with its code and with the constants that it reads.

In a notebook, a class may read a variable of another cell. Compiled code and stored sweeps must not
outlive a change of it. The hash is the same in every process that runs the same script.
"""

import hashlib
import io
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

_THIS_PROCESS = uuid.uuid4().hex
# The code of libraries is known by its name. These count as such wherever they are.
_LIBRARIES = "heliant", "jax", "jaxlib", "numpy", "pandas", "pydantic", "pydantic_core", "scipy"
_LIBRARY_FOLDERS = "site-packages", "dist-packages"


def digest_of(plugin: object) -> str:
    """The hash. If something in it cannot be hashed, it holds only in this process."""
    return _digest(plugin, {})


def _digest(value: Any, seen: dict[int, Any]) -> str:
    stream = io.BytesIO()
    try:
        _CodePickler(stream, seen).dump(value)
    except Exception:  # each object that cannot be pickled has an error of its own
        stream.write(f"{_THIS_PROCESS} {id(value)}".encode())
    return hashlib.sha256(stream.getvalue()).hexdigest()[:16]


class _CodePickler(pickle.Pickler):
    """Pickles data as usual, but writes the user's code as a hash, in place of its name."""

    def __init__(self, stream: io.BytesIO, seen: dict[int, Any]) -> None:
        super().__init__(stream)
        self.fast = True  # so that the bytes do not depend on which objects are shared
        self._seen = seen  # by their ids; holding them keeps those ids from being reused

    def persistent_id(self, value: Any) -> str | None:
        if isinstance(value, set | frozenset):  # whose order differs between processes
            return repr(sorted(map(repr, value)))
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, FunctionType | type) and _is_from_library(value.__module__):
            return f"{value.__module__}.{value.__qualname__}"
        if (parts := _parts_of(value)) is None:
            return None
        if id(value) in self._seen:
            return "seen"
        self._seen[id(value)] = value
        return " ".join(_digest(part, self._seen) for part in parts)


def _parts_of(value: Any) -> list[Any] | None:
    """The values on which a piece of code depends, or None if it is not code."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, classmethod | staticmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if isinstance(value, FunctionType):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *_read_by(value)]
    if isinstance(value, type):
        members = [member for name, member in vars(value).items() if _is_written(name, member)]
        defaults = [field.default for field in getattr(value, "model_fields", {}).values()]
        return [*value.__bases__, *members, *defaults]
    if callable(value) and (wrapped := getattr(value, "__wrapped__", None)):  # as by `jax.jit`
        return [wrapped]
    return None


def _read_by(function: FunctionType) -> list[Any]:
    """The variables that a function may read, with those in the user's own modules."""
    names = list(_names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell that is still empty
            values.append(cell.cell_contents)
    modules = [m for m in values if isinstance(m, ModuleType) and not _is_from_library(m.__name__)]
    return values + [vars(module).get(name) for module in modules for name in names]


def _is_written(name: str, member: Any) -> bool:
    """Whether a class's member is its author's, and not the bookkeeping of Python or Pydantic."""
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc", "model_"))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _is_from_library(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    is_installed = package in _LIBRARIES or any(folder in file for folder in _LIBRARY_FOLDERS)
    return package != "__main__" and (is_installed or package in sys.stdlib_module_names)
