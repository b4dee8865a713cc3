"""The interface of empirical models of a tracked module's power, which stand in for the physics.

Such a model is fitted to an outdoor log. It works in NumPy, with one entry for each weather sample.
"""

from abc import abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from heliant.core.config import Config, Fixed, Plugin, Structural
from heliant.core.units import SEA_LEVEL_PRESSURE

_LOWEST_DNI = 1.0  # W/m², which keeps a model with no fitted range from dividing by zero


class Outdoors(NamedTuple):
    """Samples of the weather at a module. Each array has one entry for each sample."""

    dni: np.ndarray  # W/m², the direct normal irradiance
    air_c: np.ndarray  # °C
    wind: np.ndarray  # m/s
    air_mass: np.ndarray  # relative, so not corrected for pressure
    smr: np.ndarray | None = None  # the spectral matching ratio of the top subcell to the middle
    aod_550: np.ndarray | None = None  # the aerosol optical depth at 550 nm
    water_cm: np.ndarray | None = None  # precipitable water
    cell_c: np.ndarray | None = None  # °C, the cell's temperature if it was measured
    pressure_pa: np.ndarray | None = None  # None stands for sea level

    @property
    def absolute_air_mass(self) -> np.ndarray:
        """The air mass times the site's pressure over that of sea level."""
        if self.pressure_pa is None:
            return self.air_mass
        return self.air_mass * self.pressure_pa / SEA_LEVEL_PRESSURE

    def at(self, rows: np.ndarray) -> "Outdoors":
        """The samples that those indices or that mask select."""
        return Outdoors._make(None if column is None else column[rows] for column in self)


class Heating(Config):
    """The cell's temperature by Almonacid's linear model: T_cell = T_air + a × DNI + b × wind.

    The defaults were measured on the 280 W module of Jaén, and another module needs its own.
    """

    k_per_w_m2: Fixed = 0.044
    """The coefficient a: the cell's rise over the air per unit of DNI, in K per W/m²."""
    k_per_m_s: Fixed = -3.41
    """The coefficient b: the change in the cell's temperature with wind speed, in K per m/s."""

    def cell_c(self, now: Outdoors) -> np.ndarray:
        """The cell's temperature in °C: the measured one, or else the model's.

        It is kept from falling below the air's, where a strong wind would put it.
        """
        if now.cell_c is not None:
            return now.cell_c
        return now.air_c + (self.k_per_w_m2 * now.dni + self.k_per_m_s * now.wind).clip(0)


class PowerModel(Plugin):
    """An empirical formula for a module's power in any weather, as `heliant field` fits it."""

    kind = "power_models"
    needs: ClassVar[tuple[str, ...]] = ()  # the optional fields of `Outdoors` that it reads
    type: str
    """The name of the model, such as "astm_e2527" or "sandia"."""
    rated_w: Structural | None = None
    """The module's power at concentrator standard test conditions (CSTC), in W. A year's specific
    yield is per unit of this."""
    aperture_m2: Structural | None = None
    """The area of the module's aperture, in m²."""
    dni_range_w_m2: tuple[Fixed, Fixed] | None = None
    """The lowest and the highest DNI that the model was fitted over, in W/m². Beyond them, its
    efficiency stays as it is at the nearer one."""
    heating: Heating = Heating()
    """The model of the cell's temperature, for weather in which that was not measured."""

    @abstractmethod
    def power(self, now: Outdoors) -> np.ndarray:
        """The module's maximum power in W, for each weather sample."""

    @classmethod
    @abstractmethod
    def fitted(cls, now: Outdoors, power: np.ndarray, vmp: np.ndarray | None) -> Self:
        """The model that best fits the measured maximum power in W, and its voltage in V.

        `now` has the cell's temperature. A fit that does not converge raises `SolveError`.
        """

    def power_anywhere(self, now: Outdoors) -> np.ndarray:
        """The power in W, never negative, and in proportion to the DNI beyond the fitted range."""
        dni = now.dni.clip(*(self.dni_range_w_m2 or (_LOWEST_DNI, np.inf)))
        return self.power(now._replace(dni=dni)).clip(0) * now.dni / dni
