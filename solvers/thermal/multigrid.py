"""An approximate inverse of the heat balance's matrix."""

import numpy as np
import scipy.sparse

from heliant.numerics.sparse import Preconditioner


def preconditioner(matrix: scipy.sparse.csr_array, solids: int) -> Preconditioner:
    """A V-cycle on the first `solids` unknowns, and an exact march down the coolant's after them.

    Classical coarsening follows the strong direction of thin, flat cells by itself.
    """
    import pyamg
    from scipy.sparse.linalg import splu

    own = matrix if solids == matrix.shape[0] else matrix[:solids, :solids]
    # These take a third less time than the defaults, for a tenth more iterations.
    hierarchy = pyamg.ruge_stuben_solver(
        own,
        interpolation="direct",
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=300,
        coarse_solver="splu",
    )

    def cycle(b: np.ndarray, depth: int = 0) -> np.ndarray:
        """pyamg's own also finds two residuals, which nothing here would read."""
        level, x = hierarchy.levels[depth], np.zeros(b.size)
        if level is hierarchy.levels[-1]:
            return hierarchy.coarse_solver(level.A, b)
        level.presmoother(level.A, x, b)
        x += level.P @ cycle(level.R @ (b - level.A @ x), depth + 1)
        level.postsmoother(level.A, x, b)
        return x

    if own is matrix:
        return lambda b, transposed: cycle(b)  # the matrix is symmetric, or nearly so
    march, warming = splu(matrix[solids:, solids:].tocsc()), matrix[solids:, :solids]

    def apply(b: np.ndarray, transposed: bool) -> np.ndarray:
        if transposed:
            coolant = march.solve(b[solids:], "T")
            return np.append(cycle(b[:solids] - warming.T @ coolant), coolant)
        solid = cycle(b[:solids])
        return np.append(solid, march.solve(b[solids:] - warming @ solid))

    return apply
