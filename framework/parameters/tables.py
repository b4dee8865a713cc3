"""Turns a case's tables from expressions into numbers, and back.

Tables come in two forms. *As written*, they have a `[parameters]` table and expressions. *Marked*,
as `Case.as_tables` gives them, they hold only numbers, so that any code can read them. A number
from an expression is then a `Computed`, which remembers it. So marked tables can be edited and
validated again, and their keys still follow the parameters.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from heliant.errors import CaseError
from heliant.parameters import expression
from heliant.parameters.definitions import PREFIX, TABLE, Parameters
from heliant.parameters.expression import ExpressionError
from heliant.system.plugins import suggest

Tables = dict[str, Any]


class Computed:
    """A number in marked tables, which an expression gave to the key at `path`."""

    path: str
    parameters: Parameters


class _ComputedFloat(Computed, float):
    pass


class _ComputedInteger(Computed, int):
    pass


class Resolved(NamedTuple):
    """Tables whose expressions have been worked out."""

    tables: Tables  # with no `[parameters]`
    parameters: Parameters
    # An expression with no value stays as text, since its key may take text. If that key is then
    # refused, this is the reason to give.
    faults: dict[str, CaseError]


def resolved(tables: Mapping[str, Any]) -> Resolved:
    """The tables, in either form, with plain numbers in place of their expressions."""
    tables = as_written(tables)
    if not isinstance(definitions := tables.pop(TABLE, {}), dict):
        raise CaseError(TABLE, "must be a table of names and numbers, like { cell_mm = 5.5 }.")
    values = Parameters(definitions, {}).values
    expressions, faults = {}, {}

    def number_for(path: str, value: Any) -> Any:
        if not expression.is_expression(value) or _is_left_as_text(path):
            return value
        try:
            number = expression.value_of(value, values)
        except ExpressionError as error:
            faults[path] = CaseError(path, str(error))
            return value
        expressions[path] = value
        return number

    return Resolved(_mapped(number_for, tables), Parameters(definitions, expressions), faults)


def with_values(tables: Mapping[str, Any], table: Tables) -> Tables:
    """One table of a case that is still being edited, with the expressions that have a value."""
    with suppress(CaseError):
        return resolved({TABLE: tables.get(TABLE, {}), "part": table}).tables["part"]
    return table


def marked(tables: Tables, parameters: Parameters) -> Tables:
    """Tables of numbers, in which those that have an expression are `Computed`."""

    def mark(path: str, value: Any) -> Any:
        if path not in parameters.expressions or type(value) not in (int, float):
            return value
        number = _ComputedInteger(value) if isinstance(value, int) else _ComputedFloat(value)
        number.path, number.parameters = path, parameters
        return number

    if not parameters.expressions:
        return tables
    _let_yaml_write_computed()
    return _mapped(mark, tables)


@cache
def _let_yaml_write_computed() -> None:
    """PyYAML refuses a subclass of float, which would break a program that saves a case with it."""
    from yaml.representer import Representer, SafeRepresenter

    for representer in SafeRepresenter, Representer:
        representer.add_multi_representer(
            Computed, lambda dumper, number: dumper.represent_data(plain_number(number))
        )


def parameters_in(tables: Mapping[str, Any]) -> Parameters:
    """The parameters and the expressions that marked tables remember.

    A number that was moved to another key, or copied from another case, counts as a plain one.
    """
    numbers = {
        path: value
        for path, value in leaves(tables)
        if isinstance(value, Computed) and value.path == path
    }
    definitions: dict[str, Any] = {}
    for number in numbers.values():
        definitions = number.parameters.definitions | definitions
    remembered = Parameters(
        definitions, {p: n.parameters.expressions[p] for p, n in numbers.items()}
    )
    agreeing = set()
    for path, number in numbers.items():
        with suppress(CaseError):
            if remembered.key_value(path) == plain_number(number):
                agreeing.add(path)
    return remembered.without_keys(numbers.keys() - agreeing)


def as_written(tables: Mapping[str, Any]) -> Tables:
    """A copy of the tables, in which each `Computed` is its expression again."""
    remembered = parameters_in(tables)
    written: Tables = _mapped(
        lambda path, value: remembered.expressions.get(path, plain_number(value)), tables
    )
    if remembered.expressions and isinstance(given := written.get(TABLE, {}), dict):
        written[TABLE] = remembered.definitions | given
    return written


def for_a_file(tables: Mapping[str, Any]) -> Tables:
    """The tables `as_written`, with the parameters first, and with none that is unused."""
    written = as_written(tables)
    used = _used_names(written)
    kept = {name: value for name, value in written.pop(TABLE, {}).items() if name in used}
    return {TABLE: kept} | written if kept else written


def plain_number(value: Any) -> Any:
    """The value itself, or the plain number if it is a `Computed`."""
    if isinstance(value, _ComputedInteger):
        return int(value)
    return float(value) if isinstance(value, _ComputedFloat) else value


def require_use(tables: Mapping[str, Any], names: Iterable[str]) -> None:
    """Refuses any of those parameters that no key follows, as a misspelt one would do nothing."""
    if not (names := list(names)):
        return
    for path, value in leaves(tables):
        if expression.is_expression(value) and not _is_left_as_text(path):
            try:
                if not expression.names_in(value) <= tables[TABLE].keys():
                    return  # validation will report this fault, which may be the cause
            except ExpressionError:
                return
    used = _used_names(tables)
    for name in names:
        if name not in used:
            advice = suggest(name, used) if used else f'Write a key as "= {name}".'
            raise CaseError(f"{PREFIX}{name}", f"is used by no key, so has no effect. {advice}")


def leaves(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """The path and the value of everything in the tables that is not a table or a list."""
    if isinstance(node, Mapping | list):
        for name, child in _children(node):
            yield from leaves(child, f"{path}.{name}" if path else name)
    else:
        yield path, node


def label(entry: Any, index: int) -> str:
    """The name of a list's entry in a key path: its `name`, or else its index from 0."""
    name = entry.get("name") if isinstance(entry, dict) else None
    return name if isinstance(name, str) and name else str(index)


def _used_names(tables: Mapping[str, Any]) -> set[str]:
    """The parameters that some key reads, directly or through others."""

    def names_in(value: Any) -> frozenset[str]:
        with suppress(ExpressionError):
            if expression.is_expression(value):
                return expression.names_in(value)
        return frozenset()

    keys = (value for path, value in leaves(tables) if not path.startswith(PREFIX))
    used: set[str] = set()
    waiting = set[str]().union(*map(names_in, keys))
    while waiting:
        used.add(name := waiting.pop())
        waiting |= names_in(tables.get(TABLE, {}).get(name)) - used
    return used


def _is_left_as_text(path: str) -> bool:
    """Whether the key is only words, or holds a value that a study will give to another key."""
    is_setting = path.startswith(("optimize.over.", "fit.measurements.")) and ".set." in path
    return is_setting or path == "description" or path.startswith("sweep.vary.")


def _children(node: Mapping[str, Any] | list[Any]) -> list[tuple[str, Any]]:
    if isinstance(node, Mapping):
        return [(str(key), child) for key, child in node.items()]
    return [(label(child, index), child) for index, child in enumerate(node)]


def _mapped(function: Callable[[str, Any], Any], node: Any, path: str = "") -> Any:
    """A copy of the tables, with `function(path, value)` in place of each of their `leaves`."""
    if not isinstance(node, Mapping | list):
        return function(path, node)
    children = [
        _mapped(function, child, f"{path}.{name}" if path else name)
        for name, child in _children(node)
    ]
    return dict(zip(node, children, strict=True)) if isinstance(node, Mapping) else children
