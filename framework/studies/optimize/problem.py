"""An objective and its constraints, as functions of a design scaled to the unit box."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number
from heliant.engine.model import Model
from heliant.errors import CaseError, SolveError
from heliant.studies import design_variables
from heliant.studies.design_variables import DesignVariable
from heliant.studies.gradient import Linearized
from heliant.studies.optimize.goals import Condition, Constraint
from heliant.studies.study import StandIn

Solved = Sequence[Mapping[str, Number]]  # the results of each trial


class Box(NamedTuple):
    handles: list[DesignVariable]
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, handles: list[DesignVariable], bounds: Mapping[str, tuple[float, float]]) -> "Box":
        low, high = (np.array([bounds[own.asked][end] for own in handles]) for end in (0, 1))
        counts = np.array([handle.is_count for handle in handles])
        low, high = np.where(counts, np.ceil(low), low), np.where(counts, np.floor(high), high)
        for index in np.flatnonzero(low >= high):
            raise CaseError(handles[index].name, "has fewer than two counts in its bounds.")
        return cls(handles, low, high)

    def scaled(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return (np.asarray(values) - self.low) / (self.high - self.low)

    def values(self, point: np.ndarray) -> np.ndarray:
        """To 12 digits, so that whole numbers and the start come back as they were."""
        found = self.low + np.clip(point, 0, 1) * (self.high - self.low)
        return np.array([float(f"{value:.12g}") for value in found])

    def numbers(self, point: np.ndarray) -> dict[str, float]:
        pairs = zip(self.handles, self.values(point).tolist(), strict=True)
        return {path: x for handle, value in pairs for path, x in handle.at(value).items()}


class Measures:
    """The trials to solve at each design, and the figures that follow from their results.

    The first figure is the objective. There is one more for each constraint.
    """

    def __init__(
        self,
        objective: str,
        constraints: Sequence[Constraint],
        over: Sequence[Condition],
        stand_ins: Mapping[Constraint, StandIn],
    ) -> None:
        self._objective, self._constraints, self.stand_ins = objective, constraints, stand_ins
        self._weights = np.array([condition.weight for condition in over])
        keys = [objective, *(own.key for own in constraints if own not in stand_ins)]
        self.trials = [(condition.set, list(dict.fromkeys(keys))) for condition in over]
        for constraint in constraints:
            self.trials += stand_ins[constraint].trials if constraint in stand_ins else []

    def __call__(self, solved: Solved) -> Array:
        usual, others = solved[: self._weights.size], iter(solved[self._weights.size :])

        def figure(own: Constraint) -> Array:
            if stand_in := self.stand_ins.get(own):
                return stand_in.figure([next(others) for _ in stand_in.trials])
            # A limit must hold in the worst of the conditions. Only that one is differentiated.
            values = jnp.array([trial[own.key] for trial in usual])
            return values[jnp.argmin(own.sign * values)]

        mean = jnp.array([trial[self._objective] for trial in usual]) @ self._weights
        return jnp.array([mean / self._weights.sum(), *map(figure, self._constraints)])

    def at(self, model: Model) -> np.ndarray:
        """With nothing traced, so that a failure says why."""
        return np.array(
            self([model.with_keys(own).evaluate(only=keys) for own, keys in self.trials])
        )


class Evaluation(NamedTuple):
    figures: np.ndarray | None  # None if the design is impossible
    jacobian: Callable[[], np.ndarray]  # [figure, variable]


class Problem:
    def __init__(self, model: Model, box: Box, measures: Measures) -> None:
        self._box, self._measures = box, measures
        self._models = [model.with_keys(settings) for settings, _ in measures.trials]
        self.last_failure = ""

    def __call__(self, point: np.ndarray) -> Evaluation:
        numbers, trials = self._box.numbers(point), self._measures.trials
        try:
            self._models = models = [
                design_variables.moved(own, numbers, relaxed=True) for own in self._models
            ]
            solved = [Linearized(m, t[1], numbers) for m, t in zip(models, trials, strict=True)]
        except (CaseError, SolveError) as error:
            self.last_failure = str(error)
            return Evaluation(None, lambda: np.zeros(0))
        values = [own.values for own in solved]
        if not all(math.isfinite(x) for own in values for x in own.values()):
            self.last_failure = "A solve did not converge."
            return Evaluation(None, lambda: np.zeros(0))

        def jacobian() -> np.ndarray:
            rows = np.zeros((figures.size, point.size))
            for trial, weights in zip(solved, jax.jacobian(self._measures)(values), strict=True):
                for row in np.flatnonzero(np.any(list(weights.values()), axis=0)):
                    found = trial.slopes({key: own[row] for key, own in weights.items()})
                    rows[row] += [sum(found[k].mean() for k in h.values) for h in self._box.handles]
            # A key at a jump is held still for this step.
            return np.nan_to_num(rows) * (self._box.high - self._box.low)

        figures = np.array(self._measures(values))
        return Evaluation(figures, jacobian)
