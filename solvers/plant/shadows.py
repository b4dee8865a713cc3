"""The shadows that a tracker's eight nearest neighbours cast on each of its lenses.

All trackers are equal, parallel rectangles on level ground, and the sun is a point. So a
neighbour's shadow is the same rectangle, shifted in the tracker's plane. Lengths are in metres,
vectors are (east, north, up), and a tracker's x runs across it and its y up it.
"""

import itertools
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, Numbers

_Lit = TypeVar("_Lit", np.ndarray, Array)

# [neighbour, east or north], in pitches
NEIGHBOURS = np.array([step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)])
# Two trackers share a plane if they are this near to it, as a share of the distance between them.
# It is 3°, so that the tested positions of the sun do not step over the moment when they meet.
_COPLANAR_SHARE = 0.05
_MIN_OVERLAP = 0.01  # of a tracker's size, so that trackers may stand edge to edge


def field_positions(trackers: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The kinds of position in a field: its corners, its edges and its inside.

    It returns whether each [position, neighbour] exists, and each position's share of the trackers.
    """

    def along_row(count: int) -> list[tuple[set[int], int]]:
        """The steps that stay in a row from its ends and its inside, each with its trackers."""
        if count == 1:
            return [({0}, 1)]
        ends = [({0, 1}, 1), ({-1, 0}, 1)]
        return ends if count == 2 else [*ends, ({-1, 0, 1}, count - 2)]

    has_neighbour, counts = [], []
    for east_steps, columns in along_row(trackers[0]):
        for north_steps, rows in along_row(trackers[1]):
            has_neighbour.append([i in east_steps and j in north_steps for i, j in NEIGHBOURS])
            counts.append(columns * rows)
    return np.array(has_neighbour), np.array(counts) / np.prod(trackers)


def shadow_centres(sun: Array, axes: Array, pitch: tuple[Number, Number]) -> tuple[Array, Array]:
    """The centre of each neighbour's shadow in the tracker's plane, and whether it casts one.

    In the tracker's frame, a neighbour at d has its shadow at d − (d_z / s_z) s, where s points to
    the sun. It casts one only if it stands in front of the plane.
    """
    offsets = (NEIGHBOURS * jnp.array(pitch)) @ axes[:, :2].T
    to_sun = axes @ sun
    distance = offsets[:, 2] / jnp.maximum(to_sun[2], 1e-6)  # along the sun's rays
    return offsets[:, :2] - distance[:, None] * to_sun[:2], distance > 1e-9


def collide(
    axes: Numbers,
    pitch: tuple[Number, Number],
    size: tuple[Number, Number],
    trackers: tuple[int, int],
) -> Array:
    """Whether neighbours overlap in one plane, at any of the `axes[step, x y z, vector]`."""
    exists = field_positions(trackers)[0].any(axis=0)
    on_ground = NEIGHBOURS[exists] * jnp.array(pitch)
    offsets = jnp.abs(jnp.einsum("ng,sag->sna", on_ground, axes[:, :, :2]))
    is_coplanar = offsets[..., 2] < _COPLANAR_SHARE * jnp.linalg.norm(on_ground, axis=1)
    overlaps = (offsets[..., :2] < (1 - _MIN_OVERLAP) * jnp.array(size)).all(axis=-1)
    return (is_coplanar & overlaps).any()


def by_module(lit: _Lit, modules: tuple[int, int], lenses: tuple[int, int]) -> _Lit:
    """Rearranges a tracker's lenses from [y, x] to [module, lens], both counted row by row."""
    across, up = modules
    return lit.reshape(up, lenses[1], across, lenses[0]).swapaxes(1, 2).reshape(across * up, -1)


def lit_shares(
    centres: Array, casts: Array, size: tuple[Number, Number], counts: tuple[int, int]
) -> Array:
    """The lit share of each lens as [y, x], on a tracker of that size with that many lenses.

    Shadows that meet on one lens are taken as independent, so their lit shares multiply.
    """

    def covered(axis: int) -> Array:
        """The share of each [neighbour, lens]'s width that the shadow spans along one axis."""
        count = counts[axis]
        start = centres[:, axis, None] / size[axis] * count  # the shadow's edge, in lenses
        lens = np.arange(count)
        return jnp.clip(start + count - lens, 0, 1) - jnp.clip(start - lens, 0, 1)

    shaded = covered(1)[:, :, None] * covered(0)[:, None]
    return (1 - jnp.where(casts[:, None, None], shaded, 0)).prod(axis=0)
