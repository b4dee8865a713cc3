"""Sparse linear solves for JAX that reuse an expensive factorisation or multigrid hierarchy.

Newton's method meets many matrices that differ little. So one of them, the *anchor*, is
factorised on the host and preconditions the others. The caller carries the anchor's values,
which keeps each solve a pure function of its arguments: no result depends on earlier runs.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jax import Array, lax

from heliant.core.tree import Number, is_traced
from heliant.numerics.host import on_host

# An approximate inverse, of the matrix or (if the flag is set) of its transpose.
Preconditioner = Callable[[np.ndarray, bool], np.ndarray]

_DENSE_SIZE = 32  # up to which a call to the host costs more than the solve
_MOST_ITERATIONS = 150


class SparseSolver:
    """Solves matrices of one pattern, given as values at (`rows`, `columns`). Repeats add up.

    `patience` is how many iterations an old anchor gets before the matrix itself replaces it.
    """

    def __init__(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        precondition: Callable[[scipy.sparse.csr_array], Preconditioner],
        patience: int,
    ) -> None:
        self.rows, self.columns, self.size = rows, columns, int(rows.max()) + 1
        self._precondition, self._patience = precondition, patience
        places, self._place = np.unique(
            rows.astype(np.int64) * self.size + columns, return_inverse=True
        )
        self._indices = (places % self.size).astype(np.int32)
        self._starts = np.searchsorted(places, self.size * np.arange(self.size + 1)).astype(
            np.int32
        )
        self._remembered: tuple[np.ndarray, Preconditioner] | None = None

    def solve(self, values: Array, b: Array, anchor: Array | None = None) -> Array:
        """A precise solve that JAX can differentiate and transpose. NaN if it fails."""
        if self.size <= _DENSE_SIZE:
            return self._solve_dense(values, b)
        fixed = lax.stop_gradient((values, values if anchor is None else anchor))

        def multiply(x: Array) -> Array:
            return jnp.zeros(self.size).at[self.rows].add(values * x[self.columns])

        def solve(transposed: bool, _: object, b: Array) -> Array:
            return self._call_host(*fixed, b, 1e-11, transposed)[0]

        return lax.custom_linear_solve(multiply, b, partial(solve, False), partial(solve, True))

    def search(
        self, values: Array, b: Array, anchor: Array, tolerance: Number
    ) -> tuple[Array, Array]:
        """A solve for an iteration, with no derivative, and the anchor for the next one."""
        if self.size <= _DENSE_SIZE:
            return self._solve_dense(values, b), anchor
        if not is_traced((values, b, anchor, tolerance)):
            solution, renewed = self._on_host(False, values, anchor, b, tolerance)
            return jax.device_put(solution), values if renewed else anchor
        x, replaced = self._call_host(values, anchor, b, tolerance, transposed=False)
        return x, jnp.where(replaced, values, anchor)

    @partial(jax.jit, static_argnums=0)
    def _solve_dense(self, values: Array, b: Array) -> Array:
        matrix = jnp.zeros((self.size, self.size)).at[self.rows, self.columns].add(values)
        return jnp.linalg.solve(matrix, b)

    def _call_host(
        self, values: Array, anchor: Array, b: Array, tolerance: Number, transposed: bool
    ) -> tuple[Array, Array]:
        shapes = jax.ShapeDtypeStruct(b.shape, b.dtype), jax.ShapeDtypeStruct((), bool)
        host = partial(self._on_host, transposed)
        return on_host(host, shapes, values, anchor, b, tolerance)

    def _on_host(self, transposed: bool, *arguments: Number) -> tuple[np.ndarray, np.bool_]:
        values, anchor, b, tolerance = map(np.asarray, arguments)
        if not b.any():  # as in most of a backward pass through a sweep
            return np.zeros_like(b), np.False_
        if np.isfinite(values).all() and np.isfinite(b).all():
            matrix = self._matrix(values).T if transposed else self._matrix(values)
            for source, limit in (anchor, self._patience), (values, _MOST_ITERATIONS):
                if source.any() and (inverse := self._inverse_of(source)):
                    x = _gmres(matrix, b, inverse, transposed, float(tolerance), limit)
                    if x is not None:
                        return x, np.bool_(source is values)
        return np.full_like(b, np.nan), np.False_

    def _matrix(self, values: np.ndarray) -> scipy.sparse.csr_array:
        data = np.bincount(self._place, values)
        return scipy.sparse.csr_array((data, self._indices, self._starts), (self.size, self.size))

    def _inverse_of(self, values: np.ndarray) -> Preconditioner | None:
        remembered = self._remembered
        if remembered is None or not np.array_equal(remembered[0], values):
            try:
                remembered = values.copy(), self._precondition(self._matrix(values))
            except RuntimeError:  # singular
                return None
            self._remembered = remembered
        return remembered[1]


def _gmres(
    matrix: scipy.sparse.csr_array | scipy.sparse.csc_array,
    b: np.ndarray,
    inverse: Preconditioner,
    transposed: bool,
    tolerance: float,
    limit: int,
) -> np.ndarray | None:
    """GMRES that stops on the preconditioned residual, or gives up after `limit` iterations.

    That residual estimates the error in the solution. SciPy's version stops on the plain one,
    which weakly coupled nodes hardly show in, and applies the preconditioner once more.
    """
    first = inverse(b, transposed)
    size = float(np.linalg.norm(first))
    if not 0 < size < np.inf:
        return first if size == 0 else None
    basis = np.empty((limit + 1, b.size))
    basis[0] = first / size
    hessenberg = np.zeros((limit + 1, limit))
    for k in range(1, limit + 1):
        vector = inverse(matrix @ basis[k - 1], transposed)
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal
            overlap = np.einsum("ij,j->i", basis[:k], vector)
            vector -= np.einsum("i,ij->j", overlap, basis[:k])
            hessenberg[:k, k - 1] += overlap
        hessenberg[k, k - 1] = length = np.sqrt(np.einsum("i,i", vector, vector))
        if not np.isfinite(length):
            return None
        projected, goal = hessenberg[: k + 1, :k], np.eye(k + 1)[0]
        weights = np.linalg.lstsq(projected, goal)[0]
        if np.linalg.norm(projected @ weights - goal) <= tolerance or length == 0:
            return size * np.einsum("i,ij->j", weights, basis[:k])
        basis[k] = vector / length
    return None
