"""The `[fit]` of a case: it fits keys to measurements by iteratively reweighted least squares.

Each series of relative residuals has the weight w = 1 / (σ √τ), where σ is its noise and τ is its
autocorrelation time, in points. This weighting is our own. Both are estimated from the residuals,
so the fit is repeated until the weights settle, for at most three rounds. `least_squares.py` does
each fit, and `confidence.py` gives σ, τ and the intervals.

If no key is named, the measurements choose them. They are then more than the data can settle, so
`priors.py` holds them near their start, and the weights stay fixed.
"""

import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from heliant.core.config import Count, Positive, Real
from heliant.core.tree import Tree, measured_in, static
from heliant.engine.model import Model
from heliant.errors import CaseError, SolveError, under
from heliant.parameters import PREFIX
from heliant.results import Results, StoredRecord
from heliant.results.readings import notes_of, readings_under
from heliant.studies import design_variables
from heliant.studies.analysis import Comparison, comparison_records, error_statistics
from heliant.studies.fit.confidence import ConfidenceIntervals
from heliant.studies.fit.least_squares import TrustRegionFit
from heliant.studies.fit.measurement import Measurement, Series, series_of_priors
from heliant.studies.fit.parameters import FitParameters
from heliant.studies.fit.priors import Prior, deviations
from heliant.studies.fit.residuals import Residuals
from heliant.studies.study import Progress, Study, study_of

_MIN_NOISE = 1e-4  # caps a series's weight, so that one exact series cannot swamp the others
_MAX_WEIGHTING_ROUNDS = 3  # each is a whole fit
_WEIGHT_TOLERANCE = 0.4  # they have settled if no ratio of two changes by e^0.4, or 1.5 times
# The noise that is assumed beside priors. It is about the rounding of a figure of three digits.
_NOISE_BESIDE_PRIORS = 0.002

# These choices decide only which warnings are given.
_POOR_RMSE_PERCENT = 10.0
_SYSTEMATIC_AUTOCORRELATION_TIME = 3.0  # points
_POOR_MATCH = 0.01  # of any one figure, when the keys were chosen for the user
_FAR_FROM_START = 3  # standard deviations of a prior
_AT_BOUND = 1e-3  # the distance from a bound, in the fit's coordinates


def _list_as_table(vary: Any) -> Any:
    """Turns a list of keys into a table in which each has no bounds."""
    return dict.fromkeys(vary, ()) if isinstance(vary, list | tuple) else vary


class Correlations(Tree):
    """The correlations between the fitted keys, and whether the data determine each."""

    keys: tuple[str, ...] = static()
    correlation: np.ndarray = measured_in("1")  # [key, key]
    settled: np.ndarray = measured_in("1")  # [key], 1 if its interval is narrow, and else 0


