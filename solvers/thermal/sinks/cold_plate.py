"""A liquid-cooled plate with round bores along y. Each is meshed as a square of the same section.

For N bores of length L and diameter D, the conductance to the coolant is Nu k π L N, in W/K. Nu is
that of `ducts.nusselt`, whose boundary layers start anew in each bore. With n bores in series, the
Darcy-Weisbach equation gives Δp = [n f L / D + (n − 1) K_bend + K_ends] ρV²/2, in Pa.

Nu is by Baehr and Stephan in laminar flow, and by Gnielinski in turbulent flow. The friction factor
f is 64 / Re, or Petukhov's. K_bend = 1 is assumed, and K_ends = 1.5 is the usual loss of a sharp
entry and an exit.
"""

from collections.abc import Hashable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from heliant.core.config import Count, Positive, Switch
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.boxes import Solid, spans
from heliant.materials.coolants import Liquid
from heliant.solvers.thermal import ducts
from heliant.solvers.thermal.sinks.cooling import SINK
from heliant.solvers.thermal.sinks.liquid_cooled import (
    ENTRY_AND_EXIT_LOSS,
    TRANSITIONAL_WARNING,
    LiquidCooled,
    Passages,
    Route,
)

_BEND_LOSS = 1.0  # dynamic pressures: a round figure for a U-bend between two bores
_CELLS_ACROSS_BORE = 3  # at least, at refinement 1. More would take longer.


class ColdPlate(LiquidCooled):
    """A plate with coolant in evenly spaced round bores, halfway through its thickness."""

    bores: Annotated[Count, Field(le=100)]
    """The number of bores across the plate's width. Each runs the whole of its length."""
    bore_diameter_mm: Positive
    """The diameter of each bore, in mm."""
    serpentine: Switch = False
    """Whether the coolant takes the bores one after another, from -x. If not, they are parallel."""

    @model_validator(mode="after")
    def _holds_its_bores(self) -> Self:
        if self.bore_diameter_mm >= min(self.thickness_mm, self.width_mm / self.bores):
            raise CaseError("bore_diameter_mm", "makes the bores break out or meet. Reduce it.")
        return self

    def route(self) -> Route:
        return "serpentine" if self.serpentine else "parallel"

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        (plate,) = super().solids(top, None)
        side = self.bore_diameter_mm * MM * np.pi**0.5 / 2
        x = self.width_mm * MM * ((np.arange(self.bores) + 0.5) / self.bores - 0.5)
        boxes = spans(x, side), plate.spans[1], spans(top - self.thickness_mm * MM / 2, side)
        cell_size = side / _CELLS_ACROSS_BORE
        return plate, Solid(SINK, boxes, None, (cell_size, np.inf, cell_size))

    def passages(self, liquid: Liquid, volume_flow: Number) -> Passages:
        diameter, length = self.bore_diameter_mm * MM, self.length_mm * MM
        section = np.pi * diameter**2 / 4
        passes = self.bores if self.serpentine else 1
        speed = volume_flow * passes / (self.bores * section)
        reynolds = speed * diameter * liquid.density / liquid.viscosity
        nusselt = ducts.nusselt(reynolds, liquid.prandtl, length / diameter, ducts.TUBE_NUSSELT)
        bore_loss = ducts.friction(reynolds, ducts.TUBE_FRICTION_PRODUCT) * length / diameter
        loss = passes * (bore_loss + _BEND_LOSS) - _BEND_LOSS + ENTRY_AND_EXIT_LOSS
        return Passages(
            conductance=nusselt * liquid.conductivity * np.pi * length * self.bores,
            pressure_drop=loss * liquid.density * speed**2 / 2,
            coolant_volume=self.bores * section * length,
            unmeshed_metal=0.0,
            validity_warnings={TRANSITIONAL_WARNING: ducts.is_transitional(reynolds)},
        )
