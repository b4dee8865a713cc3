"""The derivative of a whole map or curve by a few keys, from central differences.

Reverse mode would need a backward pass for each bin of a map. Here each variable costs two solves
for each step h, with the same rays and the same meshes:

    D(h) = (y(x + h) − y(x − h)) / 2h.

The result is D(h). Its error is estimated as the rms of D(2h) − D(h), which holds both the bias of
the step and the noise of the rays. The step is halved while that makes the error smaller.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from heliant.core.tree import Tree, measured_in, static
from heliant.engine.model import Model
from heliant.errors import CaseError, HeliantError
from heliant.results import Results, StoredRecord
from heliant.results.results import record_name
from heliant.studies import design_variables
from heliant.studies.design_variables import DesignVariable
from heliant.studies.study import Progress

_FIRST_STEP = 0.04  # of the variable's value, or in its own unit if that is zero
_MAX_HALVINGS = 10
_AIMED_ERROR = 0.002  # of the derivative's rms, at which the halving stops
_NOTABLE_ERROR = 0.1
_LINEAR_ERROR = 0.5  # above this, a step is so long that halving it may not help at once


class ArrayGradient(Tree):
    """The derivatives of one array of a record."""

    key: str = static()  # the record's name and the array's
    variables: tuple[str, ...] = static()
    derivative: np.ndarray = measured_in("that of the array, over the key's")  # [variable, ...]
    relative_error: np.ndarray = measured_in("1")  # [variable]: rms error over rms derivative


def is_array(model: Model, key: str) -> bool:
    """Whether the key names a field of a record that one of the model's stages gives."""
    given = (kind for stage in model.chain.stages.values() for kind in stage.gives)
    table = key.partition(".")[0]
    return table not in model.chain.stages and table in map(record_name, given)


def differentiate(
    model: Model, of: str, variables: list[DesignVariable], wrt: Sequence[str], progress: Progress
) -> Results:
    """The case's results, with the record `array_gradient` of the array `of`."""
    if not wrt:
        raise CaseError("--wrt", "is missing. Name the keys by which to differentiate an array.")
    results = model.run(progress)
    record, _, field = of.partition(".")
    if record not in results.records or field not in results.records[record].units:
        model.evaluate(only=[of])  # which raises the error that names the nearest array
    progress("Differentiating")
    derivatives, errors = zip(*(_derivative(model, of, each) for each in variables), strict=True)
    names = tuple(variable.name for variable in variables)
    gradient = ArrayGradient(of, names, np.array(derivatives), np.array(errors))
    notes = [
        f"The derivative by {name} is uncertain by {error:.0%} of its rms. Raise optics.rays or "
        "lower optics.map_bins if it is noisy. Otherwise the array has a kink or a step there."
        for name, error in zip(names, errors, strict=True)
        if error > _NOTABLE_ERROR
    ]
    return dataclasses.replace(
        results,
        case={**results.case, "grad": {"of": of, "wrt": list(wrt)}},
        records={"array_gradient": StoredRecord.of(gradient), **results.records},
        warnings=(*results.warnings, *notes),
    )


def _derivative(model: Model, of: str, variable: DesignVariable) -> tuple[np.ndarray, float]:
    """The best estimate of the derivative, and its relative error."""
    best, best_error, longer = None, np.inf, None
    for estimate in _differences(model, of, variable):
        if longer is not None:
            error = _rms(estimate - longer) / (max(_rms(estimate), _rms(longer)) or 1.0)
            if error >= best_error and best_error < _LINEAR_ERROR:
                break
            if error < best_error:
                best, best_error = estimate, error
            if error < _AIMED_ERROR:
                break
        longer = estimate
    if best is None:
        problem = "cannot be moved both up and down, so an array has no derivative by it here."
        raise CaseError(variable.name, f"{problem} Move it from its limit, or use a sweep.")
    return best, best_error


def _differences(model: Model, of: str, variable: DesignVariable) -> Iterator[np.ndarray]:
    """Central differences with ever shorter steps, leaving out those that cannot be solved."""

    def array_at(value: float) -> np.ndarray:
        numbers = variable.at(value)
        design_variables.moved(model, numbers, relaxed=True)  # which refuses an impossible design
        return np.asarray(model.evaluate(numbers, [of])[of])

    for halvings in range(_MAX_HALVINGS + 1):
        step = _FIRST_STEP * (abs(variable.value) or 1.0) / 2**halvings
        with suppress(HeliantError):
            yield (array_at(variable.value + step) - array_at(variable.value - step)) / (2 * step)


def _rms(values: np.ndarray) -> float:
    """The root mean square of the entries that are not NaN, as those outside a solid are."""
    return float(np.sqrt(np.nanmean(values**2)))
