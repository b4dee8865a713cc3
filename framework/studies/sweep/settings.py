"""The `[sweep]` of a case."""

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

MOST_POINTS = 1_000_000
_Points = Annotated[Count, Field(le=MOST_POINTS)]


class Span(Config):
    """With `points`, an axis of the grid. Without, a range to sample."""

    low: Real
    high: Real
    points: _Points | None = None
    log: Switch = False

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.low == self.high:
            raise CaseError("high", "must differ from low.")
        if self.log and min(self.low, self.high) <= 0:
            raise CaseError("log", "needs both ends above zero.")
        return self

    def at(self, shares: np.ndarray) -> np.ndarray:
        if self.log:
            return self.low * (self.high / self.low) ** shares
        return self.low + (self.high - self.low) * shares


class Tolerance(Config):
    """About the design's own value: normal with `sigma`, or even `within` so much either way."""

    sigma: Positive | None = None
    within: Positive | None = None
    percent: Switch = False  # of that value

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        if (self.sigma is None) == (self.within is None):
            raise CaseError("sigma", "or within must be given, and not both.")
        return self

    def at(self, shares: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return self.sigma * ndtri(shares) if self.sigma else (self.within or 0) * (2 * shares - 1)


class Sweep(Config):
    """The points are every combination of the grid's axes, the file's rows and the samples."""

    study: str = "run"
    vary: dict[str, Any] = Field(default_factory=dict)  # a list of values, or a `Span`
    file: File | None = None
    tolerances: dict[str, Tolerance] = Field(default_factory=dict)
    samples: _Points | None = None
    sampling: Literal["sobol", "latin", "random"] = "random"
    seed: Annotated[Integer, Field(ge=0)] = 0
    good: tuple[str, ...] = ()  # limits on results, which a good point meets
    show: tuple[str, ...] = ()  # the results to plot; else the usual ones

    def file_reading(self) -> FileReading | None:
        return None if self.file is None else lists.interpret(self.file, lists.tables()).reading

    @field_validator("vary", "tolerances", mode="before")
    @classmethod
    def _has_whole_paths(cls, table: Any) -> Any:
        """TOML nests a dotted key that has no quotes."""
        ends = {*Span.model_fields, *Tolerance.model_fields}
        found: dict[str, Any] = {}
        for path, value in table.items() if isinstance(table, dict) else ():
            if isinstance(value, dict) and value and not ends & set(value):
                found |= cls._has_whole_paths({f"{path}.{k}": own for k, own in value.items()})
            else:
                found[path] = value
        return found if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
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
