"""The `[optimize]` of a case: the search, the rounding of counts, and the proof on fresh rays."""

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
from heliant.results import Results, StoredRecord
from heliant.studies import design_variables
from heliant.studies.optimize.goals import Condition, Constraint
from heliant.studies.optimize.journal import Journal
from heliant.studies.optimize.problem import Box, Measures, Problem
from heliant.studies.optimize.search import Aims, Search
from heliant.studies.study import Progress, Study, design_study_behind, study_of

_KEPT = "module_curve", "cell_curve", "outlines"  # of the starting design, to compare


class Optimization(Tree):
    objective: str = static()
    tried: np.ndarray = measured_in("that of the objective")  # NaN for an impossible design
    allowed: np.ndarray = measured_in("1")  # whether each met the constraints
    bounds: np.ndarray = measured_in("that of each key")  # [variable, end]


class Optimize(Study):
    maximize: str | None = None
    minimize: str | None = None
    vary: dict[str, tuple[Real, Real]] = Field(default_factory=dict)  # the bounds of each key
    subject_to: tuple[str, ...] = ()
    over: tuple[Condition, ...] = ()  # that the objective is averaged over
    max_iterations: Count = 40
    tolerance: Positive = 1e-4  # the relative gain, over three steps, at which it stops
    fresh_traces: Annotated[Count, Field(ge=2, le=100)] = 6  # on which the gain is measured

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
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
                study.check_least(constraint.limit if constraint.sign > 0 else None)
        return self

    @property
    def objective(self) -> str:
        return self.maximize or self.minimize or ""

    def run(self, model: Model, progress: Progress, folder: Path | None = None) -> Results:
        """With a `folder`, it keeps a journal there, and resumes from it."""
        model, box = self._box(model)
        progress("Solving the starting design")
        before, constraints = model.run(), [Constraint.parse(text) for text in self.subject_to]
        measures = self.measures(model, before)
        aims = self.aims(measures, measures.at(model))
        problem = Problem(model, box, measures)
        journal = Journal(problem, folder and folder / f"search-{self._fingerprint(model)}.jsonl")

        def report(search: Search) -> None:
            best = "none" if search.figures is None else f"{search.figures[0]:.6g}"
            caveat = ", outside its limits" if aims.rank(search.figures)[0] else ""
            progress(f"Step {search.steps}: the best {self.objective} is {best}{caveat}")

        search = Search(journal, aims, self.tolerance, report)
        start = np.clip(box.scaled([own.value for own in box.handles]), 0, 1)
        progress("Compiling the gradient")
        if journal.figures(start) is None:
            cause = problem.last_failure
            raise CaseError("optimize.vary", f"moves the start to an impossible design. {cause}")
        point = search.from_(start, np.full(start.size, True), self.max_iterations)
        notes = ["The search ran out of steps. Raise --max-iterations, and it resumes."]
        notes *= search.is_out_of_steps
        if (counts := np.array([own.is_count for own in box.handles])).any():
            point = _rounded(point, counts, box, journal, aims)
            point = search.from_(point, ~counts if constraints else counts & False, 4)
        if search.figures is None:
            raise SolveError("No whole count near the best design is possible. Narrow --vary.")

        best = Model.of(model.case.with_numbers(box.numbers(point)).as_tables(), model.case.name)
        progress("Measuring the gain")
        old, new = (np.array(list(self._fresh(own, measures))) for own in (model, best))
        notes += _doubts(self.subject_to, aims, new.mean(axis=0), box, point)
        after, names = best.run(), [own.name for own in box.handles]
        summary = _gain(old[:, 0], new[:, 0]) | {
            "steps": search.steps,
            "designs": journal.count("figures"),
            "gradients": journal.count("jacobian"),
            **{f"best.{k}": x for k, x in zip(names, box.values(point).tolist(), strict=True)},
            **{f"initial.{own.name}": own.value for own in box.handles},
            **after.summary,
            **{f"before.{k}": x for k, x in before.summary.items() if not k.startswith("seconds")},
        }
        history = Optimization(
            self.objective,
            np.array([np.nan if own is None else own[0] for own in search.tried]),
            np.array([not aims.rank(own)[0] for own in search.tried]),
            np.stack([box.low, box.high], axis=1),
        )
        earlier = {f"before_{k}": before.records[k] for k in _KEPT if k in before.records}
        return dataclasses.replace(
            after,
            summary=summary,
            records={"optimization": StoredRecord.of(history), **after.records, **earlier},
            warnings=(*after.warnings, *notes),
        )

    def measures(self, model: Model, start: Results) -> Measures:
        constraints = [Constraint.parse(text) for text in self.subject_to]
        stand_ins = {
            constraint: study_of(model, constraint.key.partition(".")[0]).stand_in(
                model, start, constraint.limit
            )
            for constraint in constraints
            if design_study_behind(constraint.key)
        }
        return Measures(self.objective, constraints, self.over or [Condition()], stand_ins)

    def aims(self, measures: Measures, at_start: np.ndarray) -> Aims:
        constraints = [Constraint.parse(text) for text in self.subject_to]
        limits = []
        for constraint, start in zip(constraints, at_start[1:], strict=True):
            if constraint in measures.stand_ins:
                limits.append(measures.stand_ins[constraint].least)
            else:
                limits.append(start if constraint.limit is None else constraint.limit)
        signs = np.array([own.sign for own in constraints])
        return Aims(1 if self.maximize else -1, signs, np.array(limits))

    def _box(self, model: Model) -> tuple[Model, Box]:
        if not self.objective:
            raise CaseError("optimize", "has no objective. Give --maximize or --minimize.")
        if not self.vary:
            raise CaseError("optimize", "has nothing to vary. Give --vary PATH=LOW:HIGH.")
        model, moved = design_variables.resolve(model, self.vary)
        fixed = [path for own in self.over for path in own.set]
        for path in (path for own in moved for path in own.values):
            if any(f"{path}.".startswith(f"{other}.") for other in fixed):
                raise CaseError(path, "is both varied and set by a condition. Drop one.")
        return model, Box.of(moved, self.vary)

    def _fingerprint(self, model: Model) -> str:
        """Of all that a solved design depends on."""
        own = {key: as_tables(getattr(self, key)) for key in ("vary", "subject_to", "over")}
        own |= {
            "order": list(self.vary),
            "objective": self.objective,
            "release": version("heliant"),
        }
        return case_file.fingerprint(model.case.as_tables() | {"optimize": own})

    def _fresh(self, model: Model, measures: Measures) -> Iterator[np.ndarray]:
        """On rays that the search never saw."""
        if "optics" not in model.case.chain:
            yield measures.at(model)
            return
        seed = model.case.as_tables()["optics"]["seed"]
        for number in range(1, 1 + self.fresh_traces):
            yield measures.at(model.with_keys({"optics.seed": (seed + 7919 * number) % 2**31}))


