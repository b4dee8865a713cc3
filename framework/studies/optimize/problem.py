"""An optimisation's objectives and constraints, and their Jacobian, as functions of the design.

A design is a `point` u in the unit box, with u = (x − low) / (high − low) for each variable x. Its
`criteria` are an array: the objectives first, and then the result that each constraint limits. Each
criterion is in the unit of its result key, unless a surrogate stands in for that result.
"""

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
from heliant.studies.linearized import Linearized, SolvedDesign
from heliant.studies.optimize.goals import Condition, Constraint
from heliant.studies.optimize.objectives import Objective
from heliant.studies.study import Follower, SurrogateConstraint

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

    @property
    def start(self) -> np.ndarray:
        """The point within the bounds that is nearest to the case's own design."""
        return np.clip(self.scaled([variable.value for variable in self.variables]), 0, 1)

    @property
    def is_count(self) -> np.ndarray:
        return np.array([variable.is_count for variable in self.variables])

    def by_name(self, point: np.ndarray) -> dict[str, float]:
        """The value of each variable, by its name."""
        names = (variable.name for variable in self.variables)
        return dict(zip(names, self.values(point).tolist(), strict=True))

    def numbers(self, point: np.ndarray) -> dict[str, float]:
        """The value of every varied key, by its path in the case."""
        pairs = zip(self.variables, self.values(point).tolist(), strict=True)
        return {path: x for variable, value in pairs for path, x in variable.at(value).items()}


class DesignCriteria:
    """The solves that each design needs, and the criteria that follow from their results.

    Each of `trials` is the case keys to set for one solve, and the result keys to read. There is
    one for each condition, and then come those of the `surrogates`. Last come the conditions again,
    for each objective that one of the `followers` finds, as no single solve gives it.
    """

    def __init__(
        self,
        objectives: Sequence[Objective],
        constraints: Sequence[Constraint],
        conditions: Sequence[Condition],
        surrogates: Mapping[Constraint, SurrogateConstraint],
        followers: Mapping[str, Follower],
    ) -> None:
        self.objectives, self._constraints = objectives, constraints
        self.surrogates, self.followers = surrogates, followers
        wanted = [key for objective in objectives for key in objective.keys]
        wanted += [constraint.key for constraint in constraints if constraint not in surrogates]
        keys = [key for key in dict.fromkeys(wanted) if key not in followers]
        self._weights = np.array([condition.weight for condition in conditions])
        self.trials = [(condition.set, keys) for condition in conditions if keys]
        self._plain_trials = len(self.trials)
        for constraint in constraints:
            if constraint in surrogates:
                self.trials += surrogates[constraint].trials
        self.trials += [(condition.set, [key]) for key in followers for condition in conditions]

    def __call__(self, solved: TrialResults) -> Array:
        """Each objective's weighted mean over the conditions, and each constraint's worst case."""
        by_condition = solved[: self._plain_trials]
        of_surrogates, criteria = iter(solved[self._plain_trials :]), []
        for objective in self.objectives:
            trials = by_condition
            if objective.name in self.followers:
                trials = [trial for trial in solved if objective.name in trial]
            values = jnp.array([objective.value(trial) for trial in trials])
            criteria.append(values @ self._weights / self._weights.sum())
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
        solved: list[Mapping[str, Number]] = []
        for settings, keys in self.trials:
            if follower := self.followers.get(keys[0]):
                solved.append(follower(model.with_keys(settings), {}).values)
            else:
                solved.append(model.with_keys(settings).evaluate(only=keys))
        return np.array(self(solved))

    def linearized(
        self, models: Sequence[Model], numbers: Mapping[str, float]
    ) -> list[SolvedDesign]:
        """Each trial's model, solved where the variables have those values."""
        return [
            self.followers[keys[0]](model, numbers)
            if keys[0] in self.followers
            else Linearized(model, keys, numbers)
            for model, (_, keys) in zip(models, self.trials, strict=True)
        ]


class DesignEvaluation(NamedTuple):
    """One solved design. Its Jacobian is a function, so that it costs nothing until needed."""

    criteria: np.ndarray | None  # None if the design is invalid or cannot be solved
    jacobian: Callable[[], np.ndarray]  # [criterion, variable], by the scaled variables


class DesignProblem:
    """The function from a point in the unit box to its `DesignEvaluation`."""

    def __init__(self, model: Model, bounds: DesignBounds, criteria: DesignCriteria) -> None:
        self._bounds, self._criteria = bounds, criteria
        paths = design_variables.paths_of(bounds.variables)
        self._models = [
            model.with_keys(settings).varying_only(paths) if settings else model
            for settings, _ in criteria.trials
        ]
        self.last_failure = ""
        self.without_derivative: list[str] = []  # the variables that had none in the last Jacobian

    def __call__(self, point: np.ndarray) -> DesignEvaluation:
        numbers = self._bounds.numbers(point)
        try:
            moved = {
                model: design_variables.moved(model, numbers, relaxed=True)
                for model in dict.fromkeys(self._models)
            }
            self._models = [moved[model] for model in self._models]
            solved = self._criteria.linearized(self._models, self._bounds.by_name(point))
        except (CaseError, SolveError) as error:
            return self._failure(str(error))
        # A map of the receiver is NaN outside its solids, so only a failure leaves it all NaN.
        if not all(np.isfinite(x).any() for trial in solved for x in trial.values.values()):
            return self._failure("A solve did not converge.")
        criteria = np.array(self._criteria([trial.values for trial in solved]))
        if not np.isfinite(criteria).all():
            return self._failure("The objective is not a finite number.")
        return DesignEvaluation(criteria, lambda: self._jacobian(solved, criteria.size))

    def _failure(self, reason: str) -> DesignEvaluation:
        self.last_failure = reason
        return DesignEvaluation(None, lambda: np.zeros(0))

    def _jacobian(self, solved: list[SolvedDesign], criterion_count: int) -> np.ndarray:
        """The Jacobian by the chain rule: a backward pass for each trial that a criterion uses."""
        variables = self._bounds.variables
        jacobian = np.zeros((criterion_count, len(variables)))
        # For each trial and each of its results, the derivative of every criterion by that result.
        sensitivities = jax.jacobian(self._criteria)([trial.values for trial in solved])
        for trial, by_result in zip(solved, sensitivities, strict=True):
            for row in range(criterion_count):
                weights = {key: np.asarray(column)[row] for key, column in by_result.items()}
                if any(np.any(weight) for weight in weights.values()):
                    by_name = trial.gradient(weights)
                    jacobian[row] += [by_name[variable.name].mean() for variable in variables]
        # A key at a jump has no finite derivative, so it is taken as zero for this step.
        is_finite = np.isfinite(jacobian)
        self.without_derivative = [
            variables[i].name for i in np.flatnonzero(~is_finite.all(axis=0))
        ]
        return np.where(is_finite, jacobian, 0.0) * (self._bounds.high - self._bounds.low)
