"""The points of a sweep: every combination of its grid, its list of designs and its samples.

The points form an array with one axis for each grid key, one for the list and one for the samples.
A point's number is its flat index, so its settings are worked out only when they are needed. Values
are in the units of their keys.
"""

import copy
import hashlib
import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from heliant.casefile import case_file
from heliant.casefile.validation import checked, validate
from heliant.core.case import Case
from heliant.errors import CaseError
from heliant.parameters import PREFIX
from heliant.parameters.expression import is_expression
from heliant.parameters.tables import leaves
from heliant.studies.design_variables import implied_value
from heliant.studies.sweep import lists
from heliant.studies.sweep.sampling import Samples
from heliant.studies.sweep.settings import MAX_POINTS, Span, Sweep
from heliant.system import plugins

Settings = dict[str, Any]  # by key path, or by the name of a column of labels

_OFFSET = "±"  # starts the name of a column of sampled offsets, from a key's tolerance
_MAX_LABELS = 200  # of designs; the report lists no more
_BETWEEN_FIRST_STAGES = 0.5  # the place in the chain that is assumed for a table no stage reads


class SweepAxis(NamedTuple):
    """One axis of the array of points. Each of its rows gives a value to each of its names."""

    kind: str  # grid, list or samples
    names: list[str]
    rows: Sequence[Sequence[Any]] | np.ndarray  # [row, name]


