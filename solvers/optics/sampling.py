"""Randomised quasi-Monte Carlo: scrambled Sobol points, computed from a ray's number alone.

A ray is therefore the same in any batch and on any worker. Rays are dealt in turn to `REPLICATES`
independent scrambles, whose spread gives the standard error. SciPy's generator cannot run inside
the ray kernel, but a test checks that the unscrambled points are the same as SciPy's.

Each 1024 points of a replicate put one in every cell of a 32 × 32 grid over the aperture. They are
taken cell by cell, so that the rays of a packet start together and mostly meet the same faces. That
order is our own.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import REPLICATES
from heliant.geometry.lanes import look_up
from heliant.solvers.optics.ray_kernel.elementary_functions import reverse_bits

DIMENSIONS = 6
REPLICATE_BITS = REPLICATES.bit_length() - 1  # the low bits of a ray's number, naming its replicate
CELL_DIGITS = 5  # leading binary digits of each of the first two dimensions, which name the cell
_LOW_BITS, _HIGH_BITS = 13, 14  # of a point's index, each looked up in a table

# For each dimension after the first: a primitive polynomial's inner coefficients, and the
# starting direction numbers of Joe and Kuo.
_GENERATORS = (0, (1,)), (1, (1, 3)), (1, (1, 3, 1)), (2, (1, 1, 1)), (1, (1, 1, 3, 3))


@cache
def direction_numbers() -> np.ndarray:
    """Sobol's direction numbers as [bit, dimension], from his recurrence.

    Their binary digits are reversed: the first digit after the point is the lowest bit.
    """
    columns = [[1] * 32]
    for coefficients, start in _GENERATORS:
        degree, m = len(start), list(start)
        for i in range(degree, 32):
            value = m[i - degree] ^ (m[i - degree] << degree)
            for k in range(1, degree):
                value ^= (coefficients >> (degree - 1 - k) & 1) * (m[i - k] << k)
            m.append(value)
        columns.append(m)
    mirrored = [[int(f"{m:0{i + 1}b}"[::-1], 2) for i, m in enumerate(ms)] for ms in columns]
    return np.array(mirrored, np.uint32).T


@cache
def by_cell() -> np.ndarray:
    """Direction numbers for the same points, in which an index's low bits name the cell."""
    numbers = direction_numbers().copy()
    for bit in range(2 * CELL_DIGITS):  # Gauss-Jordan elimination, modulo 2
        dimension, digit = bit % 2, CELL_DIGITS - 1 - bit // 2
        pivot = bit + int((numbers[bit:, dimension] >> digit & 1).argmax())
        numbers[[bit, pivot]] = numbers[[pivot, bit]]
        others = (numbers[:, dimension] >> digit & 1 == 1) & (np.arange(len(numbers)) != bit)
        numbers[others] ^= numbers[bit]
    return numbers


@cache
def _points(first_bit: int, bits: int) -> np.ndarray:
    """The term that those bits of an index add to its point, by XOR, as [digits, dimension]."""
    points = np.zeros((1, DIMENSIONS), np.uint32)
    for numbers in by_cell()[first_bit : first_bit + bits]:
        points = np.vstack([points, points ^ numbers])
    return points


def scrambles(seed: Array) -> Array:
    """The keys of the scrambles for one seed, as [replicate, dimension]."""
    places = np.arange(REPLICATES * DIMENSIONS, dtype=np.uint32).reshape(DIMENSIONS, REPLICATES)
    return mix(mix(seed) + places.T)


def sobol_point(index: Array) -> Array:
    """The unscrambled point with that index in its replicate, with its digits reversed."""
    low = look_up(_points(0, _LOW_BITS), index & (2**_LOW_BITS - 1))
    return low ^ look_up(_points(_LOW_BITS, _HIGH_BITS), index >> _LOW_BITS)


def uniforms(number: Array, keys: Array) -> list[Array]:
    """The scrambled Sobol point of one ray: `DIMENSIONS` numbers in (0, 1)."""
    point = sobol_point(number >> REPLICATE_BITS)
    scrambled = scramble(point, look_up(keys, number & (REPLICATES - 1)))
    # The digits that name the aperture's cell stay unscrambled, so that replicates share the cell.
    cell_digits = np.array([2**CELL_DIGITS - 1] * 2 + [0] * (DIMENSIONS - 2), np.uint32)
    return list(to_unit(reverse_bits((scrambled & ~cell_digits) | (point & cell_digits))))


def gaussians(number: Array, draw: Array, keys: Array) -> tuple[Array, Array]:
    """Two independent standard normal numbers for one draw of one ray, by Box and Muller."""
    first = _hash(number, draw, keys)
    radius = jnp.sqrt(-2 * jnp.log(to_unit(first)))
    angle = 2 * jnp.pi * to_unit(mix(first + number.astype(jnp.uint32)))
    return radius * jnp.cos(angle), radius * jnp.sin(angle)


def uniform(number: Array, draw: Array, keys: Array) -> Array:
    """A pseudo-random number in (0, 1) for one draw of one ray."""
    return to_unit(_hash(number, draw, keys))


def _hash(number: Array, draw: Array, keys: Array) -> Array:
    return mix(mix(number.astype(jnp.uint32) ^ keys[0, 0]) + draw.astype(jnp.uint32))


def mix(x: Array) -> Array:
    """A 32-bit hash, in which shifts and odd multipliers spread each bit over all the others.

    The constants are those of Wellons's "lowbias32".
    """
    x = (x ^ x >> 16) * np.uint32(0x7FEB352D)
    x = (x ^ x >> 15) * np.uint32(0x846CA68B)
    return x ^ x >> 16


def to_unit(x: Array) -> Array:
    """The top 23 bits of a uint32, as a float32 strictly between 0 and 1."""
    return ((x >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


def scramble(x: Array, key: Array) -> Array:
    """Owen's scramble by hashing: each digit is flipped by a function of the lower ones.

    It is Vegdahl's improvement of the Laine-Karras hash.
    """
    x = (x ^ x * np.uint32(0x3D20ADEA)) + key
    x = x * (key >> 16 | 1)
    x = x ^ x * np.uint32(0x05526C56)
    return x ^ x * np.uint32(0x53A22864)
