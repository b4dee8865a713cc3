"""Design variables: the numbers of a case that a gradient, an optimisation or a fit varies.

A key is named by its dotted path, such as `optics.elements.lens.z_mm`. Its value is in the unit
that ends its name, as in the case file. A parameter is named as `parameters.NAME`, and moves every
key that follows it.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from heliant.casefile.validation import validate
from heliant.core.case import Case
from heliant.core.config import Config, Control, Whole
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.parameters import PREFIX
from heliant.system.plugins import suggest


class DesignVariable(NamedTuple):
    """One key, or several that move together and keep their differences."""

    name: str  # the paths of its keys, joined by +
    requested_as: str  # the name that the user gave, which may be that of a whole list
    values: Mapping[str, float]  # of its keys in the case, by path

    @property
    def value(self) -> float:
        """The variable's value in the case, which is that of its first key."""
        return float(next(iter(self.values.values())))

    @property
    def is_count(self) -> bool:
        """Whether it must be a whole number, as the number of fins must."""
        return any(isinstance(value, Whole) for value in self.values.values())

    def at(self, value: float) -> dict[str, float]:
        """The value of each of its keys, by path, when the variable has that value."""
        return {path: value + (start - self.value) for path, start in self.values.items()}


def resolve(model: Model, names: Iterable[str]) -> tuple[Model, list[DesignVariable]]:
    """The design variables that those names stand for, and the model that they belong to.

    The name of a list gives one variable for each entry, and `A+B` ties two keys together. Where
    the case leaves such a list short, or leaves out a tilt or a shift, the returned model has it.
    """
    names = list(dict.fromkeys(names))
    paths = [path.strip() for name in names for path in name.split("+")]
    implied = {path: x for path in paths if (x := implied_value(model.case, path)) is not None}
    full_lists = {path: full for path in paths if (full := _full_list(model.case, path))}
    model = model.with_keys(full_lists | implied)
    numbers = model.case.numbers() | model.case.parameter_numbers()
    variables = []
    for name in names:
        groups = [_entries(model.case, numbers, path.strip()) for path in name.split("+")]
        if len({len(group) for group in groups}) > 1:
            raise CaseError(name, "joins lists of different lengths. Join single entries.")
        for tied in zip(*groups, strict=True):
            values = {path: numbers[path] for path in tied}
            variables.append(DesignVariable("+".join(tied), name, values))
    varied_paths = paths_of(variables)
    for path in varied_paths:
        if varied_paths.count(path) > 1:
            raise CaseError(path, "is named twice. Name it once.")
    return model, variables


def moved_paths(case: Case, variables: Iterable[DesignVariable]) -> list[str]:
    """The paths of all that the variables move, with the followers of any parameter.

    A search cannot set both a parameter and a key that follows it, so that is refused.
    """
    named = paths_of(variables)
    paths = list(named)
    for parameter in (path for path in named if path.startswith(PREFIX)):
        for path in case.parameters.followers(parameter.removeprefix(PREFIX)):
            if path in named:
                raise CaseError(
                    path, f"follows {parameter}, which is varied too. Vary one of them."
                )
            paths.append(path)
    return paths


def with_followers(case: Case, paths: Iterable[str]) -> list[str]:
    """The given key paths, and those of the keys whose expressions read a parameter among them."""
    paths = list(paths)
    names = [path.removeprefix(PREFIX) for path in paths if path.startswith(PREFIX)]
    return paths + [path for name in names for path in case.parameters.followers(name)]


def parameter_warnings(case: Case, variables: Iterable[DesignVariable]) -> Iterator[str]:
    """Warnings of parameters whose derivative misses a part of their effect."""
    numbers = case.numbers()
    for variable in variables:
        for parameter in (path for path in variable.values if path.startswith(PREFIX)):
            keys = case.keys_following(parameter.removeprefix(PREFIX))
            counts = [key for key in keys if isinstance(numbers[key], Whole)]
            if counts and not variable.is_count:
                yield (
                    f"{parameter} sets the count {counts[0]}, whose steps a gradient cannot "
                    "follow. Vary the count itself, or check the result with a sweep."
                )


