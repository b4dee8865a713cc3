"""The `[optimize]` of a case: it finds a locally best design, and measures the gain.

The search is by sequential least-squares quadratic programming (SLSQP), in `search.py`. It treats
counts, such as the number of fins, as continuous, and they are rounded afterwards. It uses one
fixed set of rays, and so partly fits their noise. The gain is therefore measured on fresh rays.
`problem.py` defines a `point` and its `criteria`.
"""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from heliant.core.config import Count, Positive
from heliant.core.tree import Tree, measured_in, static
from heliant.engine.model import Model
from heliant.errors import CaseError, SolveError
from heliant.results import Results, StoredRecord
from heliant.studies.optimize import design_space
from heliant.studies.optimize.design_space import DesignSpace, Goals, SearchStudy
from heliant.studies.optimize.search import DesignSearch
from heliant.studies.study import Progress

_RECORDS_OF_START = "module_curve", "cell_curve", "outlines"  # are kept, to plot beside the best
_SAME_PEAK = 0.05  # of each variable's range, within which two searches have ended together
_OWN_RAYS = (
    "The variables leave the reduced model unchanged, so the gain is measured on the case's own "
    "rays. Its errors leave out their sampling."
)


class Optimization(Tree):
    """The history of a search, the bounds of its variables, and where each start led."""

    objective: str = static()  # a result key, or the name of a function
    tried: np.ndarray = measured_in("that of the objective")  # [design], NaN if it was not solved
    allowed: np.ndarray = measured_in("1")  # [design], whether it met the constraints
    bounds: np.ndarray = measured_in("that of each key")  # [variable, low or high]
    starts: np.ndarray = measured_in("that of each key")  # [start, variable]
    ends: np.ndarray = measured_in("that of each key")  # [start, variable]
    end_values: np.ndarray = measured_in("that of the objective")  # [start], NaN if not allowed


class Optimize(SearchStudy):
    """A search by gradient (SLSQP) for a locally best design, as `heliant optimize` does it."""

    maximize: str | None = None
    """The result to maximise, such as `module.pmp_w` or `acceptance.half_angle_deg`.
    Give this or `minimize`."""
    minimize: str | None = None
    """The result to minimise, such as `thermal.cell_peak_c`. Give this or `maximize`."""
    max_iterations: Count = 40
    """The largest number of steps from each start. Up to four more follow if it rounds a count.
    """
    tolerance: Positive = 1e-4
    """The search stops when three steps change the objective by less than this fraction."""
    fresh_traces: Annotated[Count, Field(ge=2, le=100)] = 6
    """The number of ray traces, with seeds that the search never used, on which the gain and its
    standard error are measured.
    """

    @model_validator(mode="after")
    def _has_one_objective(self) -> Self:
        if self.maximize and self.minimize:
            problem = "conflicts with maximize. Give one of them, or use heliant pareto for both."
            raise CaseError("minimize", problem)
        return self

    @property
    def objective(self) -> str:
        return self.maximize or self.minimize or ""

    @property
    def goals(self) -> Goals:
        return [(self.objective, 1 if self.maximize else -1)] if self.objective else []

    def run(
        self, model: Model, progress: Progress, folder: Path | None = None, goals: Goals = ()
    ) -> Results:
        """The results of the best design. A journal in `folder` lets the same call resume.

        `goals` takes the place of the table's objective, and may hold a function.
        """
        if not (goals := goals or self.goals):
            raise CaseError("optimize", "has no objective. Give --maximize or --minimize.")
        space = self.design_space("optimize", model, goals, progress, folder)
        starts = space.starts(self.starts)
        searches = [self._search(space, starts, index, progress) for index in range(len(starts))]
        search = min(searches, key=lambda search: search.best_rank)
        if search.best_criteria is None:
            raise SolveError("No whole count near the best design is possible. Narrow --vary.")

        progress("Measuring the gain")
        best = space.model.rebuilt_with(space.bounds.numbers(search.best_point))
        seeds = design_space.fresh_seeds(best, self.fresh_traces)
        of_start, of_best = (
            np.array([space.criteria.at(design.with_keys(seed)) for seed in seeds])
            for design in (space.model, best)
        )
        after = design_space.with_study_results(best, best.run(), goals, progress)
        summary = _gain(of_start[:, 0], of_best[:, 0]) | _search_summary(space, searches, search)
        summary |= after.summary
        for key, value in space.before.summary.items():
            if not key.startswith("seconds"):
                summary[f"before.{key}"] = value
        records = {"optimization": _history(space, starts, searches), **after.records}
        for name in _RECORDS_OF_START:
            if name in space.before.records:
                records[f"before_{name}"] = space.before.records[name]
        notes = [
            *self._search_warnings(space, searches, search),
            *space.warnings(),
            *design_space.follower_warnings(space, of_best.mean(axis=0), after),
            *(f"The best design {miss}." for miss in self.misses(space.goal, of_best.mean(axis=0))),
        ]
        if names := space.at_bounds(search.best_point):
            notes.append(f"At a bound: {names}.")
        return dataclasses.replace(
            after, summary=summary, records=records, warnings=(*after.warnings, *notes)
        )

    def _search(
        self, space: DesignSpace, starts: list[np.ndarray], index: int, progress: Progress
    ) -> DesignSearch:
        """A finished search from one of the starts."""
        objective = space.criteria.objectives[0].name
        head = f"Start {index + 1} of {len(starts)}, step" if len(starts) > 1 else "Step"

        def report(search: DesignSearch) -> None:
            best = "none" if search.best_criteria is None else f"{search.best_criteria[0]:.6g}"
            remark = ", outside its limits" if search.best_rank.violation else ""
            progress(f"{head} {search.steps}: the best {objective} is {best}{remark}")

        search = DesignSearch(space.journal, space.goal, self.tolerance, report)
        is_free = np.full(starts[index].size, True)
        search.run_to_whole_counts(starts[index], is_free, space.bounds, self.max_iterations)
        return search

    def _search_warnings(
        self, space: DesignSpace, searches: list[DesignSearch], best: DesignSearch
    ) -> Iterator[str]:
        if any(search.was_cut_short for search in searches):
            yield "The search ran out of steps. Raise --max-iterations, and it resumes."
        if len(searches) < self.starts:
            yield f"Only {len(searches)} of the {self.starts} starts were possible. Narrow --vary."
        distances = [np.abs(search.best_point - best.best_point).max() for search in searches]
        if len(searches) > 1 and sum(distance < _SAME_PEAK for distance in distances) == 1:
            yield "Only one start led to the best design, so more --starts may find a better one."
        if design_space.keeps_reduced_model(space.model):
            yield _OWN_RAYS


