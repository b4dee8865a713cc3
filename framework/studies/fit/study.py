"""The `[fit]` of a case: least squares, weighed by each measurement's own noise."""

import dataclasses
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from heliant.core.config import Count, Positive, Real
from heliant.core.tree import Tree, measured_in, static
from heliant.engine.model import Model
from heliant.errors import CaseError, SolveError, under
from heliant.results import Results, StoredRecord
from heliant.results.readings import notes_of, readings_under
from heliant.studies import design_variables
from heliant.studies.analysis import Comparison, scores, stored
from heliant.studies.fit.confidence import Confidence
from heliant.studies.fit.descent import Descent
from heliant.studies.fit.measurement import Measurement, Series
from heliant.studies.fit.residuals import Residuals
from heliant.studies.fit.unknowns import Unknowns
from heliant.studies.study import Progress, Study, study_of

_LEAST_NOISE = 1e-4
_POOR, _SYSTEMATIC = 0.1, 3.0


def _unbounded(vary: Any) -> Any:
    return dict.fromkeys(vary, ()) if isinstance(vary, list | tuple) else vary


class Correlations(Tree):
    keys: tuple[str, ...] = static()
    correlation: np.ndarray = measured_in("1")
    settled: np.ndarray = measured_in("1")


class Fit(Study):
    # A list of keys, or a table of their bounds, which may be empty.
    vary: Annotated[
        dict[str, Annotated[tuple[Real, ...], Field(max_length=2)]],
        BeforeValidator(_unbounded, json_schema_input_type=list[str] | dict[str, list[float]]),
    ] = Field(default_factory=dict)
    measurements: tuple[Measurement, ...] = ()
    max_iterations: Count = 100
    tolerance: Positive = 1e-4  # the relative fall of the squared errors, at which it stops

    def run(self, model: Model, progress: Progress) -> Results:
        model, unknowns = self._unknowns(model)
        progress("Reading the measurements")
        pairs = list(self._series(model, unknowns))
        residuals = Residuals([series for series, _ in pairs], unknowns)
        stated, point = np.array([noise for _, noise in pairs]), np.zeros(len(unknowns.handles))
        progress("Solving the start")
        errors = np.concatenate(residuals.errors(point))
        if errors.size <= point.size:
            problem = f"have too little data: {errors.size} values for {point.size} keys."
            raise CaseError("fit.measurements", f"{problem} Measure more, or vary fewer.")
        if not np.isfinite(errors).all():
            raise SolveError(f"The case cannot be solved as it was measured. {residuals.failure}")

        weights = 1 / np.where(stated, stated, [own.usual_noise for own in residuals.series])
        for _ in range(3):
            point, jacobians = Descent(residuals, weights, self.tolerance, progress).from_(
                point, unknowns.bounds(), self.max_iterations
            )
            confidence = Confidence.of(residuals.errors(point), jacobians, weights, stated)
            better = 1 / (confidence.noise * confidence.memory**0.5).clip(_LEAST_NOISE)
            if np.ptp(np.log(better / weights)) < 0.4:
                break
            weights = better
        return _results(model, unknowns, residuals, point, confidence, progress)

    def _unknowns(self, model: Model) -> tuple[Model, Unknowns]:
        if not self.vary:
            raise CaseError("fit", "has nothing to vary. Give --vary PATH.")
        if not self.measurements:
            raise CaseError("fit", "has no measurements. Give one, such as --light FILE.")
        for path, bounds in self.vary.items():
            if bounds and not bounds[0] < bounds[-1]:
                raise CaseError(path, "needs a lower bound and a higher one, or neither.")
        model, moved = design_variables.resolve(model, self.vary)
        return model, Unknowns.of(model, moved, self.vary)

    def _series(self, model: Model, unknowns: Unknowns) -> Iterator[tuple[Series, float]]:
        names: list[str] = []
        for number, own in enumerate(self.measurements):
            for path in (path for handle in unknowns.handles for path in handle.values):
                if any(f"{path}.".startswith(f"{other}.") for other in own.set):
                    raise CaseError(path, "is both fitted and set by a measurement. Drop one.")
            changed = model.with_keys(own.set)
            with under(f"fit.measurements.{number}"):
                found = own.series(changed)
            for series in found:
                names.append(name := "".join(c if c.isalnum() else "_" for c in series.name))
                name += f"_{names.count(name)}" * (names.count(name) > 1)
                yield dataclasses.replace(series, name=name), own.noise or 0.0


def _results(
    model: Model,
    unknowns: Unknowns,
    residuals: Residuals,
    point: np.ndarray,
    confidence: Confidence,
    progress: Progress,
) -> Results:
    names, comparisons = [own.name for own in unknowns.handles], []
    summary: dict[str, float] = {}
    notes = [note for own in residuals.series for note in own.notes]
    for title, moved in {"best": 0, "low": -confidence.reach, "high": confidence.reach}.items():
        values = unknowns.values(point + moved).tolist()
        summary |= {f"{title}.{name}": x for name, x in zip(names, values, strict=True)}
    summary |= {f"initial.{own.name}": own.value for own in unknowns.handles}
    every = zip(
        residuals.series,
        residuals.found(point),
        residuals.modelled(point),
        confidence.memory,
        strict=True,
    )
    for own, found, (values, errors), memory in every:
        figures = _figures(own, values, errors) | own.figures(found)
        summary |= {f"fit.{own.name}.{key}": x for key, x in figures.items()}
        comparisons.append(
            Comparison(own.name, own.labels, own.x, own.measured, values, own.style, errors)
        )
        if figures["rmse_percent"] > 100 * _POOR:
            notes.append(f"{own.name} is fitted poorly. Check its units, or vary other keys.")
        elif memory > _SYSTEMATIC:
            notes.append(
                f"The residuals of {own.name} are systematic. Intervals are widened for it."
            )
    notes += confidence.doubts(names)
    near = np.abs(np.array(unknowns.bounds()) - point).min(axis=0) < 1e-3
    if near.any():
        notes.append(f"At a bound: {', '.join(names[i] for i in np.flatnonzero(near))}.")
    if (count := sum(own.size for own in residuals.errors(point))) < 2 * point.size:
        notes.append(f"{count} values are too little data for {point.size} keys to be trusted.")

    after = Model.of(
        model.case.with_numbers(unknowns.numbers(point)).as_tables(), model.case.name
    ).run(progress)
    files = readings_under(study_of(model, "fit"))
    record = Correlations(tuple(names), confidence.correlation, 1.0 * confidence.is_settled)
    return dataclasses.replace(
        after,
        summary=summary | dict(after.summary),
        records={
            "correlations": StoredRecord.of(record),
            **stored(tuple(comparisons)),
            **after.records,
        },
        warnings=(*after.warnings, *notes_of(files), *notes),
        files=(*after.files, *files),
    )


def _figures(series: Series, values: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    used = np.full(errors.size, True) if series.is_fitted is None else series.is_fitted
    found = {
        "points": int(used.sum()),
        "rmse_percent": float(100 * np.sqrt(np.mean(errors[used] ** 2))),
    }
    if used.all():
        return found
    held_out = scores(values[~used], series.measured[~used])
    return found | {f"held_out.{key}": x for key, x in held_out.items()}
