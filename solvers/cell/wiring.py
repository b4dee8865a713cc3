"""The linear part of a cell's network: which nodes its resistors join, and their conductances.

`Topology` is fixed when the code is compiled. `Wiring` adds the values, in SI units, which may be
differentiated.
"""

import hashlib
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from heliant.core.maps import Edges
from heliant.core.tree import Number, Tree, static
from heliant.numerics.sparse import Preconditioner, SparseSolver

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Stack = tuple[bool, ...]  # for each layer from the top: True if a subcell, False if a tunnel diode

# Iterations of GMRES (the generalised minimal residual method) with a lagged factorisation, after
# which the matrix is factorised anew. It trades the cost of iterating against that of factorising.
_MAX_LAGGED_ITERATIONS = 7
_KEPT_FACTORISATIONS = 3  # one for each of a sweep's two threads, and one that is being replaced


class Topology:
    """Nodes and resistors, without their values.

    A *column* is a stack of junctions over the grounded back contact. Node
    `layer * columns + column` is the sheet above a junction. The metal's nodes follow, and the
    last is the front terminal. With no metal, the one column's top is the terminal.

    Light and temperature are given, and heat is returned, on a grid of *patches*.
    `patch` says which one each node lies in, as a flat index. `mirrors` give each node's image
    with x negated, and with y, where the network has that symmetry.

    `resistors` holds the start and end nodes of each kind of resistor, such as "sheet". They are
    kept in that order as `start` and `end`, and `kinds` holds the count of each kind.
    """

    def __init__(
        self,
        layers: int,
        columns: int,
        patch: np.ndarray,
        resistors: dict[str, tuple[np.ndarray, np.ndarray]],
        mirrors: tuple[np.ndarray | None, np.ndarray | None] = (None, None),
    ) -> None:
        self.mirrors = mirrors
        self.layers, self.columns, self.patch, self.nodes = layers, columns, patch, patch.size
        self.terminal = self.nodes - 1 if self.nodes > layers * columns else 0
        self.kinds = {kind: start.size for kind, (start, _) in resistors.items()}
        ends = [np.zeros((2, 0), int), *(np.reshape(pair, (2, -1)) for pair in resistors.values())]
        self.start, self.end = np.concatenate(ends, axis=1).astype(np.int32)
        arrays = self.patch, self.start, self.end, *(m for m in mirrors if m is not None)
        self._identity = (
            layers,
            columns,
            tuple(self.kinds.items()),
            tuple(mirror is None for mirror in mirrors),
            hashlib.sha256(np.concatenate(arrays).astype(np.int64).tobytes()).digest(),
        )

    def __eq__(self, other: object) -> bool:
        """Topologies with the same nodes and resistors are equal, so they share compiled code."""
        return isinstance(other, Topology) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    @lru_cache(maxsize=32)  # noqa: B019  (equal topologies share it, and it stays out of a pickle)
    def solver(self) -> SparseSolver:
        """The sparse linear solver for the pattern of this network's Jacobian."""
        layers, columns = self.layers, self.columns
        # The Jacobian's entries: each resistor's two off the diagonal, the diagonal, and then a
        # full block for each column, since luminescence couples its layers.
        stack = np.arange(layers * columns).reshape(layers, columns)
        block = np.broadcast_arrays(stack[:, None], stack[None, :])
        diagonal = np.arange(self.nodes)
        rows = np.concatenate([self.start, self.end, diagonal, block[0].ravel()])
        matrix_columns = np.concatenate([self.end, self.start, diagonal, block[1].ravel()])
        return SparseSolver(
            rows, matrix_columns, _factorise, _MAX_LAGGED_ITERATIONS, kept=_KEPT_FACTORISATIONS
        )


class Wiring(Tree):
    """A topology with the values of its resistors and the areas of its columns."""

    topology: Topology = static()
    conductance: Array  # S, of each resistor in the topology's order
    area: Array  # m², of each column
    lit_share: Array | Number  # of each column's area, the rest being under metal
    edges: Edges  # m, of the patches along x and y, from the cell's centre


@lru_cache(maxsize=16)
def single_column(layers: int) -> Topology:
    """The topology of one stack of junctions with no resistors."""
    return Topology(layers, 1, np.zeros(layers, int), {})


def _factorise(matrix: "csr_array") -> Preconditioner:
    """The sparse LU factorisation by SuperLU, as a function that solves with it."""
    from scipy.sparse.linalg import splu  # SciPy is slow to import

    # The matrix is diagonally dominant and nearly symmetric, so needs no pivoting. Its CSR
    # arrays are those of its transpose in CSC, which saves a conversion.
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    factors = splu(
        matrix.T,
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False},
    )
    return lambda b, transposed: factors.solve(b, "N" if transposed else "T")
