"""A cell as a mesh of junction stacks, joined by conducting sheets and by a grid of metal.

The sheets are discretised by finite volumes. The grid lays out the mesh: see `grids`. The
methods return SI units.

Each junction follows the two-diode equation (`diodes`). The default mesh is our own choice.
"""

from collections.abc import Hashable
from typing import Annotated, Self

from pydantic import Field, model_validator

from heliant.core.config import Count, Real, required
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.solvers.cell.grids.grid import Grid, Wafer
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.wiring import Wiring

_Nodes = Annotated[Count, Field(ge=2, le=1000)]
_MAX_NODES = 1_000_000  # in all the layers, to bound the memory of the factorisation


class DistributedCell(Cell):
    """A cell as a mesh of junction stacks, each with its local light and temperature."""

    grid: Grid | None = None
    """The pattern of front metal, which a distributed cell needs."""
    mesh: tuple[_Nodes, _Nodes] = (72, 24)
    """The number of nodes in each layer, across a comb's fingers and along them. For a mask they
    are along x and y. An inverted square has about the second number of patches along each side,
    and the first over the second is its number of strips across half a gap, which is at least two.
    """
    grading: Annotated[Real, Field(ge=0.05, le=20)] = 1.0
    """The mesh spacing at the edges divided by that at the centre. Raise it for a sharp spot.
    Across a comb it only groups the fingers, and a mask allows no value but 1.
    """

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.grid and self.grid.nodes_per_layer(self.mesh) * len(self.stack) > _MAX_NODES:
            raise CaseError(
                "mesh", f"gives over {_MAX_NODES:,} nodes in all its layers. Use fewer."
            )
        return self

    def structure(self) -> Hashable:
        return self._grid().structure(self._wafer(), self.stack, self.mesh)

    def wiring(self, structure: Hashable) -> Wiring:
        return self._grid().wiring(structure, self._wafer())

    def metal_reflectance(self) -> Number:
        return self._grid().reflectance

    def coarsened(self) -> Self | None:
        across, along = (count // 2 for count in self.mesh)
        if min(across, along) < 2:
            raise CaseError("mesh", "is too coarse to halve.")
        return self.model_copy(update={"mesh": (across, along)})

    def unseen_sheet_error(self) -> float:
        return self._grid().unseen_sheet_error(self.mesh)

    def _wafer(self) -> Wafer:
        sheets = tuple(subcell.sheet_resistance() for subcell in self.subcells)
        return Wafer(self.width_mm * MM, self.length_mm * MM, sheets, self.grading)

    def _grid(self) -> Grid:
        return required(self.grid, "cell.grid", 'a cell needs one unless its type is "lumped"')
