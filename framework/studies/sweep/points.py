"""The points of a sweep, each found from its number."""

import copy
import hashlib
import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from heliant.casefile import case_file
from heliant.casefile.validation import checked, validate
from heliant.core.case import Case
from heliant.errors import CaseError
from heliant.studies.sweep import lists
from heliant.studies.sweep.settings import MOST_POINTS, Span, Sweep
from heliant.system import plugins

Settings = dict[str, Any]  # by key path, or by the name of a column of labels


class Axis(NamedTuple):
    kind: str  # grid, list or samples
    names: list[str]
    rows: Sequence[Sequence[Any]] | np.ndarray


class Points:
    def __init__(self, sweep: Sweep, case: Case, tables: Mapping[str, Any]) -> None:
        self._sweep, self._own = sweep, case.numbers()
        self._tables, self._name = tables, case.name
        spans = {
            path: checked(Span, own, f"sweep.vary.{path}")
            for path, own in sweep.vary.items()
            if isinstance(own, dict)
        }
        ranges = {path: span for path, span in spans.items() if span.points is None}
        grid = {
            path: spans.get(path, own) for path, own in sweep.vary.items() if path not in ranges
        }
        self.axes = [Axis("grid", [path], _steps(own)) for path, own in grid.items()]
        self.axes += [] if sweep.file is None else [self._listed(sweep.file)]
        self._check_size(sweep.samples or 1)
        self.axes += self._sampled(ranges)
        self.shape = [len(axis.rows) for axis in self.axes]
        varied = [*sweep.vary, *(n for a in self.axes if a.kind == "list" for n in a.names)]
        self.names = list(dict.fromkeys([*varied, *sweep.tolerances]))
        if not self.names:
            raise CaseError("sweep", "has nothing to vary. Give --vary, --list or --tolerance.")
        for name in varied:
            if varied.count(name) > 1:
                raise CaseError(name, "is both varied and in the list. Drop one.")
        for path in sweep.tolerances.keys() - self._own.keys() - set(varied):
            advice = plugins.suggest(path, self._own)
            raise CaseError(path, f"has no number for a tolerance to be about. Set one. {advice}")
        self._check_paths(tables, case.name)
        self._stages = _first_readers(case)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, number: int) -> Settings:
        found: Settings = {}
        for axis, index in zip(self.axes, np.unravel_index(number, self.shape), strict=True):
            row = axis.rows[int(index)]
            values = row.tolist() if isinstance(row, np.ndarray) else row
            for name, value in zip(axis.names, values, strict=True):
                if name.startswith("±"):
                    value = self._departed(name := name[1:], found, value)
                found[name] = value
        return {name: found[name] for name in self.names if found[name] is not None}

    def order(self) -> np.ndarray:
        """The numbers, with the keys of early stages changing least often, so those are reused."""

        def earliest(index: int) -> float:
            sections = (name.lstrip("±").partition(".")[0] for name in self.axes[index].names)
            return min(self._stages.get(section, 0.5) for section in sections)

        numbers = np.arange(len(self)).reshape(self.shape)
        slowest_first = sorted(range(numbers.ndim), key=earliest)
        return numbers.transpose(slowest_first).ravel()

    def digest(self) -> list[Any]:
        """Differs if any point does."""

        def short(rows: Any) -> Any:
            return hashlib.sha256(rows.tobytes()).hexdigest() if hasattr(rows, "tobytes") else rows

        relative = [path for path, own in self._sweep.tolerances.items() if own.percent]
        return [relative, *([axis.names, short(axis.rows)] for axis in self.axes)]

    def _departed(self, path: str, settings: Settings, departure: float) -> float:
        value = self._nominal(path, settings)
        if not isinstance(value, int | float):
            raise CaseError(path, f"has a tolerance, so must be a number, not {value!r}.")
        return value + departure * (value / 100 if self._sweep.tolerances[path].percent else 1)

    def _nominal(self, path: str, settings: Settings) -> Any:
        """The value that a tolerance is about, in the design that has those settings."""
        if settings.get(path) is not None:
            return settings[path]
        keys = {key: value for key, value in settings.items() if "." in key and value is not None}
        if any(path.startswith(f"{key}.") for key in keys):  # its whole list or table is varied
            with suppress(CaseError):  # the point itself will say what is wrong with it
                tables = case_file.assigned(copy.deepcopy(dict(self._tables)), keys)
                return validate(tables, self._name).numbers().get(path, self._own.get(path))
        return self._own.get(path)

    def _listed(self, file: str) -> Axis:
        try:
            names, rows = lists.read(file, lists.tables())
        except CaseError as error:
            raise CaseError("sweep.file", error.problem) from error
        known = {path.lower(): path for path in self._own}
        return Axis(
            "list", [known.get(n.lower(), n.lower() if n.isupper() else n) for n in names], rows
        )

    def _sampled(self, ranges: dict[str, Span]) -> list[Axis]:
        from scipy.stats import qmc

        sweep, spreads = (
            self._sweep,
            ranges | {f"±{k}": t for k, t in self._sweep.tolerances.items()},
        )
        if spreads and sweep.samples is None:
            problem = "is missing. Give --sobol, --latin or --samples, or steps: PATH=LOW:HIGH:N."
            raise CaseError("sweep.samples", problem)
        if sweep.samples is None:
            return []
        if not spreads:
            raise CaseError("sweep.samples", "has nothing to sample. Give PATH=LOW:HIGH a --vary.")
        if sweep.sampling == "random":
            shares = np.random.default_rng(sweep.seed).random((sweep.samples, len(spreads)))
        else:
            engine = qmc.Sobol if sweep.sampling == "sobol" else qmc.LatinHypercube
            with warnings.catch_warnings(action="ignore"):  # that a power of two is more even
                shares = engine(len(spreads), seed=sweep.seed).random(sweep.samples)
        columns = zip(spreads.values(), shares.clip(1e-12, 1 - 1e-12).T, strict=True)
        return [Axis("samples", list(spreads), _rounded(np.array([s.at(u) for s, u in columns]).T))]

    def _check_size(self, samples: int) -> None:
        if (count := samples * math.prod(len(axis.rows) for axis in self.axes)) > MOST_POINTS:
            raise CaseError("sweep", f"has {count:,} points, over {MOST_POINTS:,}. Split it.")

    def _check_paths(self, tables: Mapping[str, Any], name: str) -> None:
        """A misspelt key would fail every point. A bad value fails only its own."""
        first = {
            path: next((row[i] for row in axis.rows if row[i] is not None), None)
            for axis in self.axes
            for i, path in enumerate(axis.names)
            if path[0] != "±" and (axis.kind != "list" or "." in path)
        }
        for path, value in first.items():
            if "." not in path or path.startswith("sweep."):
                raise CaseError(path, "cannot be varied. Name a key such as conditions.dni_w_m2.")
            if value is None:
                raise CaseError("sweep.file", f"has no values under {path}. Remove that column.")
        moved = case_file.assigned(copy.deepcopy(dict(tables)), first)
        try:
            validate(moved, name)
        except CaseError as error:
            is_own = any(f"{path}.".startswith(f"{error.key}.") for path in first)
            if is_own and error.problem.startswith("unknown key"):
                raise


def _steps(values: Span | Sequence[Any]) -> Sequence[Sequence[Any]] | np.ndarray:
    if isinstance(values, Span):
        return _rounded(values.at(np.linspace(0, 1, values.points or 1)))[:, None]
    return [[value] for value in values]


def _rounded(values: np.ndarray) -> np.ndarray:
    """To 12 digits, so that every machine finds the same."""
    return np.array([float(f"{x:.12g}") for x in values.ravel().tolist()]).reshape(values.shape)


def _first_readers(case: Case) -> dict[str, int]:
    stages = [plugins.load("stages", name, key="chain") for name in case.chain]
    return {key: i for i, stage in reversed(list(enumerate(stages))) for key in stage.reads}
