"""The residuals of a fit, and their Jacobian by the coordinates of `FitParameters`.

A `Series` has trials, each of which is one solve of the case. Their outputs become the modelled
values, and those become the relative residuals. The Jacobian [residual, parameter] follows by the
chain rule. Each trial is differentiated by the cheapest method that its stages support:
automatic differentiation, or else one-sided finite differences with our own rule for the step.
"""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from heliant.errors import HeliantError
from heliant.studies import design_variables
from heliant.studies.fit.measurement import Series, Trial
from heliant.studies.fit.parameters import FitParameters

_REVERSE_MODE_ONLY = {"optics", "thermal"}  # stages that have no forward-mode derivative
_MAX_BACKWARD_PASSES = 8  # one for each output; a trial with more takes finite differences

# The step of a finite difference is adapted to change the outputs by a chosen fraction. A smaller
# change is more nearly linear, and a larger one stands further above the noise of the rays.
_TARGET_CHANGE = 2e-3
_MAX_CHANGE = 8 * _TARGET_CHANGE  # above which the difference is taken again
_FIRST_STEP = 0.01  # in the fit's coordinates
_MAX_STEP = 0.05
_MAX_ATTEMPTS = 3


class Residuals:
    """The residuals of all the series, as functions of a point in the fit's coordinates."""

    def __init__(self, series: list[Series], parameters: FitParameters) -> None:
        self.series, self._parameters = series, parameters
        self._trials = [trial for one in series for trial in one.trials]
        output_counts = [sum(trial.size for trial in one.trials) for one in series]
        self._series_boundaries = np.cumsum(output_counts)[:-1]
        self._compare = [jax.jit(partial(_values_and_residuals, one)) for one in series]
        self._steps = np.full((len(self._trials), len(parameters.variables)), _FIRST_STEP)
        self._cached_point = b""
        self._cached_outputs: list[np.ndarray] = []
        self.last_failure = "Its solve gives no number."

    def outputs(self, point: np.ndarray) -> list[np.ndarray]:
        """The outputs of each series's trials, joined into one array for that series."""
        return np.split(np.concatenate(self._trial_outputs(point)), self._series_boundaries)

    def modelled(self, point: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The modelled values and the residuals of each series, with its held-out points."""
        pairs = zip(self._compare, self.outputs(point), strict=True)
        return [jax.device_get(compare(outputs)) for compare, outputs in pairs]

    def at(self, point: np.ndarray) -> list[np.ndarray]:
        """The residuals of each series's fitted points. They are NaN if a solve fails."""
        return self._fitted_rows([residuals for _, residuals in self.modelled(point)])

    def jacobians(self, point: np.ndarray) -> list[np.ndarray]:
        """The Jacobian [fitted point, parameter] of each series's residuals."""
        by_trial = [
            self._trial_jacobian(index, point, outputs)
            for index, outputs in enumerate(self._trial_outputs(point))
        ]
        by_series = np.split(np.concatenate(by_trial), self._series_boundaries)
        triples = zip(self._compare, self.outputs(point), by_series, strict=True)
        return self._fitted_rows([np.asarray(_chain_rule(*triple)) for triple in triples])

    def _fitted_rows(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        return [
            array if series.is_fitted is None else array[series.is_fitted]
            for series, array in zip(self.series, arrays, strict=True)
        ]

    def _trial_outputs(self, point: np.ndarray) -> list[np.ndarray]:
        """The outputs of every trial. Those of the latest point are cached."""
        if self._cached_point != point.tobytes():
            self._cached_outputs = [self._solve(trial, point) for trial in self._trials]
            self._cached_point = point.tobytes()
        return self._cached_outputs

    def _solve(self, trial: Trial, point: np.ndarray) -> np.ndarray:
        """One trial's outputs, or NaN if its case is invalid or cannot be solved at that point."""
        try:
            trial.model = design_variables.moved(trial.model, self._parameters.numbers(point))
            return np.asarray(trial({}))
        except HeliantError as error:
            self.last_failure = str(error)
            return np.full(trial.size, np.nan)

    def _trial_jacobian(self, index: int, point: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """The Jacobian [output, parameter] of one trial.

        It is by forward mode if the stages allow that, by reverse mode if there are few outputs,
        and otherwise by finite differences.
        """
        trial, parameters = self._trials[index], self._parameters
        numbers = {path: np.float64(x) for path, x in parameters.numbers(point).items()}
        trial.model = design_variables.moved(trial.model, numbers)
        if _REVERSE_MODE_ONLY.isdisjoint(trial.model.chain.stages):
            by_path = jax.device_get(jax.jacfwd(trial)(numbers))
        elif trial.size <= _MAX_BACKWARD_PASSES:
            _, backward_pass = jax.vjp(trial, numbers)
            rows = [backward_pass(unit_vector)[0] for unit_vector in np.eye(trial.size)]
            by_path = {path: np.array([row[path] for row in rows]) for path in numbers}
        else:
            return np.column_stack(
                [self._finite_difference(index, k, point, outputs) for k in range(point.size)]
            )
        columns = [
            np.sum([by_path[path] for path in variable.values], axis=0)
            for variable in parameters.variables
        ]
        return np.column_stack(columns) * parameters.derivatives(point)

    def _finite_difference(
        self, index: int, parameter: int, point: np.ndarray, outputs: np.ndarray
    ) -> np.ndarray:
        """The one-sided difference of a trial's outputs by one parameter, on the same rays.

        The step shrinks until the change is small, and is kept for the next Jacobian.
        """
        room_above = self._parameters.bounds()[1][parameter] - point[parameter]
        for _ in range(_MAX_ATTEMPTS):
            length = self._steps[index, parameter]
            step = length if room_above > length else -length
            shifted = point.copy()
            shifted[parameter] += step
            change = self._solve(self._trials[index], shifted) - outputs
            relative = np.nan_to_num(np.linalg.norm(change) / np.linalg.norm(outputs), nan=1.0)
            next_length = length * _TARGET_CHANGE / (relative + 1e-12)
            self._steps[index, parameter] = min(next_length, _MAX_STEP)
            if relative < _MAX_CHANGE:
                break
        return change / step


def _values_and_residuals(series: Series, outputs: Array) -> tuple[Array, Array]:
    values = series.finish(outputs)
    return values, series.errors(values)


@partial(jax.jit, static_argnums=0)
def _chain_rule(
    compare: Callable[[Array], tuple[Array, Array]], outputs: Array, output_jacobian: Array
) -> Array:
    """The Jacobian of a series's residuals, from that of its trials' outputs."""

    def residual_column(output_column: Array) -> Array:
        _, (_, column) = jax.jvp(compare, (outputs,), (output_column,))
        return column

    return jax.vmap(residual_column, in_axes=1, out_axes=1)(output_jacobian)
