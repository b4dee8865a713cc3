"""Derivatives of solves by the implicit function theorem, so that no iteration is unrolled.

If a solution x keeps a residual R(x, p) at zero as the parameters p change, then

    dx/dp = −(∂R/∂x)⁻¹ ∂R/∂p.

That needs only the solution, and not the steps that led to it. So each `implicit` function returns
its solution unchanged, with this rule attached. x and p may be any pytrees, in any units.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import is_traced
from heliant.numerics.jit import jit
from heliant.numerics.loops import while_loop

X = TypeVar("X")
P = TypeVar("P")

_BISECTIONS = 56  # shrink a bracket by more than the 53 bits of a 64-bit float
# The adjoint's series stops at a term this small, relative to its sum. Each term costs a pass.
_ADJOINT_TOLERANCE = 1e-4
_MAX_TERMS = 200  # after which the series is taken to diverge
_MAX_TAIL_RATIO = 0.9  # between terms, which holds the estimated tail to 9 times the last one
_TINY = 1e-300  # keeps 0/0 from giving NaN


def implicit(
    residual: Callable[[X, P], X], solution: X, parameters: P, solve: Callable[[X, P, X], X]
) -> X:
    """Returns `solution`, with the derivatives that keep `residual(solution, parameters)` at zero.

    The solution may have been found in any way. `solve(x, parameters, b)` applies the inverse
    of ∂R/∂x to b. Neither function may close over a traced value.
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
    """Applies `implicit` to a function that acts on each element, so has a diagonal Jacobian."""

    def divide_by_slope(x: Array, p: P, b: Array) -> Array:
        return b / jax.jvp(lambda x: function(x, p), (x,), (jnp.ones_like(x),))[1]

    return implicit(function, roots, parameters, divide_by_slope)


def bisect_roots(
    function: Callable[[Array, P], Array], low: Array, high: Array, parameters: P
) -> Array:
    """The roots of an elementwise function by bisection, to rounding, with their derivatives.

    The function must be positive at `low` and negative at `high`. SciPy's root finders cannot run
    in compiled code.
    """
    constants = lax.stop_gradient(parameters)

    def bisect(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        is_positive = function(middle, constants) > 0
        return jnp.where(is_positive, middle, low), jnp.where(is_positive, high, middle)

    low, high = lax.fori_loop(0, _BISECTIONS, bisect, lax.stop_gradient((low, high)))
    return implicit_roots(function, (low + high) / 2, parameters)


def implicit_fixed_point(advance: Callable[[X, P], X], solution: X, parameters: P) -> X:
    """Returns `solution`, with the reverse-mode derivatives of the fixed point x = G(x, p).

    G is `advance`. For a result whose gradient by x is g, the adjoint λ is the Neumann series

        λ = g + Aᵀg + (Aᵀ)²g + …,  with  A = ∂G/∂x,

    and the gradient by p is (∂G/∂p)ᵀ λ. The series converges if G is a contraction. It is summed
    until a term is under 1e-4 of the sum. The gradient is NaN if that takes over 200 terms, as when
    they shrink by less than about 3 % each.
    """
    # Only the traced parameters are differentiated. The others stay concrete.
    leaves, structure = jax.tree.flatten(parameters)
    traced_indices = [i for i, leaf in enumerate(leaves) if is_traced(leaf)]
    concrete_leaves = [None if i in traced_indices else leaf for i, leaf in enumerate(leaves)]

    def advance_with(x: X, traced: list[Array]) -> X:
        all_leaves = list(concrete_leaves)
        for index, leaf in zip(traced_indices, traced, strict=True):
            all_leaves[index] = leaf
        return advance(x, jax.tree.unflatten(structure, all_leaves))

    @jax.custom_vjp
    def attach(x: X, traced: list[Array]) -> X:
        return x

    def backward(saved: tuple[X, list[Array]], gradient: X) -> tuple[None, list[Array] | None]:
        x, traced = saved
        if not is_traced(gradient) and not _one_norm(gradient):  # the result does not depend on x
            return None, None
        _, times_transpose = jax.vjp(lambda x: advance_with(x, traced), x)

        def add_next_term(series: _NeumannSeries[X]) -> _NeumannSeries[X]:
            (term,) = times_transpose(series.term)
            return _with_term(series, term)

        first = _NeumannSeries(gradient, gradient, gradient, jnp.zeros((), int), jnp.asarray(True))
        adjoint = _sum_with_tail(while_loop(lambda s: s.needs_more_terms, add_next_term, first))
        _, to_parameters = jax.vjp(lambda traced: advance_with(x, traced), traced)
        return None, to_parameters(adjoint)[0]

    attach.defvjp(lambda x, traced: (x, (x, traced)), backward)
    return attach(lax.stop_gradient(solution), [leaves[i] for i in traced_indices])


class _NeumannSeries(NamedTuple, Generic[X]):
    """A partial sum of the adjoint's series."""

    total: X
    term: X  # the last one
    previous_term: X
    added_terms: Array  # how many follow the first
    needs_more_terms: Array


@jit
def _one_norm(tree: object) -> Array:
    return jnp.array([jnp.abs(leaf).sum() for leaf in jax.tree.leaves(tree)]).sum()


@jit
def _with_term(series: _NeumannSeries[X], term: X) -> _NeumannSeries[X]:
    """Adds a term, and tests for convergence. Each leaf has its own unit, so is tested alone."""

    def is_significant(term: Array, total: Array) -> Array:
        return _one_norm(term) > _ADJOINT_TOLERANCE * _one_norm(total)

    total = jax.tree.map(jnp.add, series.total, term)
    flags = jax.tree.leaves(jax.tree.map(is_significant, term, total))
    needs_more_terms = jnp.array(flags).any() & (series.added_terms < _MAX_TERMS)
    return _NeumannSeries(total, term, series.term, series.added_terms + 1, needs_more_terms)


@jit
def _sum_with_tail(series: _NeumannSeries[X]) -> X:
    """The partial sum plus a geometric tail, t r / (1 − r), as in Aitken's extrapolation.

    t is the last term, and r its least-squares ratio to the one before.
    """

    def extrapolate(total: Array, term: Array, previous: Array) -> Array:
        ratio = (term * previous).sum() / ((previous**2).sum() + _TINY)
        ratio = jnp.clip(ratio, -_MAX_TAIL_RATIO, _MAX_TAIL_RATIO)
        return jnp.where(
            series.added_terms > _MAX_TERMS, jnp.nan, total + term * ratio / (1 - ratio)
        )

    return jax.tree.map(extrapolate, series.total, series.term, series.previous_term)