def _rounded(
    point: np.ndarray, counts: np.ndarray, box: Box, journal: Journal, aims: Aims
) -> np.ndarray:
    """Each count goes to the nearest whole number, or to the other side if that is better."""
    exact = box.values(point)
    values = np.where(counts, np.round(exact), exact)
    for index in np.flatnonzero(counts & (values != exact)):
        other = values.copy()
        other[index] += np.sign(exact[index] - values[index])
        values = min(values, other, key=lambda own: aims.rank(journal.figures(box.scaled(own))))
    return box.scaled(values)


def _gain(old: np.ndarray, new: np.ndarray) -> dict[str, float]:
    found = {}
    for name, values in {"value": new, "start": old, "gain": new - old}.items():
        found[name] = float(values.mean())
        found[f"{name}_error"] = float(values.std() / max(values.size - 1, 1) ** 0.5)
    return found


def _doubts(
    texts: tuple[str, ...], aims: Aims, figures: np.ndarray, box: Box, point: np.ndarray
) -> Iterator[str]:
    for index in np.flatnonzero(aims.breaches(figures) > 0):
        miss = abs(aims.margins(figures)[index])
        yield f"The best design misses {texts[index]} by {miss:.2%}."
    if ends := [
        own.name for own, x in zip(box.handles, point, strict=True) if abs(x - 0.5) > 0.499
    ]:
        more = f", and {len(ends) - 8} more" * (len(ends) > 8)
        yield f"At a bound: {', '.join(ends[:8])}{more}."
