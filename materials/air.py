"""The transport properties of dry air, in SI units, for the convection correlations.

Air is an ideal gas that follows Sutherland's law, with the usual constants for air. At 300 K it is
within 1 % of tabulated properties.
"""

from typing import NamedTuple

from heliant.core.tree import Number
from heliant.core.units import SEA_LEVEL_PRESSURE

_GAS_CONSTANT = 287.05  # J/kg/K
_HEAT_CAPACITY = 1007.0  # J/kg/K, at constant pressure near 300 K


class Air(NamedTuple):
    """Dry air at one temperature and pressure."""

    conductivity: Number  # W/m/K
    kinematic_viscosity: Number  # m²/s
    prandtl: Number

    @classmethod
    def at(cls, temperature: Number, pressure: Number = SEA_LEVEL_PRESSURE) -> "Air":
        """Evaluate an ideal gas at a temperature in K and a pressure in Pa.

        The viscosity and the conductivity each follow Sutherland's law, C T^1.5 / (T + S), with
        S = 110.4 K and 194 K. The heat capacity is constant, which suits air from the ambient
        temperature to that of a hot sink.
        """
        viscosity = 1.458e-6 * temperature**1.5 / (temperature + 110.4)  # Pa s
        conductivity = 0.0241 * (temperature / 273) ** 1.5 * (273 + 194) / (temperature + 194)
        density = pressure / (_GAS_CONSTANT * temperature)
        return cls(conductivity, viscosity / density, viscosity * _HEAT_CAPACITY / conductivity)
