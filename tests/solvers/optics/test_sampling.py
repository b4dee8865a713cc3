"""The Sobol points are SciPy's, and stay stratified once they are scrambled."""

import jax
import numpy as np
import pytest
from scipy.stats import kstest, qmc

from heliant.solvers.optics import launch_order, sampling
from heliant.solvers.optics.ray_kernel.elementary_functions import reverse_bits

KEYS = sampling.scrambles(np.uint32(0))


def points(first, count):
    numbers = np.arange(first, first + count, dtype=np.int32)
    return np.array(jax.vmap(lambda number: sampling.uniforms(number, KEYS))(numbers))


def test_unscrambled_points_are_scipys():
    ours = np.asarray(reverse_bits(sampling._points(0, 12))) / 2**32
    theirs = qmc.Sobol(sampling.DIMENSIONS, scramble=False).random_base2(12)
    np.testing.assert_array_equal(np.unique(ours, axis=0), np.unique(theirs, axis=0))


def test_each_replicate_is_stratified_and_differs_from_the_rest():
    replicates = points(2**20, 16384).reshape(sampling.DIMENSIONS, 1024, sampling.REPLICATES)
    assert (np.sort((1024 * replicates).astype(int), axis=1) == np.arange(1024)[:, None]).all()
    assert np.unique(replicates[:, 0]).size == sampling.DIMENSIONS * sampling.REPLICATES


def test_neighbouring_rays_start_in_one_cell_of_the_aperture():
    cells = (32 * points(2**20, 16384)[:2]).astype(int).reshape(2, 1024, sampling.REPLICATES)
    assert (cells == cells[..., :1]).all()
    assert np.unique(cells[..., 0], axis=1).shape == (2, 1024)


def test_the_draws_for_roughness_are_normal_and_independent():
    numbers = np.arange(100_000, dtype=np.int32)
    draws = np.vstack([sampling.gaussians(numbers, np.int32(draw), KEYS) for draw in (0, 1)])
    assert min(kstest(row, "norm").pvalue for row in draws) > 1e-3
    np.testing.assert_allclose(np.corrcoef(np.vstack([draws, draws**2])), np.eye(8), atol=0.015)


def launched(first, last):
    places = np.arange(first, last, dtype=np.int32)
    span = np.int32(first), np.int32(last)
    return np.array(jax.jit(jax.vmap(lambda p: launch_order.ray_number(p, *span, KEYS)))(places))


@pytest.mark.parametrize(("first", "last"), [(0, 1000), (7, 700_001), (2**18, 2**20 + 2**16)])
def test_the_order_of_launch_takes_every_ray_once(first, last):
    np.testing.assert_array_equal(np.sort(launched(first, last)), np.arange(first, last))


def test_a_packet_of_a_long_trace_starts_in_one_square_of_a_fine_grid():
    numbers = launched(2**20, 2**21)  # 4⁸ points of each replicate, so 256 × 256 squares
    starts = np.array(jax.vmap(lambda number: sampling.uniforms(number, KEYS)[:2])(numbers))
    squares = (256 * starts).astype(int).reshape(2, -1, sampling.REPLICATES)
    assert (squares == squares[..., :1]).all()
    assert np.unique(squares[..., 0], axis=1).shape == (2, 256**2)