class SweepPoints:
    """The points of a sweep. `points[number]` gives the settings of one.

    `tables` are those of the case as the user wrote them, and `case` is the validated case.
    """

    def __init__(self, sweep: Sweep, case: Case, tables: Mapping[str, Any]) -> None:
        self._sweep, self._case_numbers = sweep, self._numbers_of(case, sweep)
        self._tables, self._name = tables, case.name
        self.axes: list[SweepAxis] = []
        self.samples: Samples | None = None
        ranges = {}  # to sample
        for path, values in sweep.vary.items():
            if isinstance(values, dict):
                values = checked(Span, values, f"sweep.vary.{path}")
            if isinstance(values, Span) and values.points is None:
                ranges[path] = values
            else:
                self.axes.append(SweepAxis("grid", [path], _grid_rows(values)))
        varied = list(sweep.vary)
        if sweep.file is not None:
            self.axes.append(self._list_axis(sweep.file))
            varied += self.axes[-1].names
        self._check_size(sweep.samples or 1)
        self.axes += self._sample_axes(ranges)
        self.shape = [len(axis.rows) for axis in self.axes]
        self.names = list(dict.fromkeys([*varied, *sweep.tolerances]))
        self._check_names(varied)
        self._check_paths(tables, case.name)
        self._first_stage, self._parameters = _first_stage_by_table(case), case.parameters

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, number: int) -> Settings:
        settings: Settings = {}
        for axis, index in zip(self.axes, np.unravel_index(number, self.shape), strict=True):
            row = axis.rows[int(index)]
            values = row.tolist() if isinstance(row, np.ndarray) else row
            # A key's tolerance is about the value that its parameters have given it.
            pairs = zip(axis.names, values, strict=True)
            for name, value in sorted(pairs, key=lambda pair: self._rank(pair[0])):
                if name.startswith(_OFFSET):
                    path = name.removeprefix(_OFFSET)
                    settings[path] = self._with_offset(path, settings, value)
                else:
                    settings[name] = value
        return self._in_order(settings)

    def order(self) -> np.ndarray:
        """The numbers of the points, in the order in which to solve them.

        The keys of early stages change least often, so that a worker can reuse those stages.
        """

        def earliest_stage(index: int) -> float:
            paths = [name.lstrip(_OFFSET) for name in self.axes[index].names]
            for name in [path.removeprefix(PREFIX) for path in paths if path.startswith(PREFIX)]:
                paths += self._parameters.following_keys(name)
            sections = (path.partition(".")[0] for path in paths)
            return min(
                self._first_stage.get(section, _BETWEEN_FIRST_STAGES) for section in sections
            )

        numbers = np.arange(len(self)).reshape(self.shape)
        slowest_first = sorted(range(numbers.ndim), key=earliest_stage)
        return numbers.transpose(slowest_first).ravel()

    def holds_expressions(self) -> bool:
        """Whether any point gives a key an expression."""
        return any(is_expression(value) for _, value in leaves(self.listed()))

    def listed(self) -> list[Any]:
        """The rows of the axes whose values the user has listed, which may be more than numbers."""
        return [list(map(list, axis.rows)) for axis in self.axes if isinstance(axis.rows, list)]

    def design_labels(self) -> list[str]:
        """The nominal keys of each design that the samples are repeated for, if there are few."""
        axes = [axis for axis in self.axes if axis.kind != "samples"]
        if self.samples is None or math.prod(len(axis.rows) for axis in axes) > _MAX_LABELS:
            return []
        by_axis = [
            [
                ", ".join(
                    f"{name} = {x}"
                    for name, x in zip(axis.names, row, strict=True)
                    if x is not None
                )
                for row in axis.rows
            ]
            for axis in axes
        ]
        return [", ".join(parts) for parts in itertools.product(*by_axis)]

    def digest(self) -> list[Any]:
        """A short description of all the points, to fingerprint. It changes if any point does."""

        def hashed(rows: Any) -> Any:
            return hashlib.sha256(rows.tobytes()).hexdigest() if hasattr(rows, "tobytes") else rows

        relative = [path for path, tolerance in self._sweep.tolerances.items() if tolerance.percent]
        return [relative, *([axis.names, hashed(axis.rows)] for axis in self.axes)]

    @staticmethod
    def _numbers_of(case: Case, sweep: Sweep) -> dict[str, float]:
        """The case's numbers by path, with a zero for any absent key that has a tolerance."""
        implied = {path: implied_value(case, path) for path in sweep.tolerances}
        zeros = {path: value for path, value in implied.items() if value is not None}
        return case.numbers() | case.parameter_numbers() | zeros

    def _rank(self, name: str) -> int:
        """When to apply a column: values first, then offsets of parameters, and then of keys."""
        if not name.startswith(_OFFSET):
            return -1
        paths = [_OFFSET + PREFIX + parameter for parameter in self._parameters.values]
        return paths.index(name) if name in paths else len(paths)

    def _in_order(self, settings: Settings) -> Settings:
        """The settings that have values. Presets come first, or they would undo the others."""
        names = sorted(self.names, key=lambda name: not name.endswith(".preset"))
        return {name: settings[name] for name in names if settings.get(name) is not None}

    def _with_offset(self, path: str, settings: Settings, offset: float) -> float | None:
        """A key's nominal value plus a sampled offset, which may be in per cent of that value.

        It is None for a design that has no such key.
        """
        value = self._nominal(path, settings)
        if value is None:
            return None
        if not isinstance(value, int | float):
            raise CaseError(path, f"has a tolerance, so must be a number, not {value!r}.")
        return value + offset * (value / 100 if self._sweep.tolerances[path].percent else 1)

    def _nominal(self, path: str, settings: Settings) -> Any:
        """The value that a tolerance is about, in the design that has those settings."""
        if settings.get(path) is not None and not is_expression(settings[path]):
            return settings[path]
        keys = {key: value for key, value in self._in_order(settings).items() if "." in key}
        # Its whole list or table may be varied, a preset or a type, or a parameter that it follows.
        section = path.partition(".")[0]
        if any(
            path.startswith(f"{key}.")
            or (key.startswith(f"{section}.") and isinstance(value, str))
            or (
                key.startswith(PREFIX)
                and path in self._parameters.followers(key.removeprefix(PREFIX))
            )
            for key, value in keys.items()
        ):
            with suppress(CaseError):  # the point itself will say what is wrong with it
                tables = case_file.assigned(copy.deepcopy(dict(self._tables)), keys)
                case = validate(tables, self._name)
                return self._numbers_of(case, self._sweep).get(path)
        return self._case_numbers.get(path)

    def _list_axis(self, file: str) -> SweepAxis:
        """The designs in a file. Headers are matched to the case's keys whatever their case."""
        try:
            names, rows = lists.read(file, lists.tables())
        except CaseError as error:
            raise CaseError("sweep.file", error.problem) from error
        paths = {path.lower(): path for path in self._case_numbers}
        names = [name.lower() if name.isupper() else name for name in names]
        return SweepAxis("list", [paths.get(name.lower(), name) for name in names], rows)

    def _sample_axes(self, ranges: dict[str, Span]) -> list[SweepAxis]:
        """The one axis that samples all the ranges and tolerances together, or none.

        Points in the unit cube are mapped through each key's inverse distribution function.
        """
        sweep = self._sweep
        offsets = {_OFFSET + path: tolerance for path, tolerance in sweep.tolerances.items()}
        distributions = ranges | offsets
        if distributions and sweep.samples is None:
            problem = "is missing. Give --sobol, --latin or --samples, or steps: PATH=LOW:HIGH:N."
            raise CaseError("sweep.samples", problem)
        if sweep.samples is None:
            return []
        if not distributions:
            problem = "has nothing to sample. Give --vary PATH=LOW:HIGH, or a --tolerance."
            raise CaseError("sweep.samples", problem)
        names = [
            *ranges,
            *(_OFFSET + path if path in ranges else path for path in sweep.tolerances),
        ]
        is_normal = [getattr(each, "sigma", None) is not None for each in distributions.values()]
        self.samples = Samples(names, is_normal, sweep.samples, sweep.sampling, sweep.seed)
        cube = self.samples.quantiles()
        columns = [
            distribution.at(quantiles)
            for distribution, quantiles in zip(distributions.values(), cube.T, strict=True)
        ]
        return [SweepAxis("samples", list(distributions), _rounded(np.array(columns).T))]

    def _check_names(self, varied: list[str]) -> None:
        """Refuses an empty sweep, a key that is varied twice, and a tolerance on no number."""
        if not self.names:
            raise CaseError("sweep", "has nothing to vary. Give --vary, --list or --tolerance.")
        for name in varied:
            if varied.count(name) > 1:
                raise CaseError(name, "is both varied and in the list. Drop one.")
        for path in self._sweep.tolerances.keys() - self._case_numbers.keys() - set(varied):
            advice = plugins.suggest(path, self._case_numbers)
            raise CaseError(path, f"has no number for a tolerance to be about. Set one. {advice}")
        for path, tolerance in self._sweep.tolerances.items():
            if tolerance.percent and self._case_numbers.get(path) == 0 and not varied:
                raise CaseError(path, "is zero, so has no error in per cent. Give it in its unit.")

    def _check_size(self, samples: int) -> None:
        if (count := samples * math.prod(len(axis.rows) for axis in self.axes)) > MAX_POINTS:
            raise CaseError("sweep", f"has {count:,} points, over {MAX_POINTS:,}. Split it.")

    def _check_paths(self, tables: Mapping[str, Any], name: str) -> None:
        """Refuses a misspelt key, which would fail every point. A bad value fails only its own."""
        first_values = {
            path: next((row[i] for row in axis.rows if row[i] is not None), None)
            for axis in self.axes
            for i, path in enumerate(axis.names)
            if path[0] != _OFFSET and (axis.kind != "list" or "." in path)
        }
        for path, value in first_values.items():
            if "." not in path or path.startswith("sweep."):
                raise CaseError(path, "cannot be varied. Name a key such as conditions.dni_w_m2.")
            if value is None:
                raise CaseError("sweep.file", f"has no values under {path}. Remove that column.")
        trial_tables = case_file.assigned(copy.deepcopy(dict(tables)), first_values)
        try:
            validate(trial_tables, name)
        except CaseError as error:
            is_about_varied_key = any(
                f"{path}.".startswith(f"{error.key}.") for path in first_values
            )
            if is_about_varied_key and error.problem.startswith("unknown key"):
                raise


def _grid_rows(values: Span | Sequence[Any]) -> Sequence[Sequence[Any]] | np.ndarray:
    """The rows of one grid axis, each of which holds a single value."""
    if isinstance(values, Span):
        return _rounded(values.at(np.linspace(0, 1, values.points or 1)))[:, None]
    return [[value] for value in values]


def _rounded(values: np.ndarray) -> np.ndarray:
    """The values to 12 significant digits, so that every machine finds the same points."""
    return np.array([float(f"{x:.12g}") for x in values.ravel().tolist()]).reshape(values.shape)


def _first_stage_by_table(case: Case) -> dict[str, int]:
    """The place in the chain of the first stage that reads each of the case's tables."""
    places: dict[str, int] = {}
    for place, name in enumerate(case.chain):
        for table in plugins.load("stages", name, key="chain").reads:
            places.setdefault(table, place)
    return places
