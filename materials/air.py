"""The properties of dry air."""

from typing import NamedTuple

from heliant.core.tree import Number
from heliant.core.units import SEA_LEVEL_PRESSURE

_GAS_CONSTANT = 287.05  # J/kg/K
_HEAT_CAPACITY = 1007.0  # J/kg/K


class Air(NamedTuple):
    conductivity: Number
    kinematic_viscosity: Number
    prandtl: Number

    @classmethod
    def at(cls, temperature: Number, pressure: Number = SEA_LEVEL_PRESSURE) -> "Air":
        """An ideal gas at that many K and Pa, with Sutherland's viscosity and conductivity."""
        viscosity = 1.458e-6 * temperature**1.5 / (temperature + 110.4)
        conductivity = 0.0241 * (temperature / 273) ** 1.5 * (273 + 194) / (temperature + 194)
        density = pressure / (_GAS_CONSTANT * temperature)
        return cls(conductivity, viscosity / density, viscosity * _HEAT_CAPACITY / conductivity)
