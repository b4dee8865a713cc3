"""A bounding volume hierarchy, and the search for the nearest leaf that a ray hits.

The tree is binary and complete: node n has the children 2n and 2n + 1, and the root is 1. So a ray
needs no stack, only its trail: an integer with one bit for each level, set where a sibling is still
to be visited. The search must run in the ray kernel, so no library's tree can serve.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.tree import array_module, is_traced
from heliant.geometry.lanes import look_up, when
from heliant.geometry.surfaces.surface import MISS


class _HasDistance(Protocol):
    """A leaf's hit, of any type that gives its distance along the ray."""

    @property
    def distance(self) -> Array: ...


F = TypeVar("F", bound=_HasDistance)
_Cursor = tuple[Array, Array]  # a node, and the trail that led to it

# Steps through the boxes between two tests of a leaf. With more, the rays of a packet that have
# reached a leaf wait for the others. With fewer, each test of a leaf serves fewer rays.
_DESCENTS = 2
_OUT_OF_REACH = 1e9  # m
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


def boxes(corners: Any) -> Any:
    """`boxes_between` for leaves with those points, as [leaf, corner, axis]."""
    return boxes_between(corners.min(axis=1), corners.max(axis=1))


def boxes_between(low: Any, high: Any) -> Any:
    """The bounding boxes [node, child, low or high, axis] of leaves with those [leaf, axis] bounds.

    Row 0 is padding, as there is no node 0.
    """
    xp = array_module(low, high)
    low, high = lax.stop_gradient((low, high)) if is_traced((low, high)) else (low, high)
    levels = []
    while len(low) > 1:
        levels.append(xp.stack([low, high], axis=1))
        low, high = xp.minimum(low[::2], low[1::2]), xp.maximum(high[::2], high[1::2])
    return xp.concatenate([levels[-1], *levels[::-1]]).reshape(-1, 2, 2, low.shape[-1])


def without_repeats(nodes: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Moves out of reach, in place, the box of each leaf that only repeats its sibling."""
    nodes[len(nodes) // 2 :][order[::2] == order[1::2], 1] = _OUT_OF_REACH
    return nodes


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

    def descend(cursor: _Cursor, limit: Array) -> _Cursor:
        """Goes to the nearer child that the ray enters, or else to the next sibling."""
        node, trail = cursor
        left, right = (enter(box, limit) for box in look_up(nodes, node))
        # Each comparison supplies the lowest bit: which child, and whether both are entered.
        near_child = 2 * node + (right < left)
        child_trail = 2 * trail + (jnp.maximum(left, right) < MISS)
        enters_any = jnp.minimum(left, right) < MISS
        sibling, sibling_trail = _backtrack(node, trail)
        next_node = jnp.where(enters_any, near_child, sibling)
        return next_node, jnp.where(enters_any, child_trail, sibling_trail)

    def is_unfinished(state: tuple[_Cursor, F]) -> Array:
        (node, _), _ = state
        return node > 0

    def visit(state: tuple[_Cursor, F]) -> tuple[_Cursor, F]:
        cursor, best = state
        for _ in range(_DESCENTS):
            cursor = when(is_branch(cursor), partial(descend, cursor, best.distance), cursor)
        node, trail = cursor
        return when(
            node >= leaves,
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
