"""Runs a ray kernel on every core, as a function that JAX can call."""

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
from heliant.numerics import program_store
from heliant.numerics.host import on_host
from heliant.solvers.optics.ray_kernel import wavefront
from heliant.solvers.optics.ray_kernel.kernel import RayKernel
from heliant.solvers.optics.ray_kernel.shared_arrays import OVERREAD
from heliant.system.processors import cores

Sums = dict[str, Any]

_RAYS_PER_CALL = 2**21  # for each core; Python can act on Ctrl-C only between calls
_MIN_RAYS_PER_THREAD = 2**12  # fewer would not repay the start of a thread


def tally(kernel: RayKernel, first: int | Array, last: int | Array) -> Sums:
    """The kernel's tallies, in float64, for the rays numbered from `first` up to `last`."""
    if is_traced((kernel, first, last)):
        return _traced_tally(jax.tree.map(partial(_as_32_bit, jnp), kernel), first, last)
    return _run(jax.tree.map(partial(_as_32_bit, np), kernel), first, last)


def _as_32_bit(module: Any, leaf: Any) -> Any:
    array = module.asarray(leaf)
    return array.astype(
        {"f": np.float32, "u": np.uint32}.get(array.dtype.kind, np.int32), copy=False
    )


def _traced_tally(kernel: RayKernel, first: int | Array, last: int | Array) -> Sums:
    """The tallies under a JAX transformation, through a callback to the host."""
    shapes = {k: jax.ShapeDtypeStruct(shape, np.float64) for k, shape in kernel.shapes().items()}
    _compiled(*_structure(kernel))  # JAX must not be called from the host's thread
    return on_host(_run, shapes, kernel, first, last)


def _structure(kernel: RayKernel) -> tuple[Any, tuple[Any, ...]]:
    """All that the machine code depends on: the kernel's tree, and its arrays' shapes and types."""
    leaves, layout = jax.tree.flatten(kernel)
    return layout, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


@lru_cache(maxsize=256)
def _compiled(layout: Any, leaves: tuple[Any, ...]) -> tuple[Any, list[np.ndarray]]:
    """The machine code for a kernel of that structure, and the constants that it reads."""
    from heliant.solvers.optics.ray_kernel.compiler import CompiledKernel  # LLVM is large

    began = time.time()
    key = program_store.key_of("ray_kernel", (layout, leaves))
    if key is None or (source := program_store.load(key)) is None:
        source = wavefront.program(layout.unflatten(jax.ShapeDtypeStruct(*x) for x in leaves))
        if key is not None:
            program_store.save(key, source)
    text, constants = source
    function = CompiledKernel(text)
    jax.monitoring.record_event_time_span("/jax/core/compile/simd", began, time.time())
    return function, constants


def _run(kernel: RayKernel, first: Any, last: Any) -> Sums:
    """Shares the rays among threads, each with separate tallies, and adds those up."""
    function, constants = _compiled(*_structure(kernel))
    parts = [*jax.tree.leaves(kernel), *constants, np.zeros(OVERREAD, np.uint32)]
    words = np.concatenate([np.asarray(part).ravel().view(np.uint32) for part in parts])
    shapes, first, last = dict(sorted(kernel.shapes().items())), int(first), int(last)
    workers = max(min(cores(), (last - first) // _MIN_RAYS_PER_THREAD), 1)
    # One block, since NumPy gives a large one huge pages, which suit scattered sums.
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    block = np.zeros((workers, ends[-1]))
    sums = [np.split(of_worker, ends[:-1]) for of_worker in block]
    with ThreadPoolExecutor(workers) as threads:
        for start in range(first, last, workers * _RAYS_PER_CALL):
            cuts = np.linspace(
                start, min(start + workers * _RAYS_PER_CALL, last), workers + 1
            ).astype(int)
            shares = zip(sums, pairwise(cuts.tolist()), strict=True)
            for job in [
                threads.submit(function, words, of_worker, *span) for of_worker, span in shares
            ]:
                job.result()
    totals = np.split(block.sum(axis=0), ends[:-1])
    return {name: total.reshape(shapes[name]) for name, total in zip(shapes, totals, strict=True)}
