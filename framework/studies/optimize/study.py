"""The `[optimize]` of a case: it finds a locally best design, and measures the gain.

The search is by sequential least-squares quadratic programming (SLSQP), in `search.py`. It treats
counts, such as the number of fins, as continuous, and they are rounded afterwards. It uses one
fixed set of rays, and so partly fits their noise. The gain is therefore measured on fresh rays.
`problem.py` defines a `point` and its `criteria`.
"""

import dataclasses
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from heliant.casefile import case_file
from heliant.core.config import Count, Positive, Real, as_tables
from heliant.core.tree import Tree, measured_in, static
from heliant.engine.model import Model
from heliant.errors import CaseError, SolveError
from heliant.parameters.tables import as_written
from heliant.results import Results, StoredRecord
from heliant.studies import design_variables
from heliant.studies.optimize.goals import Condition, Constraint
from heliant.studies.optimize.journal import SearchJournal
from heliant.studies.optimize.problem import DesignBounds, DesignCriteria, DesignProblem
from heliant.studies.optimize.search import DesignSearch, SearchGoal
from heliant.studies.study import Progress, Study, design_study_behind, study_of

_RECORDS_OF_START = "module_curve", "cell_curve", "outlines"  # are kept, to plot beside the best
_STEPS_AFTER_ROUNDING = 4  # for the other variables to restore the constraints
_SEED_STRIDE = 7919  # between the seeds of the fresh traces; the number is arbitrary
_MAX_NAMES_IN_WARNING = 8


class Optimization(Tree):
    """The history of a search, and the bounds of its variables."""

    objective: str = static()  # a result key
    tried: np.ndarray = measured_in("that of the objective")  # [design], NaN if it was not solved
    allowed: np.ndarray = measured_in("1")  # [design], whether it met the constraints
    bounds: np.ndarray = measured_in("that of each key")  # [variable, low or high]


