"""The cell's maximum power at any light and temperature, from a few solves of its network."""

from typing import NamedTuple

import numpy as np

from heliant.core.records import CellResponse, Variation
from heliant.errors import SolveError

_COOLER = 30.0  # K
_DIMMEST = 0.05


class PowerFit(NamedTuple):
    """Power over light: a parabola in the light's logarithm, and a line in the temperature."""

    warm: np.ndarray
    cool: np.ndarray

    @classmethod
    def of(cls, response: CellResponse | None, lights: np.ndarray) -> "PowerFit":
        if response is None:
            return cls(np.zeros(1), np.zeros(1))
        low, high = max(min(lights.min(), 0.8), _DIMMEST), lights.max()
        others = [low, high if high > 1.1 else low**0.5] if (lights != 1).any() else []
        levels = np.array([1.0, *others])

        def fitted(kelvins: float) -> np.ndarray:
            variations = (Variation(np.float64(s), temperature=np.float64(kelvins)) for s in levels)
            cells = [response.varied(variation, None) for variation in variations]
            if not all(cell.converged.all() for cell in cells):
                raise SolveError("The cell did not converge in the transient's light. Narrow it.")
            powers = np.array([np.sum(cell.maximum_power) for cell in cells])
            return np.polyfit(np.log(levels), powers / levels, levels.size - 1)

        return cls(fitted(0.0), fitted(-_COOLER))

    def scaled(self, factor: float) -> "PowerFit":
        return PowerFit(factor * self.warm, factor * self.cool)

    def at(self, light: float, kelvins: float) -> float:
        """So much warmer than the case's steady state."""
        warm, cool = (float(np.polyval(own, np.log(max(light, 1e-3)))) for own in self)
        return light * max(warm + (warm - cool) * kelvins / _COOLER, 0.0)
