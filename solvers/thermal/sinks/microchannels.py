"""Fine rectangular channels along y, across the whole underside of a base."""

import jax.numpy as jnp

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.materials.coolants import Liquid
from heliant.solvers.thermal import ducts
from heliant.solvers.thermal.sinks.liquid import ENDS, TRANSITIONAL, LiquidCooled, Passages, Route


class Microchannels(LiquidCooled):
    """The walls are fins under an insulating lid. They are too fine to mesh."""

    channel_width_mm: Positive
    channel_depth_mm: Positive
    wall_thickness_mm: Positive

    def route(self) -> Route:
        return "under"

    def passages(self, liquid: Liquid, flow: Number) -> Passages:
        width, depth = self.channel_width_mm * MM, self.channel_depth_mm * MM
        wall, length = self.wall_thickness_mm * MM, self.length_mm * MM
        channels, diameter = (
            self.width_mm * MM / (width + wall),
            2 * width * depth / (width + depth),
        )
        speed = flow / (channels * width * depth)
        reynolds = speed * diameter * liquid.density / liquid.viscosity
        developed, drag = ducts.shah_london(width / depth)
        nusselt = ducts.nusselt(reynolds, liquid.prandtl, length / diameter, developed)
        coefficient = nusselt * liquid.conductivity / diameter
        reach = jnp.sqrt(self.conductivity_w_m_k * wall / (2 * coefficient))
        loss = ducts.friction(reynolds, drag) * length / diameter + ENDS
        few = "With fewer than five microchannels, the base is not evenly cooled. Use cold_plate."
        return Passages(
            coefficient * channels * length * (width + 2 * reach * jnp.tanh(depth / reach)),
            pressure_drop=loss * liquid.density * speed**2 / 2,
            volume=channels * width * depth * length,
            metal=channels * wall * depth * length,
            validity_warnings={TRANSITIONAL: ducts.is_transitional(reynolds), few: channels < 5},
        )
