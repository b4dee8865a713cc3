"""Runs a swarm on every core, as a JAX function."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import is_traced
from heliant.numerics.host import on_host
from heliant.solvers.optics.ray_kernel import wavefront
from heliant.solvers.optics.ray_kernel.swarm import Swarm
from heliant.solvers.optics.ray_kernel.tables import OVERREAD
from heliant.system.processors import cores

Sums = dict[str, Any]

_ROUND = 2**21  # particles for each core between looks at the keyboard
_WORTH_A_THREAD = 2**12


def tally(swarm: Swarm, first: int | Array, last: int | Array) -> Sums:
    """The sums, in float64, of the particles from `first` up to `last`."""
    if is_traced((swarm, first, last)):
        return _traced_tally(jax.tree.map(partial(_narrowed, jnp), swarm), first, last)
    return _run(jax.tree.map(partial(_narrowed, np), swarm), first, last)


def _narrowed(module: Any, leaf: Any) -> Any:
    array = module.asarray(leaf)
    return array.astype(
        {"f": np.float32, "u": np.uint32}.get(array.dtype.kind, np.int32), copy=False
    )


def _traced_tally(swarm: Swarm, first: int | Array, last: int | Array) -> Sums:
    shapes = {k: jax.ShapeDtypeStruct(shape, np.float64) for k, shape in swarm.shapes().items()}
    _compiled(*_structure(swarm))  # JAX must not be called from the host's thread
    return on_host(_run, shapes, swarm, first, last)


def _structure(swarm: Swarm) -> tuple[Any, tuple[Any, ...]]:
    leaves, layout = jax.tree.flatten(swarm)
    return layout, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


@lru_cache(maxsize=256)
def _compiled(layout: Any, leaves: tuple[Any, ...]) -> tuple[Any, list[np.ndarray]]:
    from heliant.solvers.optics.ray_kernel.machine import Function  # LLVM is large

    began = time.time()
    text, constants = wavefront.program(layout.unflatten(jax.ShapeDtypeStruct(*x) for x in leaves))
    function = Function(text)
    jax.monitoring.record_event_time_span("/jax/core/compile/simd", began, time.time())
    return function, constants


def _run(swarm: Swarm, first: Any, last: Any) -> Sums:
    function, constants = _compiled(*_structure(swarm))
    parts = [*jax.tree.leaves(swarm), *constants, np.zeros(OVERREAD, np.uint32)]
    words = np.concatenate([np.asarray(part).ravel().view(np.uint32) for part in parts])
    shapes, first, last = dict(sorted(swarm.shapes().items())), int(first), int(last)
    workers = max(min(cores(), (last - first) // _WORTH_A_THREAD), 1)
    # One block, since NumPy gives a large one huge pages, which suit scattered sums.
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    block = np.zeros((workers, ends[-1]))
    sums = [np.split(own, ends[:-1]) for own in block]
    with ThreadPoolExecutor(workers) as threads:
        for start in range(first, last, workers * _ROUND):
            cuts = np.linspace(start, min(start + workers * _ROUND, last), workers + 1).astype(int)
            shares = zip(sums, pairwise(cuts.tolist()), strict=True)
            for job in [threads.submit(function, words, own, *span) for own, span in shares]:
                job.result()
    totals = np.split(block.sum(axis=0), ends[:-1])
    return {name: total.reshape(shapes[name]) for name, total in zip(shapes, totals, strict=True)}
