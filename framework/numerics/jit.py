"""`jit`: the same as `jax.jit`, but a program that was compiled once is never traced again.

A call with concrete numbers looks for its machine code in memory and then in `program_store`. Only
if both lack it is the function traced and compiled. Under `jax.grad`, `jax.vmap` or an outer `jit`,
the call goes to `jax.jit` itself.
"""

import functools
import inspect
import pickle
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.extend.core
from jax.experimental import serialize_executable

from heliant.numerics import program_store

F = TypeVar("F", bound=Callable[..., Any])

with jax.core.eval_context():
    _NOT_TRACING = jax.extend.core.get_opaque_trace_state()


class _Program(NamedTuple):
    """Machine code that takes and returns flat lists of arrays, and the structure of its result."""

    run: Callable[..., Any]
    result: Any


_Signature = tuple[Any, ...]  # the function, its static arguments, and the others' structure
_loaded: dict[_Signature, _Program | None] = {}  # None if `jax.jit` serves that signature


def jit(function: F, static_argnames: str | tuple[str, ...] = ()) -> F:
    """Compiles a function for each structure of its arguments, and keeps the code on disk.

    The arguments in `static_argnames` are part of that structure, and are not traced.
    """
    static_names = (static_argnames,) if isinstance(static_argnames, str) else static_argnames
    transformable = jax.jit(function, static_argnames=static_names)
    if not program_store.is_known(function):
        return cast(F, transformable)
    parameters = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def compiled(*arguments: Any, **keywords: Any) -> Any:
        if not _is_plain_call():
            return transformable(*arguments, **keywords)
        named = dict(zip(parameters[: len(arguments)], arguments, strict=True), **keywords)
        static = tuple((name, named.pop(name)) for name in static_names if name in named)
        leaves, structure = jax.tree.flatten(named)
        signature = function, static, structure, tuple(map(jax.typeof, leaves))
        try:
            program = _loaded[signature]
        except KeyError:
            program = _loaded[signature] = _program(function, static, structure, leaves)
        if program is None:
            return transformable(*arguments, **keywords)
        return program.result.unflatten(program.run(*leaves))

    return cast(F, compiled)


def forget_programs() -> None:
    """Drops all the machine code from memory. That on disk stays."""
    _loaded.clear()
    jax.clear_caches()


def _is_plain_call() -> bool:
    """Whether JAX is neither tracing nor set to debug."""
    is_debugging = jax.config.jax_disable_jit or jax.config.jax_debug_nans  # type: ignore[attr-defined]
    return not is_debugging and jax.extend.core.get_opaque_trace_state() == _NOT_TRACING


def _program(
    function: Callable[..., Any],
    static: tuple[tuple[str, Hashable], ...],
    structure: Any,
    leaves: list[Any],
) -> _Program | None:
    """The program from the disk or else newly compiled, or None if it cannot be stored."""
    types = [(t.shape, t.dtype.name, t.weak_type) for t in map(jax.typeof, leaves)]
    name = f"{function.__module__}.{function.__qualname__}"
    if jax.default_backend() != "cpu":  # on any other, stored programs are untried
        return None
    if (key := program_store.key_of(name, (static, structure, types))) is None:
        return None
    began = time.time()
    with suppress(Exception):  # whatever is wrong with a stored program, compiling replaces it
        if (stored := program_store.load(key)) is not None:
            executable, result = stored
            program = _Program(serialize_executable.deserialize_and_load(*executable), result)
            jax.monitoring.record_event_time_span("/jax/core/compile/load", began, time.time())
            return program

    results = []

    def on_leaves(*leaves: Any) -> list[Any]:
        returned = function(**structure.unflatten(leaves), **dict(static))
        outputs, result = jax.tree.flatten(returned)
        results.append(result)
        return outputs

    on_leaves.__name__ = function.__name__
    run = jax.jit(on_leaves).lower(*leaves).compile()
    # A program that calls the host cannot be stored. Nor can a result whose structure a copy would
    # not equal.
    with suppress(Exception):
        if pickle.loads(pickle.dumps(results[0])) == results[0]:
            program_store.save(key, (serialize_executable.serialize(run), results[0]))
    return _Program(run, results[0])
