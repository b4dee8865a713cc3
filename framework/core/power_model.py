"""An empirical model of a tracked module's power, which can stand in for the physics."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from heliant.core.config import Config, Fixed, Plugin, Structural
from heliant.core.units import SEA_LEVEL_PRESSURE


class Outdoors(NamedTuple):
    dni: np.ndarray
    air_c: np.ndarray
    wind: np.ndarray
    air_mass: np.ndarray  # relative
    smr: np.ndarray | None = None  # of the top subcell to the middle one
    aod_550: np.ndarray | None = None
    water_cm: np.ndarray | None = None
    cell_c: np.ndarray | None = None  # where it was measured
    pressure_pa: np.ndarray | None = None  # else that of sea level

    @property
    def absolute_air_mass(self) -> np.ndarray:
        """The air mass times the site's pressure over that of sea level."""
        if self.pressure_pa is None:
            return self.air_mass
        return self.air_mass * self.pressure_pa / SEA_LEVEL_PRESSURE

    def at(self, rows: np.ndarray) -> "Outdoors":
        return Outdoors._make(None if own is None else own[rows] for own in self)


class Heating(Config):
    """Almonacid's linear model. The defaults were measured on the 280 W module of Jaén."""

    k_per_w_m2: Fixed = 0.044
    k_per_m_s: Fixed = -3.41

    def cell_c(self, now: Outdoors) -> np.ndarray:
        """Never below the air, where a strong wind would put it."""
        if now.cell_c is not None:
            return now.cell_c
        return now.air_c + (self.k_per_w_m2 * now.dni + self.k_per_m_s * now.wind).clip(0)


class PowerModel(Plugin):
    kind = "power_models"
    needs: ClassVar[tuple[str, ...]] = ()  # of the optional fields of `Outdoors`
    type: str
    rated_w: Structural | None = None  # at CSTC, for a year's yield
    aperture_m2: Structural | None = None
    dni_range_w_m2: tuple[Fixed, Fixed] | None = None  # that it was fitted over
    heating: Heating = Heating()

    @abstractmethod
    def power(self, now: Outdoors) -> np.ndarray: ...

    @classmethod
    @abstractmethod
    def fitted(cls, now: Outdoors, power: np.ndarray, vmp: np.ndarray | None) -> Self:
        """`now` has the cell's temperature. A fit that does not converge raises `SolveError`."""

    def power_anywhere(self, now: Outdoors) -> np.ndarray:
        """Beyond the DNI that it was fitted over, its efficiency stays as it is at the edge."""
        dni = now.dni.clip(*(self.dni_range_w_m2 or (1.0, np.inf)))
        return self.power(now._replace(dni=dni)).clip(0) * now.dni / dni
