"""`File`, the type of a case key that names an input file."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

MAX_BYTES = 500_000_000  # a larger file is taken for a wrong path, before it can fill the memory


class _StampedPath(str):
    """An absolute path that differs from itself once the file changes, so no cache goes stale."""

    __slots__ = ("stamp",)
    stamp: tuple[int, int]  # the time of its last change in ns, and its size in bytes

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
    stamped.stamp = status.st_mtime_ns, status.st_size
    return stamped


File = Annotated[str, AfterValidator(_existing)]
