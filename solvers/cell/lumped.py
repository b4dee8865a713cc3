"""A cell as one stack of junctions, under the mean light and with no grid."""

from collections.abc import Hashable

import jax.numpy as jnp

from heliant.core.maps import even_edges
from heliant.core.units import MM
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.wiring import Wiring, single_column


class LumpedCell(Cell):
    """A cell as one stack of junctions under the mean light, with no grid or sheet resistance."""

    def wiring(self, structure: Hashable) -> Wiring:
        width, length = self.width_mm * MM, self.length_mm * MM
        edges = even_edges(width, 1), even_edges(length, 1)
        area = jnp.full(1, width * length)
        return Wiring(single_column(len(self.stack)), jnp.zeros(0), area, 1.0, edges)
