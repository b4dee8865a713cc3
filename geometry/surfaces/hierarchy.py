"""A bounding volume hierarchy, and the search for the nearest leaf that a ray hits.

The tree is binary and complete: node n has the children 2n and 2n + 1, and the root is 1. So a ray
needs no stack, only its trail: an integer with one bit for each level, set where a sibling is still
to be visited. The search must run in the ray kernel, so no library's tree can serve.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.geometry.lanes import look_up, when
from heliant.geometry.surfaces.surface import MISS


class _HasDistance(Protocol):
    """A leaf's hit, of any type that gives its distance along the ray."""

    @property
    def distance(self) -> Array: ...


F = TypeVar("F", bound=_HasDistance)
_Cursor = tuple[Array, Array]  # a node, and the trail that led to it

_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127  # of an IEEE 754 float32


def filling(count: int) -> np.ndarray:
    """The item in each leaf, with repeats spread evenly to make a power of two."""
    leaves = max(1 << (count - 1).bit_length(), 2)
    return np.arange(leaves) * count // leaves


def spatial_order(centres: np.ndarray) -> np.ndarray:
    """The item in each leaf, when each node is split at the median of its longest side."""
    order = filling(len(centres))
    for level in range(order.size.bit_length() - 1):
        order = order.reshape(2**level, -1)
        points = centres[order]
        axis = np.ptp(points, axis=1).argmax(axis=1)
        along = np.take_along_axis(points, axis[:, None, None], axis=2)[..., 0]
        order = np.take_along_axis(order, along.argsort(axis=1, kind="stable"), axis=1)
    return order.ravel()


def boxes(corners: Array) -> Array:
    """The bounding boxes [node, child, low or high, axis] of leaves [leaf, corner, axis].

    Row 0 is padding, as there is no node 0.
    """
    low, high = lax.stop_gradient((corners.min(axis=1), corners.max(axis=1)))
    levels = []
    while len(low) > 1:
        levels.append(jnp.stack([low, high], axis=1))
        low, high = jnp.minimum(low[::2], low[1::2]), jnp.maximum(high[::2], high[1::2])
    return jnp.concatenate([levels[-1], *levels[::-1]]).reshape(-1, 2, 2, corners.shape[-1])


def nearest(
    nodes: Array,
    enter: Callable[[Array, Array], Array],
    improve: Callable[[Array, F], F],
    nothing: F,
) -> F:
    """The nearest hit among the leaves, or `nothing`, by a depth-first search, near child first.

    `enter(box, limit)` is the distance at which the ray enters a box, or MISS if it has not by
    `limit`. `improve(leaf, best)` returns the nearer of `best` and the hit in that leaf.
    """
    leaves = len(nodes)

    def is_branch(cursor: _Cursor) -> Array:
        node, _ = cursor
        return (node > 0) & (node < leaves)

    def to_next_leaf(cursor: _Cursor, limit: Array) -> _Cursor:
        def descend(cursor: _Cursor) -> _Cursor:
            node, trail = cursor
            left, right = (enter(box, limit) for box in look_up(nodes, node))
            # Each comparison supplies the lowest bit: which child, and whether both are entered.
            near_child = 2 * node + (right < left)
            child_trail = 2 * trail + (jnp.maximum(left, right) < MISS)
            enters_any = jnp.minimum(left, right) < MISS
            sibling, sibling_trail = _backtrack(node, trail)
            next_node = jnp.where(enters_any, near_child, sibling)
            return next_node, jnp.where(enters_any, child_trail, sibling_trail)

        return lax.while_loop(is_branch, descend, cursor)

    def is_unfinished(state: tuple[_Cursor, F]) -> Array:
        (node, _), _ = state
        return node > 0

    def visit(state: tuple[_Cursor, F]) -> tuple[_Cursor, F]:
        cursor, best = state
        node, trail = to_next_leaf(cursor, best.distance)
        return when(
            node > 0,
            lambda: (_backtrack(node, trail), improve(node - leaves, best)),
            ((node, trail), best),
        )

    root = jnp.int32(1), jnp.int32(1)
    _, best = lax.while_loop(is_unfinished, visit, (root, nothing))
    return best


def _backtrack(node: Array, trail: Array) -> tuple[Array, Array]:
    """The deepest sibling that is still to be visited. After the last, node 0."""
    # The exponent of the lowest set bit counts the levels to climb.
    lowest = (trail & -trail).astype(jnp.float32)
    levels = (lax.bitcast_convert_type(lowest, jnp.int32) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    return (node >> levels) ^ 1, (trail >> levels) ^ 1
