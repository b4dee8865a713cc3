"""The functions exp, log, sin and cos to float32's precision, in plain arithmetic.

The C library's versions take one lane at a time, whereas these vectorise. Each reduces its argument
to a small range, and then sums a Taylor series. A test compares them with XLA's.
"""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax


def _polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """The polynomial with those coefficients, lowest power first, by Horner's rule."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def exp(x: Array) -> Array:
    """The exponential, as 2ⁿ exp(r) with |r| ≤ ln 2 / 2. x is clipped to float32's range."""
    x = jnp.clip(x, -87, 88)
    exponent = jnp.floor(x * (1 / math.log(2)) + 0.5)
    # ln 2 in two parts, the first of which multiplies exactly.
    reduced = x - exponent * 0.693359375 - exponent * (math.log(2) - 0.693359375)
    # 2ⁿ is built from its bits: a float32 has an exponent biased by 127, above 23 other bits.
    scale = lax.bitcast_convert_type((exponent.astype(jnp.int32) + 127) << 23, jnp.float32)
    return scale * _polynomial(reduced, [1 / math.factorial(n) for n in range(8)])


def log(x: Array) -> Array:
    """The natural logarithm of a positive, normal float32.

    With x = 2ⁿ m and √½ ≤ m < √2, it is n ln 2 + 2 artanh((m − 1) / (m + 1)).
    """
    bits = lax.bitcast_convert_type(x, jnp.int32)
    exponent = (bits - 0x3F3504F3) >> 23  # the bits of √½
    reduced = lax.bitcast_convert_type(bits - (exponent << 23), jnp.float32)
    ratio = (reduced - 1) / (reduced + 1)
    return exponent * math.log(2) + ratio * _polynomial(ratio**2, [2 / n for n in (1, 3, 5, 7, 9)])


def sin(x: Array) -> Array:
    """The sine, as (−1)ⁿ sin(x − n π). π is in two parts, of which the first multiplies exactly."""
    half_turns = jnp.floor(x * (1 / math.pi) + 0.5)
    reduced = x - half_turns * 3.140625 - half_turns * (math.pi - 3.140625)
    sine = reduced * _polynomial(
        reduced**2, [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)]
    )
    return jnp.where(half_turns.astype(jnp.int32) & 1 == 0, sine, -sine)


def cos(x: Array) -> Array:
    return sin(x + math.pi / 2)


@jax.jit
def reverse_bits(x: Array) -> Array:
    """A uint32 with its bits reversed. `lowering` knows it by name, and uses LLVM's version."""
    for shift, mask in (1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF):
        x = (x & mask) << shift | x >> shift & mask
    return x << 16 | x >> 16


BY_PRIMITIVE: dict[str, Callable[[Array], Array]] = {f.__name__: f for f in (exp, log, sin, cos)}
