"""The properties of liquid coolants against temperature, in SI units.

The cubics are our own fits to CoolProp's values. They stand in for it because the thermal solver
must differentiate them. Outside the range from freezing to 130 °C, they keep their last values.
"""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number
from heliant.core.units import ZERO_CELSIUS

CoolantName = Literal["water", "glycol"]  # the second is half ethylene glycol, by mass

# Each row is (a, b, c, d) of a x³ + b x² + c x + d, where x is the temperature in hundreds of °C.
# The rows are the density (kg/m³), the heat capacity (J/kg/K), the conductivity (W/m/K), and the
# natural logarithm of the dynamic viscosity (Pa s).
_CUBICS = {
    "water": (
        (10.10, -50.48, -1.69, 1000.5),
        (-45.2, 202.5, -148.8, 4208.1),
        (0.0246, -0.1323, 0.2274, 0.5574),
        (-0.477, 1.747, -3.094, -6.346),
    ),
    "glycol": (
        (6.88, -26.54, -43.44, 1074.6),
        (-36.5, -84.2, 564.1, 3202.9),
        (-0.0041, 0.0032, 0.0612, 0.3768),
        (-1.317, 3.305, -4.429, -4.837),
    ),
}
FREEZING_C = {"water": 0.0, "glycol": -36.0}
_HOTTEST_C = 130
_WATER_MOLE_FRACTION = {"water": 1.0, "glycol": 0.775}


class Liquid(NamedTuple):
    """A coolant at one temperature."""

    density: Array  # kg/m³
    heat_capacity: Array  # J/kg/K
    conductivity: Array  # W/m/K
    viscosity: Array  # dynamic, Pa s

    @classmethod
    def at(cls, name: CoolantName, temperature: Number) -> "Liquid":
        """Evaluate the fits at a temperature in K."""
        x = jnp.clip(temperature - ZERO_CELSIUS, FREEZING_C[name], _HOTTEST_C) / 100
        density, heat_capacity, conductivity, log_viscosity = (
            ((a * x + b) * x + c) * x + d for a, b, c, d in _CUBICS[name]
        )
        return cls(density, heat_capacity, conductivity, jnp.exp(log_viscosity))

    @property
    def prandtl(self) -> Array:
        return self.viscosity * self.heat_capacity / self.conductivity


def boiling_point(name: CoolantName, bar: Number) -> Array:
    """The boiling point in K at an absolute pressure in bar.

    Water's vapour pressure follows Antoine's equation, log₁₀(p / bar) = A − B / (T − C). Raoult's
    law multiplies it by water's mole fraction, and the glycol's own vapour is neglected. With these
    A, B and C, water boils within 0.5 K of CoolProp's value from 0.3 to 5 bar.
    """
    return 1663.125 / (5.08354 - jnp.log10(bar / _WATER_MOLE_FRACTION[name])) + 45.622
