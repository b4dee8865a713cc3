"""Splits a result's variance among independent inputs, from one set of samples.

The result is fitted by a sparse polynomial chaos expansion, y = Σ c_α Ψ_α(x). Each Ψ is a product
of polynomials in the inputs that are orthonormal under their distributions. So each term adds c_α²
to the variance, and Sobol's indices are sums of those:

    first order   S_i = Σ c_α² over the terms in x_i alone, over the variance;
    total         T_i = Σ c_α² over all the terms that hold x_i, over the variance.

Terms of second and higher degree catch an input at an optimum, where the slope is zero. The terms
are chosen by forward selection. Cross-validation picks their number and their family, and gives the
share of the variance that the fit leaves unexplained. The errors are by the jackknife over its
folds. The tests check the indices against those of Ishigami's and Sobol's functions.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

_FOLDS = 8
_MAX_SAMPLES = 2048  # more would add time, and little accuracy
_MAX_TERMS = 60
_SAMPLES_PER_TERM = 2
_MAX_CANDIDATES = 1500  # terms to choose from; beyond it, products of inputs get lower degrees
_DEGREES = 2, 4, 10  # the highest, in each family of terms that is tried
_MAX_HERMITE_DEGREE = 4  # higher ones grow wildly in the tails, which the samples do not reach
_NEGLIGIBLE = 1e-12  # of a variance, which is only rounding
_WORTH_MORE_TERMS = 0.9  # a larger family must leave at most this share of a smaller one's error


class SobolIndices(NamedTuple):
    """Shares of the variance, from 0 to 1. Each array has an entry for each input."""

    total: np.ndarray
    total_error: np.ndarray  # its standard error
    first_order: np.ndarray
    curvature: np.ndarray  # the part of the first-order share that no straight line explains
    unexplained: float


class _Fit(NamedTuple):
    error: float  # the mean square, of the samples that were left out
    degrees: np.ndarray  # [term, input]
    coefficients: np.ndarray  # [fold or all, term]
    is_hermite: np.ndarray  # [input]


def least_samples(inputs: int) -> int:
    """The number of samples that a fit of each input's slope and curvature needs."""
    return max(4 * inputs, 2 * _FOLDS)


def sobol_indices(quantiles: np.ndarray, is_normal: Sequence[bool], y: np.ndarray) -> SobolIndices:
    """The indices of `y` [sample], whose inputs are at those `quantiles` [sample, input].

    An input is normal or uniform. `y` must vary.
    """
    quantiles, y, normal = quantiles[:_MAX_SAMPLES], y[:_MAX_SAMPLES], np.array(is_normal, bool)
    y = (y - y.mean()) / y.std()
    # Hermite's polynomials suit a smooth response to a normal error. Legendre's in its quantile
    # stay bounded, so suit one with a cliff.
    families = [(normal, d) for d in _DEGREES if d <= _MAX_HERMITE_DEGREE and normal.any()]
    families += [(np.zeros_like(normal), degree) for degree in _DEGREES]
    fit = _fitted(quantiles, y, *families[0])
    for family in families[1:]:
        if (
            other := _fitted(quantiles, y, *family)
        ).error < _WORTH_MORE_TERMS * fit.error - _NEGLIGIBLE:
            fit = other

    holds = fit.degrees > 0
    alone = holds & (holds.sum(axis=1, keepdims=True) == 1)
    variances = fit.coefficients**2
    whole = variances.sum(axis=1, keepdims=True) + fit.error
    *by_fold, total = variances @ holds / whole
    first_order = variances[-1] @ alone / whole[-1]
    linear = (fit.coefficients[-1] @ (alone * _slopes(fit, normal))) ** 2 / whole[-1]
    jackknife_error = np.std(by_fold, axis=0) * math.sqrt(_FOLDS - 1)
    curvature = np.maximum(first_order - linear, 0)
    return SobolIndices(total, jackknife_error, first_order, curvature, fit.error / whole[-1, 0])


