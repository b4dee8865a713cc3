"""Convection to the open air. Each coefficient is in W/m²/K of the excess over the ambient air."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.tree import Number
from heliant.core.units import GRAVITY
from heliant.materials.air import Air
from heliant.solvers.thermal import convection, ducts

_LEAST_TILT_DEG = 15


class Film(NamedTuple):
    """The air at a warm surface. The small terms keep derivatives finite when all is still."""

    air: Air
    buoyancy: Array  # m/s²
    upright: Array  # the sine of the tilt
    wind: Number

    @classmethod
    def at(cls, surface: Number, conditions: Conditions) -> "Film":
        ambient = conditions.air_temperature()
        middle = (jnp.abs(surface) + ambient) / 2
        buoyancy = GRAVITY * jnp.hypot(surface - ambient, 0.01) / middle
        upright = jnp.sin(jnp.radians(conditions.tilt_deg)) + 1e-9
        air = Air.at(middle, conditions.air_pressure())
        return cls(air, buoyancy, upright, conditions.wind_speed_m_s + 1e-6)

    def rayleigh(self, length: Number) -> Array:
        return self.buoyancy * length**3 * self.air.prandtl / self.air.kinematic_viscosity**2

    def reynolds(self, speed: Number, length: Number) -> Number:
        return speed * length / self.air.kinematic_viscosity

    def level_plate(self, length: Number, skyward: bool) -> Number:
        if skyward:  # on the area over the perimeter
            nusselt = 4 * convection.mcadams_facing_up(self.rayleigh(length / 4))
            return nusselt * self.air.conductivity / length
        return (
            convection.mcadams_facing_down(self.rayleigh(length)) * self.air.conductivity / length
        )

    def plate(self, length: Number, skyward: bool) -> Number:
        scale, prandtl = self.air.conductivity / length, self.air.prandtl
        tilted = convection.churchill_chu(self.rayleigh(length) * self.upright, prandtl)
        natural = jnp.maximum(scale * tilted, self.level_plate(length, skyward))
        forced = convection.parallel_flow(self.reynolds(self.wind, length), prandtl)
        return convection.mixed(natural, scale * forced)

    def channel(self, gap: Number, length: Number) -> Number:
        """Between fins that run up the slope, and along the wind."""
        air = self.air
        elenbaas = self.rayleigh(gap) * self.upright * gap / length
        natural = convection.bar_cohen_rohsenow(elenbaas) * air.conductivity / gap
        # The wind's dynamic pressure drives the air against the walls' friction.
        speed = _speed(self.wind**2, 1, 24 * air.kinematic_viscosity * length / gap**2)
        reynolds = self.reynolds(speed, 2 * gap)
        nusselt = ducts.nusselt(reynolds, air.prandtl, length / (2 * gap), ducts.PLATES)
        forced = self._warming(nusselt * air.conductivity / (2 * gap), speed * gap / (2 * length))
        return convection.mixed(natural, forced)

    def pins(self, diameter: Number, pitch: Number, length: Number) -> tuple[Number, Number]:
        """Within a bank of pins, which its own warm air and the wind blow through. Also its Re."""
        air, rows = self.air, length / pitch
        inertial, viscous = convection.bank_friction(pitch / diameter)
        speed = _speed(
            self.wind**2 + self.buoyancy * self.upright * length,
            1 + rows * inertial,
            rows * viscous * air.kinematic_viscosity / diameter,
        )
        reynolds = self.reynolds(speed, diameter)
        natural = convection.churchill_chu_cylinder(self.rayleigh(diameter), air.prandtl)
        nusselt = jnp.maximum(natural, convection.zukauskas(reynolds, air.prandtl))
        swept = speed * (pitch - diameter) / (rows * jnp.pi * diameter)
        return self._warming(nusselt * air.conductivity / diameter, swept), reynolds

    def validity_warnings(self, length: Number, finned: bool) -> dict[str, bool | Array]:
        found: dict[str, bool | Array] = {
            "The sink's Rayleigh or Reynolds number is beyond its correlations' 1e12 or 1e8.": (
                (self.rayleigh(length) > 1e12) | (self.reynolds(self.wind, length) > 1e8)
            )
        }
        if finned:
            level = self.upright < jnp.sin(jnp.radians(_LEAST_TILT_DEG))
            found[
                f"In calm air within {_LEAST_TILT_DEG}° of level, the fins are outside their "
                "correlation's range. The sink is likely to be cooler than this."
            ] = level & (self.wind**2 < self.buoyancy * length)
        return found

    def _warming(self, coefficient: Number, swept: Number) -> Number:
        """Allows for the air warming on its way. `swept` is its m³/s over each m² of wall."""
        air = self.air
        most = swept * air.conductivity * air.prandtl / air.kinematic_viscosity
        return -most * jnp.expm1(-coefficient / most)


def _speed(drive: Number, square: Number, linear: Number) -> Number:
    """The root of square v² + linear v = drive."""
    return 2 * drive / (linear + jnp.sqrt(linear**2 + 4 * square * drive))
