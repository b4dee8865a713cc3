"""Convection coefficients of plates, fin channels and pin banks in the open air.

Each coefficient h is in W/m²/K of the surface's rise over the ambient air, and lengths are in m.
The Nusselt numbers are the standard ones of `convection` and `ducts`. The way in which they are
combined, and the pressure balances that give the air's speed between fins, are our own. The tests
check the plate against the `ht` library and a wide channel against the plate. They check only the
trends of fins and pins with wind and tilt. The correlations are by Churchill and Chu, McAdams,
Pohlhausen and Colburn for plates; Bar-Cohen and Rohsenow, Baehr and Stephan, and Gnielinski for
channels; and Zukauskas for pins.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.tree import Number
from heliant.core.units import GRAVITY
from heliant.materials.air import Air
from heliant.solvers.thermal import convection, ducts

# Nearer to level than this, little buoyancy acts along the fins, and calm air gets a warning.
_MIN_FIN_TILT_DEG = 15
_MAX_RAYLEIGH, _MAX_REYNOLDS = 1e12, 1e8  # where Churchill-Chu's and the forced flow's laws end

# These keep the derivatives finite with no temperature rise, no tilt or no wind.
_MIN_RISE = 0.01  # K
_MIN_TILT_SINE = 1e-9
_MIN_WIND = 1e-6  # m/s


class AirFilm(NamedTuple):
    """The air next to a warm surface, with its properties at the film temperature."""

    air: Air
    buoyancy: Array  # g β |ΔT|, in m/s²
    tilt_sine: Array  # the share of gravity that acts along the surface
    wind: Number  # m/s

    @classmethod
    def at(cls, surface_temperature: Number, conditions: Conditions) -> "AirFilm":
        """The film on a surface at that temperature, in K. Air is an ideal gas, so β = 1 / T."""
        ambient = conditions.air_temperature()
        film_temperature = (jnp.abs(surface_temperature) + ambient) / 2
        buoyancy = GRAVITY * jnp.hypot(surface_temperature - ambient, _MIN_RISE) / film_temperature
        tilt_sine = jnp.sin(jnp.radians(conditions.tilt_deg)) + _MIN_TILT_SINE
        air = Air.at(film_temperature, conditions.air_pressure())
        return cls(air, buoyancy, tilt_sine, conditions.wind_speed_m_s + _MIN_WIND)

    def rayleigh(self, length: Number) -> Array:
        return self.buoyancy * length**3 * self.air.prandtl / self.air.kinematic_viscosity**2

    def reynolds(self, speed: Number, length: Number) -> Number:
        return speed * length / self.air.kinematic_viscosity

    def horizontal_plate(self, length: Number, skyward: bool) -> Number:
        """The coefficient of natural convection from a level square plate, by McAdams."""
        nusselt: Number
        if skyward:  # its correlation is on the area over the perimeter, which is length / 4
            nusselt = 4 * convection.mcadams_facing_up(self.rayleigh(length / 4))
        else:
            nusselt = convection.mcadams_facing_down(self.rayleigh(length))
        return nusselt * self.air.conductivity / length

    def plate(self, length: Number, skyward: bool) -> Number:
        """The coefficient of mixed convection from a tilted plate, with the wind along it.

        Natural convection is the larger of the level plate's and the vertical plate's, with
        g sin(tilt) in place of g.
        """
        h_per_nusselt, prandtl = self.air.conductivity / length, self.air.prandtl
        tilted = convection.churchill_chu(self.rayleigh(length) * self.tilt_sine, prandtl)
        natural = jnp.maximum(h_per_nusselt * tilted, self.horizontal_plate(length, skyward))
        forced = convection.parallel_flow(self.reynolds(self.wind, length), prandtl)
        return convection.mixed(natural, h_per_nusselt * forced)

    def fin_channel(self, gap: Number, length: Number) -> Number:
        """The coefficient of mixed convection between fins that run along the slope and the wind.

        The wind U drives air through the channel at a speed V. Its dynamic pressure pays for the
        loss at the exit and for plane Poiseuille friction: ρU²/2 = ρV²/2 + 12 μ L V / gap².
        """
        air = self.air
        elenbaas = self.rayleigh(gap) * self.tilt_sine * gap / length
        natural = convection.bar_cohen_rohsenow(elenbaas) * air.conductivity / gap

        speed = _positive_root(1, 24 * air.kinematic_viscosity * length / gap**2, self.wind**2)
        diameter = 2 * gap  # hydraulic
        reynolds = self.reynolds(speed, diameter)
        nusselt = ducts.nusselt(reynolds, air.prandtl, length / diameter, ducts.PLATES_NUSSELT)
        flow_per_area = speed * gap / (2 * length)
        forced = self._referred_to_ambient(nusselt * air.conductivity / diameter, flow_per_area)
        return convection.mixed(natural, forced)

    def pin_bank(self, diameter: Number, pitch: Number, length: Number) -> tuple[Number, Number]:
        """The coefficient within a bank of pins, and the Reynolds number of the flow through it.

        The wind U and the stack effect drive air through N rows, at a speed V in the gaps:
        U² + g β ΔT L sin(tilt) = [1 + N (a + b / Re)] V², with a and b from `bank_friction`.
        Nu is Zukauskas's, or that of a lone cylinder in still air if that is larger.
        """
        air, rows = self.air, length / pitch
        inertial, viscous = convection.bank_friction(pitch / diameter)
        speed = _positive_root(
            quadratic=1 + rows * inertial,
            linear=rows * viscous * air.kinematic_viscosity / diameter,
            total=self.wind**2 + self.buoyancy * self.tilt_sine * length,
        )
        reynolds = self.reynolds(speed, diameter)
        natural = convection.churchill_chu_cylinder(self.rayleigh(diameter), air.prandtl)
        nusselt = jnp.maximum(natural, convection.zukauskas(reynolds, air.prandtl))
        flow_per_area = speed * (pitch - diameter) / (rows * jnp.pi * diameter)
        local_coefficient = nusselt * air.conductivity / diameter
        return self._referred_to_ambient(local_coefficient, flow_per_area), reynolds

    def validity_warnings(self, length: Number, finned: bool) -> dict[str, bool | Array]:
        """Warnings that a correlation is out of its range, and whether each applies."""
        warnings: dict[str, bool | Array] = {
            "The sink's Rayleigh or Reynolds number is beyond its correlations' 1e12 or 1e8.": (
                (self.rayleigh(length) > _MAX_RAYLEIGH)
                | (self.reynolds(self.wind, length) > _MAX_REYNOLDS)
            )
        }
        if finned:
            is_level = self.tilt_sine < jnp.sin(jnp.radians(_MIN_FIN_TILT_DEG))
            is_calm = self.wind**2 < self.buoyancy * length  # a Richardson number above one
            warnings[
                f"In calm air within {_MIN_FIN_TILT_DEG}° of level, the fins are outside their "
                "correlation's range. The sink is likely to be cooler than this."
            ] = is_level & is_calm
        return warnings

    def _referred_to_ambient(self, coefficient: Number, flow_per_area: Number) -> Number:
        """Allow for the air warming on its way, by the effectiveness-NTU method.

        h_ambient = c (1 − exp(−h / c)). Here c = ρ c_p q, where q is `flow_per_area`: the m³/s of
        air for each m² of wall. The ratio h / c is the number of transfer units (NTU).
        """
        air = self.air
        capacity_rate = flow_per_area * air.conductivity * air.prandtl / air.kinematic_viscosity
        return -capacity_rate * jnp.expm1(-coefficient / capacity_rate)


def _positive_root(quadratic: Number, linear: Number, total: Number) -> Number:
    """The v > 0 with quadratic v² + linear v = total, in the form that has no cancellation."""
    return 2 * total / (linear + jnp.sqrt(linear**2 + 4 * quadratic * total))
