"""Loops that run in Python on concrete numbers, and in JAX's compiler, XLA, when traced.

JAX cannot keep a program that calls back to Python in its compilation cache. A Python loop around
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
    """A context that suspends JAX's tracing, unless `inputs` are themselves traced.

    Use it for work that depends on those inputs alone. Within a gradient, JAX otherwise takes ten
    times as long to call its compiled code.
    """
    return nullcontext() if is_traced(inputs) else jax.core.eval_context()


def while_loop(unfinished: Callable[[S], Any], step: Callable[[S], S], state: S) -> S:
    """Applies `step` while `unfinished(state)`. It hands over to XLA once either is traced."""
    while not is_traced(state) and not is_traced(is_unfinished := unfinished(state)):
        if not is_unfinished:
            return state
        state = step(state)
    return lax.while_loop(unfinished, step, state)


def scan(step: Callable[[S, Array], tuple[S, Y]], state: S, items: Array) -> Y:
    """Carries a state through `step` over the items, as `lax.scan` does, and stacks the outputs."""
    if is_traced((state, items)):
        return lax.scan(step, state, items)[1]
    outputs = []
    for item in np.asarray(items):
        state, output = step(state, item)
        outputs.append(output)
    stack = jnp.stack if is_traced(outputs) else np.stack
    return jax.tree.map(lambda *parts: stack(parts), *outputs)
