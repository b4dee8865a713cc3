"""The order in which to launch rays, so that those of a packet start side by side on the aperture.

Such rays pass through the same boxes and triangles of a mesh, which are then read once for all of
them. The rays themselves are those of `sampling`, so the order changes no result.

In two dimensions Sobol's points are a (0, m, 2)-net: an aligned block of 4ⁿ points has one in each
square of a 2ⁿ × 2ⁿ grid, and Owen's scramble keeps that. So a block of rays is launched square by
square along Morton's Z-shaped curve, with one ray of each replicate to a square. The ray in a given
square is found by undoing the scramble, and then Sobol's linear map. This use of them is our own.

A ray's *place* is its turn in that order. A *cell* is one of the 32 × 32 coarse squares of the
aperture that `sampling` uses, and has nothing to do with the solar cell. *Digits* are the binary
digits of a coordinate from 0 to 1, so each further one halves the side of a square.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import REPLICATES
from heliant.geometry.lanes import look_up
from heliant.solvers.optics import sampling
from heliant.solvers.optics.sampling import CELL_DIGITS, REPLICATE_BITS

# `sampling` already orders the rays by the cells of a coarse grid. This divides each cell by up to
# so many more binary digits along each side.
_MAX_DIGITS = 5
_CELL_BITS = 2 * CELL_DIGITS  # the low bits of a point's index, which name its cell


def ray_number(place: Array, first: Array, last: Array, keys: Array) -> Array:
    """The ray to launch in that place. It permutes the numbers from `first` up to `last`."""
    digits = _digits_of_block(place, first, last)
    replicate, index = place & (REPLICATES - 1), place >> REPLICATE_BITS
    within_block = index & ((1 << _CELL_BITS + 2 * digits) - 1)
    cell, square = within_block >> 2 * digits, within_block & ((1 << 2 * digits) - 1)

    # Any one point of the cell will do as a start, from which to move to the wanted square.
    start = index - within_block + cell
    point, key = sampling.sobol_point(start), look_up(keys, replicate)
    moves = []
    for axis in 0, 1:
        wanted = _coordinate(square << 2 * (_MAX_DIGITS - digits), axis)
        move = _move_to(wanted, point[axis], key[axis])
        moves.append(move & ((1 << digits) - 1))
    return (start ^ look_up(_index_changes(), digits, *moves)) << REPLICATE_BITS | replicate


def _digits_of_block(place: Array, first: Array, last: Array) -> Array:
    """The digits by which the largest aligned block around that place can divide a cell."""
    digits = jnp.zeros_like(place)
    for trial in range(1, _MAX_DIGITS + 1):
        size = REPLICATES << _CELL_BITS + 2 * trial
        begin = place & -size
        digits = jnp.where((begin >= first) & (last - begin >= size), trial, digits)
    return digits


def _coordinate(square: Array, axis: int) -> Array:
    """One coordinate of a place on Morton's curve, with its digits reversed as in `sampling`."""
    coordinate = jnp.zeros_like(square)
    for digit, bit in enumerate(range(2 * _MAX_DIGITS - 2 + axis, -1, -2)):
        coordinate |= (square >> bit & 1) << digit
    return coordinate


def _move_to(wanted: Array, coordinate: Array, key: Array) -> Array:
    """The digits to flip after the cell's, so that the scramble turns them into the `wanted` ones.

    A scrambled digit depends only on that digit and those before it, so they are settled in turn.
    """
    target, moved = wanted.astype(jnp.uint32) << CELL_DIGITS, coordinate
    for digit in range(CELL_DIGITS, CELL_DIGITS + _MAX_DIGITS):
        moved ^= (sampling.scramble(moved, key) ^ target) & np.uint32(1 << digit)
    return ((moved ^ coordinate) >> CELL_DIGITS).astype(jnp.int32)


@cache
def _index_changes() -> np.ndarray:
    """The bits of an index to flip, as [digits, digits to flip in x, digits to flip in y]."""
    table = np.zeros((_MAX_DIGITS + 1, 2**_MAX_DIGITS, 2**_MAX_DIGITS), np.int32)
    flips = np.zeros((1, 2), np.uint32)  # of x and y, for each change of the bits above the cell's
    for numbers in sampling.by_cell()[_CELL_BITS : _CELL_BITS + 2 * _MAX_DIGITS, :2]:
        flips = np.vstack([flips, flips ^ numbers >> CELL_DIGITS])
    for digits in range(_MAX_DIGITS + 1):
        x, y = (flips[: 4**digits] & 2**digits - 1).T
        table[digits, x, y] = np.arange(4**digits) << _CELL_BITS
    return table
