"""A small kernel with a known answer, which shows whether the compiler works on this machine.

It uses each kind of thing that the tracer does: branches, loops of unequal length, look-ups in a
table, elementary functions, strays, and deposits.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.geometry.lanes import look_up, when
from heliant.solvers.optics.ray_kernel.kernel import Deposit, RayKernel

COUNT = 1001  # rays: more than fill the pool, and no whole number of packets

_TOLERANCE = 1e-5  # relative, which is a hundred steps of a 32-bit float


class SelfTest(RayKernel):
    """Ray n takes n mod 4 + 1 steps. Each step adds a function of n to the bin of that step."""

    table: np.ndarray  # [8, 2]

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"sums": (4, 1)}

    def start(self, number: Array) -> tuple[Array, Array]:
        return number, jnp.zeros_like(number)

    def step(
        self, state: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array, dict[str, Deposit]]:
        number, steps = state
        a, b = look_up(self.table, number & 7)
        x = when(a > b, lambda: jnp.exp(-a) + jnp.cos(b), jnp.sqrt(a) + jnp.log(b))
        halved = lax.while_loop(lambda y: y >= 1, lambda y: y / 2, number.astype(jnp.float32))
        deposit = Deposit(number >= 0, (steps,), (x + halved,))
        return (number, steps + 1), steps < (number & 3), {"sums": deposit}

    def is_stray(self, state: tuple[Array, Array]) -> Array:
        return state[0] & 4 == 0

    def is_right(self, sums: dict[str, np.ndarray]) -> bool:
        """Whether those are the tallies of `COUNT` rays, as NumPy works them out."""
        number = np.arange(COUNT)
        a, b = self.table[number % 8].T.astype(float)
        x = np.where(a > b, np.exp(-a) + np.cos(b), np.sqrt(a) + np.log(b)) + np.frexp(number)[0]
        expected = [x[number % 4 >= step].sum() for step in range(4)]
        return np.allclose(sums["sums"][:, 0], expected, rtol=_TOLERANCE, atol=0)


KERNEL = SelfTest((1 + np.arange(16) * 7 % 16 / 16).reshape(8, 2).astype(np.float32))
