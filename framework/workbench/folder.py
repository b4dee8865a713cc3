"""The folder in which the workbench was started, which is the only place where it may write."""

import filecmp
import os
import re
from collections.abc import Collection, Iterator
from itertools import count, islice
from pathlib import Path

from heliant.errors import CaseError

UPLOADS, RESULTS = "inputs", "results"  # its folders for the files that are loaded, and for studies

# These limits keep a listing quick if the workbench was started in a home folder.
_MAX_DEPTH = 3
_MAX_FOLDERS = 500
_MAX_LISTED = 300


class WorkFolder:
    """Finds files in that folder, and places for new ones."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def holds(self, path: str | Path) -> bool:
        """Whether the path leads into this folder, once any links are followed."""
        return Path(os.path.realpath(self.root / path)).is_relative_to(self.root)

    def writable(self, path: str | Path) -> Path:
        """The real path of a place to write. One outside this folder raises `CaseError`."""
        if "\0" in str(path) or not self.holds(path := os.path.expanduser(path)):  # noqa: PTH111
            problem = f"is outside {self.root}, and the workbench writes only there."
            raise CaseError(str(path), f"{problem} Choose a name within it.")
        return Path(os.path.realpath(self.root / path))

    def shown(self, path: str | Path) -> str:
        """The path from this folder if it lies within it, and otherwise the whole path."""
        path = Path(path)
        return (
            path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else str(path)
        )

    def files(self, pattern: str = "*") -> list[str]:
        """The paths of its files that match a pattern, leaving out hidden ones."""
        matches = (file for file in self._walk() if file.match(pattern))
        return sorted(map(self.shown, islice(matches, _MAX_LISTED)))

    def case_files(self) -> list[str]:
        return [file for file in self.files("*.toml") if Path(file).name != "pyproject.toml"]

    def result_folders(self) -> list[str]:
        files = self.files("results.h5") + self.files("sweep.json")
        return sorted({Path(file).parent.as_posix() for file in files})

    def new_result_folder(self, name: str, taken: Collection[Path]) -> Path:
        """A folder for a study's results that does not exist yet, so that none is overwritten."""
        places = (self.writable(Path(RESULTS, each)) for each in _numbered(_safe_name(name)))
        return next(place for place in places if not place.exists() and place not in taken)

    def new_file(self, name: str, folder: str = "") -> Path:
        """A path for a file of about that name, which no file has yet."""
        stem, suffix = os.path.splitext(_safe_name(name))  # noqa: PTH122
        places = (self.writable(Path(folder, each + suffix)) for each in _numbered(stem))
        return next(place for place in places if not place.exists())

    def without_copy(self, upload: Path, name: str) -> Path:
        """The file just sent under that name, or else an earlier one that it only repeats."""
        first = upload.with_name(_safe_name(name))
        if first != upload and first.is_file() and filecmp.cmp(first, upload, shallow=False):
            upload.unlink()
            return first
        return upload

    def _walk(self) -> Iterator[Path]:
        for parent, folders, names in islice(os.walk(self.root), _MAX_FOLDERS):
            is_deepest = len(Path(parent).relative_to(self.root).parts) >= _MAX_DEPTH
            if is_deepest or "pyvenv.cfg" in names:
                folders.clear()
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
            yield from (Path(parent, name) for name in names if not name.startswith("."))


def _safe_name(name: str) -> str:
    """The last part of a path, with only the characters that any file system takes."""
    return re.sub(r"[^\w.+-]+", "_", re.split(r"[/\\]", name)[-1]).lstrip(".")[-80:] or "file"


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}-{number}" for number in count(2))
