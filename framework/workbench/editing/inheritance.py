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


def written_for(wanted: Tables, written: Tables, whole: Callable[[Tables], Tables]) -> Tables:
    """The file's own tables, changed so that the whole case is `wanted`.

    `whole` gives the case of any such tables, with all that they inherit.
    """
    present = whole(written)
    for section in dict.fromkeys([*present, *wanted]):
        if present.get(section) == wanted.get(section):
            continue
        for candidate in _ways_to_write(section, wanted.get(section), written, whole):
            with suppress(CaseError):
                if whole(candidate).get(section) == wanted.get(section):
                    written = candidate
                    break
        else:
            raise HeliantError(
                f"This edit of {section} cannot be written. Make it in the File tab."
            )
    return written


def _ways_to_write(
    section: str, wanted: Any, written: Tables, whole: Callable[[Tables], Tables]
) -> Iterator[Tables]:
    """The file with only the section's differences, and then with the section written out whole."""
    directives = {key: written[key] for key in _DIRECTIVES if key in written}
    removals: list[str] = list(written.get("remove", ()))
    own = written.get(section)
    if wanted is not None:
        preset = {"preset": own["preset"]} if isinstance(own, dict) and "preset" in own else {}
        beneath = whole(directives | ({section: preset} if preset else {})).get(section)
        added: list[str] = []
        differences = _differences(wanted, beneath, own, section, added)
        yield _with(
            written, section, preset | differences if preset else differences, removals + added
        )

    removals = [path for path in removals if path.partition(".")[0] != section]
    if "extends" in written and section in whole({"extends": written["extends"]}):
        removals.append(section)
    yield _with(written, section, wanted, removals)


def _with(written: Tables, section: str, value: Any, removals: list[str]) -> Tables:
    changed = written | {section: copy.deepcopy(value), "remove": removals or None}
    return {key: table for key, table in changed.items() if table is not None}


def _differences(wanted: Any, beneath: Any, own: Any, path: str, removals: list[str]) -> Any:
    """What to lay over `beneath` to get `wanted`. Paths to remove first are added to `removals`.

    A key that the file has already, in `own`, stays even if it only repeats its parent's.
    """
    if isinstance(wanted, dict) and isinstance(beneath, dict):
        if is_other_plugin(beneath, wanted):
            return wanted
        own = own if isinstance(own, dict) else {}
        removals += [f"{path}.{key}" for key in beneath if key not in wanted]
        table = {}
        for key, value in wanted.items():
            if key in own or value != beneath.get(key):
                inner = _differences(
                    value, beneath.get(key), own.get(key), f"{path}.{key}", removals
                )
                if inner != {} or key in own or key not in beneath:
                    table[key] = inner
        return table
    if is_named_list(wanted) and is_named_list(beneath):
        wanted_by_name, beneath_by_name = _by_name(wanted), _by_name(beneath)
        kept = [name for name in beneath_by_name if name in wanted_by_name]
        if list(wanted_by_name)[: len(kept)] != kept:  # a new entry can only go last
            removals.append(path)
            return wanted
        own_by_name = _by_name(own) if is_named_list(own) else {}
        entries = _differences(wanted_by_name, beneath_by_name, own_by_name, path, removals)
        return [{"name": name} | entry for name, entry in entries.items()] or {}
    return wanted


def _by_name(entries: list[Tables]) -> Tables:
    return {entry["name"]: entry for entry in entries}
