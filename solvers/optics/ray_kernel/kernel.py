"""The interface of a ray kernel: rays step until they end, and add to tallies on their way."""

from abc import abstractmethod
from dataclasses import field
from typing import Any, Literal

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Tree

Backend = Literal["kernel", "xla"]  # our own compiler, or plain JAX


class Deposit(Tree):
    """One ray's addition to a tally: `sums[index] += amounts`, if `where` is true."""

    where: Array
    index: tuple[Array | int, ...]
    amounts: tuple[Array, ...]


class RayKernel(Tree):
    """The code for one ray, which `tally` compiles and runs for many.

    Its fields hold the numbers that all rays share. Its methods see one ray, in 32-bit scalars.
    They may use arithmetic, `lax.cond`, `lax.while_loop`, and rows of the fields by index.
    """

    backend: Backend = field(default="kernel", kw_only=True, metadata={"static": True})

    @abstractmethod
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each tally, by name. The last axis holds the amounts of a `Deposit`."""

    @abstractmethod
    def start(self, number: Array) -> Any:
        """The first state of the ray with that number."""

    @abstractmethod
    def step(self, state: Any) -> tuple[Any, Array, dict[str, Deposit]]:
        """The ray's next state, whether it travels on, and its deposit in each tally."""

    def launch_order(self, place: Array, first: Array, last: Array) -> Array:
        """The number of the ray to launch in that place, for speed alone.

        It must be a permutation of the numbers from `first` up to `last`.
        """
        return place

    def is_stray(self, state: Any) -> Array:
        """Whether the ray has left the path that most take. For speed, strays share packets."""
        return jnp.asarray(False)


def flat_step(kernel: RayKernel, state: Any) -> tuple[Any, Array, Array, list[Any]]:
    """One step, with whether the ray is a stray, and with each deposit's index made flat."""
    after, alive, deposits = kernel.step(state)
    flat = []
    for name, shape in sorted(kernel.shapes().items()):
        place: Any = 0
        for index, size in zip(deposits[name].index, shape[:-1], strict=True):
            place = place * size + jnp.clip(index, 0, size - 1)
        flat.append((deposits[name].where, place * shape[-1], deposits[name].amounts))
    return after, alive, kernel.is_stray(after), flat
