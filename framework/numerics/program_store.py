"""Keeps compiled programs on disk, under a key that is known without tracing them.

JAX's own cache is keyed by the traced program, so it saves the compiling but not the tracing, which
takes longer than the physics. Here the key is a hash of all that decides the trace:

- the function's name, and the structure, shapes and types of its arguments;
- every file of Heliant, the versions of the installed packages, and the processor;
- JAX's settings and XLA's flags.

A structure that holds a class or a function from outside Heliant, such as a plug-in's, gets no key.
Its code could change unseen, so it is traced in every process. `heliant.system.patches` guards
against changes that a script makes in memory.
"""

import hashlib
import io
import os
import pickle
from types import FunctionType
from typing import Any

import jax
import jaxlib.version

from heliant.system import compile_cache, installation, patches, processors

# The packages whose code `installation.fingerprint` covers, and whose types a structure may hold.
_KNOWN_PACKAGES = {"heliant", "builtins", "collections", "copyreg", "jax", "jaxlib", "numpy"}
# Settings of JAX that change no program, and that the commands and Python set differently.
_UNRELATED_SETTINGS = "cache", "log", "traceback"
_CHECKSUM_BYTES = 32


class _StructurePickler(pickle.Pickler):
    """Writes equal structures as equal bytes, and refuses code that is not Heliant's own."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.fast = True  # so that the bytes do not depend on which objects are shared

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and not is_known(value):
            raise pickle.PicklingError(f"{value} is from outside Heliant")
        return NotImplemented


def is_known(code: Any) -> bool:
    """Whether that class or function is found by its name in a package that keys cover."""
    package = str(getattr(code, "__module__", "")).partition(".")[0]
    return package in _KNOWN_PACKAGES and "<" not in getattr(code, "__qualname__", "<")


def key_of(name: str, structure: object) -> str | None:
    """The key of the program `name` for arguments of that structure, or None if there is none."""
    stream = io.BytesIO()
    try:
        _StructurePickler(stream).dump((installation.fingerprint(), name, structure))
    except Exception:  # each object that cannot be pickled has an error of its own
        return None
    return key_of_content(name.rpartition(".")[2], stream.getvalue())


def key_of_content(name: str, content: bytes) -> str:
    """A key for those bytes, with this processor, this version of JAX and its present settings."""
    settings = sorted(
        (setting, str(value))
        for setting, value in jax.config.values.items()
        if not any(word in setting for word in _UNRELATED_SETTINGS)
    )
    machine = installation.processor(), processors.cores(), os.environ.get("XLA_FLAGS", "")
    context = repr((machine, jax.__version__, jaxlib.version.__version__, settings)).encode()
    return f"{name}-{hashlib.sha256(context + content).hexdigest()}"


def load(key: str) -> Any:
    """The value that was saved under that key, or None if it is missing or damaged."""
    if (cache := compile_cache.own_cache(_verified)) is None or not (stored := cache.get(key)):
        return None
    return pickle.loads(stored[_CHECKSUM_BYTES:])


def save(key: str, value: object) -> None:
    """Saves a value for later processes."""
    if (cache := compile_cache.own_cache(_verified)) is not None:
        contents = pickle.dumps(value)
        cache.put(key, hashlib.sha256(contents).digest() + contents)


def load_traced(key: str) -> Any:
    """What tracing gave under a key from `key_of`. It is None if the code in memory differs."""
    checksums, value = load(key) or ({}, None)
    return value if value is not None and patches.agree_with(checksums) else None


def save_traced(key: str, value: object) -> None:
    """Saves what tracing gave, unless Heliant was edited or patched while this process ran."""
    if installation.is_as_imported() and patches.agree_with({}):
        save(key, (patches.checksums(), value))


def _verified(stored: bytes) -> None:
    if stored[:_CHECKSUM_BYTES] != hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest():
        raise ValueError("the checksum does not match")
