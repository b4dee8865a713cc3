"""The parameters of a case, and the keys that follow them.

A parameter is a number, or an expression of other parameters. A key *follows* a parameter if its
expression reads it, directly or through another. As a key of the case, the parameter `cell_mm` has
the path `parameters.cell_mm`.
"""

import keyword
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from heliant.errors import CaseError
from heliant.parameters import expression
from heliant.parameters.expression import CONSTANTS, FUNCTIONS, ExpressionError

TABLE = "parameters"
PREFIX = f"{TABLE}."
MAX_PARAMETERS = 1000


class Parameters:
    """The `definitions` of parameters by name, and the `expressions` of keys by path.

    No solver reads them, so all compare as equal, and JAX compiles nothing anew for them. Bad
    definitions raise `CaseError` when the `values` are first asked for.
    """

    def __init__(self, definitions: Mapping[str, Any], expressions: Mapping[str, str]) -> None:
        self.definitions, self.expressions = dict(definitions), dict(expressions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters)

    def __hash__(self) -> int:
        return 0

    @cached_property
    def values(self) -> dict[str, float]:
        """The value of each parameter, by name, with each after those that it reads."""
        values: dict[str, float] = {}
        for name in self._in_order():
            definition = self.definitions[name]
            try:
                is_derived = isinstance(definition, str)
                known = dict.fromkeys(self.definitions, math.nan) | values if is_derived else {}
                values[name] = (
                    expression.value_of(definition, known) if is_derived else float(definition)
                )
            except ExpressionError as error:
                raise CaseError(PREFIX + name, str(error)) from None
        return values

    def followers(self, name: str) -> list[str]:
        """The paths of the parameters and the keys that change with that parameter."""
        changed, paths = {name}, []
        for other in self.values:
            if _names_in(self.definitions[other]) & changed:
                changed.add(other)
                paths.append(PREFIX + other)
        return paths + [
            path for path, text in self.expressions.items() if _names_in(text) & changed
        ]

    def following_keys(self, name: str) -> list[str]:
        """The `followers` that are not parameters."""
        return [path for path in self.followers(name) if not path.startswith(PREFIX)]

    def equal_keys(self, name: str) -> list[str]:
        """The paths of the keys whose expression is that parameter alone."""
        items = self.expressions.items()
        return [path for path, text in items if expression.only_name_in(text) == name]

    def traced_keys(self, given: Mapping[str, Any], xp: Any) -> dict[str, Any]:
        """The value of each key that follows the `given` parameters, worked out by `jax.numpy`."""
        values = dict(self.values) | dict(given)
        paths = dict.fromkeys(path for name in given for path in self.followers(name))
        for name in self.values:
            if PREFIX + name in paths and name not in given:
                values[name] = expression.evaluate(self.definitions[name], values, xp)
        keys = (path for path in paths if path in self.expressions)
        return {path: expression.evaluate(self.expressions[path], values, xp) for path in keys}

    def key_value(self, path: str) -> float:
        """The value of the key that has an expression at that path."""
        try:
            return expression.value_of(self.expressions[path], self.values)
        except ExpressionError as error:
            raise CaseError(path, str(error)) from None

    def with_values(self, given: Mapping[str, float]) -> "Parameters":
        """A copy in which those parameters are plain numbers."""
        return Parameters(self.definitions | dict(given), self.expressions)

    def without_keys(self, paths: Iterable[str]) -> "Parameters":
        """A copy in which those keys follow nothing."""
        if not (dropped := self.expressions.keys() & set(paths)):
            return self
        kept = {path: text for path, text in self.expressions.items() if path not in dropped}
        return Parameters(self.definitions, kept)

    def _in_order(self) -> list[str]:
        """The names, each after those that it reads. It checks each name and definition."""
        if len(self.definitions) > MAX_PARAMETERS:
            raise CaseError(TABLE, f"has over {MAX_PARAMETERS} entries. Use fewer.")
        reads = {
            name: sorted(_checked_reads(name, definition) & self.definitions.keys())
            for name, definition in self.definitions.items()
        }
        try:
            return list(TopologicalSorter(reads).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            problem = f"depends on itself: {' reads '.join(circle)}. Make one of them a number."
            raise CaseError(PREFIX + circle[0], problem) from None


def _names_in(definition: float | str) -> frozenset[str]:
    return expression.names_in(definition) if isinstance(definition, str) else frozenset()


def _checked_reads(name: str, definition: Any) -> frozenset[str]:
    """The names that a parameter reads. A bad name or definition raises `CaseError`."""
    path = f"{PREFIX}{name}"
    if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
        raise CaseError(path, "needs a name of letters, digits and _ that starts with a letter.")
    if keyword.iskeyword(name) or name in FUNCTIONS or name in CONSTANTS:
        raise CaseError(path, f"has a reserved name. Add its unit, as in {name}_mm.")
    is_number = isinstance(definition, int | float) and not isinstance(definition, bool)
    if not (expression.is_expression(definition) or (is_number and abs(definition) < 1e308)):
        raise CaseError(path, 'must be a finite number, or an expression such as "= 2 * cell_mm".')
    try:
        return _names_in(definition)
    except ExpressionError as error:
        raise CaseError(path, str(error)) from None
