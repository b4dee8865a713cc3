"""An optimisation's objective and constraints, and their Jacobian, as functions of the design.

A design is a `point` u in the unit box, with u = (x − low) / (high − low) for each variable x. Its
`criteria` are an array: the objective first, and then the result that each constraint limits. Each
criterion is in the unit of its result key, unless a surrogate stands in for that result.
"""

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
from heliant.studies.study import SurrogateConstraint

TrialResults = Sequence[Mapping[str, Number]]  # for each trial, by result key


class DesignBounds(NamedTuple):
    """The design variables and their bounds. Each array is [variable], in the unit of its key."""

    variables: list[DesignVariable]
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, variables: list[DesignVariable], bounds: Mapping[str, tuple[float, float]]
    ) -> "DesignBounds":
        """The bounds that the user gave, with those of a count moved inwards to whole numbers."""
        ends = np.array([bounds[variable.requested_as] for variable in variables])
        low, high = ends[:, 0], ends[:, 1]
        is_count = np.array([variable.is_count for variable in variables])
        low = np.where(is_count, np.ceil(low), low)
        high = np.where(is_count, np.floor(high), high)
        for variable, is_too_narrow in zip(variables, low >= high, strict=True):
            if is_too_narrow:
                problem = "has fewer than two counts in its bounds. Widen them."
                raise CaseError(variable.name, problem)
        return cls(variables, low, high)

    def scaled(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """The point in the unit box at which the variables have those values."""
        return (np.asarray(values) - self.low) / (self.high - self.low)

    def values(self, point: np.ndarray) -> np.ndarray:
        """The variables at a point, rounded to 12 digits to remove the noise of the scaling."""
        values = self.low + np.clip(point, 0, 1) * (self.high - self.low)
        return np.array([float(f"{value:.12g}") for value in values])

    def numbers(self, point: np.ndarray) -> dict[str, float]:
        """The value of every varied key, by its path in the case."""
        pairs = zip(self.variables, self.values(point).tolist(), strict=True)
        return {path: x for variable, value in pairs for path, x in variable.at(value).items()}


class DesignCriteria:
    """The solves that each design needs, and the criteria that follow from their results.

    Each of `trials` is the case keys to set for one solve, and the result keys to read. There is
    one for each condition, and then come those of the surrogate constraints in `surrogates`.
    """

    def __init__(
        self,
        objective: str,
        constraints: Sequence[Constraint],
        conditions: Sequence[Condition],
        surrogates: Mapping[Constraint, SurrogateConstraint],
    ) -> None:
        self._objective, self._constraints, self.surrogates = objective, constraints, surrogates
        self._weights = np.array([condition.weight for condition in conditions])
        limited = [constraint.key for constraint in constraints if constraint not in surrogates]
        keys = list(dict.fromkeys([objective, *limited]))
        self.trials = [(condition.set, keys) for condition in conditions]
        for constraint in constraints:
            if constraint in surrogates:
                self.trials += surrogates[constraint].trials

    def __call__(self, solved: TrialResults) -> Array:
        """The objective's weighted mean over the conditions, and each constraint's worst case."""
        by_condition = solved[: self._weights.size]
        of_surrogates = iter(solved[self._weights.size :])
        weighted_sum = jnp.array([trial[self._objective] for trial in by_condition]) @ self._weights
        criteria = [weighted_sum / self._weights.sum()]
        for constraint in self._constraints:
            if surrogate_constraint := self.surrogates.get(constraint):
                criteria.append(
                    surrogate_constraint.figure(
                        [next(of_surrogates) for _ in surrogate_constraint.trials]
                    )
                )
            else:
                # Only the worst condition is differentiated. An equality takes the first.
                values = jnp.array([trial[constraint.key] for trial in by_condition])
                criteria.append(values[jnp.argmin(constraint.sign * values)])
        return jnp.array(criteria)

    def at(self, model: Model) -> np.ndarray:
        """The criteria of that model. Nothing is differentiated, so a failed solve says why."""
        solved = [model.with_keys(settings).evaluate(only=keys) for settings, keys in self.trials]
        return np.array(self(solved))


class DesignEvaluation(NamedTuple):
    """One solved design. Its Jacobian is a function, so that it costs nothing until needed."""

    criteria: np.ndarray | None  # None if the design is invalid or cannot be solved
    jacobian: Callable[[], np.ndarray]  # [criterion, variable], by the scaled variables


class DesignProblem:
    """The function from a point in the unit box to its `DesignEvaluation`."""

    def __init__(self, model: Model, bounds: DesignBounds, criteria: DesignCriteria) -> None:
        self._bounds, self._criteria = bounds, criteria
        self._models = [model.with_keys(settings) for settings, _ in criteria.trials]
        self.last_failure = ""
        self.without_derivative: list[str] = []  # the variables that had none in the last Jacobian

    def __call__(self, point: np.ndarray) -> DesignEvaluation:
        numbers = self._bounds.numbers(point)
        try:
            self._models = [
                design_variables.moved(model, numbers, relaxed=True) for model in self._models
            ]
            solved = [
                Linearized(model, keys, numbers)
                for model, (_, keys) in zip(self._models, self._criteria.trials, strict=True)
            ]
        except (CaseError, SolveError) as error:
            return self._failure(str(error))
        if not all(math.isfinite(x) for trial in solved for x in trial.values.values()):
            return self._failure("A solve did not converge.")
        criteria = np.array(self._criteria([trial.values for trial in solved]))
        return DesignEvaluation(criteria, lambda: self._jacobian(solved, criteria.size))

    def _failure(self, reason: str) -> DesignEvaluation:
        self.last_failure = reason
        return DesignEvaluation(None, lambda: np.zeros(0))

    def _jacobian(self, solved: list[Linearized], criterion_count: int) -> np.ndarray:
        """The Jacobian by the chain rule: a backward pass for each trial that a criterion uses."""
        variables = self._bounds.variables
        jacobian = np.zeros((criterion_count, len(variables)))
        # For each trial and each of its results, the derivative of every criterion by that result.
        sensitivities = jax.jacobian(self._criteria)([trial.values for trial in solved])
        for trial, by_result in zip(solved, sensitivities, strict=True):
            for row in np.flatnonzero(np.any(list(by_result.values()), axis=0)):
                by_path = trial.gradient({key: column[row] for key, column in by_result.items()})
                jacobian[row] += [
                    sum(by_path[path].mean() for path in variable.values) for variable in variables
                ]
        # A key at a jump has no finite derivative, so it is taken as zero for this step.
        is_finite = np.isfinite(jacobian)
        self.without_derivative = [
            variables[i].name for i in np.flatnonzero(~is_finite.all(axis=0))
        ]
        return np.where(is_finite, jacobian, 0.0) * (self._bounds.high - self._bounds.low)
