"""Calls NumPy code from code that JAX has compiled. JAX calls the Python side the *host*."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback


def on_host(function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
    """Calls `function` on the arguments as NumPy arrays. `shapes` describes what it returns.

    The function must not call JAX, nor keep its arguments. This replaces `jax.pure_callback`, which
    queues a copy of its arguments on the thread pool that it is running on, and so with one core
    waits for ever. On a GPU the arrays must be copied, so there `jax.pure_callback` is used.
    """
    if jax.default_backend() != "cpu":
        return jax.pure_callback(_on_numpy(function), shapes, *arguments, vmap_method="sequential")

    def fill(_: object, outputs: Any, *buffers: Any) -> None:
        results = _on_numpy(function)(*buffers)
        jax.tree.map(lambda output, result: np.copyto(np.asarray(output), result), outputs, results)

    return buffer_callback(fill, shapes, vmap_method="sequential")(*arguments)


def _on_numpy(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arrays: function(*jax.tree.map(np.asarray, arrays))
