"""The `file` keys of a case's tables, and the one spelling by which their paths are compared."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from heliant.casefile.case_file import Tables
from heliant.parameters.tables import leaves


def listed(tables: Tables) -> list[str]:
    return [x for path, x in leaves(tables) if path.endswith(".file") and isinstance(x, str)]


def mapped(node: Any, change: Callable[[str], str]) -> Any:
    """A copy of the tables, with that change made to every `file` key."""
    if isinstance(node, list):
        return [mapped(entry, change) for entry in node]
    if not isinstance(node, dict):
        return node
    table = {key: mapped(value, change) for key, value in node.items()}
    if isinstance(table.get("file"), str):
        table["file"] = change(table["file"])
    return table


def real_path(file: str, folder: Path) -> str:
    """The whole path from that folder. A link keeps its name, whose suffix may tell its format."""
    path = folder / os.path.expanduser(file.replace("\0", ""))  # noqa: PTH111  (it never raises)
    return str(Path(os.path.realpath(path.parent), path.name))


def with_real_paths(tables: Tables, folder: Path) -> Tables:
    real: Tables = mapped(tables, lambda file: real_path(file, folder))
    return real
