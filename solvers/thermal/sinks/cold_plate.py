"""A plate with round bores along y, halfway through its thickness."""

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
from heliant.solvers.thermal.sinks.liquid import ENDS, TRANSITIONAL, LiquidCooled, Passages, Route

_BEND = 1.0  # dynamic pressures


class ColdPlate(LiquidCooled):
    """Each bore is meshed as a square of the same section."""

    bores: Annotated[Count, Field(le=100)]
    bore_diameter_mm: Positive
    serpentine: Switch = False  # one after another, from -x; else side by side

    @model_validator(mode="after")
    def _holds_its_bores(self) -> Self:
        if self.bore_diameter_mm >= min(self.thickness_mm, self.width_mm / self.bores):
            raise CaseError("bore_diameter_mm", "makes the bores break out or meet. Reduce it.")
        return self

    def route(self) -> Route:
        return "serpentine" if self.serpentine else "parallel"

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        (plate,), side = super().solids(top, None), self.bore_diameter_mm * MM * np.pi**0.5 / 2
        x = self.width_mm * MM * ((np.arange(self.bores) + 0.5) / self.bores - 0.5)
        boxes = spans(x, side), plate.spans[1], spans(top - self.thickness_mm * MM / 2, side)
        return plate, Solid(SINK, boxes, None, (side / 3, np.inf, side / 3))

    def passages(self, liquid: Liquid, flow: Number) -> Passages:
        diameter, length = self.bore_diameter_mm * MM, self.length_mm * MM
        section, passes = np.pi * diameter**2 / 4, self.bores if self.serpentine else 1
        speed = flow * passes / (self.bores * section)
        reynolds = speed * diameter * liquid.density / liquid.viscosity
        nusselt = ducts.nusselt(reynolds, liquid.prandtl, length / diameter, ducts.TUBE)
        loss = passes * (ducts.friction(reynolds, 64) * length / diameter + _BEND) - _BEND + ENDS
        return Passages(
            conductance=nusselt * liquid.conductivity * np.pi * length * self.bores,
            pressure_drop=loss * liquid.density * speed**2 / 2,
            volume=self.bores * section * length,
            metal=0.0,
            validity_warnings={TRANSITIONAL: ducts.is_transitional(reynolds)},
        )
