"""Linear and nonlinear least squares for the empirical models, by NumPy and SciPy."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from heliant.errors import SolveError

_PRIOR_WEIGHT = 0.01  # the relative error of one row that costs as much as a move by one scale


def linear(terms: Sequence[np.ndarray], values: np.ndarray) -> list[float]:
    """Fit values ≈ Σ cᵢ termᵢ, and return the coefficients.

    The terms are normalised first, so that their units do not decide which is negligible.
    """
    matrix = np.column_stack(terms)
    norms = np.linalg.norm(matrix, axis=0) + 1e-300
    return (np.linalg.lstsq(matrix / norms, values, rcond=1e-10)[0] / norms).tolist()


def nonlinear(
    errors: Callable[[list[float]], np.ndarray],
    start: Sequence[float],
    scales: Sequence[float],
) -> list[float]:
    """Find the parameters that minimise the squares of the relative `errors`.

    The method is SciPy's trust-region reflective one.

    A weak prior ties each to its `start`: moving by its scale costs as much as one row that is 1 %
    off. That keeps what the data cannot settle at its start, and hardly touches the rest.
    """

    def residuals(moves: np.ndarray) -> np.ndarray:
        return np.append(errors((start + moves * scales).tolist()), _PRIOR_WEIGHT * moves)

    solution = least_squares(residuals, np.zeros(len(start)), ftol=1e-7, max_nfev=300)
    if not solution.success:
        raise SolveError("its fit did not converge.")
    return (start + solution.x * scales).tolist()
