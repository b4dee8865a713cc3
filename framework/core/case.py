"""A validated case: the chain of stages, and the sections that they read."""

from collections.abc import Mapping
from typing import Any, TypeVar

import jax

from heliant.core.conditions import Conditions
from heliant.core.config import Config, as_tables
from heliant.core.tree import Number, Tree, static
from heliant.errors import CaseError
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
        """The resolved case, as a case file would hold it."""
        head = {"format": FORMAT, "description": self.description, "chain": list(self.chain)}
        return head | as_tables(self.sections) | as_tables(dict(self.studies.tables))

    def numbers(self) -> dict[str, float]:
        """Every float in the case, by key path. Some may be traced."""
        originals: dict[str, float] = {}
        _with_numbers(self.sections, {}, "", originals)
        return originals

    def with_numbers(self, numbers: Mapping[str, Number]) -> "Case":
        """A copy with floats replaced by key path. They may be traced, so are not validated."""
        originals: dict[str, float] = {}
        sections = _with_numbers(self.sections, numbers, "", originals)
        for path in numbers:
            if path not in originals:
                raise CaseError(
                    path, f"is not a real number of this case. {suggest(path, originals)}"
                )
        return self.replace(sections=sections)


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
