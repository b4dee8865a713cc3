"""`jit`: the same as `jax.jit`, but a program that was compiled once is never traced again.

A call with concrete numbers looks for its machine code in memory and then in `program_store`. Only
if both lack it is the function traced and compiled. Under `jax.grad`, `jax.vmap` or an outer `jit`,
the call goes to `jax.jit` itself.
"""

import functools
import inspect
import math
import pickle
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import jax
import jax.extend.core
import numpy as np

from heliant.numerics import machine_code, program_store
from heliant.system import patches

R = TypeVar("R")

_LARGE_ARRAY = 200_000  # numbers, as in a mesh's tables, whose copies would fill the memory
_LARGE_ARGUMENTS = 3_000_000  # numbers, with which optimised code repays its compiling

with jax.core.eval_context():
    _NOT_TRACING = jax.extend.core.get_opaque_trace_state()


class _Program(NamedTuple):
    """Machine code that takes and returns flat lists of arrays, and the structure of its result."""

    run: Callable[..., Any]
    result: Any
    passed_on: dict[int, int]  # the argument that each of these outputs is, which is not copied

    def __call__(self, leaves: list[Any]) -> Any:
        outputs = list(self.run(*leaves))
        for place, argument in self.passed_on.items():
            leaf = leaves[argument]
            outputs.insert(place, leaf if isinstance(leaf, jax.Array) else jax.device_put(leaf))
        return self.result.unflatten(outputs)


_Signature = tuple[Any, ...]  # the function, its static arguments, and the others' structure
_loaded: dict[_Signature, _Program | None] = {}  # None if `jax.jit` serves that signature


def jit(
    function: Callable[..., R],
    static_argnames: str | tuple[str, ...] = (),
    *,
    optimise_above: int = 0,
) -> Callable[..., R]:
    """Compiles a function for each structure of its arguments, and keeps the code on disk.

    The arguments in `static_argnames` are part of that structure, and are not traced. The
    machine code is not optimised if the arguments hold fewer numbers than `optimise_above`.
    """
    static_names = (static_argnames,) if isinstance(static_argnames, str) else static_argnames
    transformable = jax.jit(function, static_argnames=static_names)
    if not program_store.is_known(function):
        return transformable
    parameters = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def compiled(*arguments: Any, **keywords: Any) -> Any:
        if not _is_plain_call():
            return transformable(*arguments, **keywords)
        named = dict(zip(parameters[: len(arguments)], arguments, strict=True), **keywords)
        static = tuple((name, named.pop(name)) for name in static_names if name in named)
        leaves, structure = jax.tree.flatten(named)
        signature = function, static, structure, tuple(map(_type_of, leaves))
        try:
            program = _loaded[signature]
        except KeyError:
            program = _loaded[signature] = _program(
                function, static, structure, leaves, optimise_above
            )
        if program is None:
            return transformable(*arguments, **keywords)
        return program(leaves)

    return compiled


def jit_quickly(
    function: Callable[..., R], static_argnames: str | tuple[str, ...] = ()
) -> Callable[..., R]:
    """`jit` for a function that a solve calls only a few times, and that is slow to compile.

    Unless its arguments are large, it compiles about four times as fast and runs a little slower.
    """
    return jit(function, static_argnames, optimise_above=_LARGE_ARGUMENTS)


def forget_programs() -> None:
    """Drops all the machine code from memory. That on disk stays."""
    _loaded.clear()
    patches.look_again()
    jax.clear_caches()


def _type_of(leaf: Any) -> tuple[tuple[int, ...], np.dtype, bool]:
    """An array's shape, its type, and whether JAX takes that type as weak."""
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.shape, leaf.dtype, False
    abstract = leaf.aval if hasattr(leaf, "aval") else jax.typeof(leaf)  # the first is far quicker
    return abstract.shape, abstract.dtype, abstract.weak_type


def _is_plain_call() -> bool:
    """Whether JAX is neither tracing nor set to debug."""
    is_debugging = jax.config.jax_disable_jit or jax.config.jax_debug_nans  # type: ignore[attr-defined]
    return not is_debugging and jax.extend.core.get_opaque_trace_state() == _NOT_TRACING


def _program(
    function: Callable[..., Any],
    static: tuple[tuple[str, Hashable], ...],
    structure: Any,
    leaves: list[Any],
    optimise_above: int,
) -> _Program | None:
    """The program from the disk or else newly compiled, or None if it cannot be stored."""
    types = [(shape, dtype.name, is_weak) for shape, dtype, is_weak in map(_type_of, leaves)]
    name = f"{function.__module__}.{function.__qualname__}"
    if jax.default_backend() != "cpu":  # on any other, stored programs are untried
        return None
    if (key := program_store.key_of(name, (static, structure, types))) is None:
        return None
    if (stored := program_store.load_traced(key)) is not None:
        code_key, result, passed_on = stored
        if (run := machine_code.load(code_key)) is not None:
            return _Program(run, result, passed_on)

    results, passed_on = [], {}

    def on_leaves(*leaves: Any) -> list[Any]:
        returned = function(**structure.unflatten(leaves), **dict(static))
        outputs, result = jax.tree.flatten(returned)
        results.append(result)
        large = {id(leaf): i for i, leaf in enumerate(leaves) if leaf.size >= _LARGE_ARRAY}
        passed_on.update(
            {i: large[id(leaf)] for i, leaf in enumerate(outputs) if id(leaf) in large}
        )
        return [leaf for leaf in outputs if id(leaf) not in large]

    on_leaves.__name__ = function.__name__
    optimise = sum(math.prod(shape) for shape, _, _ in types) >= optimise_above
    code_key, run = machine_code.compiled(on_leaves, leaves, optimise)
    with suppress(Exception):  # a structure is stored only if its copy is equal to it
        if pickle.loads(pickle.dumps(results[0])) == results[0]:
            program_store.save_traced(key, (code_key, results[0], passed_on))
    return _Program(run, results[0], passed_on)
