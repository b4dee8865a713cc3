"""A module's power in W by a small neural network of the weather, after Almonacid and others.

It is a perceptron with one hidden layer. DNI is the direct normal irradiance.

It is trained by the Levenberg-Marquardt method with weight decay, on the log alone: no published
weights are used.
"""

from typing import Self

import numpy as np

from heliant.core.config import Switch
from heliant.core.power_model import Outdoors, PowerModel
from heliant.errors import CaseError, SolveError
from heliant.solvers.field.perceptron import Perceptron

_NODES = 7  # in the hidden layer
_MIN_ROWS = 150  # three for each weight


class NeuralNetwork(PowerModel):
    """A module's power as the DNI times the output of a small neural network.

    The network gives the power over the DNI, so that the model stays plausible beyond its data.
    """

    type: str = "neural_network"
    """The name of this model."""
    network: Perceptron
    """The network. Its inputs are the DNI in W/m², the air mass, the air's temperature in °C, the
    wind in m/s, and perhaps the water.
    """
    takes_water: Switch = False
    """Whether the precipitable water, in cm, is the network's fifth input."""

    def power(self, now: Outdoors) -> np.ndarray:
        inputs = _inputs(now, self.takes_water)
        if inputs.shape[1] != len(self.network.ranges):
            raise CaseError("network.ranges", f"must be those of {inputs.shape[1]} inputs.")
        return now.dni * self.network(inputs)

    @classmethod
    def fitted(cls, now: Outdoors, power: np.ndarray, vmp: np.ndarray | None) -> Self:
        if power.size < _MIN_ROWS:
            raise SolveError(f"it has {power.size} rows to fit, and needs {_MIN_ROWS}.")
        has_water = now.water_cm is not None
        network = Perceptron.trained(_inputs(now, has_water), power / now.dni, _NODES)
        return cls(network=network, takes_water=has_water)


def _inputs(now: Outdoors, takes_water: bool) -> np.ndarray:
    water = [now.water_cm] if takes_water and now.water_cm is not None else []
    return np.column_stack([now.dni, now.air_mass, now.air_c, now.wind, *water])