class Optimize(Study):
    """A search by gradient (SLSQP) for a locally best design, as `heliant optimize` does it."""

    maximize: str | None = None
    """The result to maximise, such as `module.pmp_w`. Give this or `minimize`."""
    minimize: str | None = None
    """The result to minimise, such as `thermal.cell_peak_c`. Give this or `maximize`."""
    vary: dict[str, tuple[Real, Real]] = Field(default_factory=dict)
    """The design variables: a table that gives each key's path its `[low, high]` bounds, in the
    key's own unit. A list stands for all its entries, and `A+B` moves two keys together.
    """
    subject_to: tuple[str, ...] = ()
    """Limits on results, such as `thermal.cell_peak_c<=85` or `thermal.sink.mass_kg=start`, each in
    its result's unit. A miss of over 0.1 % gives a warning. An inequality applies to the worst of
    the conditions, and an equality to the first.
    """
    over: tuple[Condition, ...] = ()
    """The operating conditions over which the objective is averaged. The default is the case's own.
    """
    max_iterations: Count = 40
    """The largest number of steps of the search. Up to four more follow if it rounds a count."""
    tolerance: Positive = 1e-4
    """The search stops when three steps change the objective by less than this fraction."""
    fresh_traces: Annotated[Count, Field(ge=2, le=100)] = 6
    """The number of ray traces, with seeds that the search never used, on which the gain and its
    standard error are measured.
    """

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        """Refuses an objective, bounds or constraints that the search cannot use."""
        if self.maximize and self.minimize:
            raise CaseError("minimize", "conflicts with maximize. Give one of them.")
        if design_study_behind(self.objective):
            problem = f"cannot be {self.objective}. Make it a constraint, or average over angles."
            raise CaseError("maximize", problem)
        for path, (low, high) in self.vary.items():
            if low >= high:
                raise CaseError("vary", f"{path} needs a lower bound below its upper one.")
        for text in self.subject_to:
            constraint = Constraint.parse(text)
            if study := design_study_behind(constraint.key):
                study.check_lower_limit(constraint.limit if constraint.sign > 0 else None)
        return self

    @property
    def objective(self) -> str:
        return self.maximize or self.minimize or ""

    @property
    def constraints(self) -> list[Constraint]:
        return [Constraint.parse(text) for text in self.subject_to]

    def run(self, model: Model, progress: Progress, folder: Path | None = None) -> Results:
        """The results of the best design. A journal in `folder` lets the same call resume."""
        model, bounds = self._bounds(model)
        progress("Solving the starting design")
        before = model.run()
        criteria = self.criteria(model, before)
        goal = self.goal(criteria, criteria.at(model))
        problem = DesignProblem(model, bounds, criteria)
        journal_file = folder and folder / f"search-{self._fingerprint(model)}.jsonl"
        journal = SearchJournal(problem, journal_file)
        search = DesignSearch(
            journal, goal, self.tolerance, lambda now: progress(self._status(now))
        )

        start = np.clip(bounds.scaled([variable.value for variable in bounds.variables]), 0, 1)
        progress("Compiling the gradient")
        if journal.criteria(start) is None:
            cause = problem.last_failure
            raise CaseError("optimize.vary", f"moves the start to an impossible design. {cause}")
        point, notes = self._search(search, start, bounds)
        notes += design_variables.parameter_warnings(model.case, bounds.variables)
        if stuck := ", ".join(problem.without_derivative):
            notes.append(f"The search ended with no derivative by {stuck}. Check it with a sweep.")

        best_case = model.case.with_numbers(bounds.numbers(point))
        best = Model.of(best_case.as_tables(), model.case.name)
        progress("Measuring the gain")
        of_start, of_best = (
            self._on_fresh_rays(model, criteria),
            self._on_fresh_rays(best, criteria),
        )
        notes += _limit_warnings(self.subject_to, goal, of_best.mean(axis=0), bounds, point)
        after = best.run()
        summary = _gain(of_start[:, 0], of_best[:, 0]) | _search_summary(search, bounds, point)
        summary |= after.summary
        for key, value in before.summary.items():
            if not key.startswith("seconds"):
                summary[f"before.{key}"] = value
        records = {"optimization": self._history(search, bounds), **after.records}
        for name in _RECORDS_OF_START:
            if name in before.records:
                records[f"before_{name}"] = before.records[name]
        return dataclasses.replace(
            after, summary=summary, records=records, warnings=(*after.warnings, *notes)
        )

    def criteria(self, model: Model, start: Results) -> DesignCriteria:
        """The objective and the constrained results. `start` is a plain run of the model."""
        surrogates = {}
        for constraint in self.constraints:
            if design_study_behind(constraint.key):
                study = study_of(model, constraint.key.partition(".")[0])
                surrogates[constraint] = study.surrogate_constraint(model, start, constraint.limit)
        conditions = self.over or [Condition()]
        return DesignCriteria(self.objective, self.constraints, conditions, surrogates)

    def goal(self, criteria: DesignCriteria, at_start: np.ndarray) -> SearchGoal:
        """The numerical limit of each constraint, given the criteria of the starting design."""
        limits = []
        for constraint, start in zip(self.constraints, at_start[1:], strict=True):
            if constraint in criteria.surrogates:
                limits.append(criteria.surrogates[constraint].least)
            else:
                limits.append(start if constraint.limit is None else constraint.limit)
        signs = np.array([constraint.sign for constraint in self.constraints])
        return SearchGoal(1 if self.maximize else -1, signs, np.array(limits))

    def _bounds(self, model: Model) -> tuple[Model, DesignBounds]:
        """Checks the table, and gives the model and its design variables."""
        if not self.objective:
            raise CaseError("optimize", "has no objective. Give --maximize or --minimize.")
        if not self.vary:
            raise CaseError("optimize", "has nothing to vary. Give --vary PATH=LOW:HIGH.")
        model, variables = design_variables.resolve(model, self.vary)
        fixed = [path for condition in self.over for path in condition.set]
        fixed = design_variables.with_followers(model.case, fixed)
        for path in design_variables.moved_paths(model.case, variables):
            if any(f"{path}.".startswith(f"{other}.") for other in fixed):
                raise CaseError(path, "is both varied and set by a condition. Drop one.")
        return model, DesignBounds.of(variables, self.vary)

    def _search(
        self, search: DesignSearch, start: np.ndarray, bounds: DesignBounds
    ) -> tuple[np.ndarray, list[str]]:
        """The best point whose counts are whole, and any warning that the search was cut short."""
        point = search.run(start, np.full(start.size, True), self.max_iterations)
        notes = []
        if search.is_out_of_steps:
            notes.append("The search ran out of steps. Raise --max-iterations, and it resumes.")
        is_count = np.array([variable.is_count for variable in bounds.variables])
        if is_count.any():
            point = _round_counts(point, is_count, bounds, search)
            is_free = ~is_count if self.subject_to else np.full(start.size, False)
            point = search.run(point, is_free, _STEPS_AFTER_ROUNDING)
        if search.best_criteria is None:
            raise SolveError("No whole count near the best design is possible. Narrow --vary.")
        return point, notes

    def _status(self, search: DesignSearch) -> str:
        best = "none" if search.best_criteria is None else f"{search.best_criteria[0]:.6g}"
        remark = ", outside its limits" if search.best_rank.violation else ""
        return f"Step {search.steps}: the best {self.objective} is {best}{remark}"

    def _history(self, search: DesignSearch, bounds: DesignBounds) -> StoredRecord:
        """The search's `Optimization` record."""
        objectives = [np.nan if criteria is None else criteria[0] for criteria in search.history]
        is_feasible = [not search.goal.rank(criteria).violation for criteria in search.history]
        ends = np.stack([bounds.low, bounds.high], axis=1)
        record = Optimization(self.objective, np.array(objectives), np.array(is_feasible), ends)
        return StoredRecord.of(record)

    def _fingerprint(self, model: Model) -> str:
        """A hash of everything that a solved design depends on, which names the journal."""
        options = {key: as_tables(getattr(self, key)) for key in ("vary", "subject_to", "over")}
        options |= {
            "order": list(self.vary),
            "objective": self.objective,
            "release": version("heliant"),
        }
        return case_file.fingerprint(as_written(model.case.as_tables()) | {"optimize": options})

    def _on_fresh_rays(self, model: Model, criteria: DesignCriteria) -> np.ndarray:
        """The criteria [trace, criterion] on new seeds. A case with no optics has a single row."""
        if "optics" not in model.case.chain:
            return np.array([criteria.at(model)])
        seed = model.case.as_tables()["optics"]["seed"]
        seeds = [(seed + _SEED_STRIDE * n) % 2**31 for n in range(1, 1 + self.fresh_traces)]
        return np.array([criteria.at(model.with_keys({"optics.seed": fresh})) for fresh in seeds])


