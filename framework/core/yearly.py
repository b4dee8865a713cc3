"""The records that carry a module through a year, to a plant and to its cost."""

import jax
import numpy as np
from jax import Array

from heliant.core.records import Record
from heliant.core.tree import Number, Numbers, Tree, static

HOUR = 3600.0


class Daylight(Tree):
    """The steps at which the sun is up. Vectors are [step, east north up]."""

    sun: np.ndarray
    axes: np.ndarray  # [step, the module's x y z, east north up]
    dni: np.ndarray
    slot: np.ndarray  # 24 times the month, plus the hour of the local clock, both from 0
    seconds: np.ndarray  # that each step stands for in a mean year
    days: float  # of the year that the weather covers

    def by_month_and_hour(self, power: Array) -> Array:
        """The energy."""
        return jax.ops.segment_sum(power * self.seconds, self.slot, 12 * 24).reshape(12, 24)


class ModuleYear(Record):
    daylight: Daylight
    power: Array
    voc: Array
    rated_power: Number  # at CSTC
    aperture_area: Number


class EnergyYield(Record):
    """What there is to sell, from one module."""

    energy: Numbers  # J, by [month, hour]
    rated_power: Number
    aperture_area: Number
    days: float = static()


class Delivery(EnergyYield):
    """The same, at a plant's meter."""
