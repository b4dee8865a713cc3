"""A fit's errors and their Jacobian, each trial's by the cheapest way that serves it."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from heliant.errors import HeliantError
from heliant.studies import design_variables
from heliant.studies.fit.measurement import Series, Trial
from heliant.studies.fit.unknowns import Unknowns

_FEW = 8  # values, up to which each is worth a backward pass
_CHANGE = 2e-3  # that a difference aims to make


class Residuals:
    def __init__(self, series: list[Series], unknowns: Unknowns) -> None:
        self.series, self._unknowns = series, unknowns
        self._trials = [trial for own in series for trial in own.trials]
        self._ends = np.cumsum([sum(trial.size for trial in own.trials) for own in series])[:-1]
        self._compare = [jax.jit(partial(_compared, own)) for own in series]
        self._steps = np.full((len(self._trials), len(unknowns.handles)), 0.01)
        self._last: tuple[bytes, list[np.ndarray]] = b"", []
        self.failure = "Its solve gives no number."

    def found(self, point: np.ndarray) -> list[np.ndarray]:
        """What the trials of each series give."""
        return np.split(np.concatenate(self._found(point)), self._ends)

    def modelled(self, point: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The values and the errors of each series, held out or not."""
        each = self.found(point)
        return [jax.device_get(f(own)) for f, own in zip(self._compare, each, strict=True)]

    def errors(self, point: np.ndarray) -> list[np.ndarray]:
        """NaN where the point is impossible."""
        return self._fitted([errors for _, errors in self.modelled(point)])

    def jacobians(self, point: np.ndarray) -> list[np.ndarray]:
        found = self._found(point)
        slopes = np.concatenate([self._slopes(i, point, own) for i, own in enumerate(found)])
        parts = self.found(point), np.split(slopes, self._ends)
        return self._fitted(
            [np.asarray(_chained(*own)) for own in zip(self._compare, *parts, strict=True)]
        )

    def _fitted(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        pairs = zip(self.series, arrays, strict=True)
        return [array if own.is_fitted is None else array[own.is_fitted] for own, array in pairs]

    def _found(self, point: np.ndarray) -> list[np.ndarray]:
        if self._last[0] != point.tobytes():
            self._last = point.tobytes(), [self._solved(own, point) for own in self._trials]
        return self._last[1]

    def _solved(self, trial: Trial, point: np.ndarray) -> np.ndarray:
        try:
            trial.model = design_variables.moved(trial.model, self._unknowns.numbers(point))
            return np.asarray(trial({}))
        except HeliantError as error:
            self.failure = str(error)
            return np.full(trial.size, np.nan)

    def _slopes(self, index: int, point: np.ndarray, found: np.ndarray) -> np.ndarray:
        """Rays and the thermal loop take only backward passes, which suit few values."""
        trial, unknowns = self._trials[index], self._unknowns
        numbers = {path: np.float64(x) for path, x in unknowns.numbers(point).items()}
        trial.model = design_variables.moved(trial.model, numbers)
        if not {"optics", "thermal"} & set(trial.model.chain.stages):
            by_path = jax.device_get(jax.jacfwd(trial)(numbers))
        elif trial.size <= _FEW:
            pull = jax.vjp(trial, numbers)[1]
            rows = [pull(unit)[0] for unit in np.eye(trial.size)]
            by_path = {path: np.array([row[path] for row in rows]) for path in numbers}
        else:
            return np.column_stack(
                [self._difference(index, k, point, found) for k in range(point.size)]
            )
        tied = [np.sum([by_path[path] for path in own.values], axis=0) for own in unknowns.handles]
        return np.column_stack(tied) * unknowns.rates(point)

    def _difference(self, index: int, key: int, point: np.ndarray, found: np.ndarray) -> np.ndarray:
        """On the same rays. The step shrinks until it is a small one, and is kept for next time."""
        room = self._unknowns.bounds()[1][key] - point[key]
        for _ in range(3):
            step = self._steps[index, key] * (1 if room > self._steps[index, key] else -1)
            change = (
                self._solved(self._trials[index], point + step * (np.arange(point.size) == key))
                - found
            )
            size = np.nan_to_num(np.linalg.norm(change) / np.linalg.norm(found), nan=1.0)
            self._steps[index, key] = min(abs(step) * _CHANGE / (size + 1e-12), 0.05)
            if size < 8 * _CHANGE:
                break
        return change / step


def _compared(series: Series, found: Array) -> tuple[Array, Array]:
    values = series.finish(found)
    return values, series.errors(values)


@partial(jax.jit, static_argnums=0)
def _chained(compare: Callable[[Array], tuple[Array, Array]], found: Array, slopes: Array) -> Array:
    return jax.vmap(lambda along: jax.jvp(compare, (found,), (along,))[1][1], 1, 1)(slopes)