class Fit(Study):
    """A least-squares fit of keys of the case to measurements, as `heliant fit` does it."""

    vary: Annotated[
        dict[str, Annotated[tuple[Real, ...], Field(max_length=2)]],
        BeforeValidator(_list_as_table, json_schema_input_type=list[str] | dict[str, list[float]]),
    ] = Field(default_factory=dict)
    """The keys to fit, as a list of paths, or as a table that gives each path its `[low, high]`
    bounds in the key's own unit. Empty bounds allow the key's whole range. For a cell's data sheet
    it may be left out, and suitable keys are then chosen and kept plausible.
    """
    measurements: tuple[Measurement, ...] = ()
    """The measurements to fit, all at once."""
    max_iterations: Count = 100
    """The largest number of trial steps in each round of the fit. A fit that needs more fails."""
    tolerance: Positive = 1e-4
    """A round of the fit stops when a step lowers the weighted sum of the squared residuals by less
    than this fraction.
    """

    def run(self, model: Model, progress: Progress) -> Results:
        priors = self._priors(model)
        model, parameters = self._parameters(model, priors)
        progress("Reading the measurements")
        series_and_noise = list(self._series(model, parameters))
        if priors:
            series_and_noise = [(s, noise or _NOISE_BESIDE_PRIORS) for s, noise in series_and_noise]
            by_each = (measurement.prior_series(model) for measurement in self.measurements)
            of_priors = next(filter(None, by_each), [])  # which several sheets would only repeat
            of_priors.append(series_of_priors(model, partial(deviations, priors)))
            series_and_noise += [(series, 1.0) for series in of_priors]
        residuals = Residuals([series for series, _ in series_and_noise], parameters)
        stated_noise = np.array([noise for _, noise in series_and_noise])
        point = np.zeros(len(parameters.variables))
        progress("Solving the start")
        _check_start(residuals, point)

        usual_noise = [series.usual_noise for series in residuals.series]
        weights = 1 / np.where(stated_noise, stated_noise, usual_noise)
        for _ in range(_MAX_WEIGHTING_ROUNDS):
            fit = TrustRegionFit(residuals, weights, self.tolerance, progress)
            point, jacobians = fit.solve(point, parameters.bounds(), self.max_iterations)
            intervals = ConfidenceIntervals.of(
                residuals.at(point), jacobians, weights, stated_noise
            )
            effective_noise = intervals.noise * intervals.autocorrelation_time**0.5
            new_weights = 1 / effective_noise.clip(_MIN_NOISE)
            if priors or np.ptp(np.log(new_weights / weights)) < _WEIGHT_TOLERANCE:
                break
            weights = new_weights
        intervals = intervals._replace(magnitude=parameters.magnitudes(point))
        return _results(model, parameters, residuals, point, intervals, priors, progress)

    def _priors(self, model: Model) -> dict[str, Prior]:
        """The keys that the measurements choose, or none if the user has named some."""
        priors: dict[str, Prior] = {}
        for number, measurement in enumerate(() if self.vary else self.measurements):
            with under(f"fit.measurements.{number}"):
                priors |= measurement.priors(model)
        fixed = tuple(f"{path}." for measurement in self.measurements for path in measurement.set)
        return {path: prior for path, prior in priors.items() if not f"{path}.".startswith(fixed)}

    def _parameters(self, model: Model, priors: dict[str, Prior]) -> tuple[Model, FitParameters]:
        """Checks the table, and gives the model and the parameters to fit."""
        if not self.vary and not priors:
            advice = "Give --vary PATH. Only a bare cell's data sheet needs none."
            raise CaseError("fit", f"has nothing to vary. {advice}")
        if not self.measurements:
            raise CaseError("fit", "has no measurements. Give one, such as --light FILE.")
        for path, bounds in self.vary.items():
            if bounds and not bounds[0] < bounds[-1]:
                raise CaseError(path, "needs a lower bound and a higher one, or neither.")
        vary = self.vary or {path: prior.bounds() for path, prior in priors.items()}
        model = model.with_keys({path: prior.start for path, prior in priors.items()})
        model, variables = design_variables.resolve(model, vary)
        return model, FitParameters.of(model, variables, vary)

    def _series(self, model: Model, parameters: FitParameters) -> Iterator[tuple[Series, float]]:
        """Every measured series under a unique name, with its stated noise, or 0 if it has none."""
        fitted_paths = design_variables.moved_paths(model.case, parameters.variables)
        names: list[str] = []
        for number, measurement in enumerate(self.measurements):
            fixed = design_variables.with_followers(model.case, measurement.set)
            for path in fitted_paths:
                if any(f"{path}.".startswith(f"{other}.") for other in fixed):
                    raise CaseError(path, "is both fitted and set by a measurement. Drop one.")
            as_measured = model.with_keys(measurement.set)
            with under(f"fit.measurements.{number}"):
                all_series = measurement.series(as_measured)
            for series in all_series:
                _check_still_following(model, series, fitted_paths)
                name = "".join(c if c.isalnum() else "_" for c in series.name)
                names.append(name)
                if names.count(name) > 1:
                    name += f"_{names.count(name)}"
                notes = _condition_warnings(name, measurement, series, as_measured, fitted_paths)
                named = dataclasses.replace(series, name=name, notes=(*series.notes, *notes))
                yield named, measurement.noise or 0.0


def _prior_notes(
    priors: dict[str, Prior], in_sigmas: np.ndarray, comparisons: list[Comparison]
) -> Iterator[str]:
    """Warnings for a fit with priors: that it is a calibration, and of any miss or large shift."""
    yield (
        f"This is a calibration. {len(priors)} keys were chosen, and kept near the starting "
        "cell's. Other values would match as well. The sheet says nothing of the spectral "
        "response, so that is still assumed."
    )
    missed = [
        f"{name} by {residual:+.1%}"
        for each in comparisons
        if each.quantities and each.residual is not None
        for name, residual in zip(each.quantities, each.residual, strict=True)
        if abs(residual) > _POOR_MATCH
    ]
    advice = "Check the cell's area and the sheet, or start from a cell that is more like it."
    if missed:
        yield f"No plausible cell matches the sheet. It misses {'; '.join(missed[:6])}. {advice}"
    if far := [path for path, x in zip(priors, in_sigmas, strict=True) if abs(x) > _FAR_FROM_START]:
        yield f"These keys moved further than is likely: {', '.join(far)}. {advice}"


def _check_still_following(model: Model, series: Series, fitted_paths: list[str]) -> None:
    """Refuses a fitted parameter one of whose keys is replaced by a measurement's conditions."""
    for path in model.case.parameters.expressions.keys() & set(fitted_paths):
        if not any(path in model.case.parameters.followers(name) for name in _names(fitted_paths)):
            continue
        for case in (trial.model.case for trial in series.trials):
            if path not in case.parameters.expressions and path in case.numbers():
                problem = f"follows a fitted parameter, but {series.name} states it. Drop one."
                raise CaseError(path, problem)


def _names(paths: list[str]) -> list[str]:
    """The names of the parameters among those paths."""
    return [path.removeprefix(PREFIX) for path in paths if path.startswith(PREFIX)]


