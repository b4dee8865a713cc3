"""Weighted nonlinear least squares within bounds, by SciPy's trust-region reflective method.

It minimises Σ (w r(u))² over the coordinates u of `FitParameters`, with one weight w for each
series of residuals r. Like Levenberg-Marquardt, the method takes damped Gauss-Newton steps,
(JᵀJ + λ D) δu = −Jᵀ w r, where J is the Jacobian of w r and D is diagonal. Unlike SciPy's
Levenberg-Marquardt, it accepts bounds.
"""

import numpy as np

from heliant.errors import SolveError
from heliant.studies.fit.residuals import Residuals
from heliant.studies.study import Progress

_MAX_STALLED_POINTS = 3  # in a row, that change the cost by less than the tolerance
_STEP_TOLERANCE = 1e-6  # SciPy's `xtol`: a step this small, relative to u, ends the fit


class _FitStalled(Exception):
    """Ends the fit early. Ray noise makes the cost rough, so SciPy would keep on trying."""


class TrustRegionFit:
    """One least-squares fit with fixed weights, one for each series.

    `tolerance` is the relative fall of the cost below which it has converged.
    """

    def __init__(
        self, residuals: Residuals, weights: np.ndarray, tolerance: float, progress: Progress
    ) -> None:
        self._residuals, self._weights = residuals, weights
        self._tolerance, self._progress = tolerance, progress
        self._accepted_cost = np.inf
        self._stalled_points = 0

    def solve(
        self, start: np.ndarray, bounds: list[np.ndarray], max_iterations: int
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The best point, and the unweighted Jacobian of each series there."""
        from scipy.optimize import least_squares

        try:
            solution = least_squares(
                self._weighted_residuals,
                start,
                self._weighted_jacobian,
                bounds,
                method="trf",
                ftol=self._tolerance,
                xtol=_STEP_TOLERANCE,
                max_nfev=max_iterations,
            )
        except _FitStalled:
            return self._accepted
        if not solution.success:
            raise SolveError(
                f"The fit did not converge in {max_iterations} steps. "
                "Start nearer, vary fewer keys, or raise --max-iterations."
            )
        return self._accepted

    def _weighted(self, by_series: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([w * rows for w, rows in zip(self._weights, by_series, strict=True)])

    def _weighted_residuals(self, point: np.ndarray) -> np.ndarray:
        """The vector w r at a trial point. It raises `_FitStalled` once the cost stops changing."""
        residuals = self._weighted(self._residuals.at(point))
        if abs(residuals @ residuals / self._accepted_cost - 1) < self._tolerance:
            self._stalled_points += 1
        else:
            self._stalled_points = 0
        if self._stalled_points >= _MAX_STALLED_POINTS:
            raise _FitStalled
        return residuals

    def _weighted_jacobian(self, point: np.ndarray) -> np.ndarray:
        """The Jacobian of w r. SciPy asks for it only at a point that it accepts, which is kept."""
        residuals = self._residuals.at(point)
        self._accepted_cost = float((self._weighted(residuals) ** 2).sum()) + 1e-300
        pairs = zip(self._residuals.series, residuals, strict=True)
        rms = np.sqrt(np.mean(np.concatenate([r for s, r in pairs if not s.is_prior]) ** 2))
        self._progress(f"Fitting: the errors are {100 * rms:.3g} % rms")
        jacobians = self._residuals.jacobians(point)
        self._accepted: tuple[np.ndarray, list[np.ndarray]] = point.copy(), jacobians
        jacobian = self._weighted(jacobians)
        if not np.isfinite(jacobian).all():
            raise SolveError(
                "The fit did not converge: a derivative failed. "
                "Give bounds, as in --vary PATH=LOW:HIGH."
            )
        return jacobian
