"""Stands a few solved points in for many, by interpolating between them."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Numbers, Tree

_EXACT = 1e-10  # the smoothing that only keeps the system regular


@partial(jax.jit, static_argnames="count")
def anchored(features: Array, count: int, spread: Array | None = None) -> tuple[Array, Array]:
    """The points to solve, and each point's weights on them. `features` is [point, feature].

    The first is the most typical, and each next one is the farthest from those before. So the
    outliers, which limit a string, are solved and not guessed. The weights are those of a cubic
    spline with a linear part, so whatever is linear in the features comes out exactly. If it is
    given, `spread` takes the place of the features in choosing the points.
    """
    fixed = lax.stop_gradient(features if spread is None else spread)

    def pick(nearest: Array, _: None) -> tuple[Array, Array]:
        chosen = nearest.argmax()
        return jnp.minimum(nearest, ((fixed - fixed[chosen]) ** 2).sum(axis=1)), chosen

    first = ((fixed - fixed.mean(axis=0)) ** 2).sum(axis=1).argmin()
    _, others = lax.scan(pick, ((fixed - fixed[first]) ** 2).sum(axis=1), length=count - 1)
    anchors = jnp.append(first, others)

    return anchors, Interpolant.through(features[anchors], jnp.eye(count))(features)


class Interpolant(Tree):
    """A cubic radial spline with a linear part."""

    points: Array
    coefficients: Array

    @staticmethod
    @jax.jit
    def through(points: Array, values: Array, smoothing: float = _EXACT) -> "Interpolant":
        """They are [point, feature] and [point, value]. `smoothing` lets it miss noisy values."""
        system = _system(points, smoothing)
        padded = jnp.pad(values, ((0, len(system) - len(points)), (0, 0)))
        return Interpolant(points, jnp.linalg.solve(system, padded))

    @jax.jit
    def leave_one_out(self, smoothing: float = _EXACT) -> Array:
        """Each point's value less what the others predict there, by Rippa's formula."""
        count = len(self.points)
        diagonal = jnp.diag(jnp.linalg.inv(_system(self.points, smoothing)))[:count]
        return self.coefficients[:count] / diagonal[:, None]

    def __call__(self, features: Array) -> Array:
        return _terms(self.points, features) @ self.coefficients


def _system(points: Array, smoothing: float) -> Array:
    count, terms = len(points), _terms(points, points)
    linear = terms[:, count:]
    # The small terms settle points that coincide, and features that do not vary.
    slack = -smoothing * jnp.diag(jnp.arange(linear.shape[1]) > 0)
    return jnp.block([[terms[:, :count] + smoothing * jnp.eye(count), linear], [linear.T, slack]])


def _terms(points: Array, features: Array) -> Array:
    cubic = ((features[..., None, :] - points) ** 2).sum(axis=-1) ** 1.5
    return jnp.concatenate([cubic, jnp.ones_like(cubic[..., :1]), features - points[0]], axis=-1)


def on_grid(axes: Sequence[Numbers], table: Array, point: Array) -> Array:
    """Linear between the grid's nodes, and level beyond them."""
    ends = []
    for axis, x in zip(axes, point, strict=True):
        place = jnp.interp(x, axis, jnp.arange(axis.size, dtype=float)) if axis.size > 1 else 0 * x
        low = jnp.minimum(place.astype(int), max(axis.size - 2, 0))
        ends.append([(low, 1 + low - place), (low + 1, place - low)][: axis.size])
    corners = (zip(*corner, strict=True) for corner in itertools.product(*ends))
    return jnp.stack([math.prod(weights) * table[index] for index, weights in corners]).sum(axis=0)
