"""A cell as one stack of junctions, under the mean light and with no grid.

This gives only its wiring: one column with the cell's whole area, in m², and no resistors. Each
subcell follows the two-diode equation of `diodes`, with its series resistance.
"""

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
        return Wiring(
            single_column(len(self.stack)),
            conductance=jnp.zeros(0),
            area=area,
            lit_share=1.0,
            edges=edges,
        )
