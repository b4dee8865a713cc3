"""Solves sparse systems A x = b for JAX, by GMRES with a lagged factorisation as preconditioner.

Newton's method meets many matrices that differ little. So one of them, the *lagged* matrix, is
factorised in SciPy (or given a multigrid hierarchy), and that preconditions the later ones. The
caller carries the lagged matrix's values from solve to solve, which keeps each solve a pure
function of its arguments: no result depends on earlier runs.

GMRES is the generalised minimal residual method. The smallest systems are solved directly instead.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.tree import Number, Numbers, is_traced
from heliant.numerics.host import on_host

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

# An approximate inverse, of the matrix or (if the flag is set) of its transpose.
Preconditioner = Callable[[np.ndarray, bool], np.ndarray]

_MAX_DENSE_SIZE = 32  # unknowns, up to which a call to the host costs more than the solve
_MAX_ITERATIONS = 150  # with a fresh preconditioner; each keeps one more vector in memory
_PRECISE_TOLERANCE = 1e-11  # relative, for the solves that derivatives pass through
_ROUGH_TOLERANCE = 1e-4  # below it, Gram-Schmidt needs a second pass to stay orthogonal


class SparseSolver:
    """Solves matrices of one pattern, given as values at (`rows`, `columns`). Repeats add up.

    `precondition` factorises a matrix. `max_lagged_iterations` is how many iterations GMRES gets
    with the lagged factorisation, before the present matrix is factorised in its place. A
    Newton step is solved no closer than an rms error that is `negligible`, in the units of x. The
    last `kept` factorisations stay in memory, which must be more than one if threads share them.
    """

    def __init__(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        precondition: Callable[["csr_array"], Preconditioner],
        max_lagged_iterations: int,
        *,
        negligible: float = 0.0,
        kept: int = 1,
    ) -> None:
        self.rows, self.columns, self.size = rows, columns, int(rows.max()) + 1
        self._precondition, self._max_lagged_iterations = precondition, max_lagged_iterations
        # The pattern in compressed sparse row (CSR) form, and the entry that each value adds to.
        entries, self._entry_of_value = np.unique(
            rows.astype(np.int64) * self.size + columns, return_inverse=True
        )
        self._column_indices = (entries % self.size).astype(np.int32)
        row_starts = np.searchsorted(entries, self.size * np.arange(self.size + 1))
        self._row_starts = row_starts.astype(np.int32)
        self._negligible, self._kept = negligible, kept
        self._cached: list[tuple[np.ndarray, Preconditioner]] = []  # the last used comes first

    def solve(self, values: Array, b: Array, lagged: Array | None = None) -> Array:
        """Solves precisely, so that JAX can differentiate and transpose. A failure gives NaN."""
        if self.size <= _MAX_DENSE_SIZE:
            return self._solve_dense(values, b)
        constants = lax.stop_gradient((values, values if lagged is None else lagged))

        def multiply(x: Array) -> Array:
            return jnp.zeros(self.size).at[self.rows].add(values * x[self.columns])

        def solve(transposed: bool, _: object, b: Array) -> Array:
            return self._call_host(transposed, *constants, b, _PRECISE_TOLERANCE, None)[0]

        return lax.custom_linear_solve(multiply, b, partial(solve, False), partial(solve, True))

    def solve_inexactly(
        self, values: Array, b: Array, lagged: Array, tolerance: Number, guess: Array | None = None
    ) -> tuple[Numbers, Array]:
        """Solves for one Newton step to a relative `tolerance`, with no derivative.

        It returns x, and the lagged values for the next step. For the first step, pass zeros. A
        `guess` of x saves iterations if it is near.
        """
        arguments = values, lagged, b, tolerance, guess
        if not is_traced(arguments):
            solution, has_renewed = self._solve_on_host(False, *arguments)
            return solution, values if has_renewed else lagged
        if self.size <= _MAX_DENSE_SIZE:
            return self._solve_dense(values, b), lagged
        x, is_renewed = self._call_host(False, *arguments)
        return x, jnp.where(is_renewed, values, lagged)

    @partial(jax.jit, static_argnums=0)
    def _solve_dense(self, values: Array, b: Array) -> Array:
        matrix = jnp.zeros((self.size, self.size)).at[self.rows, self.columns].add(values)
        return jnp.linalg.solve(matrix, b)

    def _call_host(
        self,
        transposed: bool,
        values: Array,
        lagged: Array,
        b: Array,
        tolerance: Number,
        guess: Array | None,
    ) -> tuple[Array, Array]:
        """Runs `_solve_on_host` from traced code."""
        shapes = jax.ShapeDtypeStruct(b.shape, b.dtype), jax.ShapeDtypeStruct((), bool)
        host = partial(self._solve_on_host, transposed)
        return on_host(host, shapes, values, lagged, b, tolerance, guess)

    def _solve_on_host(
        self, transposed: bool, *arguments: Number | None
    ) -> tuple[np.ndarray, np.bool_]:
        """The solution, or NaN, and whether the present matrix has replaced the lagged one."""
        values, lagged, b, tolerance, guess = map(np.asarray, arguments)
        if not b.any():  # as in most of a backward pass through a sweep
            return np.zeros_like(b), np.False_
        if np.isfinite(values).all() and np.isfinite(b).all():
            if self.size <= _MAX_DENSE_SIZE:
                return self._solve_dense_on_host(values, b), np.False_
            matrix = self._matrix(values).T if transposed else self._matrix(values)
            is_newton_step = float(tolerance) > _PRECISE_TOLERANCE
            goal = float(tolerance), is_newton_step * self._negligible * math.sqrt(self.size)
            start = guess if guess.any() and np.isfinite(guess).all() else None
            attempts = (lagged, self._max_lagged_iterations), (values, _MAX_ITERATIONS)
            for factorised, max_iterations in attempts:
                if factorised.any() and (inverse := self._preconditioner_for(factorised)):
                    x = _gmres(matrix, b, start, inverse, transposed, goal, max_iterations)
                    if x is not None:
                        return x, np.bool_(factorised is values)
        return np.full_like(b, np.nan), np.False_

    def _solve_dense_on_host(self, values: np.ndarray, b: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, (self.rows, self.columns), values)
        try:
            return np.linalg.solve(matrix, b)
        except np.linalg.LinAlgError:
            return np.full_like(b, np.nan)

    def _matrix(self, values: np.ndarray) -> "csr_array":
        matrix = copy.copy(self._pattern)  # which skips SciPy's slow checks of a new matrix
        matrix.data = np.bincount(self._entry_of_value, values)
        return matrix

    @cached_property
    def _pattern(self) -> "csr_array":
        from scipy.sparse import csr_array  # SciPy is slow to import, and `check` needs none

        ones = np.ones(self._column_indices.size, np.int8)
        return csr_array((ones, self._column_indices, self._row_starts), (self.size, self.size))

    def _preconditioner_for(self, values: np.ndarray) -> Preconditioner | None:
        """Factorises the matrix of those values, unless that is kept. None if it is singular."""
        entry = next((kept for kept in self._cached if np.array_equal(kept[0], values)), None)
        if entry is None:
            self._cached = self._cached[: self._kept - 1]  # so that the oldest is freed first
            try:
                entry = values.copy(), self._precondition(self._matrix(values))
            except RuntimeError:  # singular
                return None
        others = [kept for kept in self._cached if kept is not entry]
        self._cached = [entry, *others[: self._kept - 1]]
        return entry[1]


def _gmres(
    matrix: "csr_array | csc_array",
    b: np.ndarray,
    start: np.ndarray | None,
    inverse: Preconditioner,
    transposed: bool,
    goal: tuple[float, float],
    max_iterations: int,
) -> np.ndarray | None:
    """Left-preconditioned GMRES from `start` or 0, with no restarts. None if it does not converge.

    With M⁻¹ the `inverse`, Arnoldi's process builds an orthonormal basis of the Krylov space of
    M⁻¹A, and x − start is the vector in it that minimises |M⁻¹(b − A x)|. It stops once that is
    below a share of the first estimate of |x|, or below a floor, which are the `goal`.

    This preconditioned residual estimates the error in x. SciPy's version
    stops on the plain one, which weakly coupled nodes hardly show in, and applies the
    preconditioner once more.
    """
    tolerance, floor = goal
    residual = inverse(b if start is None else b - matrix @ start, transposed)
    start = np.zeros(b.size) if start is None else start
    initial_norm = float(np.linalg.norm(residual))
    if initial_norm <= floor:
        return start + residual
    allowed = max(tolerance * float(np.linalg.norm(start + residual)), floor)
    if not np.isfinite(initial_norm):
        return None
    basis = np.empty((max_iterations + 1, b.size))
    basis[0] = residual / initial_norm
    # Givens rotations keep the Hessenberg matrix triangular, which gives the residual at each step.
    triangle, right_side = np.zeros((max_iterations, max_iterations)), [initial_norm]
    rotations: list[tuple[float, float]] = []
    for k in range(1, max_iterations + 1):
        vector, column = inverse(matrix @ basis[k - 1], transposed), np.zeros(k)
        for _ in range(2 if tolerance < _ROUGH_TOLERANCE else 1):
            overlap = np.einsum("ij,j->i", basis[:k], vector)
            vector -= np.einsum("i,ij->j", overlap, basis[:k])
            column += overlap
        length = math.sqrt(np.einsum("i,i", vector, vector))
        entries = column.tolist()
        for i, (cosine, sine) in enumerate(rotations):
            upper, lower = entries[i : i + 2]
            entries[i : i + 2] = cosine * upper + sine * lower, cosine * lower - sine * upper
        diagonal = math.hypot(entries[-1], length)
        if not 0 < diagonal < math.inf:
            return None
        cosine, sine = entries[-1] / diagonal, length / diagonal
        rotations.append((cosine, sine))
        triangle[:k, k - 1] = *entries[:-1], diagonal
        right_side[-1:] = cosine * right_side[-1], -sine * right_side[-1]
        if abs(right_side[-1]) <= allowed:
            weights = np.linalg.solve(triangle[:k, :k], right_side[:k])
            return start + np.einsum("i,ij->j", weights, basis[:k])
        basis[k] = vector / length
    return None
