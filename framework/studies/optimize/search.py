"""A constrained local search by SciPy's SLSQP (sequential least-squares quadratic programming).

For the objective f, and the results gᵢ with limits Lᵢ, it solves

    minimise k (f(u) − f(u₀))  over 0 ≤ u ≤ 1,  subject to ±(gᵢ(u) − Lᵢ) / |Lᵢ| ≥ 0, or = 0.

Here u holds the design variables, each scaled to its bounds, and u₀ is the start. Each step solves
a quadratic model with a Broyden-Fletcher-Goldfarb-Shanno (BFGS) Hessian and linearised constraints,
and then searches along that line. The factor k sets the length of the first step, and is negative
to maximise.

A goal may instead be to maximise the least of several scores sⱼ, as for a point of a Pareto front.
That has a kink where two cross, so it is solved as: maximise t, subject to sⱼ(u) ≥ t for every j.

The rest is our own, for designs that cannot be solved and for the noise of the rays. SLSQP is
stopped when it stalls, and restarted from the best design with a shorter first step. If a
line search has had to step back, the objective may have a ridge, which `ridges.py` then follows.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from heliant.studies.optimize import ridges
from heliant.studies.optimize.journal import SearchJournal
from heliant.studies.optimize.problem import DesignBounds

CONSTRAINT_TOLERANCE = 1e-3  # the fraction of a limit by which a design may pass it

# These choices trade the number of solves against the risk of stopping short of the optimum.
_FIRST_STEP = 0.2  # of the range of the variable with the steepest gradient
_STALL_STEPS = 3  # over which the objective must change by more than the tolerance
_MAX_LINE_SEARCH_DESIGNS = 4  # beyond these, the gradient is lost in the noise or is at a kink
_MAX_RESTARTS = 2
_STEPS_AFTER_ROUNDING = 4  # for the other variables to restore the constraints
_RESTART_SHORTENING = 4  # divides the first step at each restart
_MIN_VIOLATION_RATIO = 0.99  # a run has made progress if it cuts the violation to less than this

# The cost of a design that cannot be solved. The first step gains about 0.1 on this scale, so the
# line search steps back.
_FAILURE_COST = 3.0
# SLSQP's own test looks at a single step. It is made tighter than ours, which looks at several.
_SLSQP_TOLERANCE_RATIO = 0.03
_MAX_SLSQP_TOLERANCE = 1e-4


class DesignRank(NamedTuple):
    """A sort key for designs. Lower is better, and meeting the constraints comes first."""

    violation: float  # the sum of the relative violations, which is 0 for a feasible design
    cost: float  # the objective, negated if it is to be maximised


class SearchGoal(NamedTuple):
    """The direction of the objective, and the limits of the constraints.

    With several objectives f, the goal is the worst of the scores `weights` @ f + `offsets`.
    """

    sense: int  # 1 to maximise, and -1 to minimise
    signs: np.ndarray  # [constraint], 1 for at least, -1 for at most, and 0 for equal
    limits: np.ndarray  # [constraint], in the unit of each result
    weights: np.ndarray = np.ones((1, 1))  # [score, objective]
    offsets: np.ndarray = np.zeros(1)  # [score]

    def scores(self, criteria: np.ndarray) -> np.ndarray:
        """The scores, with the sign that makes a higher one better."""
        return self.sense * (self.weights @ criteria[: self.weights.shape[1]] + self.offsets)

    def score_jacobian(self, jacobian: np.ndarray) -> np.ndarray:
        """The derivatives [score, variable], from those of the criteria."""
        return self.sense * self.weights @ jacobian[: self.weights.shape[1]]

    def margin_scales(self) -> np.ndarray:
        """The factors ±1 / |L| of the margins. A limit of zero has an absolute margin."""
        return np.where(self.signs, self.signs, 1) / np.where(self.limits, np.abs(self.limits), 1)

    def margins(self, criteria: np.ndarray) -> np.ndarray:
        """The relative margin of each constraint, which is positive where an inequality is met."""
        return (criteria[self.weights.shape[1] :] - self.limits) * self.margin_scales()

    def violations(self, criteria: np.ndarray) -> np.ndarray:
        """The relative amount by which each constraint is missed, beyond the tolerance."""
        margins = self.margins(criteria)
        return np.maximum(np.where(self.signs, -margins, np.abs(margins)) - CONSTRAINT_TOLERANCE, 0)

    def rank(self, criteria: np.ndarray | None) -> DesignRank:
        """The rank of a design. One that cannot be solved comes last."""
        if criteria is None:
            return DesignRank(np.inf, np.inf)
        return DesignRank(self.violations(criteria).sum(), -self.scores(criteria).min())


class DesignSearch:
    """Runs SLSQP with restarts, and keeps the best design that it has tried.

    `tolerance` is the relative gain below which it stops. `report` is called after each design.
    """

    def __init__(
        self,
        journal: SearchJournal,
        goal: SearchGoal,
        tolerance: float,
        report: Callable[["DesignSearch"], object],
        max_restarts: int = _MAX_RESTARTS,
    ) -> None:
        self._max_restarts = max_restarts
        self.journal, self.goal, self.tolerance, self._report = journal, goal, tolerance, report
        self.history: list[np.ndarray | None] = []  # the criteria of each design that was tried
        self.steps = 0
        self.was_cut_short = False  # by its limit of steps

    def run(self, start: np.ndarray, is_free: np.ndarray, max_steps: int) -> np.ndarray:
        """The best point within so many more steps, moving only the variables that are free."""
        self.best_point, self.best_criteria = start, self.journal.criteria(start)
        self._step_limit = self.steps + max_steps
        self.history.append(self.best_criteria)
        if not is_free.any() or self.best_criteria is None:
            return start
        first_step, may_be_on_ridge = _FIRST_STEP, False
        for _ in range(1 + self._max_restarts):
            rank_before = self.best_rank
            kind = _SlsqpRun if self.goal.offsets.size == 1 else _MaximinRun
            slsqp = kind(self, is_free, first_step)
            with suppress(_StopSlsqp):
                slsqp.minimize()
            may_be_on_ridge |= slsqp.has_backtracked
            if self.is_out_of_steps:
                break
            if not (slsqp.line_search_failed or self._has_improved_on(rank_before)):
                break
            first_step /= _RESTART_SHORTENING
        if may_be_on_ridge and not self.best_rank.violation:
            ridges.follow(self, is_free)
        return self.best_point

    def run_to_whole_counts(
        self, start: np.ndarray, is_free: np.ndarray, bounds: DesignBounds, max_steps: int
    ) -> np.ndarray:
        """The same as `run`, with the counts then rounded and the other variables adjusted."""
        point, is_count = self.run(start, is_free, max_steps), bounds.is_count
        is_cut_short = self.is_out_of_steps
        if is_count.any() and self.best_criteria is not None:
            has_balance = self.goal.signs.size or self.goal.offsets.size > 1
            is_free = is_free & ~is_count if has_balance else np.full(start.size, False)
            point = self.run(self._rounded(point, bounds), is_free, _STEPS_AFTER_ROUNDING)
        self.was_cut_short = is_cut_short
        return point

    def _rounded(self, point: np.ndarray, bounds: DesignBounds) -> np.ndarray:
        """Rounds each count to the nearest whole number, or the other way if that ranks better."""

        def rank(values: np.ndarray) -> DesignRank:
            return self.goal.rank(self.journal.criteria(bounds.scaled(values)))

        exact = bounds.values(point)
        values = np.where(bounds.is_count, np.round(exact), exact)
        for index in np.flatnonzero(values != exact):
            other_way = values.copy()
            other_way[index] += np.sign(exact[index] - values[index])
            values = min(values, other_way, key=rank)
        return bounds.scaled(values)

    @property
    def best_rank(self) -> DesignRank:
        return self.goal.rank(self.best_criteria)

    @property
    def is_out_of_steps(self) -> bool:
        return self.steps >= self._step_limit

    def record(self, point: np.ndarray, criteria: np.ndarray | None) -> None:
        """Adds a new design to the history, and keeps it if it is the best so far."""
        self.history.append(criteria)
        if self.goal.rank(criteria) < self.best_rank:
            self.best_point, self.best_criteria = point, criteria
        self._report(self)

    def _has_improved_on(self, before: DesignRank) -> bool:
        now = self.best_rank
        if now.violation < _MIN_VIOLATION_RATIO * before.violation:
            return True
        return before.cost - now.cost > self.tolerance * abs(now.cost)


class _StopSlsqp(Exception):
    """Ends a run of SLSQP from within one of its callbacks."""


class _SlsqpRun:
    """One run of SLSQP from a search's best design. Its `x` holds only the free variables."""

    def __init__(self, search: DesignSearch, is_free: np.ndarray, first_step: float) -> None:
        assert search.best_criteria is not None
        self._search, self._is_free = search, is_free
        self._start, self._start_criteria = search.best_point, search.best_criteria
        scores = search.goal.scores(self._start_criteria)
        self._start_score = scores.min()
        # SLSQP's first step is the gradient itself, so the scale of the cost sets its length.
        steepest = np.abs(self._score_jacobian(self._start[is_free])[scores.argmin()]).max()
        self._scale = first_step / (steepest or abs(self._start_score) or 1)
        self._visited = {self._start.tobytes()}
        self._line_search_designs = 0
        self._gains: list[float] = []  # of the score, at each step
        self.has_backtracked = self.line_search_failed = False

    def minimize(self) -> None:
        """Runs until SLSQP converges, or raises `_StopSlsqp`. The search records each design."""
        from scipy.optimize import minimize

        scaled_objective = abs(self._scale * self._start_score)
        tolerance = _SLSQP_TOLERANCE_RATIO * self._search.tolerance * scaled_objective + 1e-12
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                **self._formulation(),
                method="SLSQP",
                # The search counts the steps itself, over all the restarts.
                options={"maxiter": 10_000, "ftol": min(tolerance, _MAX_SLSQP_TOLERANCE)},
            )

    def _formulation(self) -> dict[str, Any]:
        """The problem, as arguments of SciPy's `minimize`."""

        def cost_gradient(x: np.ndarray) -> np.ndarray:
            self._begin_step(x)
            return -self._scale * self._score_jacobian(x)[0]

        signs = self._search.goal.signs
        kinds = {"eq": signs == 0, "ineq": signs != 0}
        return {
            "fun": lambda x: -self._scaled_gains(x)[0],
            "x0": self._start[self._is_free],
            "jac": cost_gradient,
            "bounds": [(0, 1)] * self._is_free.sum(),
            "constraints": [self._constraints(k, rows) for k, rows in kinds.items() if rows.any()],
        }

    def _point(self, x: np.ndarray) -> np.ndarray:
        point = self._start.copy()
        point[self._is_free] = np.clip(x[: self._is_free.sum()], 0, 1)
        return point

    def _criteria(self, x: np.ndarray) -> np.ndarray | None:
        """The criteria at x. A new design is recorded, unless the line search has tried enough."""
        point = self._point(x)
        if point.tobytes() in self._visited:
            return self._search.journal.criteria(point)
        self._line_search_designs += 1
        self.has_backtracked |= self._line_search_designs > 1
        if self._line_search_designs > _MAX_LINE_SEARCH_DESIGNS:
            self.line_search_failed = True
            raise _StopSlsqp
        criteria = self._search.journal.criteria(point)
        self._visited.add(point.tobytes())
        self._search.record(point, criteria)
        return criteria

    def _scaled_gains(self, x: np.ndarray) -> np.ndarray:
        """Each score's gain over the start's worst, on the scale that SLSQP sees."""
        if (criteria := self._criteria(x)) is None:
            return np.full(self._search.goal.offsets.size, -_FAILURE_COST)
        return self._scale * (self._search.goal.scores(criteria) - self._start_score)

    def _score_jacobian(self, x: np.ndarray) -> np.ndarray:
        if (jacobian := self._search.journal.jacobian(self._point(x))).size == 0:
            raise _StopSlsqp  # at a design that cannot be solved
        return self._search.goal.score_jacobian(jacobian)[:, self._is_free]

    def _begin_step(self, x: np.ndarray) -> None:
        """Counts a step, or ends the run. SLSQP asks for the cost's gradient once a step."""
        search = self._search
        if self._criteria(x) is None or search.is_out_of_steps:
            raise _StopSlsqp
        self._gains.append(self._scaled_gains(x).min() / self._scale)
        if self._has_stalled() and not search.best_rank.violation:
            raise _StopSlsqp
        search.steps += 1
        self._line_search_designs = 0

    def _has_stalled(self) -> bool:
        if len(self._gains) <= _STALL_STEPS:
            return False
        recent_change = np.ptp(self._gains[-_STALL_STEPS - 1 :])
        return recent_change < self._search.tolerance * abs(self._start_score + self._gains[-1])

    def _constraints(self, kind: str, rows: np.ndarray) -> dict[str, Any]:
        """The constraints that `rows` picks, in SciPy's form. `kind` is "eq" or "ineq"."""
        goal, journal = self._search.goal, self._search.journal

        def margins(x: np.ndarray) -> np.ndarray:
            # A design that cannot be solved takes the start's margins. Its cost rejects it.
            criteria = self._criteria(x)
            return goal.margins(self._start_criteria if criteria is None else criteria)[rows]

        def margin_jacobian(x: np.ndarray) -> np.ndarray:
            jacobian = journal.jacobian(self._point(x))[goal.weights.shape[1] :, self._is_free]
            by_x = (goal.margin_scales()[:, None] * jacobian)[rows]
            return np.pad(by_x, ((0, 0), (0, x.size - by_x.shape[1])))

        return {"type": kind, "fun": margins, "jac": margin_jacobian}


class _MaximinRun(_SlsqpRun):
    """A run that maximises the least of several scores. Its `x` ends with their bound, t."""

    def _formulation(self) -> dict[str, Any]:
        def cost(x: np.ndarray) -> float:
            return _FAILURE_COST if self._criteria(x) is None else -x[-1]

        def cost_gradient(x: np.ndarray) -> np.ndarray:
            self._begin_step(x)
            return -np.eye(x.size)[-1]

        def excess_jacobian(x: np.ndarray) -> np.ndarray:
            by_variable = self._scale * self._score_jacobian(x)
            return np.column_stack([by_variable, np.full(len(by_variable), -1.0)])

        plain = super()._formulation()
        excess = {"fun": lambda x: self._scaled_gains(x) - x[-1], "jac": excess_jacobian}
        return {
            "fun": cost,
            "x0": np.append(plain["x0"], 0.0),
            "jac": cost_gradient,
            "bounds": [*plain["bounds"], (None, None)],
            "constraints": [*plain["constraints"], {"type": "ineq", **excess}],
        }
