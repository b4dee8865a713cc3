"""Sets up the search of `[optimize]` or `[pareto]`: its variables, constraints and conditions."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from heliant.casefile import case_file
from heliant.core.config import Count, Real, as_tables
from heliant.core.stage_roles import StageWithSubchain
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.parameters.tables import as_written
from heliant.results import Results
from heliant.studies import design_variables
from heliant.studies.optimize.goals import Condition, Constraint
from heliant.studies.optimize.journal import SearchJournal
from heliant.studies.optimize.objectives import Formula, Objective
from heliant.studies.optimize.problem import DesignBounds, DesignCriteria, DesignProblem
from heliant.studies.optimize.search import SearchGoal
from heliant.studies.study import Progress, Study, design_study_behind, joined, study_of
from heliant.system import plugins

Goals = Sequence[tuple[str | Formula, int]]  # each with 1 to maximise it, or −1 to minimise it
_SEED_STRIDE = 7919  # between the seeds of the fresh traces; the number is arbitrary
_TRIES_PER_START = 4  # of drawing a further start, since a design may be impossible
_FOLLOWER_TOLERANCE = 0.03
_MAX_NAMES_IN_WARNING = 8


class DesignSpace(NamedTuple):
    """A search, ready to begin: its starting design, and the means to solve any other."""

    model: Model
    before: Results  # of the starting design
    bounds: DesignBounds
    criteria: DesignCriteria
    goal: SearchGoal  # for the first objective
    problem: DesignProblem
    journal: SearchJournal

    def starts(self, count: int) -> list[np.ndarray]:
        """The case's own point, and others that can be solved, from a Sobol sequence."""
        from scipy.stats import qmc

        points, draws = [self.bounds.start], _TRIES_PER_START * (count - 1)
        if not draws:
            return points
        for point in qmc.Sobol(points[0].size, seed=0).random_base2(draws.bit_length())[:draws]:
            if len(points) < count and self.journal.criteria(point) is not None:
                points.append(point)
        return points

    def warnings(self) -> Iterator[str]:
        """Warnings about the variables, and of any derivatives that misled the search."""
        yield from design_variables.parameter_warnings(self.model.case, self.bounds.variables)
        values = np.array([variable.value for variable in self.bounds.variables])
        if ((values < self.bounds.low) | (values > self.bounds.high)).any():
            yield "The case's own design is outside the bounds, so it may beat those within them."
        if stuck := ", ".join(self.problem.without_derivative):
            yield f"The search ended with no derivative by {stuck}. Check it with a sweep."

    def at_bounds(self, point: np.ndarray) -> str:
        """The names of the variables that are within 0.1 % of their range of a bound."""
        names = [self.bounds.variables[i].name for i in np.flatnonzero(abs(point - 0.5) > 0.499)]
        listed = ", ".join(names[:_MAX_NAMES_IN_WARNING])
        more = len(names) - _MAX_NAMES_IN_WARNING
        return f"{listed}, and {more} more" if more > 0 else listed