def _condition_warnings(
    name: str, measurement: Measurement, series: Series, model: Model, fitted_paths: list[str]
) -> Iterator[str]:
    """Warnings that a series is not modelled in the conditions that were stated for it.

    A column of the file shows itself by giving a trial another value than `model` has.
    """
    numbers = model.case.numbers()
    stated: set[str] = set()
    if getattr(measurement, "temperature_c", None) is not None:
        stated.add("conditions.cell_temperature_c")
    for trial in series.trials:
        stated |= {path for path, x in trial.model.case.numbers().items() if x != numbers.get(path)}
    for path in fitted_paths:
        if path in stated:
            yield f"{path} is fitted, so the value that {name} states is ignored. Drop one."
    if any(trial.lacks_light(fitted_paths) for trial in series.trials):
        yield f"{name} is modelled in the dark, as [flux] gives no light. Give it some."


def _check_start(residuals: Residuals, start: np.ndarray) -> None:
    """Refuses a fit that has too few values, or whose case cannot be solved at the start."""
    values = np.concatenate(residuals.at(start))
    if values.size <= start.size:
        problem = f"have too little data: {values.size} values for {start.size} keys."
        raise CaseError("fit.measurements", f"{problem} Measure more, or vary fewer.")
    if not np.isfinite(values).all():
        raise SolveError(f"The case cannot be solved as it was measured. {residuals.last_failure}")


def _results(
    model: Model,
    parameters: FitParameters,
    residuals: Residuals,
    point: np.ndarray,
    intervals: ConfidenceIntervals,
    priors: dict[str, Prior],
    progress: Progress,
) -> Results:
    """Runs the fitted case, and adds the fit's values, comparisons and warnings to its results."""
    names = [variable.name for variable in parameters.variables]
    summary: dict[str, float] = {}
    offsets = {"best": 0, "low": -intervals.half_width, "high": intervals.half_width}
    for prefix, offset in offsets.items():
        values = parameters.values(point + offset).tolist()
        summary |= {f"{prefix}.{name}": x for name, x in zip(names, values, strict=True)}
    summary |= {f"initial.{variable.name}": variable.value for variable in parameters.variables}

    comparisons = []
    notes = [note for series in residuals.series for note in series.notes]
    outputs, modelled = residuals.outputs(point), residuals.modelled(point)
    for index, series in enumerate(residuals.series):
        if series.is_prior:
            continue
        name, (predicted, errors) = series.name, modelled[index]
        figures = _goodness_of_fit(series, predicted, errors) | series.figures(outputs[index])
        summary |= {f"fit.{name}.{key}": x for key, x in figures.items()}
        comparisons.append(
            Comparison(
                name,
                series.labels,
                series.x,
                series.measured,
                predicted,
                series.style,
                errors,
                series.quantities,
                series.given,
            )
        )
        if figures["rmse_percent"] > _POOR_RMSE_PERCENT:
            notes.append(f"{name} is fitted poorly. Check its units, or vary other keys.")
        elif (
            not priors and intervals.autocorrelation_time[index] > _SYSTEMATIC_AUTOCORRELATION_TIME
        ):
            notes.append(f"The residuals of {name} are systematic. Intervals are widened for it.")
    if priors:
        notes += _prior_notes(priors, outputs[-1], comparisons)
    else:
        notes += intervals.identifiability_warnings(names)
    is_at_bound = np.abs(np.array(parameters.bounds()) - point).min(axis=0) < _AT_BOUND
    if is_at_bound.any():
        notes.append(f"At a bound: {', '.join(names[i] for i in np.flatnonzero(is_at_bound))}.")
    if (count := sum(part.size for part in residuals.at(point))) < 2 * point.size and not priors:
        notes.append(f"{count} values are too little data for {point.size} keys to be trusted.")

    fitted_case = model.case.with_numbers(parameters.numbers(point))
    fitted = Model.of(fitted_case.as_tables(), model.case.name).run(progress)
    files = readings_under(study_of(model, "fit"))
    record = Correlations(tuple(names), intervals.correlation, intervals.is_settled.astype(float))
    return dataclasses.replace(
        fitted,
        summary=summary | dict(fitted.summary),
        records={
            "correlations": StoredRecord.of(record),
            **comparison_records(tuple(comparisons)),
            **fitted.records,
        },
        warnings=(*fitted.warnings, *notes_of(files), *notes),
        files=(*fitted.files, *files),
    )


def _goodness_of_fit(series: Series, predicted: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    """The count and the RMS residual of the fitted points, and the scores of any held out."""
    is_fitted = np.full(errors.size, True) if series.is_fitted is None else series.is_fitted
    figures = {
        "points": int(is_fitted.sum()),
        "rmse_percent": float(100 * np.sqrt(np.mean(errors[is_fitted] ** 2))),
    }
    if is_fitted.all():
        return figures
    held_out = error_statistics(predicted[~is_fitted], series.measured[~is_fitted])
    return figures | {f"held_out.{key}": x for key, x in held_out.items()}
