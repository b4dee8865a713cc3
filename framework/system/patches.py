"""Notices when a script has replaced one of Heliant's functions or constants in memory.

The files on disk then no longer say what the code does. Without this check, a patch in a notebook
would be ignored in favour of a stored program, or would be stored and reach every later run.
"""

import re
import sys
import zlib
from functools import cache, cached_property, partial
from types import FunctionType
from typing import Any

import numpy as np

# The packages whose code may be traced, and those from which they import functions.
_WATCHED = tuple(
    f"heliant.{name}" for name in ("core", "geometry", "materials", "numerics", "solvers")
)
_LIBRARIES = {"heliant", "jax", "numpy", "pandas", "pvlib", "pydantic", "scipy", "trimesh"}

Checksums = dict[str, int]  # by module; negative for one that holds a function from outside

_ADDRESS = re.compile(r"0x[0-9a-f]+")  # in the text of an object, which differs between processes
_WRAPPED_IN: dict[type, str] = {
    classmethod: "__func__",
    staticmethod: "__func__",
    property: "fget",
    cached_property: "func",
    partial: "func",
}
_last: Checksums = {}


def checksums() -> Checksums:
    """A checksum of the functions and constants of each loaded module, as of `look_again`."""
    return {name: _checksum(name) for name in list(sys.modules) if name.startswith(_WATCHED)}


def agree_with(stored: Checksums) -> bool:
    """Whether no loaded module is patched from outside, or differs from those checksums."""
    return all(
        checksum >= 0 and stored.get(name, checksum) == checksum
        for name, checksum in checksums().items()
    )


def look_again() -> None:
    """Forgets the checksums. They take too long to work out for every program."""
    _checksum.cache_clear()


def have_changed() -> bool:
    """Whether any module differs from when this was last asked."""
    look_again()
    now = checksums()
    is_changed = any(_last.get(name, checksum) != checksum for name, checksum in now.items())
    _last.update(now)
    return is_changed


@cache
def _checksum(module: str) -> int:
    described, sign = [], 1
    for name, value in _members(module):
        if name.isupper() and not callable(value):
            described.append(f"{name}={_text_of(value)}")
        elif (function := _function_in(value)) is not None:
            # A decorator may copy a function's name and module, but not its globals.
            package = str(function.__globals__.get("__name__")).partition(".")[0]
            if package not in _LIBRARIES and package not in sys.stdlib_module_names:
                described.append(str(id(function)))
                sign = -1
            described.append(f"{name}={function.__qualname__}")
    return sign * zlib.crc32(_ADDRESS.sub("", "\n".join(described)).encode())


def _members(module: str) -> list[tuple[str, Any]]:
    """The names and values in a module, and in the classes that it defines."""
    members = list(getattr(sys.modules.get(module), "__dict__", {}).items())
    for _, value in members.copy():
        if isinstance(value, type) and value.__module__ == module:
            # A named tuple's `__new__` is generated, and belongs to no package.
            members += [member for member in vars(value).items() if member[0] != "__new__"]
    return members


def _function_in(value: Any) -> FunctionType | None:
    """The plain function that a member is or wraps, if any."""
    if (attribute := _WRAPPED_IN.get(type(value))) is not None:
        value = getattr(value, attribute)
    return value if type(value) is FunctionType else None


def _text_of(constant: Any) -> str:
    """A text that changes with the constant's value, and is the same in every process."""
    if isinstance(constant, np.ndarray):
        return str(zlib.crc32(constant.tobytes()))
    return repr(sorted(map(repr, constant)) if isinstance(constant, set | frozenset) else constant)
