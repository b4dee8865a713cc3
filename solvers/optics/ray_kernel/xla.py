"""Runs a ray kernel through plain JAX, which needs nothing of our own compiler.

A pool of rays advances one step at a time under `jax.vmap`, and a new ray takes the place of each
that ends. Each operation is a pass over the whole pool, so this is slower than the compiled kernel.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.geometry.lanes import over_rays
from heliant.numerics.jit import jit
from heliant.solvers.optics.ray_kernel.kernel import RayKernel, flat_step

_POOL_SIZE = 256  # rays. With more, each loop waits longer for its slowest ray.


class _Pool(NamedTuple):
    """The rays in flight, and the tallies so far."""

    rays: Any  # each of a ray's numbers, as an array
    is_alive: Array
    next_number: Array  # of the first ray that is not yet launched
    sums: list[Array]  # flat, in the order of their names


@jit
def tally(kernel: RayKernel, first: Array, last: Array) -> dict[str, Array]:
    """The tallies of the rays from `first` up to `last`. All the arguments are of 32 bits."""
    shapes = dict(sorted(kernel.shapes().items()))

    def launched(numbers: Array) -> Any:
        with jax.enable_x64(False):
            return over_rays(kernel.start, numbers)

    def advance(pool: _Pool) -> _Pool:
        is_free = ~pool.is_alive
        numbers = pool.next_number + jnp.cumsum(is_free, dtype=jnp.int32) - 1
        # A place that is not needed still gets a sound ray, so that none of its loops runs long.
        rays = jax.tree.map(
            lambda new, old: jnp.where(is_free, new, old), launched(numbers), pool.rays
        )
        is_wanted = pool.is_alive | (numbers < last)
        with jax.enable_x64(False):
            after, travels_on, _, deposits = over_rays(partial(flat_step, kernel), rays)
        sums = []
        for total, (where, place, amounts) in zip(pool.sums, deposits, strict=True):
            rows = jnp.where((where & is_wanted)[:, None], jnp.stack(amounts, axis=1), 0)
            sums.append(total.at[place // len(amounts)].add(rows.astype(float)))
        next_number = jnp.minimum(numbers[-1] + 1, last)
        return _Pool(after, travels_on & is_wanted, next_number, sums)

    empty = _Pool(
        rays=launched(jnp.zeros(_POOL_SIZE, jnp.int32)),
        is_alive=jnp.zeros(_POOL_SIZE, bool),
        next_number=first,
        sums=[jnp.zeros((math.prod(shape[:-1]), shape[-1])) for shape in shapes.values()],
    )
    done = lax.while_loop(lambda p: p.is_alive.any() | (p.next_number < last), advance, empty)
    return {
        name: total.reshape(shapes[name]) for name, total in zip(shapes, done.sums, strict=True)
    }
