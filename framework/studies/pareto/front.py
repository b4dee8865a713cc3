"""Finds evenly spread designs on a Pareto front, with one gradient search for each.

1. Each objective is optimised alone. Those designs are the *anchors*.
2. Each objective f is scaled to F = (f − worst) / (best − worst), over the anchors.
3. Reference points r are laid evenly between the anchors' F. For each, the search maximises the
   least of F_j − r_j. This is Pascoletti and Serafini's scalarisation, along (1, 1, ...).

Unlike a weighted sum, that reaches the concave parts of a front too. With three objectives, a
reference point between two anchors leaves the third objective out, and so finds the front's rim.
`problem.py` in `optimize` defines a `point` and its `criteria`.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from heliant.errors import SolveError
from heliant.studies.optimize.design_space import DesignSpace
from heliant.studies.optimize.search import DesignSearch, SearchGoal

_ANCHOR_TOLERANCE = 5e-4  # of the objective
_FOLLOWED_TOLERANCE = 5e-3  # the same for one that a study finds, which is noisier
_NOISE_SHARE = 0.3  # of an objective's standard error, below which a gain is not worth a step
_NO_CONFLICT = 1e-6  # of an objective, within which its best and its worst are the same
_KEPT_WITHIN = 1e-3  # of its range, by which an objective may fall and still count as unchanged
_SAME_DESIGN = 0.01  # of each objective's range


class FrontSearch:
    """The searches for one front. `tolerance` is the share of the range at which each stops."""

    def __init__(
        self, space: DesignSpace, max_steps: int, tolerance: float, report: Callable[[str], object]
    ) -> None:
        self._space, self._max_steps, self._tolerance = space, max_steps, tolerance
        self._report, self.was_cut_short = report, False
        self._senses = np.array([objective.sense for objective in space.criteria.objectives])
        names = (objective.name for objective in space.criteria.objectives)
        self._errors = np.array([space.before.summary.get(f"{name}_error", 0) for name in names])

    def run(self, count: int, starts: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The points of at most `count` designs. Some may be alike, or beaten by others."""
        alone = [self._goal(row[None], np.zeros(1)) for row in np.diag(self._senses)]
        for objective, goal in zip(self._space.criteria.objectives, alone, strict=True):
            is_followed = objective.name in self._space.criteria.followers
            tolerance = _FOLLOWED_TOLERANCE if is_followed else _ANCHOR_TOLERANCE
            for start in starts:
                self._search(goal, start, tolerance, f"The best {objective.name}")
        anchors = np.array([self._best_so_far(goal) for goal in alone])
        span = self.scale(anchors)[1]
        anchors = np.array([self._with_the_rest(p, [j], span) for j, p in enumerate(anchors)])
        low, span = self.scale(anchors)
        scaled = (self.merits(anchors) - low) / span  # [anchor, objective]

        goals, blends = [], _blends(len(anchors), count)
        for number, blend in enumerate(blends, 1):
            active = np.flatnonzero(blend)
            # The scores are near 1, so that the search's relative tolerance is one of the range.
            offsets = 1 - low / span - blend @ scaled
            goal = self._goal(np.diag(self._senses / span)[active], offsets[active])
            self._space.journal.criteria(blend @ anchors)  # which is often a good start
            start = self._best_so_far(goal, whole_counts=False)
            tolerance = max(self._tolerance, _NOISE_SHARE * (self._errors / span)[active].max())
            self._search(goal, start, tolerance, f"Between them, {number} of {len(blends)}")
            goals.append((goal, active))
        # A later search may have passed a better design for an earlier goal.
        goals = [(goal, np.array([j])) for j, goal in enumerate(alone)] + goals
        return [self._with_the_rest(self._best_so_far(g), active, span) for g, active in goals]

    def merits(self, points: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """The objectives [design, objective] of solved designs, signed so that more is better."""
        criteria = np.array([self._space.journal.criteria(point) for point in points])
        return self._senses * criteria[:, : self._senses.size]

    def scale(self, points: Sequence[np.ndarray] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The worst of each objective among those designs, and its range."""
        merits = self.merits(points)
        least_span = _NO_CONFLICT * np.abs(merits).max(axis=0) + 1e-300
        return merits.min(axis=0), np.maximum(np.ptp(merits, axis=0), least_span)

    def _goal(self, weights: np.ndarray, offsets: np.ndarray) -> SearchGoal:
        return self._space.goal._replace(sense=1, weights=weights, offsets=offsets)

    def _search(
        self,
        goal: SearchGoal,
        start: np.ndarray,
        tolerance: float,
        title: str,
        is_free: np.ndarray | None = None,
    ) -> None:
        def report(search: DesignSearch) -> None:
            self._report(f"{title}: step {search.steps}")

        search = DesignSearch(self._space.journal, goal, tolerance, report, max_restarts=0)
        is_free = np.full(start.size, True) if is_free is None else is_free
        search.run_to_whole_counts(start, is_free, self._space.bounds, self._max_steps)
        self.was_cut_short |= search.was_cut_short

    def _best_so_far(self, goal: SearchGoal, whole_counts: bool = True) -> np.ndarray:
        """The point of the best design for that goal, of all that any search has solved."""
        designs = self._designs() if whole_counts else self._space.journal.designs()
        if not designs:
            raise SolveError("No whole count near the best design is possible. Narrow --vary.")
        return min(designs, key=lambda design: goal.rank(design[1]))[0]

    def _designs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The point and the criteria of each solved design whose counts are whole."""
        bounds, designs = self._space.bounds, self._space.journal.designs()
        return [d for d in designs if not (bounds.values(d[0]) % 1)[bounds.is_count].any()]

    def _with_the_rest(
        self, point: np.ndarray, active: Sequence[int] | np.ndarray, span: np.ndarray
    ) -> np.ndarray:
        """The design, with the variables that its `active` objectives ignore set for the others.

        The lightest sink says nothing about the lens, which should still be in focus.
        """
        others = ~np.isin(np.arange(span.size), active)
        if not others.any():
            return point
        # A derivative may vanish at one design by chance, so the start's must vanish too.
        journal, start = self._space.journal, self._space.bounds.start
        is_ignored = ~np.any([journal.jacobian(at)[active] for at in (start, point)], axis=(0, 1))
        if not is_ignored.any():
            return point
        weights = (others * self._senses / span)[None]
        goal = self._goal(weights, 1 - weights @ (self._senses * self.merits([point])[0]))
        self._search(goal, point, self._tolerance, "The other objectives", is_ignored)
        # An objective that is flat here may fall further on, so only designs that keep it count.
        least = (self.merits([point])[0] - _KEPT_WITHIN * span)[active]
        keeping = (d for d in self._designs() if (self.merits([d[0]])[0, active] >= least).all())
        return min(keeping, key=lambda design: goal.rank(design[1]))[0]


def unbeaten(merits: np.ndarray) -> np.ndarray:
    """The indices of the rows [design, objective] that no other beats, leaving out near copies.

    More is better. The rows come in falling order of the first objective.
    """
    margin = _SAME_DESIGN * np.ptp(merits, axis=0) + _NO_CONFLICT * np.abs(merits).max(axis=0)
    kept: list[int] = []
    for index, row in enumerate(merits):
        is_beaten = ((merits >= row).all(axis=1) & (merits > row).any(axis=1)).any()
        if not is_beaten and not any((abs(merits[k] - row) <= margin).all() for k in kept):
            kept.append(index)
    return np.array(sorted(kept, key=lambda index: -merits[index, 0]))


def _blends(objectives: int, count: int) -> list[np.ndarray]:
    """The anchors' shares in each reference point, for the finest even lattice of `count` points.

    The anchors themselves are left out.
    """

    def lattice(steps: int) -> list[tuple[int, ...]]:
        shares = itertools.product(range(steps + 1), repeat=objectives)
        return [share for share in shares if sum(share) == steps]

    steps = 1
    while len(lattice(steps + 1)) <= count:
        steps += 1
    return [np.array(share) / steps for share in lattice(steps) if max(share) < steps]
