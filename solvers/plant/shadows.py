"""The shadows of a tracker's eight nearest neighbours, on each of its lenses."""

import itertools
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number

Lit = TypeVar("Lit", np.ndarray, Array)

NEIGHBOURS = np.array([own for own in itertools.product((-1, 0, 1), repeat=2) if any(own)])


def places(trackers: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Corners, edges and the inside: which neighbours each has, and its share of the field."""

    def along(count: int) -> list[tuple[set[int], int]]:
        ends = [({0, 1}, 1), ({-1, 0}, 1), ({-1, 0, 1}, count - 2)]
        return [({0}, 1)] if count == 1 else ends[: 2 + (count > 2)]

    kinds = list(itertools.product(*map(along, trackers)))
    has = [[i in x and j in y for i, j in NEIGHBOURS] for (x, _), (y, _) in kinds]
    return np.array(has), np.array([m * n for (_, m), (_, n) in kinds]) / np.prod(trackers)


def shifts(sun: Array, axes: Array, pitch: tuple[Number, Number]) -> tuple[Array, Array]:
    """Where each neighbour's shadow is centred in the tracker's plane, and whether it casts one."""
    offsets = (NEIGHBOURS * jnp.array(pitch)) @ axes[:, :2].T
    towards = axes @ sun
    reach = offsets[:, 2] / jnp.maximum(towards[2], 1e-6)
    return offsets[:, :2] - reach[:, None] * towards[:2], reach > 1e-9


def by_module(lit: Lit, modules: tuple[int, int], lenses: tuple[int, int]) -> Lit:
    """A tracker's lenses, from [y, x] to [module, lens]. Both are counted row by row."""
    across, up = modules
    return lit.reshape(up, lenses[1], across, lenses[0]).swapaxes(1, 2).reshape(across * up, -1)


def on_lenses(
    centres: Array, casts: Array, size: tuple[Number, Number], counts: tuple[int, int]
) -> Array:
    """The lit share of each, as [y, x]. Shadows that meet on one lens are taken as independent."""

    def covered(axis: int) -> Array:
        start, count = centres[:, axis, None] / size[axis] * counts[axis], counts[axis]
        lens = np.arange(count)
        return jnp.clip(start + count - lens, 0, 1) - jnp.clip(start - lens, 0, 1)

    return (1 - casts[:, None, None] * covered(1)[:, :, None] * covered(0)[:, None]).prod(axis=0)
