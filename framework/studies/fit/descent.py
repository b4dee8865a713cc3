"""One run of SciPy's trust-region least squares."""

import numpy as np

from heliant.errors import SolveError
from heliant.studies.fit.residuals import Residuals
from heliant.studies.study import Progress

_PATIENCE = 3  # points in a row that change nothing


class _Settled(Exception):
    """Rays make the errors rough on a small scale, where SciPy would keep on trying."""


class Descent:
    def __init__(
        self, residuals: Residuals, weights: np.ndarray, tolerance: float, progress: Progress
    ) -> None:
        self._residuals, self._weights = residuals, weights
        self._tolerance, self._progress = tolerance, progress
        self._cost, self._idle = np.inf, 0

    def from_(
        self, start: np.ndarray, bounds: list[np.ndarray], max_iterations: int
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The best point, and each series's Jacobian there."""
        from scipy.optimize import least_squares

        try:
            limits = {"ftol": self._tolerance, "xtol": 1e-6, "max_nfev": max_iterations}
            if not least_squares(self._errors, start, self._jacobian, bounds, **limits).success:
                problem = f"The fit did not converge in {max_iterations} steps."
                raise SolveError(
                    f"{problem} Start nearer, vary fewer keys, or raise --max-iterations."
                )
        except _Settled:
            pass
        return self._best

    def _weighed(self, parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([w * own for w, own in zip(self._weights, parts, strict=True)])

    def _errors(self, point: np.ndarray) -> np.ndarray:
        errors = self._weighed(self._residuals.errors(point))
        is_idle = abs(errors @ errors / self._cost - 1) < self._tolerance
        self._idle = is_idle * (self._idle + 1)
        if self._idle >= _PATIENCE:
            raise _Settled
        return errors

    def _jacobian(self, point: np.ndarray) -> np.ndarray:
        """SciPy asks for it at each point that it accepts."""
        errors = self._residuals.errors(point)
        self._cost = float((self._weighed(errors) ** 2).sum()) + 1e-300
        rms = np.sqrt(np.mean(np.concatenate(errors) ** 2))
        self._progress(f"Fitting: the errors are {100 * rms:.3g} % rms")
        self._best: tuple[np.ndarray, list[np.ndarray]] = (
            point.copy(),
            self._residuals.jacobians(point),
        )
        if not np.isfinite(found := self._weighed(self._best[1])).all():
            raise SolveError("The fit did not converge: a derivative failed. Give bounds.")
        return found
