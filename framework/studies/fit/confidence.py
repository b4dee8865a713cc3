"""Confidence intervals and correlations of fitted parameters, by linearised least squares.

Let r be the residuals, w their weights, J the Jacobian of w r, and J⁺ its pseudo-inverse. Let σ be
the noise of a residual's series, τ that series's integrated autocorrelation time, and h the
residual's leverage, which is the diagonal of J J⁺. There are two estimates of the covariance:

    C  = J⁺ diag(τ w² σ²) J⁺ᵀ               for noise that is even within each series
    C' = J⁺ diag(τ w² r² / (1 − h)) J⁺ᵀ     for uneven noise

C' is the heteroscedasticity-consistent sandwich estimate, HC2. Parameter i has the half-width
t √max(Cᵢᵢ, C'ᵢᵢ), where t is Student's quantile for Σ (1 − h) / τ degrees of freedom. The factor τ
and the choice of the wider estimate are our own. `test_fit.py` checks the intervals' coverage on
synthetic I-V curves with independent noise.

Widths are in the dimensionless coordinates of `FitParameters`. They hold only as far as the
residuals are linear in those.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

CONFIDENCE_LEVEL = 0.95
# A parameter is not settled if its half-width is above this. On the logarithmic scale, that is a
# factor of two either way. On the linear scale, it is 17.5 % of the range, or 70 % of the start.
# Nor is it settled if the half-width is above this share of its own magnitude.
_MAX_SETTLED_HALF_WIDTH = 0.7
# A series with fewer degrees of freedom cannot show its noise, and takes the pooled estimate.
_MIN_DEGREES_OF_FREEDOM = 4

# Floors that keep everything finite for exact data, and for a singular Jacobian.
_MIN_NOISE = 1e-6
_MIN_COLUMN_NORM = 1e-30
_MIN_SINGULAR_VALUE = 1e-10
_MIN_RESIDUAL_FREEDOM = 1e-3

# These choices decide only which warnings are given. Lower values give more, or larger groups.
_CONFOUNDED_WIDENING = 3  # of a parameter's interval, by the uncertainty of the others
_WEAK_CORRELATION = 0.3  # groups two confounded parameters
_STRONG_CORRELATION = 0.9  # adds another parameter to such a group
_TRADE_OFF_CORRELATION = 0.995  # is reported even between settled parameters

# Residuals count as independent if there are too few to tell, or if their lag-1 autocorrelation is
# within three standard errors of zero. The cap lets a short series fail that test too.
_MIN_POINTS_FOR_AUTOCORRELATION = 10
_MAX_CHANCE_AUTOCORRELATION = 0.6


class ConfidenceIntervals(NamedTuple):
    """The uncertainty of a fit, at `CONFIDENCE_LEVEL`."""

    half_width: np.ndarray  # [parameter]
    conditional_half_width: np.ndarray  # [parameter], if all the others were known
    correlation: np.ndarray  # [parameter, parameter], from C
    noise: np.ndarray  # [series], σ, relative
    autocorrelation_time: np.ndarray  # [series], τ: so many residuals in a row count as one
    magnitude: np.ndarray | float = 1.0  # [parameter], as `FitParameters.magnitudes` gives it

    @classmethod
    def of(
        cls,
        residuals: Sequence[np.ndarray],
        jacobians: Sequence[np.ndarray],
        weights: np.ndarray,
        stated_noise: np.ndarray,
    ) -> "ConfidenceIntervals":
        """The intervals at the optimum. Each argument has one entry for each series.

        The residuals and their Jacobians are not yet weighted. `stated_noise` is a floor on σ.
        """
        series = np.concatenate([np.full(part.size, i) for i, part in enumerate(residuals)])
        residual = np.concatenate(residuals)
        jacobian = np.concatenate(jacobians) * weights[series, None]
        # One singular value decomposition, with columns of unit length, gives both J⁺ and h.
        norms = np.linalg.norm(jacobian, axis=0).clip(_MIN_COLUMN_NORM)
        left, singular_values, right = np.linalg.svd(jacobian / norms, full_matrices=False)
        inverse = (right.T / singular_values.clip(_MIN_SINGULAR_VALUE)) @ left.T / norms[:, None]
        leverage = (left**2).sum(axis=1)
        residual_freedom = (1 - leverage).clip(_MIN_RESIDUAL_FREEDOM)

        freedom = np.bincount(series, residual_freedom)
        noise = _estimated_noise(np.bincount(series, residual**2), freedom, weights)
        noise = np.maximum(noise, stated_noise.clip(_MIN_NOISE))
        tau = np.array([_autocorrelation_time(part) for part in residuals])
        inflation = (tau * weights**2)[series]

        covariance = (inverse * inflation * noise[series] ** 2) @ inverse.T
        deviation = np.sqrt(covariance.diagonal())
        sandwich_variance = inverse**2 @ (inflation * residual**2 / residual_freedom)
        conditional = np.sqrt((jacobian**2).T @ (inflation * noise[series] ** 2)) / norms**2
        t = stats.t.ppf((1 + CONFIDENCE_LEVEL) / 2, max((freedom / tau).sum(), 1))
        return cls(
            half_width=t * np.maximum(deviation, np.sqrt(sandwich_variance)),
            conditional_half_width=np.where(norms > _MIN_COLUMN_NORM, t * conditional, np.inf),
            correlation=covariance / np.outer(deviation, deviation),
            noise=noise,
            autocorrelation_time=tau,
        )

    @property
    def is_settled(self) -> np.ndarray:
        """Whether the data determine each parameter, to within `_MAX_SETTLED_HALF_WIDTH`."""
        return self.half_width < _MAX_SETTLED_HALF_WIDTH * np.minimum(self.magnitude, 1)

    def identifiability_warnings(self, names: Sequence[str]) -> Iterator[str]:
        """Warnings of parameters that the data hardly depend on, or cannot tell apart."""

        def listed(mask: np.ndarray) -> str:
            return ", ".join(names[i] for i in np.flatnonzero(mask).tolist())

        is_widened = self.half_width > _CONFOUNDED_WIDENING * self.conditional_half_width
        confounded = ~self.is_settled & is_widened
        insensitive = ~self.is_settled & ~confounded
        if insensitive.any():
            yield f"Beside the fit's errors, the data hardly depend on: {listed(insensitive)}."

        strength = abs(self.correlation)
        linked = (strength > _WEAK_CORRELATION) & np.outer(confounded, confounded)
        linked |= (strength > _STRONG_CORRELATION) & confounded
        linked &= np.outer(~insensitive, ~insensitive)
        group_count, groups = connected_components(linked, directed=False)
        for group in range(group_count):
            members = groups == group
            if (members & confounded).any():
                fault = "these apart" if members.sum() > 1 else "from the rest"
                remedy = "Fix one, or measure in other conditions."
                yield f"The data cannot tell {fault}: {listed(members)}. {remedy}"

        both_settled = np.outer(self.is_settled, self.is_settled)
        for i, j in np.argwhere(np.triu((strength > _TRADE_OFF_CORRELATION) & both_settled, 1)):
            pair = f"{names[i]} and {names[j]}"
            yield f"{pair} trade against each other: r = {self.correlation[i, j]:.4f}."


def _estimated_noise(
    sum_of_squares: np.ndarray, freedom: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The noise of each series, σ = √(Σ r² / degrees of freedom), or pooled if it is short."""
    pooled = sum_of_squares @ weights**2 / freedom.sum() / weights**2
    return np.sqrt(np.where(freedom >= _MIN_DEGREES_OF_FREEDOM, sum_of_squares / freedom, pooled))


def _autocorrelation_time(residuals: np.ndarray) -> float:
    """The integrated autocorrelation time τ = 1 + 2 Σ ρ(k), in points, or 1 for white noise.

    The sum runs from lag k = 1, and stops before the first ρ(k) that is not positive. The mean is
    not removed, so a constant offset counts as correlation.
    """
    count = residuals.size
    if count < _MIN_POINTS_FOR_AUTOCORRELATION or not residuals.any():
        return 1.0
    spectrum = np.fft.rfft(residuals, 2 * count)  # padded, so that the lags do not wrap round
    rho = np.fft.irfft(abs(spectrum) ** 2)[1:count] / (residuals @ residuals)
    if rho[0] < min(3 / np.sqrt(count), _MAX_CHANCE_AUTOCORRELATION):
        return 1.0
    first_not_positive = np.append(rho <= 0, True).argmax()
    return float(1 + 2 * rho[:first_not_positive].sum())
