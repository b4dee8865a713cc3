"""Writes a default list or table into a case's tables, so that one of its entries can be set.

`sun.off_axis_deg.0=0.2` changes one entry and must keep the other, even where the case never
mentions the key. The defaults are taken from the schema, key by key, because the case as a whole
need not be valid between two assignments.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import ValidationError

from heliant.casefile import overrides
from heliant.core.config import Config, as_tables
from heliant.errors import CaseError
from heliant.parameters.expression import is_expression
from heliant.parameters.tables import with_values
from heliant.system import plugins


def fill_in(tables: dict[str, Any], path: str) -> None:
    """Adds the defaults that the key at `path` lies within. A bad path is left to the caller."""
    section, *parts = path.split(".")
    groups = [group for group in ("sections", "studies") if section in plugins.names(group)]
    if not groups:
        return
    schema = plugins.load(groups[0], section, key=section)
    node = tables.setdefault(section, {})
    for part, next_part in pairwise(parts):
        if isinstance(node, list):
            labels = [overrides.label(entry, index) for index, entry in enumerate(node)]
            if part not in labels:
                return
            node, schema = node[labels.index(part)], _entry_schema(schema)
        elif isinstance(node, dict):
            table_class = _table_class(schema, node)
            if table_class and part in table_class.model_fields:
                _fill_key(table_class, node, part, next_part, partial(with_values, tables))
                schema = table_class.model_fields[part].annotation
            else:
                schema = _entry_schema(schema)
            node = node.setdefault(part, {})


def _fill_key(
    table_class: type[Config],
    table: dict[str, Any],
    key: str,
    entry: str,
    in_numbers: Callable[[dict[str, Any]], dict[str, Any]],
) -> None:
    """Gives `table[key]` the value that it has by default, if `entry` needs that.

    `in_numbers` works out a table's expressions.
    """
    field = table_class.model_fields[key]
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    origins = {get_origin(choice) for choice in _choices(field.annotation)}
    if entry.isdigit() and origins & {tuple, list}:
        given = table.get(key)
        if not isinstance(given, list) or int(entry) >= len(given):
            entries = _effective_list(table_class, in_numbers(table), key)
            if entries is not None:
                written = given if isinstance(given, list) else [given] * len(entries)
                for index, value in enumerate(written[: len(entries)]):
                    if is_expression(value):
                        entries[index] = value
                table[key] = entries
            else:
                table.setdefault(key, as_tables(default or ()))
    elif key in table or default is None:
        return
    elif not isinstance(default, Config):
        table[key] = as_tables(default)
    elif entry != getattr(default, "selector", None):  # another plug-in has other keys
        # Only the keys that the default itself names. The rest follow from its class.
        table[key] = as_tables({name: getattr(default, name) for name in default.model_fields_set})


def _effective_list(table_class: type[Config], table: dict[str, Any], key: str) -> list[Any] | None:
    """A list of values as the solver sees it, or None if the table is not valid yet.

    It may come from a named material, from one number that stands for all, or from padding.
    """
    try:
        config = table_class.model_validate(table)
    except ValidationError:
        return None
    entries = config.filled_out(key) or getattr(config, key)
    if not isinstance(entries, tuple | list):
        return None
    if key in table and any(isinstance(entry, Config) for entry in entries):
        return None  # the user's own tables stay as they were written
    return as_tables(tuple(entries))


def _table_class(schema: Any, table: dict[str, Any]) -> type[Config] | None:
    """The class that would validate that table, or None if it has none or names none yet."""
    for choice in _choices(schema):
        if isinstance(choice, type) and issubclass(choice, Config):
            try:
                return choice._class_for(table)
            except CaseError:
                return None
    return None


def _entry_schema(schema: Any) -> Any:
    """The type of the entries of a list, or of a table whose keys are free."""
    for choice in _choices(schema):
        if arguments := get_args(choice):
            return arguments[-1] if get_origin(choice) is dict else arguments[0]
    return None


def _choices(schema: Any) -> Iterator[Any]:
    """The types that an annotation allows, without their constraints."""
    if get_origin(schema) is Annotated:
        yield from _choices(get_args(schema)[0])
    elif get_origin(schema) in (Union, UnionType):
        for member in get_args(schema):
            yield from _choices(member)
    else:
        yield schema
