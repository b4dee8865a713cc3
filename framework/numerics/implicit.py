"""Derivatives of solves by the implicit function theorem, so that no iteration is unrolled."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import is_traced
from heliant.numerics.loops import while_loop

X = TypeVar("X")
P = TypeVar("P")

_ADJOINT_TOLERANCE = 1e-4  # of the last term of its series
_MOST_TERMS = 200


def implicit(
    residual: Callable[[X, P], X], solution: X, parameters: P, solve: Callable[[X, P, X], X]
) -> X:
    """`solution`, with the derivatives that keep `residual(solution, parameters)` at zero.

    The solution may have been found in any way. `solve(x, parameters, b)` applies the inverse
    of d(residual)/dx to b. Neither function may close over a traced value.
    """

    @jax.custom_jvp
    def attach(x: X, p: P) -> X:
        return x

    @attach.defjvp
    def tangent(primals: tuple[X, P], tangents: tuple[X, P]) -> tuple[X, X]:
        x, p = attach(*primals), primals[1]
        _, change = jax.jvp(lambda p: residual(x, p), (p,), (tangents[1],))
        return x, jax.tree.map(jnp.negative, solve(x, p, change))

    return attach(lax.stop_gradient(solution), parameters)


def implicit_roots(function: Callable[[Array, P], Array], roots: Array, parameters: P) -> Array:
    """`implicit` for a function that acts on each element of an array separately."""

    def divide_by_slope(x: Array, p: P, b: Array) -> Array:
        return b / jax.jvp(lambda x: function(x, p), (x,), (jnp.ones_like(x),))[1]

    return implicit(function, roots, parameters, divide_by_slope)


def falling_roots(
    function: Callable[[Array, P], Array], low: Array, high: Array, parameters: P
) -> Array:
    """Where an elementwise function falls through zero between `low` and `high`, to rounding."""
    fixed = lax.stop_gradient(parameters)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        above = function(middle, fixed) > 0
        return jnp.where(above, middle, bracket[0]), jnp.where(above, bracket[1], middle)

    low, high = lax.fori_loop(0, 56, halve, lax.stop_gradient((low, high)))
    return implicit_roots(function, (low + high) / 2, parameters)


def implicit_fixed_point(advance: Callable[[X, P], X], solution: X, parameters: P) -> X:
    """`solution`, with the reverse derivatives that keep it at `advance(solution, parameters)`.

    `advance` must contract, and so then does its adjoint. That gives NaN if it does not settle.
    """
    leaves, layout = jax.tree.flatten(parameters)
    free = [i for i, leaf in enumerate(leaves) if is_traced(leaf)]

    def moved(x: X, numbers: list[Array]) -> X:
        new = dict(zip(free, numbers, strict=True))
        return advance(
            x, jax.tree.unflatten(layout, [new.get(i, leaf) for i, leaf in enumerate(fixed)])
        )

    fixed = [None if i in free else leaf for i, leaf in enumerate(leaves)]

    @jax.custom_vjp
    def attach(x: X, numbers: list[Array]) -> X:
        return x

    def backward(saved: tuple[X, list[Array]], wanted: X) -> tuple[None, list[Array] | None]:
        x, numbers = saved
        if not is_traced(wanted) and not _size(wanted):
            return None, None
        _, round_once = jax.vjp(lambda x: moved(x, numbers), x)

        def again(series: _Series[X]) -> _Series[X]:
            return _added(series, round_once(series.term)[0])

        first = _Series(wanted, wanted, wanted, jnp.zeros((), int), jnp.asarray(True))
        total = _summed(while_loop(lambda series: series.going, again, first))
        return None, jax.vjp(lambda numbers: moved(x, numbers), numbers)[1](total)[0]

    attach.defvjp(lambda x, numbers: (x, (x, numbers)), backward)
    return attach(lax.stop_gradient(solution), [leaves[i] for i in free])


class _Series(NamedTuple, Generic[X]):
    total: X
    term: X
    before: X
    terms: Array
    going: Array


@jax.jit
def _size(tree: object) -> Array:
    return jnp.array([jnp.abs(leaf).sum() for leaf in jax.tree.leaves(tree)]).sum()


@jax.jit
def _added(last: _Series[X], term: X) -> _Series[X]:
    total = jax.tree.map(jnp.add, last.total, term)
    # Each leaf has its own unit, so each must settle by itself.
    large = jax.tree.map(lambda a, b: _size(a) > _ADJOINT_TOLERANCE * _size(b), term, total)
    going = jnp.array(jax.tree.leaves(large)).any() & (last.terms < _MOST_TERMS)
    return _Series(total, term, last.term, last.terms + 1, going)


@jax.jit
def _summed(series: _Series[X]) -> X:
    """With the rest of its terms, taken as geometric."""

    def whole(total: Array, term: Array, before: Array) -> Array:
        ratio = jnp.clip((term * before).sum() / ((before**2).sum() + 1e-300), -0.9, 0.9)
        return jnp.where(series.terms > _MOST_TERMS, jnp.nan, total + term * ratio / (1 - ratio))

    return jax.tree.map(whole, series.total, series.term, series.before)
