"""A liquid-cooled base under impinging jets, by Martin's correlation (`convection.martin`).

Martin's coefficient h is on the inlet's temperature, but the solver needs a conductance on the
coolant's local temperature. The effectiveness-NTU relation converts it: G = −C ln(1 − h A / C), in
W/K, where A is the base's area and C = ṁ c_p. NTU is the number of transfer units, G / C. The
pressure drop is that of the nozzles alone.
"""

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
from heliant.solvers.thermal.sinks.liquid_cooled import (
    ENTRY_AND_EXIT_LOSS,
    LiquidCooled,
    Passages,
    Route,
)

_RANGE_WARNING = (
    "The jets are outside their correlation's range: Re from 2,000 to 100,000, a pitch of 4.5 to "
    "14 diameters, and a standoff of 2 to 12."
)
# Martin's range of the Reynolds number, the nozzles' share of the area, and the standoff.
_LOWER_LIMITS, _UPPER_LIMITS = np.array([2e3, 0.004, 2]), np.array([1e5, 0.04, 12])
_MIN_PITCH = 2.5  # diameters. Martin's formula falls to zero at about 2.
_MAX_EFFECTIVENESS = 0.99  # keeps the conductance finite at a very low flow


class Jets(LiquidCooled):
    """A square array of submerged jets of coolant that strike the underside of a base.

    The spent coolant drains between them, so each meets the base at the inlet's temperature.
    """

    nozzle_diameter_mm: Positive
    """The diameter of each nozzle, in mm."""
    pitch_mm: Positive
    """The distance between nozzles, in mm. The correlation holds for 4.5 to 14 diameters."""
    standoff_mm: Positive
    """The gap from the nozzles to the base, in mm. The correlation holds for 2 to 12 diameters."""

    @model_validator(mode="after")
    def _are_apart(self) -> Self:
        if self.pitch_mm < _MIN_PITCH * self.nozzle_diameter_mm:
            raise CaseError("pitch_mm", "must be at least 2.5 nozzle diameters. Widen it.")
        return self

    def route(self) -> Route:
        return "jets"

    def passages(self, liquid: Liquid, volume_flow: Number) -> Passages:
        diameter, area = self.nozzle_diameter_mm * MM, self.width_mm * self.length_mm * MM**2
        open_share = np.pi / 4 * (self.nozzle_diameter_mm / self.pitch_mm) ** 2
        speed = volume_flow / (open_share * area)
        standoff = self.standoff_mm / self.nozzle_diameter_mm
        reynolds = speed * diameter * liquid.density / liquid.viscosity
        nusselt = convection.martin(reynolds, liquid.prandtl, open_share, standoff)
        capacity_rate = volume_flow * liquid.density * liquid.heat_capacity
        coefficient = nusselt * liquid.conductivity / diameter
        effectiveness = jnp.minimum(coefficient * area / capacity_rate, _MAX_EFFECTIVENESS)
        parameters = jnp.array([reynolds, open_share, standoff])
        outside = (parameters < _LOWER_LIMITS) | (parameters > _UPPER_LIMITS)
        return Passages(
            conductance=-capacity_rate * jnp.log1p(-effectiveness),
            pressure_drop=ENTRY_AND_EXIT_LOSS * liquid.density * speed**2 / 2,
            coolant_volume=area * self.standoff_mm * MM,
            unmeshed_metal=0.0,
            validity_warnings={_RANGE_WARNING: outside.any()},
        )
