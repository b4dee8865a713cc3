"""Carries a search along a ridge, where the objective has a kink, by a bundle method.

Ridges are common in a concentrator: the limiting subcell changes, or the hottest spot does. The
gradient on either side points across the ridge, so SLSQP's line search fails before the top. Here
each design that is tried adds the plane that touches the objective there. The next step maximises
the lowest of those planes within a trust region, and so runs along the ridge:

    maximise t  over |d| ≤ radius,  subject to  t ≤ s + |a_j| + g_j · d  for every plane j.

s is the score of the best design, g_j a plane's gradient, and a_j its height above s there. The
constraints are linearised at the best design. `search.py` defines the scores.
"""

from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from heliant.studies.optimize.search import DesignSearch

_FIRST_RADIUS, _MAX_RADIUS = 0.1, 0.5  # in the unit box
_SHRINK = 0.6  # of the radius, after a step that gains nothing
_GOOD_GAIN = 0.5  # of the predicted one, above which the radius doubles
_MAX_MISSES = 3  # steps in a row that gain nothing
_MAX_PLANES = 6  # designs whose planes are kept


class _Planes(NamedTuple):
    """The scores of one design, and their gradients [score, free variable]."""

    point: np.ndarray
    scores: np.ndarray
    gradients: np.ndarray


def follow(search: "DesignSearch", is_free: np.ndarray) -> None:
    """Improves the search's best design, which must be feasible, until no gain is in sight."""

    def planes_at(point: np.ndarray, criteria: Any) -> _Planes:
        gradients = search.goal.score_jacobian(search.journal.jacobian(point))[:, is_free]
        return _Planes(point[is_free], search.goal.scores(criteria), gradients)

    best = planes_at(search.best_point, search.best_criteria)
    others: deque[_Planes] = deque(maxlen=_MAX_PLANES)
    radius, misses = _FIRST_RADIUS, 0
    while misses < _MAX_MISSES and not search.is_out_of_steps:
        step, predicted = _best_step(search, is_free, best, list(others), radius)
        if predicted <= search.tolerance * abs(best.scores.min()):
            return
        point, before = search.best_point.copy(), search.best_rank
        point[is_free] = np.clip(best.point + step, 0, 1)
        search.steps += 1
        search.record(point, criteria := search.journal.criteria(point))
        gain = before.cost - search.best_rank.cost
        if gain > 0:
            others.append(best)
            best = planes_at(point, criteria)
        elif criteria is not None:
            others.append(planes_at(point, criteria))
        if gain > _GOOD_GAIN * predicted:
            radius, misses = min(2 * radius, _MAX_RADIUS), 0
        elif gain <= search.tolerance * abs(before.cost):
            radius, misses = _SHRINK * radius, misses + 1


def _best_step(
    search: "DesignSearch", is_free: np.ndarray, best: _Planes, others: list[_Planes], radius: float
) -> tuple[np.ndarray, float]:
    """The step that the planes favour, and the gain that they predict for it."""
    from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

    goal, excesses = search.goal, best.scores - best.scores.min()
    heights = np.concatenate(
        [
            excesses + abs(each.scores + each.gradients @ (best.point - each.point) - best.scores)
            for each in (best, *others)
        ]
    )
    gradients = radius * np.concatenate([each.gradients for each in (best, *others)])
    if not (unit := np.abs(gradients).max()):
        return np.zeros(best.point.size), 0.0
    # The unknowns are the step over the radius, and then the gain over `unit`.
    under_planes = np.column_stack([-gradients / unit, np.ones(len(heights))])
    constraints = [
        LinearConstraint(under_planes, ub=heights / unit),
        NonlinearConstraint(lambda x: x[:-1] @ x[:-1], -np.inf, 1, lambda x: [*2 * x[:-1], 0]),
    ]
    assert search.best_criteria is not None
    jacobian = search.journal.jacobian(search.best_point)[goal.weights.shape[1] :, is_free]
    rows = np.pad(radius * goal.margin_scales()[:, None] * jacobian, ((0, 0), (0, 1)))
    for row, margin, sign in zip(rows, goal.margins(search.best_criteria), goal.signs, strict=True):
        constraints.append(LinearConstraint(row, -margin, np.inf if sign else -margin))
    bounds = [*zip(-best.point / radius, (1 - best.point) / radius, strict=True), (None, None)]
    slope = -np.eye(len(bounds))[-1]
    solved = minimize(
        lambda x: (slope @ x, slope),
        np.zeros(len(bounds)),
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
    )
    return radius * solved.x[:-1], unit * solved.x[-1] if solved.success else 0.0