def paths_of(variables: Iterable[DesignVariable]) -> list[str]:
    """The paths of the variables' own keys and parameters."""
    return [path for variable in variables for path in variable.values]


def all_nonzero(case: Case) -> list[DesignVariable]:
    """A variable for each key that can be differentiated, except those that are zero.

    A key that is zero has no relative sensitivity by which to rank it.
    """
    return [
        DesignVariable(path, path, {path: value})
        for path, value in case.numbers().items()
        if value and not isinstance(value, Control)
    ]


def independent_parameters(case: Case) -> list[DesignVariable]:
    """A variable for each parameter that can be differentiated, and is no expression of others."""
    return [
        DesignVariable(path, path, {path: value})
        for path, value in case.parameter_numbers().items()
        if not isinstance(value, Control)
        and not isinstance(case.parameters.definitions[path.removeprefix(PREFIX)], str)
    ]


def _entries(case: Case, numbers: Mapping[str, float], path: str) -> list[str]:
    """The paths of a number or of a list's entries. Any other key is refused, with the reason."""
    if isinstance(numbers.get(path), Control):
        raise CaseError(path, "steers a solver, so cannot be differentiated. Leave it out.")
    if path in numbers:
        return [path]
    if entries := [key for key in numbers if key.removeprefix(f"{path}.").isdigit()]:
        return entries
    *parents, key = path.split(".")
    table = _children(node_at(case, parents))
    if key not in table:
        raise CaseError(path, f"is not a key of this case. {suggest(path, numbers)}")
    if table[key] is None:
        raise CaseError(path, "has no value, so cannot be differentiated. Give it one with --set.")
    problem = "is not a continuous number, so cannot be differentiated. Compare its values with"
    raise CaseError(path, f"{problem} heliant sweep.")


def implied_value(case: Case, path: str) -> float | None:
    """The value of a number that the case leaves out, such as a tilt of zero, if it has one."""
    *parents, key = path.split(".")
    index = None
    if key.isdecimal() and parents:
        index, key = int(key), parents.pop()
    owner = node_at(case, parents)
    if not isinstance(owner, Config) or key not in owner.implied or getattr(owner, key) is not None:
        return None
    value = owner.implied[key]
    if isinstance(value, tuple):
        return value[index] if index is not None and index < len(value) else None
    return value if index is None else None


def _full_list(case: Case, path: str) -> list[float] | None:
    """The list at that path at its full length, if its table can extend it."""
    *parents, key = path.split(".")
    owner = node_at(case, parents)
    return owner.filled_out(key) if isinstance(owner, Config) else None


def node_at(case: Case, parts: list[str]) -> Any:
    """The table, list or value at the path that has those parts, or None if there is none."""
    node: Any = case.sections
    for part in parts:
        node = _children(node).get(part)
    return node


def _children(node: Any) -> dict[str, Any]:
    """The keys of a table, or the entries of a list by their names or else their indices."""
    if isinstance(node, tuple):
        return {getattr(child, "name", str(i)): child for i, child in enumerate(node)}
    return dict(node) if isinstance(node, Config | dict) else {}


def moved(model: Model, numbers: Mapping[str, float], relaxed: bool = False) -> Model:
    """A validated model with those floats set by path, which keeps any mesh that still suits.

    With `relaxed`, a count such as the number of fingers may be fractional. The model then keeps
    its whole count, and `Model.evaluate` must be given the fractional one.
    """
    case, current = model.case, model.case.numbers() | model.case.parameter_numbers()
    counts = {k: x for k, x in numbers.items() if relaxed and isinstance(current.get(k), Whole)}
    if counts:  # the nearest whole counts must fit too
        rounded = {key: float(round(x)) for key, x in counts.items()}
        validate(case.with_numbers({**numbers, **rounded}).as_tables(), case.name)
    continuous = {key: float(x) for key, x in numbers.items() if key not in counts}
    new_model = model.rebuilt_with(continuous)
    new_model.chain.reuse_meshes(model.chain, new_model.case.with_numbers(counts))
    return new_model