def _history(
    space: DesignSpace, starts: list[np.ndarray], searches: list[DesignSearch]
) -> StoredRecord:
    """The `Optimization` record of the searches."""
    history, bounds = [each for search in searches for each in search.history], space.bounds
    end_values = [
        np.nan if search.best_rank.violation else -space.goal.sense * search.best_rank.cost
        for search in searches
    ]
    record = Optimization(
        objective=space.criteria.objectives[0].name,
        tried=np.array([np.nan if criteria is None else criteria[0] for criteria in history]),
        allowed=np.array([not space.goal.rank(criteria).violation for criteria in history]),
        bounds=np.stack([bounds.low, bounds.high], axis=1),
        starts=np.array([bounds.values(start) for start in starts]),
        ends=np.array([bounds.values(search.best_point) for search in searches]),
        end_values=np.array(end_values),
    )
    return StoredRecord.of(record)


def _gain(of_start: np.ndarray, of_best: np.ndarray) -> dict[str, float]:
    """The mean and the standard error of both objectives [trace], and of their difference.

    Both designs have the same seeds, so much of the noise cancels in the difference.
    """
    summary = {}
    for name, values in {"value": of_best, "start": of_start, "gain": of_best - of_start}.items():
        summary[name] = float(values.mean())
        summary[f"{name}_error"] = float(values.std() / max(values.size - 1, 1) ** 0.5)
    return summary


def _search_summary(
    space: DesignSpace, searches: list[DesignSearch], best: DesignSearch
) -> dict[str, float]:
    """The cost of the searches, and the best and the initial value of each variable."""
    return {
        "steps": sum(search.steps for search in searches),
        "designs": space.journal.design_count,
        "gradients": space.journal.gradient_count,
        **{f"best.{name}": x for name, x in space.bounds.by_name(best.best_point).items()},
        **{f"initial.{variable.name}": variable.value for variable in space.bounds.variables},
    }
