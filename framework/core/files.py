"""`File`, the type of a case key that names an input file."""

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

MAX_BYTES = 500_000_000  # a larger file is taken for a wrong path, before it can fill the memory


class _StampedPath(str):
    """An absolute path that differs from itself once the file changes, so no cache goes stale."""

    __slots__ = ("stamp",)
    stamp: bytes  # a hash of its contents, since an archive may give two files one date and size

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True and self.stamp == getattr(other, "stamp", self.stamp)

    __hash__ = str.__hash__


def _existing(name: str) -> str:
    """The absolute, stamped path of a file, which must exist and not be too large."""
    path = Path(name).expanduser().absolute()
    if not path.is_file():
        raise ValueError(
            f"{path} does not exist. Check the path, which starts at the case's folder"
        )
    if (status := path.stat()).st_size > MAX_BYTES:
        raise ValueError(f"{path} is over {MAX_BYTES // 10**6} MB. Check the path")
    stamped = _StampedPath(path)
    stamped.stamp = _digest(path, (status.st_ctime_ns, status.st_mtime_ns, status.st_size))
    return stamped


@lru_cache(maxsize=64)
def _digest(path: Path, _version: object) -> bytes:
    """The SHA-256 hash of a file. It is read again once it has another `_version`."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
    except OSError:  # its reader will say why
        return b""


File = Annotated[str, AfterValidator(_existing)]
