"""The `[pareto]` of a case: it finds the front of two or three objectives, and measures it.

`front.py` has the search. That uses one fixed set of rays, and so partly fits their noise. Each
design is therefore solved again with fresh rays, which give the figures that are reported.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from heliant.core.config import Count, Integer, Positive
from heliant.core.tree import Tree, measured_in, static
from heliant.engine.model import Model
from heliant.errors import CaseError, SolveError
from heliant.results import Results, StoredRecord
from heliant.studies.optimize import design_space
from heliant.studies.optimize.design_space import DesignSpace, Goals, SearchStudy
from heliant.studies.pareto import front
from heliant.studies.pareto.presenter import MAX_DESIGNS
from heliant.studies.study import Progress

_DEFAULT_POINTS = {2: 7, 3: 10}  # by the number of objectives
_RESOLVED_RANGE = 10  # standard errors, within which a front is blurred by the rays' noise


class ParetoFront(Tree):
    """The designs on a front, and the objectives of all that the search tried."""

    objectives: tuple[str, ...] = static()
    senses: tuple[int, ...] = static()  # 1 for an objective that is maximised, and −1 otherwise
    variables: tuple[str, ...] = static()
    paths: tuple[str, ...] = static()  # of the keys that a design sets, with any seed of its rays
    values: np.ndarray = measured_in("that of each objective")  # [design, objective]
    errors: np.ndarray = measured_in("that of each objective")  # the same; NaN if it is not known
    numbers: np.ndarray = measured_in("that of each key")  # [design, variable]
    settings: np.ndarray = measured_in("that of each key")  # [design, path]
    start: np.ndarray = measured_in("that of each objective")  # [objective], of the case's design
    tried: np.ndarray = measured_in("that of each objective")  # [design, objective], if allowed


class _MeasuredDesign(NamedTuple):
    point: np.ndarray
    settings: dict[str, float]  # by path
    values: np.ndarray  # [objective]
    errors: np.ndarray
    warnings: list[str]


class Pareto(SearchStudy):
    """A search by gradient for the trade-off among objectives, as `heliant pareto` does it."""

    maximize: tuple[str, ...] = ()
    """The results to maximise, such as `module.pmp_w` and `acceptance.half_angle_deg`."""
    minimize: tuple[str, ...] = ()
    """The results to minimise, such as `thermal.sink.mass_kg`. With those to maximise, there must
    be two or three.
    """
    points: Annotated[Integer, Field(ge=2, le=MAX_DESIGNS)] | None = None
    """The largest number of designs on the front. The default is 7 for two objectives, and 10 for
    three, which take 3, 6, 10, 15 and so on.
    """
    max_iterations: Count = 20
    """The largest number of steps of the search for each design."""
    tolerance: Positive = 3e-3
    """The search for a design between the ends stops when three steps gain less than this fraction
    of the objectives' ranges.
    """

    def run(
        self, model: Model, progress: Progress, folder: Path | None = None, goals: Goals = ()
    ) -> Results:
        """The front. A journal in `folder` lets the same call resume.

        `goals` takes the place of the table's objectives, and may hold functions.
        """
        goals = goals or [(k, 1) for k in self.maximize] + [(k, -1) for k in self.minimize]
        if len(goals) not in _DEFAULT_POINTS or len(dict(goals)) < len(goals):
            problem = "needs two or three different objectives. Give --maximize or --minimize."
            raise CaseError("pareto", f"{problem} For one, use heliant optimize.")
        space = self.design_space("pareto", model, goals, progress, folder)
        search = front.FrontSearch(space, self.max_iterations, self.tolerance, progress)
        count = self.points or _DEFAULT_POINTS[len(goals)]
        points = search.run(count, space.starts(self.starts))
        points = [p for p in points if not space.goal.rank(space.journal.criteria(p)).violation]
        if not points:
            raise SolveError(
                f"No design was found that meets {' and '.join(self.subject_to)}. Relax that, "
                "widen --vary, or give more --starts."
            )
        measured = []
        for number, index in enumerate(front.unbeaten(search.merits(points)), 1):
            progress(f"Measuring design {number}")
            measured.append(self._measured(space, points[index], goals))
        senses = np.array([sense for _, sense in goals])
        kept = front.unbeaten(senses * np.array([design.values for design in measured]))
        designs = [measured[index] for index in kept]

        notes = [*_by_design(designs), *space.warnings()]
        if search.was_cut_short:
            notes.append("A search ran out of steps. Raise --max-iterations, and it resumes.")
        if len(designs) == 1:
            notes.append(
                "Of the designs that were tried, one is best in every objective, so they "
                "do not conflict here. If they should, give more --starts."
            )
        record = _record(space, designs)
        notes += _noise_warnings(record)
        return Results(
            space.model.case.name,
            space.model.case.as_tables(),
            _summary(space, record),
            {"pareto_front": StoredRecord.of(record)},
            tuple(notes),
            files=space.before.files,
        )

    def _measured(self, space: DesignSpace, point: np.ndarray, goals: Goals) -> _MeasuredDesign:
        """One design, solved on fresh rays and with a mesh of its own."""
        numbers, (seed,) = space.bounds.numbers(point), design_space.fresh_seeds(space.model, 1)
        model = space.model.rebuilt_with(numbers).with_keys(seed)
        results = design_space.with_study_results(model, model.run(), goals, lambda text: None)
        criteria = space.criteria.at(model)
        warnings = [*results.warnings, *design_space.follower_warnings(space, criteria, results)]
        warnings += [f"It {miss}." for miss in self.misses(space.goal, criteria)]
        if names := space.at_bounds(point):
            warnings.append(f"At a bound: {names}.")
        values, errors = criteria[: len(goals)], np.full(len(goals), np.nan)
        for index, objective in enumerate(space.criteria.objectives):
            if self.over:
                continue  # the run's own results are not the mean over those conditions
            if objective.name in space.criteria.followers:
                values[index] = results.summary.get(objective.name, values[index])
            elif objective.formula is None:
                errors[index] = results.summary.get(f"{objective.name}_error", np.nan)
        return _MeasuredDesign(point, numbers | seed, values, errors, warnings)


def _by_design(designs: list[_MeasuredDesign]) -> Iterator[str]:
    """Each warning once, after the numbers of the designs that have it."""
    numbers = defaultdict(list)
    for number, design in enumerate(designs, 1):
        for warning in design.warnings:
            numbers[warning].append(str(number))
    for warning, listed in numbers.items():
        head = "Design" if len(listed) == 1 else "Designs"
        yield warning if len(listed) == len(designs) else f"{head} {', '.join(listed)}: {warning}"


def _noise_warnings(record: ParetoFront) -> Iterator[str]:
    for name, values, errors in zip(
        record.objectives, record.values.T, record.errors.T, strict=True
    ):
        if values.size > 1 and np.ptp(values) < _RESOLVED_RANGE * errors.max():
            yield (
                f"{name} changes along the front by under {_RESOLVED_RANGE} standard errors, so "
                "its trade-off may be only noise. Raise optics.rays."
            )


def _record(space: DesignSpace, designs: list[_MeasuredDesign]) -> ParetoFront:
    objectives, solved = space.criteria.objectives, space.journal.designs()
    names = [objective.name for objective in objectives]
    allowed = [criteria for _, criteria in solved if not space.goal.rank(criteria).violation]
    return ParetoFront(
        # Two functions may have the same name.
        objectives=tuple(n if names.count(n) == 1 else f"{n}_{i}" for i, n in enumerate(names, 1)),
        senses=tuple(objective.sense for objective in objectives),
        variables=tuple(variable.name for variable in space.bounds.variables),
        paths=tuple(designs[0].settings),
        values=np.array([design.values for design in designs]),
        errors=np.array([design.errors for design in designs]),
        numbers=np.array([space.bounds.values(design.point) for design in designs]),
        settings=np.array([list(design.settings.values()) for design in designs]),
        start=solved[0][1][: len(objectives)],
        tried=np.array(allowed)[:, : len(objectives)],
    )


def _summary(space: DesignSpace, record: ParetoFront) -> dict[str, float]:
    summary: dict[str, float] = {
        "designs": space.journal.design_count,
        "gradients": space.journal.gradient_count,
        "pareto.points": len(record.values),
    }
    rows = zip(record.values.tolist(), record.numbers.tolist(), strict=True)
    for number, (values, numbers) in enumerate(rows, 1):
        for name, value in zip(
            (*record.objectives, *record.variables), values + numbers, strict=True
        ):
            summary[f"pareto.{number}.{name}"] = value
    return summary
