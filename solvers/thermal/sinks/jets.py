"""A square array of submerged jets that strike the underside of a base."""

from typing import Self

import jax.numpy as jnp
import numpy as np
from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.materials.coolants import Liquid
from heliant.solvers.thermal import convection
from heliant.solvers.thermal.sinks.liquid import ENDS, LiquidCooled, Passages, Route

_RANGE = (
    "The jets are outside their correlation's range: Re from 2,000 to 100,000, a pitch of 4.5 to "
    "14 diameters, and a standoff of 2 to 12."
)


class Jets(LiquidCooled):
    """The spent coolant drains between them, so each meets the base at the inlet's temperature."""

    nozzle_diameter_mm: Positive
    pitch_mm: Positive
    standoff_mm: Positive

    @model_validator(mode="after")
    def _are_apart(self) -> Self:
        if self.pitch_mm < 2.5 * self.nozzle_diameter_mm:
            raise CaseError("pitch_mm", "must be at least 2.5 nozzle diameters. Widen it.")
        return self

    def route(self) -> Route:
        return "jets"

    def passages(self, liquid: Liquid, flow: Number) -> Passages:
        diameter, area = self.nozzle_diameter_mm * MM, self.width_mm * self.length_mm * MM**2
        open_share = np.pi / 4 * (self.nozzle_diameter_mm / self.pitch_mm) ** 2
        speed, standoff = flow / (open_share * area), self.standoff_mm / self.nozzle_diameter_mm
        reynolds = speed * diameter * liquid.density / liquid.viscosity
        nusselt = convection.martin(reynolds, liquid.prandtl, open_share, standoff)
        # The correlation is on the inlet's temperature, and the solver's is on the coolant's own.
        rate = flow * liquid.density * liquid.heat_capacity
        effectiveness = jnp.minimum(nusselt * liquid.conductivity / diameter * area / rate, 0.99)
        numbers = jnp.array([reynolds, open_share, standoff])
        outside = (numbers < np.array([2e3, 0.004, 2])) | (numbers > np.array([1e5, 0.04, 12]))
        return Passages(
            conductance=-rate * jnp.log1p(-effectiveness),
            pressure_drop=ENDS * liquid.density * speed**2 / 2,
            volume=area * self.standoff_mm * MM,
            metal=0.0,
            validity_warnings={_RANGE: outside.any()},
        )
