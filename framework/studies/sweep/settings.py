"""The `[sweep]` table of a case: the keys to vary, and the distributions of their values."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from heliant.core.config import Config, Count, Integer, Positive, Real, Switch
from heliant.core.files import File
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.studies.optimize.goals import Constraint
from heliant.studies.sweep import lists
from heliant.system import plugins

MAX_POINTS = 1_000_000
_PointCount = Annotated[Count, Field(le=MAX_POINTS)]


class Span(Config):
    """A range of one key's values. It is an axis of the grid if it has `points`, or sampled."""

    low: Real
    """The start of the range, in the key's own unit."""
    high: Real
    """The end of the range, in the key's own unit."""
    points: _PointCount | None = None
    """The number of values on the grid, including both ends. Without it, the range is sampled."""
    log: Switch = False
    """Whether the values are spaced by equal ratios, in place of equal differences."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.low == self.high:
            raise CaseError("high", "must differ from low.")
        if self.log and min(self.low, self.high) <= 0:
            raise CaseError("log", "needs both ends above zero.")
        return self

    def at(self, fractions: np.ndarray) -> np.ndarray:
        """The values at those fractions of the way from `low` to `high`."""
        if self.log:
            return self.low * (self.high / self.low) ** fractions
        return self.low + (self.high - self.low) * fractions


class Tolerance(Config):
    """The random error of one key about each design's value: normal, or uniform within limits."""

    sigma: Positive | None = None
    """The standard deviation of a normal error, in the key's own unit or in per cent. Give this or
    `within`.
    """
    within: Positive | None = None
    """The half-width of a uniform error, in the key's own unit or in per cent. Give this or
    `sigma`.
    """
    percent: Switch = False
    """Whether `sigma` or `within` is in per cent of the design's value."""

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        if (self.sigma is None) == (self.within is None):
            raise CaseError("sigma", "or within must be given, and not both.")
        return self

    def at(self, quantiles: np.ndarray) -> np.ndarray:
        """The errors at those quantiles, from 0 to 1: the inverse distribution function."""
        from scipy.special import ndtri

        if self.sigma:
            return self.sigma * ndtri(quantiles)
        return (self.within or 0) * (2 * quantiles - 1)


class Sweep(Config):
    """Many designs of the case, as `heliant sweep` solves them.

    The points are every combination of the grid's axes, the file's rows and the samples.
    """

    study: str = "run"
    """The study to run at each point: `run`, `acceptance`, `grad`, `optimize`, `pareto`, `fit`, or
    the name of a plug-in. Its options are the case's table of that name.
    """
    vary: dict[str, Any] = Field(default_factory=dict)
    """The keys to vary, by path. Each has a list of values, or a range `{ low, high, points, log }`
    in the key's own unit. A range with no `points` is sampled.
    """
    file: File | None = None
    """A table of designs, with a row for each design and a column for each key path."""
    tolerances: dict[str, Tolerance] = Field(default_factory=dict)
    """The random errors to add to keys, by path, such as those of manufacture and assembly. The
    results rank them by their shares of the variance.
    """
    samples: _PointCount | None = None
    """The number of samples to take of the ranges and the tolerances, such as 256."""
    sampling: Literal["sobol", "latin", "random"] = "random"
    """The way to take the samples: a scrambled Sobol sequence, a Latin hypercube, or at random."""
    seed: Annotated[Integer, Field(ge=0)] = 0
    """The seed of the samples. The same seed gives the same points."""
    good: tuple[str, ...] = ()
    """The limits on results that a good point meets, such as `module.pmp_w>=225`. The summary gives
    the share of points that meet them all.
    """
    show: tuple[str, ...] = ()
    """The results to summarise and plot. The default is a few main ones, such as the power."""

    def file_reading(self) -> FileReading | None:
        return None if self.file is None else lists.interpret(self.file, lists.tables()).reading

    @field_validator("vary", "tolerances", mode="before")
    @classmethod
    def _flatten_paths(cls, table: Any) -> Any:
        """Joins nested tables back into dotted paths, as TOML nests a key that has no quotes."""
        if not isinstance(table, dict):
            return table
        leaf_keys = {*Span.model_fields, *Tolerance.model_fields}
        flat: dict[str, Any] = {}
        for path, value in table.items():
            if isinstance(value, dict) and value and leaf_keys.isdisjoint(value):
                flat |= cls._flatten_paths({f"{path}.{key}": inner for key, inner in value.items()})
            else:
                flat[path] = value
        return flat

    @model_validator(mode="after")
    def _check_entries(self) -> Self:
        """Refuses an unknown study, a key with no values, and a limit with no number."""
        studies = ["run", *(name for name in plugins.names("studies") if name != "sweep")]
        if self.study not in studies:
            raise CaseError("study", f"is unknown. {plugins.suggest(self.study, studies)}")
        for path, value in self.vary.items():
            if not (isinstance(value, dict | list | tuple) and value):
                problem = "must be a list of values, or a table with low and high."
                raise CaseError(f"vary.{path}", problem)
        for text in self.good:
            if Constraint.parse(text, "good").limit is None:
                raise CaseError("good", f"{text!r} needs a number as its limit.")
        return self
