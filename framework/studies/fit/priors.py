"""Keeps the keys of a fit plausible where the data alone cannot settle them.

Each key x has a Gaussian prior about its start x₀, which adds the residual (x − x₀) / σ to the fit,
or ln(x / x₀) / σ for a key that may change by factors. The least sum of squares is then the maximum
a posteriori estimate. Of all the values that match the data, it has those nearest to the start.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case

_MAX_DEVIATIONS = 4  # no key may move farther than this many σ


class Prior(NamedTuple):
    """A Gaussian prior on one fitted key, centred on its starting value, in the key's unit."""

    start: float
    sigma: float  # of the value, or if `is_logarithmic` of its natural logarithm
    is_logarithmic: bool = False
    highest: float = np.inf  # that physics allows

    def bounds(self) -> tuple[float, float]:
        reach = _MAX_DEVIATIONS * self.sigma * np.array([-1, 1])
        low, high = self.start * np.exp(reach) if self.is_logarithmic else self.start + reach
        return float(low), float(min(high, self.highest))

    def deviation(self, value: float | Array) -> Array:
        """How many σ that value is from the start."""
        change = jnp.log(value / self.start) if self.is_logarithmic else value - self.start
        return jnp.asarray(change / self.sigma)


def deviations(priors: Mapping[str, Prior], case: Case) -> Array:
    """Each key's `deviation` in that case."""
    numbers = case.numbers()
    return jnp.stack([prior.deviation(numbers[path]) for path, prior in priors.items()])