class SearchStudy(Study):
    """A study that searches for designs by gradient."""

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
    """The operating conditions over which an objective is averaged. The default is the case's own.
    """
    starts: Annotated[Count, Field(le=1000)] = 1
    """The number of designs to start from. The first is the case's own, and the others are spread
    over the bounds. Give several if there may be more than one peak.
    """

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        """Refuses bounds or constraints that the search cannot use."""
        for path, (low, high) in self.vary.items():
            if low >= high:
                raise CaseError("vary", f"{path} needs a lower bound below its upper one.")
        for constraint in self.constraints:
            if study := design_study_behind(constraint.key):
                study.check_lower_limit(constraint.limit if constraint.sign > 0 else None)
        return self

    @property
    def constraints(self) -> list[Constraint]:
        return [Constraint.parse(text) for text in self.subject_to]

    def design_space(
        self, table: str, model: Model, goals: Goals, progress: Progress, folder: Path | None
    ) -> DesignSpace:
        """Solves the starting design. A journal in `folder` lets the same search resume.

        `table` is the study's name. A Python function may change unseen, so has no journal.
        """
        model, bounds = self._bounds(table, model)
        progress("Solving the starting design")
        model = model.varying_only(design_variables.paths_of(bounds.variables))
        before = with_study_results(model, model.run(), goals, progress)
        criteria = self.criteria(model, before, goals)
        goal = self.goal(criteria, criteria.at(model))
        problem, file = DesignProblem(model, bounds, criteria), None
        if folder is not None and not any(callable(wanted) for wanted, _ in goals):
            file = folder / f"search-{self._fingerprint(table, model, goals)}.jsonl"
        journal = SearchJournal(problem, file)
        progress("Compiling the gradient")
        if journal.criteria(bounds.start) is None:
            cause = problem.last_failure
            raise CaseError(f"{table}.vary", f"moves the start to an impossible design. {cause}")
        return DesignSpace(model, before, bounds, criteria, goal, problem, journal)

    def criteria(self, model: Model, start: Results, goals: Goals) -> DesignCriteria:
        """The objectives and the constrained results. `start` has the results of that model."""
        surrogates = {
            constraint: _study_giving(model, constraint.key).surrogate_constraint(
                model, start, constraint.limit
            )
            for constraint in self.constraints
            if design_study_behind(constraint.key)
        }
        followers = {k: _study_giving(model, k).follower(model, start) for k in _study_keys(goals)}
        objectives = [Objective.of(wanted, sense, start) for wanted, sense in goals]
        for key in (key for each in objectives for key in each.keys if key not in followers):
            if key not in start.summary and not any(each.formula for each in objectives):
                advice = plugins.suggest(key, start.summary)
                raise CaseError(key, f"is not a scalar result of this case. {advice}")
        conditions = self.over or [Condition()]
        return DesignCriteria(objectives, self.constraints, conditions, surrogates, followers)

    def goal(self, criteria: DesignCriteria, at_start: np.ndarray) -> SearchGoal:
        """The goal of the first objective, given the criteria of the starting design."""
        limits, count = [], len(criteria.objectives)
        for constraint, start in zip(self.constraints, at_start[count:], strict=True):
            if constraint in criteria.surrogates:
                limits.append(criteria.surrogates[constraint].least)
            else:
                limits.append(start if constraint.limit is None else constraint.limit)
        signs = np.array([constraint.sign for constraint in self.constraints])
        return SearchGoal(criteria.objectives[0].sense, signs, np.array(limits), np.eye(1, count))

    def misses(self, goal: SearchGoal, criteria: np.ndarray) -> Iterator[str]:
        """Describes each constraint that a design fails, as in "misses A<=1 by 2.00%"."""
        for index in np.flatnonzero(goal.violations(criteria) > 0):
            yield f"misses {self.subject_to[index]} by {abs(goal.margins(criteria)[index]):.2%}"

    def _bounds(self, table: str, model: Model) -> tuple[Model, DesignBounds]:
        """Checks the table, and gives the model and its design variables."""
        if not self.vary:
            raise CaseError(table, "has nothing to vary. Give --vary PATH=LOW:HIGH.")
        model, variables = design_variables.resolve(model, self.vary)
        fixed = [path for condition in self.over for path in condition.set]
        fixed = design_variables.with_followers(model.case, fixed)
        for path in design_variables.moved_paths(model.case, variables):
            if any(f"{path}.".startswith(f"{other}.") for other in fixed):
                raise CaseError(path, "is both varied and set by a condition. Drop one.")
        return model, DesignBounds.of(variables, self.vary)

    def _fingerprint(self, table: str, model: Model, goals: Goals) -> str:
        """A hash of everything that a solved design depends on, which names the journal."""
        options = {key: as_tables(getattr(self, key)) for key in ("vary", "subject_to", "over")}
        options |= {"order": list(self.vary), "release": version("heliant")}
        options["objective"] = " ".join(str(wanted) for wanted, _ in goals)
        tables = as_written(model.case.as_tables()) | {table: options}
        return case_file.fingerprint(tables | plugins.registered_code(tables))


def with_study_results(model: Model, results: Results, goals: Goals, progress: Progress) -> Results:
    """A run's results, with those of any study that gives one of the objectives."""
    for key in _study_keys(goals):
        results = joined(
            results, _study_giving(model, key).run(model, progress), key.partition(".")[0]
        )
    return results


def follower_warnings(space: DesignSpace, criteria: np.ndarray, results: Results) -> Iterator[str]:
    """Warnings that the search's quick value of an objective differs from its whole study's.

    A study is run in the case's own conditions, so cannot check a mean over others.
    """
    if any(
        settings for settings, keys in space.criteria.trials if keys[0] in space.criteria.followers
    ):
        return
    for objective, quick in zip(space.criteria.objectives, criteria, strict=False):
        if objective.name in space.criteria.followers:
            whole = results.summary.get(objective.name, np.nan)
            if not abs(quick - whole) <= _FOLLOWER_TOLERANCE * abs(whole):
                yield (
                    f"The search took {objective.name} as {quick:.3g}, but a whole scan gives "
                    f"{whole:.3g}. The response may have a narrow peak or dip, so look at it."
                )


def fresh_seeds(model: Model, count: int) -> list[dict[str, int]]:
    """Settings for traces with rays that the search never saw, since it partly fits their noise.

    There is one empty setting if there are no rays, or if they feed a reduced model that no
    variable changes, which would take long to build again.
    """
    if "optics" not in model.case.chain or keeps_reduced_model(model):
        return [{}]
    seed = model.case.as_tables()["optics"]["seed"]
    return [{"optics.seed": (seed + _SEED_STRIDE * n) % 2**31} for n in range(1, 1 + count)]


def keeps_reduced_model(model: Model) -> bool:
    """Whether every design shares a stage that runs the earlier ones many times over."""
    return any(isinstance(stage, StageWithSubchain) for stage in model.chain.held.stages.values())


def _study_keys(goals: Goals) -> list[str]:
    return [key for key, _ in goals if isinstance(key, str) and design_study_behind(key)]


def _study_giving(model: Model, key: str) -> Any:
    return study_of(model, key.partition(".")[0])
