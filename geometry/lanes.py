"""Arithmetic that is safe for one ray in one SIMD lane of the ray kernel.

The rays of a packet run together (single instruction, multiple data: SIMD), so each also computes
the branches that only its neighbours need. Those discarded values, and their derivatives, must stay
finite.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Number, Numbers

T = TypeVar("T")

# Both are far below any real length or squared length, and within the range of float32.
_MIN_DENOMINATOR = 1e-18
_MIN_RADICAND = 1e-30

_mapped_axis: ContextVar[str | None] = ContextVar("mapped_axis", default=None)  # see `over_rays`


def quotient(numerator: Number, denominator: Number) -> Array:
    """The quotient, with the denominator kept from zero so that the result stays finite."""
    return numerator / jnp.where(
        jnp.abs(denominator) < _MIN_DENOMINATOR, _MIN_DENOMINATOR, denominator
    )


def root(value: Number) -> Array:
    """The square root, with the value kept above zero so that its derivative stays finite."""
    return jnp.sqrt(jnp.maximum(value, _MIN_RADICAND))


def select(condition: Array, if_true: T, if_false: T) -> T:
    """`jnp.where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def when(condition: Array, compute: Callable[[], T], otherwise: T) -> T:
    """`compute()` where the condition holds. A packet skips it if none of its rays needs it."""
    if (axis := _mapped_axis.get()) is None:
        return lax.cond(condition, compute, lambda: otherwise)
    is_needed = lax.pmax(jnp.asarray(condition, jnp.int32), axis) > 0
    return select(condition, lax.cond(is_needed, compute, lambda: otherwise), otherwise)


def over_rays(function: Callable[[Any], T], rays: Any) -> T:
    """Maps the code of one ray over arrays of rays by `jax.vmap`, with all of them as one packet.

    A `lax.cond` that differs by ray would copy each table that it reads once for every ray.
    """
    token = _mapped_axis.set("rays")
    try:
        return jax.vmap(function, axis_name="rays")(rays)
    finally:
        _mapped_axis.reset(token)


def look_up(table: Numbers, *indices: Array) -> Array:
    """`table[indices]`, with the indices clamped. Four entries of a row cost the same as one."""
    rest = table.shape[len(indices) :]
    corner = [*indices, *(jnp.zeros_like(indices[0]) for _ in rest)]
    sizes = (*(1 for _ in indices), *rest)
    return lax.dynamic_slice(table, corner, sizes, allow_negative_indices=False).reshape(rest)
