"""Works out what a case file must say, given what it inherits by `extends` and `preset`.

The page edits the whole case, with all that it inherits. The file should still say only how it
differs from its parent. This is the inverse of the merging in `heliant.casefile.case_file`.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from heliant.casefile.case_file import Tables, is_named_list, is_other_plugin
from heliant.errors import CaseError, HeliantError

_DIRECTIVES = "extends", "remove"


def file_tables_for(
    wanted: Tables, in_file: Tables, with_inherited: Callable[[Tables], Tables]
) -> Tables:
    """The file's own tables, changed so that the whole case is `wanted`.

    `with_inherited` gives the case of any such tables, with all that they inherit.
    """
    present = with_inherited(in_file)
    for section in dict.fromkeys([*present, *wanted]):
        if present.get(section) == wanted.get(section):
            continue
        for candidate in _ways_to_write(section, wanted.get(section), in_file, with_inherited):
            with suppress(CaseError):
                if with_inherited(candidate).get(section) == wanted.get(section):
                    in_file = candidate
                    break
        else:
            raise HeliantError(
                f"This edit of {section} cannot be written. Make it in the File tab."
            )
    return in_file


def _ways_to_write(
    section: str, wanted: Any, in_file: Tables, with_inherited: Callable[[Tables], Tables]
) -> Iterator[Tables]:
    """The file with only the section's differences, and then with the section written out whole."""
    directives = {key: in_file[key] for key in _DIRECTIVES if key in in_file}
    removals: list[str] = list(in_file.get("remove", ()))
    own_keys = in_file.get(section)
    if wanted is not None:
        has_preset = isinstance(own_keys, dict) and "preset" in own_keys
        preset = {"preset": in_file[section]["preset"]} if has_preset else {}
        inherited = with_inherited(directives | ({section: preset} if preset else {})).get(section)
        added: list[str] = []
        differences = _differences(wanted, inherited, own_keys, section, added)
        yield _with(
            in_file, section, preset | differences if preset else differences, removals + added
        )

    removals = [path for path in removals if path.partition(".")[0] != section]
    if "extends" in in_file and section in with_inherited({"extends": in_file["extends"]}):
        removals.append(section)
    yield _with(in_file, section, wanted, removals)


def _with(in_file: Tables, section: str, value: Any, removals: list[str]) -> Tables:
    changed = in_file | {section: copy.deepcopy(value), "remove": removals or None}
    return {key: table for key, table in changed.items() if table is not None}


def _differences(wanted: Any, inherited: Any, own_keys: Any, path: str, removals: list[str]) -> Any:
    """The keys that a file must write at `path`, to turn the `inherited` table into `wanted`.

    The paths of inherited keys that must go are added to `removals`, for the file's `remove` list.
    A key that the file has already, in `own_keys`, stays even if it only repeats its parent's.
    """
    if isinstance(wanted, dict) and isinstance(inherited, dict):
        if is_other_plugin(inherited, wanted):
            return wanted
        own_keys = own_keys if isinstance(own_keys, dict) else {}
        removals += [f"{path}.{key}" for key in inherited if key not in wanted]
        table = {}
        for key, value in wanted.items():
            if key in own_keys or value != inherited.get(key):
                inner = _differences(
                    value, inherited.get(key), own_keys.get(key), f"{path}.{key}", removals
                )
                if inner != {} or not isinstance(inherited.get(key), dict | list):
                    table[key] = inner
                elif isinstance(own_keys.get(key), dict):  # whose heading and comments stay
                    table[key] = {}
        return table
    if is_named_list(wanted) and is_named_list(inherited):
        wanted_by_name, inherited_by_name = _by_name(wanted), _by_name(inherited)
        kept = [name for name in inherited_by_name if name in wanted_by_name]
        if list(wanted_by_name)[: len(kept)] != kept:  # a new entry can only go last
            removals.append(path)
            return wanted
        own_by_name = _by_name(own_keys) if is_named_list(own_keys) else {}
        entries = _differences(wanted_by_name, inherited_by_name, own_by_name, path, removals)
        return [{"name": name} | entry for name, entry in entries.items()] or {}
    return wanted


def _by_name(entries: list[Tables]) -> Tables:
    return {entry["name"]: entry for entry in entries}
