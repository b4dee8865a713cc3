"""Loops that run in Python on concrete numbers, and in XLA when they are traced.

JAX cannot keep a program that calls the host in its compilation cache. A Python loop around
compiled pieces needs no such program, and can be timed and interrupted besides.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.tree import is_traced

S = TypeVar("S")
Y = TypeVar("Y")


def eagerly(inputs: object) -> AbstractContextManager[object]:
    """For work on those alone. Within a gradient, JAX takes ten times as long to call its code."""
    return nullcontext() if is_traced(inputs) else jax.core.eval_context()


def while_loop(unfinished: Callable[[S], Any], step: Callable[[S], S], state: S) -> S:
    while not is_traced(state) and not is_traced(going := unfinished(state)):
        if not going:
            return state
        state = step(state)
    return lax.while_loop(unfinished, step, state)


def scan(step: Callable[[S, Array], tuple[S, Y]], state: S, items: Array) -> Y:
    """The stacked outputs of `step` over the items."""
    if is_traced((state, items)):
        return lax.scan(step, state, items)[1]
    outputs = []
    for item in np.asarray(items):
        state, output = step(state, item)
        outputs.append(output)
    stack = jnp.stack if is_traced(outputs) else np.stack
    return jax.tree.map(lambda *parts: stack(parts), *outputs)
