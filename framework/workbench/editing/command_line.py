"""The `--unset` and `--set` options that turn one case into another."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from heliant.casefile import case_file
from heliant.casefile.case_file import Tables, is_named_list, is_other_plugin
from heliant.casefile.overrides import as_toml
from heliant.parameters.expression import is_expression
from heliant.workbench.editing import file_keys
from heliant.workbench.folder import WorkFolder

_REMOVED = object()


class CaseArguments(NamedTuple):
    """A design as the first three arguments of Heliant's functions give it."""

    case: str
    set: dict[str, Any]
    unset: list[str]

    @classmethod
    def of(cls, origin: str, tables: Tables, folder: WorkFolder) -> "CaseArguments":
        """The arguments for those tables, from the case file `origin` as it is on disk now."""
        start = _from(folder, case_file.read(case_file.locate(origin, folder.root)))
        changes = dict(_changes(start, _from(folder, tables), ""))
        unset = [path for path, value in changes.items() if value is _REMOVED]
        return cls(origin, {path: x for path, x in changes.items() if path not in unset}, unset)

    def words(self) -> list[str]:
        """The same as the words of a command line."""
        words = [f"./{self.case}" if self.case.startswith("-") else self.case]
        for path in self.unset:
            words += ["--unset", path]
        for path, value in self.set.items():
            words += ["--set", f"{path}={value if is_expression(value) else as_toml(value)}"]
        return words


def _changes(old: Any, new: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The path and the new value of each of the smallest parts that can be set on its own."""
    if old == new:
        return
    if is_named_list(old) and is_named_list(new):
        before, after = ({entry["name"]: entry for entry in each} for each in (old, new))
        if len(after) == len(new) and [name for name in before if name in after] == list(after):
            old, new = before, after
    are_tables = isinstance(old, dict) and isinstance(new, dict)
    if not are_tables or is_other_plugin(old, new) or any("." in key for key in [*old, *new]):
        yield path, new
        return
    for key in dict.fromkeys([*old, *new]):
        inner = f"{path}.{key}" if path else key
        yield from _changes(old.get(key), new[key], inner) if key in new else [(inner, _REMOVED)]


def _from(folder: WorkFolder, tables: Tables) -> Any:
    """The tables with their paths as a command in that folder would give them."""
    return case_file.with_paths_changed(
        file_keys.with_real_paths(tables, folder.root), folder.shown
    )
