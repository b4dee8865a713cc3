"""The keys that a study may move continuously."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from heliant.casefile.validation import validate
from heliant.core.case import Case
from heliant.core.config import Config, Control, Whole
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.system.plugins import suggest


class DesignVariable(NamedTuple):
    """One key, or several that move together and keep their differences."""

    name: str
    asked: str  # the name that it came from
    values: Mapping[str, float]

    @property
    def value(self) -> float:
        return float(next(iter(self.values.values())))

    @property
    def is_count(self) -> bool:
        return any(isinstance(own, Whole) for own in self.values.values())

    def at(self, value: float) -> dict[str, float]:
        return {path: value + (own - self.value) for path, own in self.values.items()}


def resolve(model: Model, names: Iterable[str]) -> tuple[Model, list[DesignVariable]]:
    """A list stands for all its entries. The model returned has any short ones filled out."""
    names = list(dict.fromkeys(names))
    paths = [path.strip() for name in names for path in name.split("+")]
    if filled := {path: full for path in paths if (full := _filled_out(model.case, path))}:
        model = model.with_keys(filled)
    numbers, found = model.case.numbers(), []
    for name in names:
        groups = [_entries(model.case, numbers, path.strip()) for path in name.split("+")]
        if len({len(group) for group in groups}) > 1:
            raise CaseError(name, "joins lists of different lengths. Join single entries.")
        for tied in zip(*groups, strict=True):
            found.append(
                DesignVariable("+".join(tied), name, {path: numbers[path] for path in tied})
            )
    named = [path for handle in found for path in handle.values]
    for path in named:
        if named.count(path) > 1:
            raise CaseError(path, "is named twice. Name it once.")
    return model, found


def every(case: Case) -> list[DesignVariable]:
    """All that have a relative effect, which a key at zero has not."""
    free = {k: x for k, x in case.numbers().items() if x and not isinstance(x, Control)}
    return [DesignVariable(path, path, {path: value}) for path, value in free.items()]


def _entries(case: Case, numbers: Mapping[str, float], path: str) -> list[str]:
    if isinstance(numbers.get(path), Control):
        raise CaseError(path, "steers a solver, so cannot be differentiated. Leave it out.")
    if path in numbers:
        return [path]
    if entries := [key for key in numbers if key.removeprefix(f"{path}.").isdigit()]:
        return entries
    table, key = _place(case, path)
    if key not in table:
        raise CaseError(path, f"is not a key of this case. {suggest(path, numbers)}")
    if table[key] is None:
        raise CaseError(path, "has no value, so cannot be differentiated. Give it one with --set.")
    problem = "is not a continuous number, so cannot be differentiated. Compare its values with"
    raise CaseError(path, f"{problem} heliant sweep.")


def _filled_out(case: Case, path: str) -> list[float] | None:
    *parents, key = path.split(".")
    owner = node_at(case, parents)
    return owner.filled_out(key) if isinstance(owner, Config) else None


def _place(case: Case, path: str) -> tuple[dict[str, Any], str]:
    *parents, key = path.split(".")
    return _children(node_at(case, parents)), key


def node_at(case: Case, parts: list[str]) -> Any:
    node: Any = case.sections
    for part in parts:
        node = _children(node).get(part)
    return node


def _children(node: Any) -> dict[str, Any]:
    if isinstance(node, tuple):
        return {getattr(child, "name", str(i)): child for i, child in enumerate(node)}
    return dict(node) if isinstance(node, Config | dict) else {}


def moved(model: Model, numbers: Mapping[str, float], relaxed: bool = False) -> Model:
    """A validated model with those floats set by path, which keeps any mesh that still suits.

    With `relaxed`, a count such as the number of fingers may be fractional. The model then keeps
    its whole count, and `Model.evaluate` must be given the fractional one.
    """
    case, known = model.case, model.case.numbers()
    counts = {k: x for k, x in numbers.items() if relaxed and isinstance(known.get(k), Whole)}
    if counts:  # the nearest whole counts must fit too
        rounded = {key: float(round(x)) for key, x in counts.items()}
        validate(case.with_numbers({**numbers, **rounded}).as_tables(), case.name)
    sizes = {key: float(x) for key, x in numbers.items() if key not in counts}
    other = Model.of(case.with_numbers(sizes).as_tables(), case.name)
    other.chain.reuse_meshes(model.chain, other.case.with_numbers(counts))
    return other
