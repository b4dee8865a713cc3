"""A validated case: the chain of stages, and the sections that they read."""

from collections.abc import Mapping
from typing import Any, TypeVar

import jax

from heliant.core.conditions import Conditions
from heliant.core.config import Config, Control, Whole, as_tables
from heliant.core.tree import Number, Tree, is_traced, static
from heliant.errors import CaseError
from heliant.parameters import PREFIX, Parameters
from heliant.parameters.tables import marked
from heliant.system.plugins import suggest

T = TypeVar("T")

FORMAT = 1  # the version of the format of case files


class Studies:
    """The tables that say how to study a case. No solver reads them, so JAX sees all as equal."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        self.tables = tables

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Studies)

    def __hash__(self) -> int:
        return 0


class Case(Tree):
    """A validated case. It is a pytree whose leaves are the case's floats, in the keys' own units.

    A key path joins names with dots, as in "optics.elements.lens.z_mm".
    """

    name: str = static()
    description: str = static()
    chain: tuple[str, ...] = static()  # the names of the stages, in order
    sections: dict[str, Any]  # each validated table, by its name
    studies: Studies = static(default=Studies({}))
    parameters: Parameters = static(default=Parameters({}, {}))

    @property
    def conditions(self) -> Conditions:
        return self.section("conditions", Conditions)

    def section(self, name: str, kind: type[T]) -> T:
        """The section of that name and class. It raises `CaseError` if the case has none."""
        section = self.sections.get(name)
        if not isinstance(section, kind):
            raise CaseError(name, f"is missing. Add a [{name}] section.")
        return section

    def as_tables(self) -> dict[str, Any]:
        """The resolved case, as a case file would hold it, with a number for each expression.

        Those numbers remember their expressions: see `heliant.parameters.tables`.
        """
        head = {"format": FORMAT, "description": self.description, "chain": list(self.chain)}
        tables = head | as_tables(self.sections) | as_tables(dict(self.studies.tables))
        return marked(tables, self.parameters)

    def numbers(self) -> dict[str, float]:
        """Every float in the case, by key path. Some may be traced."""
        originals: dict[str, float] = {}
        _with_numbers(self.sections, {}, "", originals)
        return originals

    def parameter_numbers(self) -> dict[str, float]:
        """The value of each parameter that some key follows, by its path `parameters.NAME`.

        It is a `Control` if any of those keys has no derivative, and a `Whole` if it is a count.
        """
        numbers = self.numbers()
        by_path: dict[str, float] = {}
        for name, value in self.parameters.values.items():
            keys = [numbers.get(path) for path in self.keys_following(name)]
            if any(key is None or isinstance(key, Control) for key in keys):
                by_path[PREFIX + name] = Control(value)
            elif any(isinstance(numbers.get(p), Whole) for p in self.parameters.equal_keys(name)):
                by_path[PREFIX + name] = Whole(value)
            elif keys:
                by_path[PREFIX + name] = value
        return by_path

    def with_numbers(self, numbers: Mapping[str, Number]) -> "Case":
        """A copy with floats replaced by key path. They may be traced, so are not validated.

        A parameter moves the keys that follow it. A key that is named itself no longer follows.
        """
        keys = {path: x for path, x in numbers.items() if not path.startswith(PREFIX)}
        given = {path.removeprefix(PREFIX): x for path, x in numbers.items() if path not in keys}
        parameters = self.parameters.without_keys(keys)
        if given:
            parameters, moved = self._with_parameters(parameters, given)
            keys = moved | keys
        originals: dict[str, float] = {}
        sections = _with_numbers(self.sections, keys, "", originals)
        for path in keys:
            if path not in originals:
                raise CaseError(
                    path, f"is not a real number of this case. {suggest(path, originals)}"
                )
        return self.replace(sections=sections, parameters=parameters)

    def _with_parameters(
        self, parameters: Parameters, given: Mapping[str, Number]
    ) -> tuple[Parameters, dict[str, Number]]:
        """The parameters with those values by name, and the new values of their keys by path."""
        numbers, paths = self.numbers(), []
        for name in given:
            if name not in parameters.values:
                choices = [PREFIX + known for known in parameters.values]
                advice = suggest(PREFIX + name, choices) if choices else "It has none."
                raise CaseError(PREFIX + name, f"is not a parameter of this case. {advice}")
            paths += [path for path in self.keys_following(name) if path in parameters.expressions]
            if fixed := [path for path in paths if path not in numbers]:
                problem = (
                    f"sets {fixed[0]}, which is not a continuous number. Use --set or a sweep."
                )
                raise CaseError(PREFIX + name, problem)
        if is_traced(given):  # such values cannot be kept, so nothing follows anything any more
            values = parameters.traced_keys(given, jax.numpy)
            return Parameters({}, {}), {path: values[path] for path in paths}
        parameters = parameters.with_values({name: float(x) for name, x in given.items()})
        return parameters, {path: parameters.key_value(path) for path in paths}

    def rates(self, numbers: Mapping[str, Number], path: str) -> dict[str, Number]:
        """The derivative of each key by the parameter at `path`, where the case has `numbers`."""
        name = path.removeprefix(PREFIX)
        derived = self.parameters.followers(name)
        given = {
            other.removeprefix(PREFIX): value
            for other, value in numbers.items()
            if other.startswith(PREFIX) and other not in derived
        }
        point = (jax.numpy.float64(given[name]),), (jax.numpy.float64(1),)
        _, rates = jax.jvp(
            lambda x: self.parameters.traced_keys(given | {name: x}, jax.numpy), *point
        )
        return {key: jax.lax.stop_gradient(rates[key]) for key in self.keys_following(name)}

    def keys_following(self, name: str) -> list[str]:
        """The paths that follow a parameter, among the sections and not the studies."""
        paths = self.parameters.following_keys(name)
        return [path for path in paths if path.partition(".")[0] in self.sections]


def _with_numbers(
    node: Any, replacements: Mapping[str, Number], path: str, originals: dict[str, float]
) -> Any:
    """Copies the node at `path` with floats replaced, and lists all its floats in `originals`."""

    def visit(key: object, child: Any) -> Any:
        return _with_numbers(child, replacements, f"{path}.{key}" if path else str(key), originals)

    if isinstance(node, Config):
        return node.model_copy(update={key: visit(key, child) for key, child in node})
    if isinstance(node, dict):
        return {key: visit(key, child) for key, child in node.items()}
    if isinstance(node, tuple):
        return tuple(visit(getattr(child, "name", i), child) for i, child in enumerate(node))
    if isinstance(node, float | jax.Array):
        originals[path] = node  # type: ignore[assignment]
        return replacements.get(path, node)
    return node
