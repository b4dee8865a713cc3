"""A model that is solved at one design, and can then give the gradient of any of its results.

One backward (adjoint) pass gives the derivative by every variable, in the result's unit over the
variable's. A derivative through the optics is a Monte Carlo estimate. So each is held as an array
with one entry for each independent replicate of the rays, whose spread gives its standard error.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.records import REPLICATES
from heliant.core.tree import Number
from heliant.engine.model import Model
from heliant.parameters import PREFIX

Gradient = dict[str, np.ndarray]  # [replicate], by the name of a variable


class SolvedDesign(Protocol):
    """Some results of a design by key, and the gradient of any weighted sum of them."""

    values: dict[str, Any]

    def gradient(self, weights: Mapping[str, Any]) -> Gradient: ...


class Linearized:
    """A model solved at one design, ready to give the gradient of any weighted sum of `keys`.

    `numbers` are the values of the variables to differentiate by. A variable is named by the path
    of a key or a parameter, or by `A+B` for several that keep their differences from the first.
    Each gradient costs one backward pass (a vector-Jacobian product), and no further solve.
    """

    def __init__(self, model: Model, keys: Sequence[str], numbers: Mapping[str, float]) -> None:
        by_path = numbers_by_path(model.case, numbers)
        # The solve is differentiated by the keys, and the chain rule leads on to the variables.
        self._rates = {name: _rates(model.case, by_path, name) for name in numbers}
        at_design = model.case.with_numbers(by_path).numbers()
        inputs = {
            key: np.float64(at_design[key]) for rates in self._rates.values() for key in rates
        }

        def solve(x: dict[str, Array], probes: dict[str, Array]) -> dict[str, Array]:
            return model.evaluate(x, keys, probes, list(self._rates.values()))

        # The probes change no result. The ray tracer's backward pass uses their derivatives to
        # hand back the estimate of each replicate.
        probes = dict.fromkeys(inputs, np.zeros(REPLICATES))
        values, self._backward_pass = jax.vjp(solve, inputs, probes)
        self.values: dict[str, Any] = {
            key: np.asarray(value) if value.ndim else float(value) for key, value in values.items()
        }

    def gradient(self, weights: Mapping[str, Any]) -> Gradient:
        """The gradient of Σ weights[key] × result[key], for each replicate of the rays."""
        cotangents = {
            key: np.zeros(np.shape(value)) + weights.get(key, 0)
            for key, value in self.values.items()
        }
        mean, replicates = jax.device_get(self._backward_pass(cotangents))
        by_key = {key: mean[key] + each - each.mean() for key, each in replicates.items()}
        return {
            name: sum(
                (float(rate) * by_key[key] for key, rate in rates.items() if rate),
                np.zeros(REPLICATES),
            )
            for name, rates in self._rates.items()
        }


def numbers_by_path(case: Case, numbers: Mapping[str, float]) -> dict[str, float]:
    """The value of each key and parameter, given those of variables that may be named `A+B`."""
    in_case, by_path = case.numbers() | case.parameter_numbers(), {}
    for name, value in numbers.items():
        first, *others = name.split("+")
        by_path[first] = float(value)
        by_path |= {path: float(value + (in_case[path] - in_case[first])) for path in others}
    return by_path


def _rates(case: Case, by_path: Mapping[str, float], name: str) -> dict[str, Number]:
    """The derivative, by the variable of that name, of each key that it moves."""
    rates: dict[str, Number] = {}
    for path in name.split("+"):
        of_path = case.rates(by_path, path) if path.startswith(PREFIX) else {path: 1.0}
        for key, rate in of_path.items():
            rates[key] = rates.get(key, 0.0) + float(rate)
    return rates
