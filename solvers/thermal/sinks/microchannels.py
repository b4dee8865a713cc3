"""A liquid-cooled base with fine rectangular channels along y.

The walls are too fine to mesh. Each is a straight fin with an adiabatic tip at the lid. So N
channels of width w, depth d and length L have a conductance, in W/K, of

    G = h N L [w + 2 λ tanh(d / λ)],    λ = √(k t / 2h),

where t is a wall's thickness and k its conductivity at 25 °C. The coefficient h and the friction
are those of `ducts`, with Shah and London's values for developed flow. A test finds the resistance
within 20 % of Tuckerman and Pease's measurement. The entrance effect is Baehr and Stephan's.
Turbulent flow is by Gnielinski, with Petukhov's friction factor. The pressure drop, in Pa, is by
the Darcy-Weisbach equation.
"""

import jax.numpy as jnp

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.materials.coolants import Liquid
from heliant.solvers.thermal import ducts
from heliant.solvers.thermal.sinks.liquid_cooled import (
    ENTRY_AND_EXIT_LOSS,
    TRANSITIONAL_WARNING,
    LiquidCooled,
    Passages,
    Route,
)

_MIN_CHANNELS = 5  # with fewer, their cooling cannot be spread evenly over the base


class Microchannels(LiquidCooled):
    """Fine rectangular channels for coolant across the underside of a base, closed by a lid."""

    channel_width_mm: Positive
    """The width of each channel, in mm. It is usually 0.05 to 1."""
    channel_depth_mm: Positive
    """The depth of each channel below the base, in mm."""
    wall_thickness_mm: Positive
    """The thickness of the wall between two channels, in mm."""

    def route(self) -> Route:
        return "under"

    def passages(self, liquid: Liquid, volume_flow: Number) -> Passages:
        width, depth = self.channel_width_mm * MM, self.channel_depth_mm * MM
        wall, length = self.wall_thickness_mm * MM, self.length_mm * MM
        channels = self.width_mm * MM / (width + wall)
        diameter = 2 * width * depth / (width + depth)  # hydraulic
        speed = volume_flow / (channels * width * depth)
        reynolds = speed * diameter * liquid.density / liquid.viscosity
        developed_nusselt, friction_product = ducts.shah_london(width / depth)
        nusselt = ducts.nusselt(reynolds, liquid.prandtl, length / diameter, developed_nusselt)
        coefficient = nusselt * liquid.conductivity / diameter
        fin_length = jnp.sqrt(self.conductivity_w_m_k * wall / (2 * coefficient))
        effective_perimeter = width + 2 * fin_length * jnp.tanh(depth / fin_length)
        loss = ducts.friction(reynolds, friction_product) * length / diameter + ENTRY_AND_EXIT_LOSS
        few = "With fewer than five microchannels, the base is not evenly cooled. Use cold_plate."
        return Passages(
            conductance=coefficient * channels * length * effective_perimeter,
            pressure_drop=loss * liquid.density * speed**2 / 2,
            coolant_volume=channels * width * depth * length,
            unmeshed_metal=channels * wall * depth * length,
            validity_warnings={
                TRANSITIONAL_WARNING: ducts.is_transitional(reynolds),
                few: channels < _MIN_CHANNELS,
            },
        )
