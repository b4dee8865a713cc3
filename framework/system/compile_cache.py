"""Keeps compiled code on disk, so that a later run need not compile it again.

JAX's own store writes an entry in place and never replaces it, so one that a kill or a full disk
cuts off stays bad for good. Its size limit needs file locks, which shared file systems may lack.
`CompileCache` takes its place, and needs no lock however many jobs share the folder.
"""

import math
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_dir

DEFAULT_MAX_BYTES = 10**9  # leaves room in the home quota of a cluster, which is often 10 GB
# What passes the folder and its rules on to another process. JAX reads them when it is imported.
VARIABLES = (
    "JAX_COMPILATION_CACHE_DIR",
    "JAX_COMPILATION_CACHE_MAX_SIZE",
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS",
)

_SUFFIX = "-cache"  # entries are as JAX's own store writes them, so the two can share a folder
_DRAFT_SUFFIX = ".cache-draft"
_SPARE_SHARE = 0.1  # of the limit, kept free so that the folder is not listed at every write
_ABANDONED_SECONDS = 3600  # a draft so old has lost its writer
# The user may name a folder that holds other things, so only these are ever deleted: the entries,
# whose keys end in a SHA-256 hash, and the ray kernels in `simd`.
_ENTRY = re.compile(rf".*[0-9a-f]{{64}}{_SUFFIX}|simd/[0-9a-f]{{64}}")

_is_bypassed = ContextVar("is_bypassed", default=False)


class CompileCache:
    """Bytes by key, in a folder of limited size. The entries unused for longest go first.

    An entry is written under another name and then renamed. One on which `check` raises counts as
    missing, and the next `put` replaces it. A folder that is full or read-only only costs time, so
    no method raises `OSError`.
    """

    def __init__(self, folder: Path, max_bytes: int, check: Callable[[bytes], object]) -> None:
        self._path = folder  # JAX looks for this name
        self._max_bytes, self._check = max_bytes, check
        self._bytes_since_trim = math.inf  # so that the first write trims

    def get(self, key: str) -> bytes | None:
        """The bytes stored under that key, or None if they are missing or damaged."""
        file = self._path / f"{key}{_SUFFIX}"
        try:
            value = file.read_bytes()
            self._check(value)
        except Exception:  # each decompressor has an error of its own
            return None
        with suppress(OSError):
            os.utime(file)  # marks it as recently used
        return value

    def put(self, key: str, value: bytes) -> None:
        """Stores the value under a key, which is fit for a file's name and ends in a hash."""
        if len(value) > self._max_bytes:
            return
        draft = self._path / f"{uuid.uuid4().hex}{_DRAFT_SUFFIX}"
        with suppress(OSError):
            self._path.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(value)
                draft.replace(self._path / f"{key}{_SUFFIX}")
            finally:
                draft.unlink(missing_ok=True)
        self._bytes_since_trim += len(value)
        if self._bytes_since_trim > _SPARE_SHARE * self._max_bytes:
            self._trim()

    def _trim(self) -> None:
        """Deletes abandoned drafts, and the oldest entries that do not fit."""
        self._bytes_since_trim = 0
        entries = []
        with suppress(OSError):
            for file in (*self._path.glob("*"), *self._path.glob("simd/*")):
                with suppress(OSError):  # another job may be trimming too
                    status = file.stat()
                    age = time.time() - status.st_mtime
                    if _ENTRY.fullmatch(file.relative_to(self._path).as_posix()):
                        entries.append((status.st_mtime_ns, status.st_size, file))
                    elif file.suffix == _DRAFT_SUFFIX and age > _ABANDONED_SECONDS:
                        file.unlink()
        room = (1 - _SPARE_SHARE) * self._max_bytes
        for _, size, file in sorted(entries, reverse=True):
            room -= size
            if room < 0:
                with suppress(OSError):
                    file.unlink()


class _JaxStore(CompileCache):
    """The store that JAX is given. It does nothing within `bypassing_jax_store`."""

    def get(self, key: str) -> bytes | None:
        return None if _is_bypassed.get() else super().get(key)

    def put(self, key: str, value: bytes) -> None:
        if not _is_bypassed.get():
            super().put(key, value)


@contextmanager
def bypassing_jax_store() -> Iterator[None]:
    """Keeps JAX from reading or writing its cache, for a program that is stored in another way."""
    token = _is_bypassed.set(True)
    try:
        yield
    finally:
        _is_bypassed.reset(token)


def turn_on() -> None:
    """Has JAX keep all that it compiles, in the user's cache folder unless another is named.

    Call it before JAX is imported. It holds for child processes too.
    """
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(_default_folder()))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def folder() -> Path | None:
    """The folder for compiled code: JAX's if it has one, or else the user's. None if it is off."""
    import jax

    named = jax.config.values["jax_compilation_cache_dir"]
    if not jax.config.values["jax_enable_compilation_cache"] or "://" in str(named):
        return None
    return Path(named) if named else _default_folder()


def own_cache(check: Callable[[bytes], object]) -> CompileCache | None:
    """The cache for Heliant's own entries, which share JAX's folder and its limit."""
    path = folder()
    return None if path is None else _cache_in(path, _max_bytes(), check)


_cache_in = cache(CompileCache)


def _default_folder() -> Path:
    return Path(user_cache_dir("heliant"), "jax")


def _max_bytes() -> int:
    import jax

    max_bytes: int = jax.config.values["jax_compilation_cache_max_size"]
    return DEFAULT_MAX_BYTES if max_bytes < 0 else max_bytes  # JAX's default is no limit


@cache
def install() -> None:
    """Makes JAX use a `CompileCache` if it is given a folder. Call it before anything compiles.

    JAX has no public way to choose the store, so this replaces the function that makes it. With a
    JAX that lacks that function, JAX's own store stays in use.
    """
    with suppress(ImportError, AttributeError):
        from jax._src import compilation_cache

        make_jax_store = compilation_cache.get_file_cache
        # This fails on an entry that is cut off. With zlib, it also verifies a checksum.
        decompress = compilation_cache.decompress_executable

        def make_store(path: str) -> Any:
            if "://" in str(path):  # a cloud bucket
                return make_jax_store(path)
            return _JaxStore(Path(path), _max_bytes(), decompress), path

        compilation_cache.get_file_cache = make_store
