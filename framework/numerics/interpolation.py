"""Interpolation in several dimensions, so that a few solved points can stand in for many.

Scattered points use cubic radial basis functions, and grids use multilinear interpolation. SciPy
has both, but these must be differentiable. A point's coordinates are called its *features*.
Distances mix them, so the caller scales them to comparable sizes.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Numbers, Tree
from heliant.numerics.jit import jit

_MIN_SMOOTHING = 1e-10  # only keeps the linear system from being singular


@partial(jit, static_argnames="count")
def farthest_point_weights(
    features: Array, count: int, spread: Array | None = None
) -> tuple[Array, Array]:
    """Chooses `count` points to solve by farthest-point sampling, and weights the rest on them.

    `features` is [point, feature]. It returns the chosen points' indices, and the weights of an
    `Interpolant` through them as [point, chosen]. The first is the nearest to the mean, and each
    next one is the farthest from those before. So the outliers, which limit a string, are solved
    and not guessed. If it is given, `spread` takes the place of the features in choosing.
    """
    coordinates = lax.stop_gradient(features if spread is None else spread)

    def squared_distances(point: Array) -> Array:
        return ((coordinates - point) ** 2).sum(axis=1)

    def choose_farthest(to_nearest_chosen: Array, _: None) -> tuple[Array, Array]:
        farthest = to_nearest_chosen.argmax()
        return jnp.minimum(to_nearest_chosen, squared_distances(coordinates[farthest])), farthest

    first = squared_distances(coordinates.mean(axis=0)).argmin()
    _, others = lax.scan(choose_farthest, squared_distances(coordinates[first]), length=count - 1)
    chosen = jnp.append(first, others)
    return chosen, Interpolant.through(features[chosen], jnp.eye(count))(features)


class Interpolant(Tree):
    """A cubic radial basis function with a linear part (a polyharmonic spline).

        s(x) = Σᵢ cᵢ |x − xᵢ|³ + a + b·(x − x₀),  with  Σᵢ cᵢ = 0  and  Σᵢ cᵢ xᵢ = 0.

    Whatever is linear in the features comes out exactly.
    """

    points: Array  # [point, feature]: the xᵢ
    coefficients: Array  # [term, value]: the cᵢ, then a, then b

    @staticmethod
    @jit
    def through(points: Array, values: Array, smoothing: float = _MIN_SMOOTHING) -> "Interpolant":
        """The interpolant of `values[point, value]` at `points[point, feature]`.

        A larger `smoothing` lets it miss noisy values.
        """
        system = _collocation_matrix(points, smoothing)
        padded = jnp.pad(values, ((0, len(system) - len(points)), (0, 0)))
        return Interpolant(points, jnp.linalg.solve(system, padded))

    @jit
    def leave_one_out(self, smoothing: float = _MIN_SMOOTHING) -> Array:
        """The leave-one-out errors: each value less what the other points predict for it.

        It is Rippa's formula, cᵢ / (M⁻¹)ᵢᵢ with M the collocation matrix, so needs no refitting.
        """
        count = len(self.points)
        diagonal = jnp.diag(jnp.linalg.inv(_collocation_matrix(self.points, smoothing)))[:count]
        return self.coefficients[:count] / diagonal[:, None]

    def __call__(self, features: Array) -> Array:
        return _basis_functions(self.points, features) @ self.coefficients


def _collocation_matrix(points: Array, smoothing: float) -> Array:
    """The matrix [[Φ + λI, P], [Pᵀ, −λJ]] of the equations for the coefficients.

    Φ holds the cubic terms at the points, P the linear ones, and λ is the smoothing. J is the
    identity without its entry for the constant. λ keeps the matrix regular where points coincide,
    or where a feature does not vary.
    """
    count, terms = len(points), _basis_functions(points, points)
    linear = terms[:, count:]
    slack = -smoothing * jnp.diag(jnp.arange(linear.shape[1]) > 0)
    return jnp.block([[terms[:, :count] + smoothing * jnp.eye(count), linear], [linear.T, slack]])


def _basis_functions(points: Array, features: Array) -> Array:
    """The terms |x − xᵢ|³, 1 and x − x₀ at `features[..., feature]`, as [..., term]."""
    cubic = ((features[..., None, :] - points) ** 2).sum(axis=-1) ** 1.5
    return jnp.concatenate([cubic, jnp.ones_like(cubic[..., :1]), features - points[0]], axis=-1)


def on_grid(axes: Sequence[Numbers], table: Array, point: Array) -> Array:
    """Multilinear interpolation of `table` at one point. Beyond the grid, the edge's value holds.

    `axes` are the rising nodes along the table's leading axes. An axis may have a single node.
    """
    neighbours = []  # for each axis, the index and the weight of each node beside the point
    for axis, x in zip(axes, point, strict=True):
        place = jnp.interp(x, axis, jnp.arange(axis.size, dtype=float)) if axis.size > 1 else 0 * x
        low = jnp.minimum(place.astype(int), max(axis.size - 2, 0))
        nodes = [(low, 1 + low - place)]
        if axis.size > 1:
            nodes.append((low + 1, place - low))
        neighbours.append(nodes)
    terms = []
    for corner in itertools.product(*neighbours):
        indices, weights = zip(*corner, strict=True)
        terms.append(math.prod(weights) * table[indices])
    return jnp.stack(terms).sum(axis=0)
