"""The `file` keys of a case's tables, and the one spelling by which their paths are compared."""

import os
from pathlib import Path

from heliant.casefile.case_file import Tables, with_paths_changed
from heliant.parameters.tables import leaves


def listed(tables: Tables) -> list[str]:
    """The path in every `file` key, in the order of the tables."""
    return [x for path, x in leaves(tables) if path.endswith(".file") and isinstance(x, str)]


def real_path(file: str, folder: Path) -> str:
    """The whole path from that folder. A link keeps its name, whose suffix may tell its format."""
    path = folder / os.path.expanduser(file.replace("\0", ""))  # noqa: PTH111  (it never raises)
    return str(Path(os.path.realpath(path.parent), path.name))


def with_real_paths(tables: Tables, folder: Path) -> Tables:
    real: Tables = with_paths_changed(tables, lambda file: real_path(file, folder))
    return real
