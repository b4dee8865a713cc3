"""The cell's maximum power at any light and temperature, fitted to a few solves of the cell.

A transient needs the power at every iteration, too often to solve the cell. Our own fit is

    P(s, ΔT) = s [p₀(ln s) + (p₀(ln s) − p₁(ln s)) ΔT / 30 K],   and never below zero.

P is in W, s is the light relative to the case's, and ΔT is the cell's rise over its steady
temperature. The parabolas p₀ and p₁ pass through P / s at three levels of light, at the steady
temperature and 30 K below it. The form follows from a current in proportion to the light, and a
voltage that is logarithmic in the light and linear in the temperature. A test finds it within
0.3 % of a full solve at one of the fitted levels, which checks only the term in temperature.
"""

from typing import NamedTuple

import numpy as np

from heliant.core.records import CellResponse, Variation
from heliant.errors import SolveError

_TEMPERATURE_STEP = 30.0  # K: about as much as a cell cools under a cloud

# The fit's three levels of relative light span the event's, and are kept apart by these limits.
_LOW_LIGHT_RANGE = 0.05, 0.8  # of the lowest level. Dimmer light gives too little power to matter.
_MIN_HIGH_LIGHT = 1.1  # a level above 1 is fitted only if the event passes this
_MIN_LIGHT_IN_LOGARITHM = 1e-3  # keeps ln s finite in the dark


class PowerFit(NamedTuple):
    """The coefficients of p₀ and p₁, in W, with the highest power of ln s first."""

    at_steady_temperature: np.ndarray
    when_cooler: np.ndarray

    @classmethod
    def of(cls, response: CellResponse | None, lights: np.ndarray) -> "PowerFit":
        """Fit the cell over an event's levels of relative light. With no cell, the power is 0."""
        if response is None:
            return cls(np.zeros(1), np.zeros(1))
        levels = _fitted_levels(lights)

        def polynomial(temperature_change: float) -> np.ndarray:
            change = np.float64(temperature_change)
            variations = (Variation(np.float64(level), temperature=change) for level in levels)
            cells = [response.varied(variation, None) for variation in variations]
            if not all(cell.converged.all() for cell in cells):
                raise SolveError(
                    "The cell did not converge in the transient's light. "
                    "Narrow the range of light in transient.event."
                )
            powers = np.array([np.sum(cell.maximum_power) for cell in cells])
            return np.polyfit(np.log(levels), powers / levels, levels.size - 1)

        return cls(polynomial(0.0), polynomial(-_TEMPERATURE_STEP))

    def scaled(self, factor: float) -> "PowerFit":
        return PowerFit(factor * self.at_steady_temperature, factor * self.when_cooler)

    def power(self, light: float, temperature_rise: float) -> float:
        """The maximum power in W, at a relative light and a rise in K over the steady state."""
        log_light = np.log(max(light, _MIN_LIGHT_IN_LOGARITHM))
        steady = float(np.polyval(self.at_steady_temperature, log_light))
        cooler = float(np.polyval(self.when_cooler, log_light))
        return light * max(steady + (steady - cooler) * temperature_rise / _TEMPERATURE_STEP, 0.0)


def _fitted_levels(lights: np.ndarray) -> np.ndarray:
    """The levels of relative light at which to solve the cell: just one, if it never changes."""
    if (lights == 1).all():
        return np.array([1.0])
    low, high = np.clip(lights.min(), *_LOW_LIGHT_RANGE), lights.max()
    return np.array([1.0, low, high if high > _MIN_HIGH_LIGHT else low**0.5])
