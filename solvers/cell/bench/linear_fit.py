"""Ordinary linear least squares, with the standard errors of the coefficients.

The errors assume independent noise of one size, which is estimated from the residuals. NumPy's
pseudo-inverse gives both the coefficients and their errors, in the units of the caller's data.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliant.errors import CaseError


class LinearFit(NamedTuple):
    """The fit of measurements to a sum of terms and a constant."""

    coefficients: np.ndarray  # of each term, and then the constant
    errors: np.ndarray  # the standard error of each coefficient
    values: np.ndarray  # the fitted value of each measurement

    @classmethod
    def through(cls, terms: Sequence[np.ndarray], measured: np.ndarray) -> "LinearFit":
        """Fit `measured` to c0 terms[0] + c1 terms[1] + ... + a constant."""
        matrix = np.column_stack([*terms, np.ones(measured.size)])
        degrees_of_freedom = measured.size - matrix.shape[1]
        if degrees_of_freedom < 1:
            problem = f"has too little data: {measured.size} usable points"
            raise CaseError("file", f"{problem}, and it needs {matrix.shape[1] + 1}.")
        inverse = np.linalg.pinv(matrix)
        coefficients = inverse @ measured
        values = matrix @ coefficients
        noise = np.linalg.norm(values - measured) / np.sqrt(degrees_of_freedom)
        return cls(coefficients, noise * np.linalg.norm(inverse, axis=1), values)

    def figure(self, key: str, term: int, factor: float = 1.0) -> dict[str, float]:
        """That term's coefficient times `factor` as the result `key`, with its standard error."""
        return {
            key: factor * self.coefficients[term],
            f"{key}_error": abs(factor) * self.errors[term],
        }
