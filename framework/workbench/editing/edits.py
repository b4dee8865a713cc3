"""The edits that the form offers. Each takes a case's tables, and returns changed ones.

A new table starts with the keys in the `starters` files of the packages of cases, so that it can be
drawn at once. One that is swapped for another type keeps the keys that still apply.
"""

import copy
import tomllib
from contextlib import suppress
from functools import cache
from itertools import count
from typing import Any

from heliant.casefile import case_file, defaults, overrides, presets
from heliant.casefile.case_file import Tables
from heliant.casefile.json_schema import Node
from heliant.casefile.validation import validate
from heliant.errors import CaseError
from heliant.parameters import PREFIX, TABLE
from heliant.parameters.tables import for_a_file, resolved
from heliant.workbench.editing.forms import FormTable

# A round element's diameter takes the place of a square one's width, and the other way about.
_SIZES = "width_mm", "diameter_mm"


def with_value(tables: Tables, path: str, value: Any) -> Tables:
    """The tables with that key set, or removed if the value is None."""
    _check_new_name(tables, path, value)
    changed = copy.deepcopy(tables)
    if value is None:
        with suppress(CaseError):  # it is absent already
            overrides.remove(changed, path)
            return _without_stranded_parameters(tables, changed)
        return tables
    if path.count(".") > 1:
        defaults.fill_in(changed, path)
    overrides.assign(changed, path, value)
    return _without_stranded_parameters(tables, changed)


def with_slider(tables: Tables, path: str, value: float) -> Tables:
    """The tables with a new parameter of that value, which the key then follows."""
    words = "_".join(path.split(".")[-2:])
    stem = "".join(x if x.isascii() and x.isalnum() else "_" for x in words).lstrip("_0123456789")
    name = _unused(stem, tables.get(TABLE, {}), before=True)
    return with_value(with_value(tables, PREFIX + name, value), path, f"= {name}")


def with_new_table(tables: Tables, place: FormTable, plugin: str = "") -> tuple[Tables, str]:
    """The tables with one added at that place, or at the end of that list, and its path."""
    key = place.path.rpartition(".")[2]
    table = ({place.selector: plugin} if plugin else {}) | _starter(place, plugin)
    if place.holds == "keys":
        return _with_stage(with_value(tables, place.path, table), place.path), place.path
    taken = [child.path.rpartition(".")[2] for child in place.children]
    name = _unused(plugin or key.removesuffix("s"), taken)
    if place.holds == "named tables":
        return with_value(tables, f"{place.path}.{name}", table), f"{place.path}.{name}"
    entries = value_at(tables, place.path) or []
    if "name" in place.schema["properties"]:
        table = {"name": name} | table
    path = f"{place.path}.{overrides.label(table, len(entries))}"
    return with_value(tables, place.path, [*entries, table]), path


def without_table(tables: Tables, path: str) -> Tables:
    """The tables without that one. A section takes its stage out of the chain."""
    changed = with_value(tables, path, None)
    if isinstance(chain := changed.get("chain"), list) and path in chain:
        changed["chain"] = [stage for stage in chain if stage != path]
    return changed


def with_other_type(tables: Tables, place: FormTable, plugin: str) -> Tables:
    """The tables with that one swapped for another plug-in of its kind."""
    old, schema = value_at(tables, place.path) or {}, place.types[plugin]
    starter, kept = _starter(place, plugin), _carried_over(old, schema)
    head = {key: old[key] for key in ["name"] if key in old} | {place.selector: plugin}
    needed = {key: value for key, value in starter.items() if key in schema["x-needs"]}
    # Some keys exclude others, so the first that is valid is taken, with the most of the old.
    options = [head | keys | head for keys in (needed | kept, starter | kept, starter)]
    if "file" in schema["x-needs"]:  # none is valid until the file is given
        options = options[1:]
    candidates = [with_value(tables, place.path, option) for option in options]
    return next((each for each in candidates if _is_valid_at(each, place.path)), candidates[0])


def with_entry_moved(tables: Tables, path: str, places: int) -> Tables:
    """The tables with that entry of a list so many places later."""
    parent, _, name = path.rpartition(".")
    entries = list(value_at(tables, parent))
    index = [overrides.label(entry, i) for i, entry in enumerate(entries)].index(name)
    entries.insert(max(index + places, 0), entries.pop(index))
    return with_value(tables, parent, entries)


def value_at(tables: Any, path: str) -> Any:
    """The value or the table at a path, or None."""
    for part in path.split("."):
        if isinstance(tables, list):
            tables = {overrides.label(entry, index): entry for index, entry in enumerate(tables)}
        tables = tables.get(part) if isinstance(tables, dict) else None
    return tables


def _with_stage(tables: Tables, section: str) -> Tables:
    """The tables with a new section's stage in its usual place in the chain, if it has one."""
    order, chain = _starters()["chain"], tables.get("chain")
    if section not in order or not isinstance(chain, list) or section in chain:
        return tables
    earlier = [i for i, stage in enumerate(chain) if stage in order[: order.index(section)]]
    place = max(earlier, default=-1) + 1
    return tables | {"chain": [*chain[:place], section, *chain[place:]]}


def _check_new_name(tables: Tables, path: str, value: Any) -> None:
    """Refuses a name for a list's entry by which no path could find it, as the form must."""
    entry, _, key = path.rpartition(".")
    siblings = value_at(tables, entry.rpartition(".")[0])
    if key == "name" and isinstance(siblings, list) and isinstance(value, str):
        others = {overrides.label(each, index) for index, each in enumerate(siblings)}
        if "." in value or value in others - {entry.rpartition(".")[2]}:
            raise CaseError(
                path, f"must have no dot, and differ from the others, unlike {value!r}."
            )


def _carried_over(old: Tables, schema: Node) -> Tables:
    kept = {}
    for key, value in old.items():
        synonyms = [key.replace(a, b) for a, b in (_SIZES, _SIZES[::-1]) if key.endswith(a)]
        if new_key := next((k for k in [key, *synonyms] if k in schema["properties"]), None):
            kept[new_key] = value
    return kept


def _is_valid_at(tables: Tables, path: str) -> bool:
    try:
        validate(tables, "case")
    except CaseError as error:
        return not f"{error.key}.".startswith(f"{path}.")
    return True


def _without_stranded_parameters(before: Tables, after: Tables) -> Tables:
    """Drops the parameters that an edit has left with no key to follow them, as a case needs."""
    with suppress(CaseError):
        if not resolved(after).faults:  # a misspelt name is about to be corrected
            for name in for_a_file(before).get(TABLE, {}).keys() - for_a_file(after).get(TABLE, {}):
                after[TABLE].pop(name, None)
    return after


def _unused(name: str, taken: Any, before: bool = False) -> str:
    """The name, with a number after or `before` it if it is taken. A unit must stay at the end."""
    others = (f"n{n}_{name}" if before else f"{name}_{n}" for n in count(2))
    return name if name not in taken else next(other for other in others if other not in taken)


def _starter(place: FormTable, plugin: str) -> Tables:
    """The first keys of a new table. They go by its kind and type, or else by its own key."""
    group, name = (place.kind, plugin) if plugin else ("tables", place.path.rpartition(".")[2])
    starter: Tables = copy.deepcopy(_starters().get(group, {}).get(name, {}))
    return case_file.with_presets({place.path: starter})[place.path]


@cache
def _starters() -> Tables:
    starters: Tables = {}
    for file in presets.files("starters").values():
        starters = case_file.with_presets(tomllib.loads(file.read_text(encoding="utf-8")), starters)
    return starters
