"""A perceptron with one hidden layer of tanh nodes, trained by the Levenberg-Marquardt method.

The output is w · tanh(W x + b) + c, in the unit of the values that it was trained on. Weight decay
prevents overfitting, and its strength is chosen on the last rows.
"""

from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import least_squares

from heliant.core.config import Config, Fixed
from heliant.errors import CaseError

# The penalties on the sum of squared weights that are tried, beside the mean squared scaled error.
_WEIGHT_DECAYS = 1e-1, 1e-2, 1e-3, 1e-4, 1e-5
_VALIDATION_SHARE = 0.25  # the last of the rows, which choose among those
_MAX_ROWS, _MAX_EVALUATIONS = 3000, 30  # which trade a closer fit for a shorter training
_INITIAL_SPREAD = 0.3  # of the random first weights, which keeps tanh from saturating
_NUDGE = 1e-3  # away from zero, where a weight that a stronger decay has removed would stay


class Perceptron(Config):
    """A small neural network, with one hidden layer of tanh nodes and a linear output."""

    ranges: tuple[tuple[Fixed, Fixed], ...]
    """The lowest and the highest value of each input. It is clipped to them, and scaled to run from
    −1 to 1.
    """
    hidden: tuple[tuple[Fixed, ...], ...]
    """The weights of each hidden node: one for each input, and then its bias."""
    output: tuple[Fixed, ...]
    """The weights of the output: one for each hidden node, and then its bias."""

    @model_validator(mode="after")
    def _connects(self) -> Self:
        if {len(node) for node in self.hidden} != {len(self.ranges) + 1}:
            raise CaseError("hidden", "needs a weight for each input and a bias, in every node.")
        if len(self.output) != len(self.hidden) + 1:
            raise CaseError("output", "needs a weight for each hidden node, and a bias.")
        return self

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Evaluate the network for inputs [row, input]."""
        scaled = _scaled(inputs, np.array(self.ranges))
        return _with_bias_column(np.tanh(scaled @ np.array(self.hidden).T)) @ np.array(self.output)

    @classmethod
    def trained(cls, inputs: np.ndarray, values: np.ndarray, nodes: int) -> Self:
        """Train on inputs [row, input] in order of time, so that later weather validates it.

        At most `_MAX_ROWS` evenly spaced rows are used.
        """
        ranges = np.quantile(inputs, [0, 1], axis=0).T
        mean, spread = values.mean(), values.std()
        sample = np.unique(np.linspace(0, len(values) - 1, _MAX_ROWS).astype(int))
        x, y = _scaled(inputs[sample], ranges), (values[sample] - mean) / (spread + 1e-300)

        split = round((1 - _VALIDATION_SHARE) * len(y))
        weight_count = nodes * (x.shape[1] + 1) + 1
        weights = _INITIAL_SPREAD * np.random.default_rng(0).standard_normal(weight_count)
        trials = []
        for decay in _WEIGHT_DECAYS:
            start = weights + _NUDGE * np.sign(weights)
            weights = _fit_weights(x[:split], y[:split], start, decay)
            predicted, _ = _output_and_jacobian(x[split:], weights)
            trials.append((((predicted - y[split:]) ** 2).sum(), decay, weights))
        _, decay, weights = min(trials, key=lambda trial: trial[0])

        hidden, output = np.split(_fit_weights(x, y, weights, decay), [-nodes - 1])
        output = spread * output  # back to the unit of the values
        output[-1] += mean
        tables = {"ranges": ranges, "hidden": hidden.reshape(nodes, -1), "output": output}
        return cls.model_validate({key: array.tolist() for key, array in tables.items()})


def _with_bias_column(layer: np.ndarray) -> np.ndarray:
    return np.column_stack([layer, np.ones(len(layer))])


def _scaled(inputs: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Clip and scale each input to run from −1 to 1, and add a column of ones for the biases."""
    low, high = ranges.T
    return _with_bias_column((2 * inputs.clip(low, high) - low - high) / (high - low + 1e-12))


def _output_and_jacobian(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The output [row], and its derivatives [row, weight]. The hidden weights come first."""
    nodes = weights.size // (x.shape[1] + 1)
    hidden, output = np.split(weights, [-nodes - 1])
    layer = _with_bias_column(np.tanh(x @ hidden.reshape(nodes, -1).T))
    by_hidden = ((1 - layer**2) * output)[:, :-1, None] * x[:, None]
    return layer @ output, np.column_stack([by_hidden.reshape(len(x), -1), layer])


def _fit_weights(x: np.ndarray, y: np.ndarray, weights: np.ndarray, decay: float) -> np.ndarray:
    """Minimise mean(error²) + decay × Σ weight², starting from the given weights."""
    penalty = np.sqrt(decay * len(y))
    return least_squares(
        lambda trial: np.append(_output_and_jacobian(x, trial)[0] - y, penalty * trial),
        weights,
        lambda trial: np.vstack([_output_and_jacobian(x, trial)[1], penalty * np.eye(trial.size)]),
        method="lm",
        x_scale=1.0,
        ftol=1e-4,
        max_nfev=_MAX_EVALUATIONS,
    ).x
