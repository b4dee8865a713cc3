"""The interface of a study, which solves a case several times to answer one question."""

import copy
import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jax import Array

from heliant.casefile.validation import validate_study
from heliant.core.case import Studies
from heliant.core.config import Config
from heliant.core.tree import Number
from heliant.engine.model import Model
from heliant.results import Results
from heliant.studies.linearized import SolvedDesign
from heliant.system import plugins

# A callback that reports progress. It is given the name of a stage, or a sentence.
Progress = Callable[[str], object]


class Study(Config):
    """A study of a case, whose options are the case's table of the same name.

    Each is registered under the entry point `heliant.studies`. A sweep can run any of them at each
    of its points.
    """

    @abstractmethod
    def run(self, model: Model, progress: Progress) -> Results:
        """Solves the model as often as it needs, and returns the study's results."""


class SurrogateConstraint(NamedTuple):
    """A cheap surrogate for a constraint on a costly result: `figure` must be at least `least`.

    For example, the acceptance angle is at least A if the response at A is 90 % of that on the
    axis, which takes a few solves in place of a whole scan.
    """

    trials: list[tuple[dict[str, Any], list[str]]]  # the keys to set for each solve, and to read
    figure: Callable[[Sequence[Mapping[str, Number]]], Array]  # from the results of those solves
    least: float


# Gives a study's result for a model, and its gradient by some variables at their given values.
Follower = Callable[[Model, Mapping[str, float]], SolvedDesign]


class DesignStudy(Study):
    """A study whose main result can be differentiated, and be an objective or a constraint.

    The acceptance angle is one. No single solve gives it, so JAX cannot differentiate it alone.
    """

    result_key: ClassVar[str]  # which starts with the name of the study

    @abstractmethod
    def gradient(
        self, model: Model, results: Results, numbers: Mapping[str, float]
    ) -> dict[str, np.ndarray]:
        """The result's derivative by each of those keys, for each replicate of the rays.

        `results` are what `run` gave for that model. `numbers` are as for `Linearized`.
        """

    @abstractmethod
    def follower(self, model: Model, results: Results) -> Follower:
        """A quick way to find the result again in each design of a search that starts at `model`.

        `results` are what `run` gave for that model.
        """

    @classmethod
    @abstractmethod
    def check_lower_limit(cls, least: float | None) -> None:
        """Raises `CaseError` for a lower limit that is out of range.

        None stands for any other kind of limit.
        """

    @abstractmethod
    def surrogate_constraint(
        self, model: Model, start: Results, least: float
    ) -> SurrogateConstraint:
        """A surrogate constraint that keeps the result at `least` or more.

        `start` holds the results of a plain run of the starting design.
        """


def study_of(model: Model, name: str) -> Any:
    """The case's table for that study, or its defaults."""
    return model.case.studies.tables.get(name) or validate_study(name, {})


def with_options(model: Model, name: str, options: Mapping[str, Any]) -> Model:
    """The model with those options laid over that study's table."""
    table = validate_study(name, model.case.as_tables().get(name, {}) | dict(options))
    other = copy.copy(model)
    other.case = model.case.replace(studies=Studies({**model.case.studies.tables, name: table}))
    return other


def joined(of_run: Results, of_study: Results, name: str) -> Results:
    """A run's results, with what the study of that name adds to them."""
    study_summary = {f"{name}.{key}": value for key, value in of_study.under(name).items()}
    if not study_summary:  # the study's results are a whole run's, as an optimisation's are
        return of_study
    return dataclasses.replace(
        of_run,
        summary={**of_run.summary, **study_summary},
        records={**of_study.records, **of_run.records},
        warnings=tuple(dict.fromkeys([*of_run.warnings, *of_study.warnings])),
    )


def design_study_behind(key: str) -> type[DesignStudy] | None:
    """The study that gives that result, or None for a result of a single solve."""
    name = key.partition(".")[0]
    if name not in plugins.names("studies"):
        return None
    study_class = plugins.load("studies", name, key=key)
    return (
        study_class
        if issubclass(study_class, DesignStudy) and study_class.result_key == key
        else None
    )
