"""An inverter's efficiency, from a loss that is quadratic in its DC input.

Powers are fractions of the inverter's rated AC power. The usual quadratic law of inverter losses is
taken here in the DC input, and not the AC output. The default coefficients are assumed.
"""

from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import Config, NonNegative, Positive
from heliant.core.tree import Numbers
from heliant.errors import CaseError

# The weighted efficiencies: the European, the California Energy Commission's, and two for
# high-concentration PV, from Jaén and from CEA-INES. Each has a weight at each of these loads.
_LOADS = np.array([0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0])
_WEIGHTS = {
    "european": (0.03, 0.06, 0.13, 0.10, 0.48, 0, 0.20),
    "cec": (0, 0.04, 0.05, 0.12, 0.21, 0.53, 0.05),
    "hcpv_jaen": (0, 0.016, 0, 0.036, 0.10, 0.27, 0.58),  # as published, which adds to 1.002
    "hcpv_ines": (0, 0.025, 0, 0.045, 0.11, 0.32, 0.50),
}
# Beyond this input the square term is held, so the output never turns down if k₁ + 3 k₂ ≤ 1.
_MAX_QUADRATIC_LOAD = 1.5
_Loss = Annotated[NonNegative, Field(lt=0.3)]


class Inverter(Config):
    """An inverter that loses k₀ + k₁ p + k₂ p² of its rating at a DC input of p times
    its rating.
    """

    size: Positive = 1.0
    """The inverter's rated AC power, as a multiple of its modules' rated power."""
    losses: tuple[_Loss, _Loss, _Loss] = (0.004, 0.01, 0.015)
    """The fixed, linear and square coefficients k₀, k₁ and k₂ of its loss, which have no unit."""
    window_v: tuple[NonNegative, Positive] | None = None
    """The lowest and the highest DC voltage at which it tracks the maximum power, in V."""

    @model_validator(mode="after")
    def _has_a_window(self) -> Self:
        if self.window_v and self.window_v[0] >= self.window_v[1]:
            raise CaseError("window_v", "must be its lowest voltage and then its highest.")
        return self

    def output(self, load: Numbers) -> Array:
        """The AC power before clipping, at the DC power `load`. Both are relative to its rating."""
        fixed, linear, square = self.losses
        square_loss = square * jnp.minimum(load, _MAX_QUADRATIC_LOAD) ** 2
        return jnp.maximum(load - fixed - linear * load - square_loss, 0)

    def weighted_efficiencies(self) -> dict[str, Array]:
        """The mean efficiency under each standard set of weights, as a fraction, by its name.

        The loads are taken as DC inputs, and not as AC outputs.
        """
        efficiencies = self.output(_LOADS) / _LOADS
        return {
            name: jnp.average(efficiencies, weights=np.array(weights))
            for name, weights in _WEIGHTS.items()
        }
