"""Compiles a function of flat arrays with XLA, and stores its machine code by its traced program.

So code that an upgrade of Heliant leaves unchanged is traced again, but not compiled again.
"""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import jax
from jax.experimental import serialize_executable

from heliant.numerics import program_store
from heliant.system import compile_cache, processors

Executable = Callable[..., list[Any]]

_used: dict[str, None] = {}  # the keys that this process has asked for, in order
_on_the_way: dict[str, Future[Executable | None]] = {}  # see `reading_ahead`
_calling_lapack: set[str] = set()  # the keys of the stored programs that do


def compiled(
    function: Callable[..., list[Any]], leaves: Sequence[Any], optimise: bool
) -> tuple[str, Executable]:
    """The key of the function's machine code for such arguments, and that code."""
    # With unused arguments kept, the program's text says all about how it is called.
    lowered = jax.jit(function, keep_unused=True).lower(*leaves)
    options = _compiler_options(optimise)
    weak_types = [jax.typeof(leaf).weak_type for leaf in leaves]
    weak_types += [output.weak_type for output in lowered.out_info]
    # A newer JAX passes large constants as more arguments, whose values the text then lacks.
    module: Any = lowered.compiler_ir()
    main = next(op for op in module.body.operations if op.operation.name == "func.func")
    identity = lowered.as_text() if len(main.arguments) == len(leaves) else uuid.uuid4().hex
    content = repr((options, weak_types, identity)).encode()
    key = program_store.key_of_content(f"code{function.__name__}", content)
    if (stored := load(key)) is not None:
        return key, stored

    # Code that came from JAX's own cache would be stored with parts missing, and fail when run.
    events: list[str] = []

    def record(event: str, **_: object) -> None:
        events.append(event)

    jax.monitoring.register_event_listener(record)
    try:
        with compile_cache.bypassing_jax_store():
            executable = lowered.compile(options)
    finally:
        jax.monitoring.unregister_event_listener(record)
    if "/jax/compilation_cache/cache_hits" not in events:
        with suppress(Exception):  # as for a program that calls the host, which cannot be stored
            program_store.save(key, serialize_executable.serialize(executable))
    return key, executable


def load(key: str) -> Executable | None:
    """The machine code stored under that key, or None if it is missing or cannot be loaded."""
    began, _used[key] = time.time(), None
    coming = _on_the_way.pop(key, None)
    executable = _read(key) if coming is None or coming.cancel() else coming.result()
    if executable is not None:
        if key in _calling_lapack:
            _link_lapack()
        jax.monitoring.record_event_time_span("/jax/core/compile/load", began, time.time())
    return executable


@contextmanager
def reading_ahead(job: str) -> Iterator[None]:
    """Loads, on another core, the code that was used the last time that a process began this job.

    Linking the code takes as long as the physics. A wrong guess only wastes that core's time, since
    each program is still asked for by its own key.
    """
    if _used or processors.cores() == 1:
        yield
        return
    list_key = program_store.key_of_content("order", job.encode())
    expected = program_store.load(list_key) or []
    reader = ThreadPoolExecutor(1)
    try:
        _on_the_way.update({key: reader.submit(_read, key) for key in expected})
        yield
        if list(_used) != expected:
            program_store.save(list_key, list(_used))
    finally:
        reader.shutdown(cancel_futures=True)
        _on_the_way.clear()


def _read(key: str) -> Executable | None:
    with suppress(Exception):  # whatever is wrong with it, compiling will replace it
        if (stored := program_store.load(key)) is not None:
            if b"lapack_" in stored[0]:
                _calling_lapack.add(key)
            return serialize_executable.deserialize_and_load(*stored)
    return None


@cache
def _link_lapack() -> None:
    """Has JAX look up LAPACK's routines, without which code that calls one crashes the process.

    JAX does so only when it lowers such a call, and a stored program is never lowered.
    """
    with jax.core.eval_context():
        jax.jit(jax.numpy.linalg.inv).lower(jax.ShapeDtypeStruct((2, 2), "float32"))


def _compiler_options(optimise: bool) -> dict[str, Any]:
    """XLA's settings for a quick compilation. It refuses any that its version does not have."""
    options: dict[str, Any] = {"xla_llvm_disable_expensive_passes": True}
    options["xla_cpu_parallel_codegen_split_count"] = processors.cores()
    if not optimise:
        options["xla_backend_optimization_level"] = 0
    if jax.__version__.startswith("0.10."):  # its older code generator takes a third less time
        options["xla_cpu_use_fusion_emitters"] = False
    return options
