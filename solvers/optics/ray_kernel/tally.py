"""Runs a ray kernel on every core, as a function that JAX can call.

It uses our own compiler, unless that is turned off, lacks an operation, or fails its self-test.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache, partial
from queue import Empty, SimpleQueue
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import is_traced
from heliant.numerics import program_store
from heliant.numerics.host import on_host
from heliant.numerics.loops import eagerly
from heliant.solvers.optics.ray_kernel import self_test, xla
from heliant.solvers.optics.ray_kernel.kernel import RayKernel
from heliant.solvers.optics.ray_kernel.shared_arrays import OVERREAD
from heliant.system.processors import cores

Sums = dict[str, Any]
_RayAdder = Callable[[Sequence[np.ndarray], int, int], None]  # adds a span of rays to flat tallies

_MAX_REASON_LENGTH = 200  # characters
_MAX_RAYS_PER_SPAN = 2**16  # which take a few milliseconds
_MIN_RAYS_PER_THREAD = 2**12  # fewer would not repay the start of a thread


def tally(kernel: RayKernel, first: int | Array, last: int | Array) -> Sums:
    """The kernel's tallies, in float64, for the rays numbered from `first` up to `last`."""
    uses_xla = kernel.backend == "xla" or fallback_reason(kernel) is not None
    if not is_traced((kernel, first, last)):
        return (_run_by_xla if uses_xla else _run)(_as_32_bit(np, kernel), first, last)
    kernel = _as_32_bit(jnp, kernel)
    if uses_xla:
        return xla.tally(kernel, jnp.int32(first), jnp.int32(last))
    shapes = {k: jax.ShapeDtypeStruct(shape, np.float64) for k, shape in kernel.shapes().items()}
    return on_host(_run, shapes, kernel, first, last)


def fallback_reason(kernel: RayKernel) -> str | None:
    """Why our compiler cannot run that kernel, or None if it can or is not asked to.

    This compiles the kernel, so a later callback need not call JAX from the host's thread.
    """
    if kernel.backend == "xla":
        return None
    compiled = _self_test_failure() or _compiled(*_structure(kernel))
    return compiled if isinstance(compiled, str) else None


@cache
def _self_test_failure() -> str | None:
    if isinstance(compiled := _compiled(*_structure(self_test.KERNEL)), str):
        return compiled
    is_right = self_test.KERNEL.is_right(_run(self_test.KERNEL, 0, self_test.COUNT))
    return None if is_right else "it failed its self-test on this machine"


def _type_in_kernel(leaf: Any) -> np.dtype:
    kind = leaf.dtype.kind if hasattr(leaf, "dtype") else np.asarray(leaf).dtype.kind
    return np.dtype({"f": np.float32, "u": np.uint32}.get(kind, np.int32))


def _as_32_bit(module: Any, kernel: RayKernel) -> RayKernel:
    def convert(leaf: Any) -> Any:
        return module.asarray(leaf).astype(_type_in_kernel(leaf), copy=False)

    converted: RayKernel = jax.tree.map(convert, kernel)
    return converted


def _structure(kernel: RayKernel) -> tuple[Any, tuple[Any, ...]]:
    """All that the machine code depends on: the kernel's tree, and its arrays' shapes and types."""
    leaves, layout = jax.tree.flatten(kernel)
    return layout, tuple((np.shape(leaf), _type_in_kernel(leaf)) for leaf in leaves)


@lru_cache(maxsize=256)
def _compiled(layout: Any, leaves: tuple[Any, ...]) -> tuple[Any, list[np.ndarray]] | str:
    """The machine code for that structure and the constants that it reads, or why there is none."""
    began = time.time()
    try:
        # LLVM is large, and these two lean on parts of JAX that may change.
        from heliant.solvers.optics.ray_kernel import compiler, wavefront

        key = program_store.key_of("ray_kernel", (layout, leaves))
        if key is None or (source := program_store.load_traced(key)) is None:
            source = wavefront.program(layout.unflatten(jax.ShapeDtypeStruct(*x) for x in leaves))
            if key is not None:
                program_store.save_traced(key, source)
        text, constants = source
        return compiler.CompiledKernel(text), constants
    except NotImplementedError as error:
        return f"it lacks {error}"
    except Exception as error:  # if the fault is in the ray's own code, XLA will raise it again
        return f"it failed to compile ({type(error).__name__}: {str(error)[:_MAX_REASON_LENGTH]})"
    finally:
        jax.monitoring.record_event_time_span("/jax/core/compile/simd", began, time.time())


def _run(kernel: RayKernel, first: Any, last: Any) -> Sums:
    """The tallies by the compiled kernel."""
    compiled = _compiled(*_structure(kernel))
    assert not isinstance(compiled, str)
    function, constants = compiled
    span = np.array([first, last], np.int32)
    parts = [*jax.tree.leaves(kernel), span, *constants, np.zeros(OVERREAD, np.uint32)]
    words = np.concatenate([np.asarray(part).ravel().view(np.uint32) for part in parts])
    return _in_threads(partial(function, words), kernel, int(first), int(last))


def _run_by_xla(kernel: RayKernel, first: Any, last: Any) -> Sums:
    """The tallies by plain JAX."""

    def add_rays(sums: Sequence[np.ndarray], first: int, last: int) -> None:
        added = xla.tally(kernel, np.int32(first), np.int32(last))
        for total, name in zip(sums, sorted(added), strict=True):
            total += np.asarray(added[name]).ravel()

    with eagerly(kernel):
        xla.tally(kernel, np.int32(0), np.int32(0))  # or each thread would compile it
    return _in_threads(add_rays, kernel, int(first), int(last))


def _in_threads(add_rays: _RayAdder, kernel: RayKernel, first: int, last: int) -> Sums:
    """Shares the rays among threads, each with separate tallies, and adds those up."""
    shapes = dict(sorted(kernel.shapes().items()))
    workers = max(min(cores(), (last - first) // _MIN_RAYS_PER_THREAD), 1)
    rays_per_span = min(math.ceil(max(last - first, 1) / workers), _MAX_RAYS_PER_SPAN)
    # One block, since NumPy gives a large one huge pages, which suit scattered sums.
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    block = np.zeros((workers, ends[-1]))
    sums = [np.split(of_worker, ends[:-1]) for of_worker in block]
    # A thread takes the next span when it is free, since rays cost more in some places than others.
    spans: SimpleQueue[tuple[int, int]] = SimpleQueue()
    for start in range(first, last, rays_per_span):
        spans.put((start, min(start + rays_per_span, last)))
    has_stopped = threading.Event()

    def work(of_worker: Sequence[np.ndarray]) -> None:
        with suppress(Empty):
            while not has_stopped.is_set():
                add_rays(of_worker, *spans.get_nowait())

    with ThreadPoolExecutor(workers) as threads:
        try:
            list(threads.map(work, sums))
        finally:  # so that Ctrl-C waits only for the spans that are under way
            has_stopped.set()
    totals = np.split(block.sum(axis=0), ends[:-1])
    return {name: total.reshape(shapes[name]) for name, total in zip(shapes, totals, strict=True)}
