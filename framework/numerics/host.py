"""Calls NumPy code from traced code."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback


def on_host(function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
    """As `jax.pure_callback`. The function must not call JAX, nor keep its arguments.

    `pure_callback` queues a copy of its arguments on the thread pool that it is running on. With
    one core, that waits for ever.
    """

    def fill(_: object, outputs: Any, *buffers: Any) -> None:
        found = function(*jax.tree.map(np.asarray, buffers))
        jax.tree.map(lambda output, own: np.copyto(np.asarray(output), own), outputs, found)

    return buffer_callback(fill, shapes, vmap_method="sequential")(*arguments)
