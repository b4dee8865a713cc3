"""Particles that step until they die, and deposit numbers on their way."""

from abc import abstractmethod
from typing import Any

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Tree


class Deposit(Tree):
    """`sums[index] += amounts`, if `where`."""

    where: Array
    index: tuple[Array | int, ...]
    amounts: tuple[Array, ...]


class Swarm(Tree):
    """Its leaves are what the particles share. Its methods see one particle, in 32-bit scalars.

    They may use arithmetic, `lax.cond`, `lax.while_loop`, and rows of the leaves by index.
    """

    @abstractmethod
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each sum. The last axis holds the amounts."""

    @abstractmethod
    def start(self, number: Array) -> Any:
        """The first state of the particle with that number."""

    @abstractmethod
    def step(self, state: Any) -> tuple[Any, Array, dict[str, Deposit]]:
        """Its next state, whether it lives on, and what it adds to each sum."""

    def strays(self, state: Any) -> Array:
        """Whether it has left the path that most take. Such particles travel together."""
        return jnp.asarray(False)
