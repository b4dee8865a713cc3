import numpy as np
import pytest
from scipy.stats import norm, qmc

from heliant.studies.sobol_indices import sobol_indices


def test_sobols_g_function_of_eight_inputs_has_its_known_indices():
    """It has a kink in each input, and they multiply."""
    importance = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    cube = qmc.Sobol(8, seed=1).random(512)
    y = ((np.abs(4 * cube - 2) + importance) / (1 + importance)).prod(axis=1)
    parts = 1 / (3 * (1 + importance) ** 2)
    variance = (1 + parts).prod() - 1
    indices = sobol_indices(cube, [False] * 8, y)
    assert indices.first_order == pytest.approx(parts / variance, abs=0.015)
    assert indices.total == pytest.approx(parts * (1 + variance) / (1 + parts) / variance, abs=0.02)


def test_an_input_at_an_optimum_is_ranked_by_its_curvature():
    """With standard normal inputs, the terms of x − 2 y² + x z have the variances 1, 8 and 1."""
    cube = np.random.default_rng(0).random((48, 4))
    x = norm.ppf(cube).T
    indices = sobol_indices(cube, [True] * 4, x[0] - 2 * x[1] ** 2 + x[0] * x[2])
    assert indices.total == pytest.approx([0.2, 0.8, 0.1, 0], abs=1e-6)
    assert indices.curvature == pytest.approx([0, 0.8, 0, 0], abs=1e-6)


def test_a_cliff_is_ranked_and_its_error_covers_the_truth():
    """A step at 1 σ has the variance p (1 − p), of which a line explains the density squared."""
    cube, step = qmc.Sobol(3, seed=2).random(256), norm.sf(1) * norm.cdf(1)
    x = norm.ppf(cube).T
    indices = sobol_indices(cube, [True] * 3, (x[0] > 1) + 0.25 * x[1])
    whole = step + 0.25**2
    assert (
        indices.total[0]
        <= step / whole
        <= indices.total[0] + indices.unexplained + 2 * indices.total_error[0]
    )
    assert indices.total[1:] == pytest.approx([0.25**2 / whole, 0], abs=0.03)
    assert indices.first_order[0] - indices.curvature[0] == pytest.approx(
        norm.pdf(1) ** 2 / whole, abs=0.04
    )


def test_noise_is_left_unexplained():
    generator = np.random.default_rng(3)
    indices = sobol_indices(generator.random((128, 8)), [True] * 8, generator.normal(size=128))
    assert indices.unexplained > 0.85
