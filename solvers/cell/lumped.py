"""A cell as one stack of junctions, under the mean light and with no grid.

This gives only its wiring: one column with the cell's whole area, in m², and no resistors. Each
subcell follows the two-diode equation of `diodes`, with its series resistance.
"""

from collections.abc import Hashable

import jax.numpy as jnp
from jax import Array

from heliant.core.maps import even_edges
from heliant.core.records import FluxMaps
from heliant.core.tree import in_numpy, is_traced
from heliant.core.units import MM
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.wiring import Wiring, single_column

_MAX_UNEVENNESS = 2
_UNEVEN_LIGHT = (
    "The light is far from even, but a lumped cell takes only its mean. So the power is too high, "
    'and the peak temperature too low. Set cell.type = "distributed", with a grid.'
)


class LumpedCell(Cell):
    """A cell as one stack of junctions under the mean light, with no grid or sheet resistance."""

    def light_warnings(self, flux: FluxMaps) -> dict[str, bool | Array]:
        """Warns of light whose mean square is over twice its squared mean, apart from noise.

        That ratio is the factor by which uneven light raises the loss in a series resistance.
        """
        if self.array is not None or is_traced(flux):
            return {}
        flux = in_numpy(flux)
        noise = 0.0 if flux.photocurrent_error is None else flux.photocurrent_error**2
        squares = (flux.photocurrent**2 - noise).mean(axis=(1, 2))
        means = flux.photocurrent.mean(axis=(1, 2))
        return {_UNEVEN_LIGHT: bool((squares > _MAX_UNEVENNESS * means**2).any())}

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