def _fitted(quantiles: np.ndarray, y: np.ndarray, is_hermite: np.ndarray, degree: int) -> _Fit:
    """The sparse fit from one family of terms, with the number of terms that predicts best."""
    degrees = _candidates(len(is_hermite), degree)
    terms = np.ones((len(y), len(degrees)))
    for index, column in enumerate(quantiles.T):
        terms *= _polynomials(column, is_hermite[index], degree)[:, degrees[:, index]]
    # Neighbours in a Sobol sequence balance one another, so each fold is a run of them.
    folds = np.arange(len(y)) * _FOLDS // len(y)
    most = min(_MAX_TERMS, len(degrees), int(np.sum(folds > 0)) // _SAMPLES_PER_TERM)
    squares, orders = np.zeros(most + 1), []
    for fold in range(_FOLDS):
        order, errors = _forward_selection(terms, y, folds != fold, most)
        squares += errors
        orders.append((order, folds != fold))
    everything = np.full(len(y), True)
    orders.append((_forward_selection(terms, y, everything, most)[0], everything))
    count = int(np.maximum(squares, _NEGLIGIBLE * len(y)).argmin())
    coefficients = np.zeros((_FOLDS + 1, len(degrees)))
    for row, (order, used) in zip(coefficients, orders, strict=True):
        matrix = np.column_stack([np.ones(used.sum()), terms[used][:, order[:count]]])
        row[order[:count]] = np.linalg.lstsq(matrix, y[used])[0][1:]
    return _Fit(float(squares[count] / len(y)), degrees, coefficients, is_hermite)


def _forward_selection(
    terms: np.ndarray, y: np.ndarray, is_used: np.ndarray, count: int
) -> tuple[list[int], np.ndarray]:
    """Adds the term that most reduces the residual, `count` times, by Gram-Schmidt.

    It returns their order, and the sum of squares of the unused samples before each and after all.
    """
    left, residual = terms - terms[is_used].mean(axis=0), y - y[is_used].mean()
    left, unused = left[is_used], left[~is_used]
    residual, missed = residual[is_used], residual[~is_used]
    order: list[int] = []
    squares = [missed @ missed]
    for _ in range(count):
        norms = np.einsum("ij,ij->j", left, left) + 1e-300
        # Next to nothing is left of a term that is taken, or that those taken can stand in for.
        is_new = norms > _NEGLIGIBLE * len(y)
        if not is_new.any():
            break
        best = int(np.where(is_new, (residual @ left) ** 2 / norms, -1).argmax())
        term, term_unused = left[:, best].copy(), unused[:, best].copy()
        weight, overlaps = residual @ term / norms[best], term @ left / norms[best]
        residual, missed = residual - weight * term, missed - weight * term_unused
        left -= np.outer(term, overlaps)
        unused -= np.outer(term_unused, overlaps)
        order.append(best)
        squares.append(missed @ missed)
    return order, np.pad(squares, (0, count - len(order)), "edge")


def _candidates(inputs: int, degree: int) -> np.ndarray:
    """The degrees [term, input] of the terms in one, two or three inputs, up to a total degree."""
    rows: list[np.ndarray] = []
    for size in 1, 2, 3:
        most = degree
        # So many terms have that many inputs, and a total degree of at most `most`.
        while size > 1 and math.comb(inputs, size) * math.comb(most, size) > _MAX_CANDIDATES / size:
            most -= 1
        powers = [p for p in itertools.product(range(1, most + 1), repeat=size) if sum(p) <= most]
        for members in itertools.combinations(range(inputs), size) if powers else ():
            for power in powers:
                rows.append(np.bincount(members, power, inputs))
    return np.array(rows, int)


def _polynomials(quantiles: np.ndarray, is_hermite: bool, degree: int) -> np.ndarray:
    """The orthonormal polynomials [sample, degree] of one input."""
    from scipy.special import factorial, ndtri

    orders = np.arange(degree + 1)
    if is_hermite:
        return hermite_e.hermevander(ndtri(quantiles), degree) / np.sqrt(factorial(orders))
    return legendre.legvander(2 * quantiles - 1, degree) * np.sqrt(2 * orders + 1)


def _slopes(fit: _Fit, is_normal: np.ndarray) -> np.ndarray:
    """The correlation [term, input] of each term's polynomial with the input itself."""
    slopes = (fit.degrees == 1).astype(float)
    quantiles = (np.arange(20_000) + 0.5) / 20_000  # for the midpoint rule
    normal = _polynomials(quantiles, True, 1)[:, 1]
    of_legendre = normal @ _polynomials(quantiles, False, fit.degrees.max()) / quantiles.size
    in_quantile = is_normal & ~fit.is_hermite
    slopes[:, in_quantile] = of_legendre[fit.degrees[:, in_quantile]]
    return slopes
