"""Functions to float32's precision in plain arithmetic. The C library's take one lane at a time."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax


def _polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def exp(x: Array) -> Array:
    x = jnp.clip(x, -87, 88)
    twos = jnp.floor(x * (1 / math.log(2)) + 0.5)
    # ln 2 in two parts, the first of which multiplies exactly.
    rest = x - twos * 0.693359375 - twos * (math.log(2) - 0.693359375)
    scale = lax.bitcast_convert_type(twos.astype(jnp.int32) + 127 << 23, jnp.float32)
    return scale * _polynomial(rest, [1 / math.factorial(n) for n in range(8)])


def log(x: Array) -> Array:
    """Of a positive, normal number."""
    bits = lax.bitcast_convert_type(x, jnp.int32)
    twos = bits - 0x3F3504F3 >> 23  # the bits of √½
    rest = lax.bitcast_convert_type(bits - (twos << 23), jnp.float32)
    ratio = (rest - 1) / (rest + 1)
    return twos * math.log(2) + ratio * _polynomial(ratio**2, [2 / n for n in (1, 3, 5, 7, 9)])


def sin(x: Array) -> Array:
    half_turns = jnp.floor(x * (1 / math.pi) + 0.5)
    rest = x - half_turns * 3.140625 - half_turns * (math.pi - 3.140625)
    sine = rest * _polynomial(rest**2, [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)])
    return jnp.where(half_turns.astype(jnp.int32) & 1 == 0, sine, -sine)


def cos(x: Array) -> Array:
    return sin(x + math.pi / 2)


@jax.jit
def reverse_bits(x: Array) -> Array:
    """Of a uint32. The compiler knows it by name, and has the processor do it."""
    for shift, mask in (1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF):
        x = (x & mask) << shift | x >> shift & mask
    return x << 16 | x >> 16


BY_PRIMITIVE: dict[str, Callable[[Array], Array]] = {f.__name__: f for f in (exp, log, sin, cos)}
