"""Ranges outside which a number is valid, but is probably a mistake such as a wrong unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args

from heliant.core.config import Config


@dataclass(frozen=True)
class Plausible:
    """Annotates a `Config`'s key, as in `Annotated[Positive, Plausible(1, 500, "Is it in mm?")]`.

    A value outside the range gets a warning that names the key and ends with the hint. Either end
    may be None. Zero is always plausible, since it is the same in any unit.
    """

    low: float | None
    high: float | None
    hint: str = "Check its unit."

    def problem(self, value: float) -> str | None:
        """The warning for that value, to follow its key's path, or None if it is plausible."""
        if value and self.low is not None and value < self.low:
            return f"is {value:g}, and is seldom below {self.low:g}. {self.hint}"
        if value and self.high is not None and value > self.high:
            return f"is {value:g}, and is seldom above {self.high:g}. {self.hint}"
        return None


def implausible(node: Any, path: str = "", ranges: tuple[Plausible, ...] = ()) -> Iterator[str]:
    """A warning for each number under `node` that lies outside its key's plausible range."""
    prefix = f"{path}." if path else ""
    if isinstance(node, Config):
        for key, child in node:
            yield from implausible(child, prefix + key, _ranges(type(node), key))
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from implausible(child, prefix + key, ranges)
    elif isinstance(node, tuple):
        for number, child in enumerate(node):
            yield from implausible(child, f"{prefix}{getattr(child, 'name', number)}", ranges)
    elif isinstance(node, int | float):
        yield from (f"{path} {problem}" for span in ranges if (problem := span.problem(node)))


@cache
def _ranges(table: type[Config], key: str) -> tuple[Plausible, ...]:
    """Every `Plausible` in the type of that key, including those of a list's entries."""

    def within(annotation: Any) -> Iterator[Plausible]:
        if isinstance(annotation, Plausible):
            yield annotation
        for argument in get_args(annotation):
            yield from within(argument)

    field = table.model_fields[key]
    return tuple(span for part in (*field.metadata, field.annotation) for span in within(part))
