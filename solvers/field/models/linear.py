"""The power models that are linear in their coefficients, fitted by ordinary least squares.

Power is in W, the direct normal irradiance (DNI) in W/m², temperatures in °C, and the wind in m/s.
"""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from heliant.core.config import Fixed
from heliant.core.power_model import Outdoors, PowerModel
from heliant.solvers.field import regression


class _LinearPowerModel(PowerModel):
    """A power that is the sum of some terms, each times the coefficient in one of its keys."""

    coefficient_keys: ClassVar[tuple[str, ...]]

    @staticmethod
    @abstractmethod
    def terms(now: Outdoors, cell_c: np.ndarray) -> list[np.ndarray]:
        """The values that the coefficients multiply, in the order of `coefficient_keys`."""

    def power(self, now: Outdoors) -> np.ndarray:
        terms = self.terms(now, self.heating.cell_c(now))
        return np.array([getattr(self, name) for name in self.coefficient_keys]) @ np.array(terms)

    @classmethod
    def fitted(cls, now: Outdoors, power: np.ndarray, vmp: np.ndarray | None) -> Self:
        assert now.cell_c is not None
        coefficients = regression.linear(cls.terms(now, now.cell_c), power)
        keys: dict[str, Any] = dict(zip(cls.coefficient_keys, coefficients, strict=True))
        return cls(**keys)


class Proportional(_LinearPowerModel):
    """A power in proportion to the DNI, which is the baseline that every other model must beat."""

    coefficient_keys = ("w_per_w_m2",)
    type: str = "dni"
    """The name of this model."""
    w_per_w_m2: Fixed
    """The module's power for each W/m² of DNI, in W per W/m²."""

    @staticmethod
    def terms(now: Outdoors, cell_c: np.ndarray) -> list[np.ndarray]:
        return [now.dni]


class AstmE2527(_LinearPowerModel):
    """The regression of ASTM E2527: P = DNI (a1 + a2 DNI + a3 T_air + a4 wind)."""

    coefficient_keys = "a1", "a2", "a3", "a4"
    type: str = "astm_e2527"
    """The name of this model."""
    a1: Fixed
    """The coefficient of the DNI, in W per W/m²."""
    a2: Fixed
    """The coefficient of the DNI squared, in W per (W/m²)²."""
    a3: Fixed
    """The coefficient of the DNI times the air's temperature, in W per W/m² and °C."""
    a4: Fixed
    """The coefficient of the DNI times the wind speed, in W per W/m² and m/s."""

    @staticmethod
    def terms(now: Outdoors, cell_c: np.ndarray) -> list[np.ndarray]:
        return [now.dni * factor for factor in (1, now.dni, now.air_c, now.wind)]


class Peharz(_LinearPowerModel):
    """Peharz's model: P = b1 DNI + b2 Z² + b3 Z + b4 T_cell + b5.

    Z = (SMR − 1) / (SMR + 1), from the spectral matching ratio of the top subcell to the middle
    one.
    """

    coefficient_keys = "b1", "b2", "b3", "b4", "b5"
    needs = ("smr",)
    type: str = "peharz"
    """The name of this model."""
    b1: Fixed
    """The coefficient of the DNI, in W per W/m²."""
    b2: Fixed
    """The coefficient of Z², in W."""
    b3: Fixed
    """The coefficient of Z, in W."""
    b4: Fixed
    """The coefficient of the cell's temperature, in W/°C."""
    b5: Fixed
    """The constant term, in W."""

    @staticmethod
    def terms(now: Outdoors, cell_c: np.ndarray) -> list[np.ndarray]:
        assert now.smr is not None
        z = (now.smr - 1) / (now.smr + 1)
        return [now.dni, z**2, z, cell_c, np.ones_like(z)]
