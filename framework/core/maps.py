"""Maps on rectangular grids: bin areas, overlaps, and conservative (area-weighted) regridding.

A map is indexed `[..., x, y]` and holds the mean over each bin. Lengths may be in any one unit.
All of it is written in JAX, so that it can be differentiated by the bins' edges too.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Number

Edges = tuple[Array, Array]  # of the bins, along x and along y
Symmetry = tuple[bool, bool]  # whether a map is the same with x negated, and with y


def even_edges(width: Number, bins: int) -> Array:
    """The edges of equal bins across a centred width."""
    return width * jnp.linspace(-0.5, 0.5, bins + 1)


def bin_areas(edges: Edges) -> Array:
    """The area of each bin, as [x, y]."""
    return jnp.outer(jnp.diff(edges[0]), jnp.diff(edges[1]))


def average_onto(values: Array, source: Edges, target: Edges) -> Array:
    """The mean of `values[..., x, y]` over each target bin, taking zero beyond the source."""
    along_x, along_y = (_overlap_weights(old, new) for old, new in zip(source, target, strict=True))
    return along_x @ values @ along_y.T


def integral_onto(values: Array, source: Edges, target: Edges) -> Array:
    """The integral of `values[..., x, y]` over each target bin, which may have no width."""
    along_x, along_y = (_overlaps(old, new) for old, new in zip(source, target, strict=True))
    return along_x @ values @ along_y.T


def mirrored_mean(maps: Array, symmetry: Symmetry) -> Array:
    """The mean of `maps[..., x, y]` and its mirror images."""
    if symmetry[0]:
        maps = (maps + maps[..., ::-1, :]) / 2
    if symmetry[1]:
        maps = (maps + maps[..., ::-1]) / 2
    return maps


def profile(levels: Sequence[Number], bins: int) -> Array:
    """Interpolates `levels` linearly to the centres of equal bins.

    The levels stand at even steps, from the first edge of the bins to the last.
    """
    centres = (jnp.arange(bins) + 0.5) / bins
    return jnp.interp(centres, jnp.linspace(0, 1, len(levels)), jnp.array(levels))


def shares_within(edges: Array, centres: Array, width: Number) -> Array:
    """The share of each bin within each window of that width and centre, as [window, bin]."""
    ends = jnp.clip(edges, (centres - width / 2)[:, None], (centres + width / 2)[:, None])
    return jnp.diff(ends) / jnp.diff(edges)


def disc_shares(edges: Edges) -> Array:
    """The share of each bin, as [x, y], within the ellipse that touches a centred map's sides.

    The map is scaled to make that the unit disc. The disc's area within the rectangle from the
    origin to a corner (x, y) of a bin is, for positive x and y,

        A = c y + F(x) − F(c),  with  c = min(x, √(1 − y²))  and  F(t) = ∫₀ᵗ √(1 − u²) du.

    A is odd in x and in y, and its second difference is the exact area within each bin.
    """
    x, y = (jnp.clip(lax.stop_gradient(axis / axis[-1]), -1, 1) for axis in edges)

    def under_arc(t: Array) -> Array:
        return (t * jnp.sqrt(1 - t**2) + jnp.arcsin(t)) / 2

    crossing = jnp.minimum(jnp.abs(x)[:, None], jnp.sqrt(1 - y**2))
    to_corner = crossing * jnp.abs(y) + under_arc(jnp.abs(x))[:, None] - under_arc(crossing)
    areas = jnp.diff(jnp.diff(to_corner * jnp.outer(jnp.sign(x), jnp.sign(y)), axis=0), axis=1)
    return jnp.clip(areas / bin_areas((x, y)), 0, 1)


def _overlap_weights(source: Array, target: Array) -> Array:
    """The share of each target bin that each source bin covers, as [target, source]."""
    return _overlaps(source, target) / jnp.diff(target)[:, None]


def _overlaps(source: Array, target: Array) -> Array:
    """The length that each target bin shares with each source bin, as [target, source]."""
    # The length of each source bin that lies left of each target edge. Differences of it
    # conserve the integral, and its gradient, even where edges of the two grids coincide.
    left = jnp.maximum(target[:, None] - source[None, :], 0.0)
    covered = left[:, :-1] - left[:, 1:]
    return jnp.diff(covered, axis=0)
