"""A preconditioner for the heat balance's matrix: Ruge-Stüben algebraic multigrid, from PyAMG.

The matrix is in W/K, so the preconditioner turns residuals in W into corrections in K.
"""

from typing import TYPE_CHECKING

import numpy as np

from heliant.numerics.sparse import Preconditioner

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MAX_COARSEST_SIZE = 300  # unknowns, at which a direct solve takes over from further coarsening


def preconditioner(matrix: "csr_array", volume_count: int) -> Preconditioner:
    """An approximate inverse of `matrix`, by one block Gauss-Seidel step.

    The first `volume_count` unknowns are the solids' temperatures, and get one V-cycle. Any others
    are the coolant's, and get an exact solve. Classical (Ruge-Stüben) coarsening is used because
    it follows the strongly coupled direction of thin, flat volumes by itself.
    """
    import pyamg
    from scipy.sparse.linalg import splu

    has_coolant = volume_count != matrix.shape[0]
    solids, coolant = slice(volume_count), slice(volume_count, None)
    # The second pass doubles the hierarchy's size, but halves the iterations and slows their growth
    # with the mesh. These settings were the quickest of those timed on 90,000 and 420,000 volumes.
    hierarchy = pyamg.ruge_stuben_solver(
        matrix[solids, solids] if has_coolant else matrix,
        strength=("classical", {"theta": 0.5}),
        CF=("RS", {"second_pass": True}),
        interpolation="direct",
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=_MAX_COARSEST_SIZE,
        coarse_solver="splu",
    )

    def v_cycle(b: np.ndarray, depth: int = 0) -> np.ndarray:
        """One V-cycle from zero. PyAMG's also computes two residuals, which nothing here reads."""
        level, x = hierarchy.levels[depth], np.zeros(b.size)
        if level is hierarchy.levels[-1]:
            return hierarchy.coarse_solver(level.A, b)
        level.presmoother(level.A, x, b)
        x += level.P @ v_cycle(level.R @ (b - level.A @ x), depth + 1)
        level.postsmoother(level.A, x, b)
        return x

    if not has_coolant:
        return lambda b, transposed: v_cycle(b)  # the matrix is symmetric, or nearly so
    coolant_lu = splu(matrix[coolant, coolant].tocsc())
    coupling = matrix[coolant, solids]

    def apply(b: np.ndarray, transposed: bool) -> np.ndarray:
        if transposed:
            x_coolant = coolant_lu.solve(b[coolant], "T")
            x_solids = v_cycle(b[solids] - coupling.T @ x_coolant)
        else:
            x_solids = v_cycle(b[solids])
            x_coolant = coolant_lu.solve(b[coolant] - coupling @ x_solids)
        return np.append(x_solids, x_coolant)

    return apply