def _round_counts(
    point: np.ndarray, is_count: np.ndarray, bounds: DesignBounds, search: DesignSearch
) -> np.ndarray:
    """Rounds each count to the nearest whole number, or the other way if that ranks better."""

    def rank(values: np.ndarray) -> tuple[float, float]:
        return search.goal.rank(search.journal.criteria(bounds.scaled(values)))

    exact = bounds.values(point)
    values = np.where(is_count, np.round(exact), exact)
    for index in np.flatnonzero(is_count & (values != exact)):
        other_way = values.copy()
        other_way[index] += np.sign(exact[index] - values[index])
        values = min(values, other_way, key=rank)
    return bounds.scaled(values)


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
    search: DesignSearch, bounds: DesignBounds, point: np.ndarray
) -> dict[str, float]:
    """The cost of the search, and the best and the initial value of each variable."""
    best_values = zip(bounds.variables, bounds.values(point).tolist(), strict=True)
    return {
        "steps": search.steps,
        "designs": search.journal.design_count,
        "gradients": search.journal.gradient_count,
        **{f"best.{variable.name}": value for variable, value in best_values},
        **{f"initial.{variable.name}": variable.value for variable in bounds.variables},
    }


def _limit_warnings(
    constraints: tuple[str, ...],
    goal: SearchGoal,
    criteria: np.ndarray,
    bounds: DesignBounds,
    point: np.ndarray,
) -> Iterator[str]:
    """Warnings of missed constraints, and of variables within 0.1 % of their range of a bound."""
    for index in np.flatnonzero(goal.violations(criteria) > 0):
        miss = abs(goal.margins(criteria)[index])
        yield f"The best design misses {constraints[index]} by {miss:.2%}."
    names = [bounds.variables[i].name for i in np.flatnonzero(abs(point - 0.5) > 0.499)]
    if names:
        listed = ", ".join(names[:_MAX_NAMES_IN_WARNING])
        if len(names) > _MAX_NAMES_IN_WARNING:
            listed += f", and {len(names) - _MAX_NAMES_IN_WARNING} more"
        yield f"At a bound: {listed}."
