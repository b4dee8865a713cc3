"""Regridding, implicit derivatives and sparse solves agree with closed forms and dense solves."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.sparse.linalg import splu

from heliant.core.maps import average_onto, bin_areas, even_edges
from heliant.geometry.apertures import Ellipse, Rectangle
from heliant.numerics.implicit import bisect_roots, implicit_fixed_point
from heliant.numerics.sparse import SparseSolver
from heliant.system.processors import thread_limits


def test_regridding_keeps_the_integral_and_the_level():
    random = np.random.default_rng(0)
    source = even_edges(2.0, 7), even_edges(3.0, 5)
    target = jnp.array([-1, -0.9, 0.2, 1]), even_edges(3.0, 11)
    values = random.random((7, 5))
    moved = average_onto(values, source, target)
    assert (moved * bin_areas(target)).sum() == pytest.approx((values * bin_areas(source)).sum())
    np.testing.assert_allclose(average_onto(np.ones((7, 5)), source, target), 1)


def test_a_root_has_its_closed_form_derivatives():
    def cube_root(a):
        return bisect_roots(lambda x, a: a - x**3, jnp.zeros(()), jnp.full((), 10.0), a)

    assert cube_root(8.0) == pytest.approx(2)
    assert jax.grad(cube_root)(8.0) == pytest.approx(1 / 12)
    assert jax.grad(jax.grad(cube_root))(8.0) == pytest.approx(-1 / 144)


def test_a_fixed_point_has_its_closed_form_derivative():
    def solution(a):  # of x = 1 + a x
        return implicit_fixed_point(lambda x, a: 1 + a * x, jnp.asarray(2.0), a)

    assert jax.grad(solution)(0.5) == pytest.approx(4, rel=1e-6)


@pytest.fixture
def system():
    random = np.random.default_rng(1)
    matrix = random.random((50, 50)) * (random.random((50, 50)) < 0.1) + 5 * np.eye(50)
    rows, columns = np.nonzero(matrix)
    factorised = []

    def factorise(sparse):
        factorised.append(factors := splu(sparse.tocsc()))
        return lambda b, transposed: factors.solve(b, "T" if transposed else "N")

    return matrix, SparseSolver(rows, columns, factorise, max_lagged_iterations=6), factorised


def test_an_unsymmetric_solve_differentiates_as_a_dense_one_does(system):
    matrix, solver, _ = system
    values, b = jnp.asarray(matrix[solver.rows, solver.columns]), jnp.arange(50.0)

    def dense(values):
        return jnp.linalg.solve(jnp.zeros((50, 50)).at[solver.rows, solver.columns].set(values), b)

    sparse_gradient = jax.grad(lambda values: solver.solve(values, b)[3])(values)
    np.testing.assert_allclose(sparse_gradient, jax.grad(lambda v: dense(v)[3])(values), atol=1e-10)


def test_factors_are_reused_only_while_they_help(system):
    matrix, solver, factorised = system
    values, b = matrix[solver.rows, solver.columns], np.ones(50)
    lagged = np.zeros_like(values)
    for scale, factorisations in (0, 1), (0.01, 1), (30, 2):
        changed = values * (1 + scale * (solver.rows == solver.columns) * solver.rows / 50)
        x, lagged = solver.solve_inexactly(changed, b, lagged, 1e-9)
        np.testing.assert_allclose(np.bincount(solver.rows, changed * x[solver.columns]), b, 1e-7)
        assert len(factorised) == factorisations


@pytest.mark.parametrize("wrong_by", [0, 1e-3, 10, np.nan])
def test_a_guess_does_not_change_the_solution(system, wrong_by):
    matrix, solver, _ = system
    values, b = matrix[solver.rows, solver.columns], np.ones(50)
    exact = np.linalg.solve(matrix, b)
    guess, stale = exact * (1 + wrong_by * np.cos(np.arange(50))), values * (1 + solver.rows / 500)
    x, _ = solver.solve_inexactly(values, b, stale, 1e-9, guess)
    np.testing.assert_allclose(x, exact, atol=1e-7 * np.abs(exact).max())


def test_a_host_solve_under_jit_does_not_hang_on_one_thread():
    script = """
import jax, numpy as np
from heliant.numerics.host import on_host
x = np.ones(10**6)
twice = jax.jit(lambda x: on_host(lambda a: 2 * a, jax.ShapeDtypeStruct(x.shape, x.dtype), x + 1))
for _ in range(50):
    x = twice(x) / 4
print(x.sum())
"""
    one = os.environ | thread_limits(1)
    done = subprocess.run([sys.executable, "-c", script], env=one, capture_output=True, timeout=120)
    assert float(done.stdout) == 1e6


def test_two_classes_with_the_same_fields_never_share_compiled_code():
    shapes = [jax.tree.structure(kind(1.0, 1.0)) for kind in (Ellipse, Rectangle)]
    assert shapes[0] != shapes[1]
