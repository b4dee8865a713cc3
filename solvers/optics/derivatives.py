"""The derivatives of a ray trace, with every edge in them.

Differentiating each ray misses the light that crosses an edge, which is most of the answer. So the
backward pass first brings what each count is worth to the result. Then the same rays are traced
with a key a little lower and a little higher, and only their worth is added up. Whatever they
cross on the way counts, in any element. One budget of rays is shared among the keys.

A step must move enough light to rise above the noise, and little enough to stay linear. A short
pilot trace finds the one that shifts the ends of the rays by a fixed chi-squared distance.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import REPLICATES
from heliant.core.tree import Number, Tree, is_traced
from heliant.numerics.loops import scan, while_loop
from heliant.solvers.optics import ray_kernel
from heliant.solvers.optics.rays import RAY_STEP
from heliant.solvers.optics.scoring import Scorer, Worth

Sums = list[dict[str, Array]]  # of each beam

_DISTANCE, _WINDOW = 0.09, 1.7  # that is aimed at, and the factor by which it may be missed
_RARE = 1e-3  # of the rays, below which an ending does not limit the step
_PILOT_RAYS, _MOST_PILOTS = RAY_STEP, 16
_RAYS_OF_A_FULL_STEP = 4096
_ZONED_SHARES = 4  # of the budget, for all the zones of an element


class Direction(NamedTuple):
    """Keys that are stepped together: one alone, or those that each act on their own zone."""

    members: np.ndarray
    zones: np.ndarray | None  # of each member
    step: float  # the largest
    low: float  # the range in which a lone key is valid
    high: float


class Problem(NamedTuple):
    trace: Callable[[Array], tuple[Sums, Array]]  # and the number of rays in each beam
    scorers: Callable[[Array, list[Worth], int | None], list[Scorer]]  # with one key's zones
    directions: Callable[[], Sequence[Direction]]
    budget: int | None  # of rays, or else three times the trace's


def differentiable(problem: Problem, numbers: Array, probes: Array) -> tuple[Sums, Array]:
    """The trace. The derivatives by `probes`, which are [key, replicate], are each replicate's."""

    @jax.custom_vjp
    def trace(x: Array, _: Array) -> tuple[Sums, Array]:
        return problem.trace(x)

    def forward(x: Array, _: Array) -> tuple[tuple[Sums, Array], tuple[Array, Array]]:
        sums, rays = problem.trace(x)
        return (sums, rays), (x, rays)

    def backward(saved: tuple[Array, Array], cotangents: tuple[Sums, Array]) -> tuple[Array, Array]:
        each = saved[1] * _replicates(problem, *saved, [_worth(own) for own in cotangents[0]])
        return each.mean(axis=1), each

    trace.defvjp(forward, backward)
    return trace(numbers, probes)


def _replicates(problem: Problem, x: Array, rays: Array, worths: list[Worth]) -> Array:
    found, directions = jnp.zeros((x.size, REPLICATES)), problem.directions()
    if not is_traced(worths) and not any(worth.unit for worth in worths):
        return found
    lone = [d for d in directions if d.zones is None]
    shares = len(lone) + _ZONED_SHARES * (len(directions) - len(lone))
    each = (3 * rays if problem.budget is None else problem.budget) / (2 * shares)
    if lone:
        rows = jnp.array([[*np.eye(x.size)[d.members[0]], d.step, d.low, d.high] for d in lone])

        def one(given: tuple[Array, list[Worth]], row: Array) -> tuple[object, Array]:
            return given, _slopes(problem, *given, None, row, each).sum(axis=1)

        found = found.at[np.array([d.members[0] for d in lone])].set(scan(one, (x, worths), rows))  # type: ignore[arg-type]
    for members, zones, step, *_ in directions:
        if zones is not None:
            row = jnp.array([*np.isin(np.arange(x.size), members), step, -np.inf, np.inf])
            slopes = _slopes(problem, x, worths, int(members[0]), row, _ZONED_SHARES * each)
            found = found.at[members].set(jnp.pad(slopes, ((0, 0), (0, zones.max()))).T[1 + zones])
    return found


class _Search(Tree):
    step: Array
    too_small: Array
    too_large: Array
    pilots: Array
    found: Array
    going: Array


def _slopes(
    problem: Problem, x: Array, worths: list[Worth], zoned: int | None, row: Array, rays: Number
) -> Array:
    """[replicate, zone], for each ray of the forward trace. NaN where the light jumps."""

    def sums(points: Array, count: Array | int) -> list[dict[str, Array]]:
        def traced(given: list[Worth], point: Array) -> tuple[list[Worth], list[dict[str, Array]]]:
            return given, [
                ray_kernel.tally(own, 0, count) for own in problem.scorers(point, given, zoned)
            ]

        return scan(traced, worths, points)

    def pilot(search: _Search) -> _Search:
        return _narrowed(search, middle, sums(_points(x, row, search.step)[0], _PILOT_RAYS))

    middle = sums(x[None], _PILOT_RAYS)
    search = while_loop(lambda search: search.going, pilot, _first(row))
    count = _power_of_two(rays)
    points, span = _points(x, row, _shortened(search.step, count))
    return _difference(
        [own["score"] for own in sums(points, count)], worths, span, search.found, count
    )


@jax.jit
def _first(row: Array) -> _Search:
    none, yes = jnp.zeros(()), jnp.asarray(True)
    return _Search(row[-3], none, row[-3], none, ~yes, yes)


@jax.jit
def _points(x: Array, row: Array, step: Array) -> tuple[Array, Array]:
    """The numbers on either side, and how far apart they are."""
    along, (low, high) = row[:-3], row[-2:]
    down, up = (jnp.clip(room, 0, step) for room in (x @ along - low, high - x @ along))
    return jnp.stack([x - down * along, x + up * along]), down + up


@jax.jit
def _narrowed(last: _Search, middle: Sums, sides: Sums) -> _Search:
    """Each side is set against the middle, since at a focus the two are alike."""
    centre, moved = (
        jnp.stack([own["ends"].reshape(len(own["ends"]), 2, -1) for own in sums]) * 2 / _PILOT_RAYS
        for sums in (middle, sides)
    )
    # The product of two independent halves of the rays is free of their noise.
    squares = (moved - centre).prod(axis=2) / ((moved + centre).mean(axis=2) / 2 + _RARE)
    excess = jnp.sqrt(jnp.maximum(squares.sum(axis=2), 1e-12)).sum(axis=1).max() / _DISTANCE
    is_large, is_small = excess > _WINDOW, (excess < 1 / _WINDOW) & (last.pilots > 0)
    too_small = jnp.where(is_small, last.step, last.too_small)
    too_large = jnp.where(is_large, last.step, last.too_large)
    # Far out the distance levels off, so the step falls faster than it.
    guess = last.step / excess / jnp.where(excess > 8, 3, 1)
    guess = jnp.where(
        (guess > too_small) & (guess < too_large), guess, (too_small * too_large) ** 0.5
    )
    found = ~is_large & ~is_small
    step, going = jnp.where(found, last.step, guess), ~found & (last.pilots < _MOST_PILOTS)
    return _Search(step, too_small, too_large, last.pilots + 1, found, going)


@jax.jit
def _power_of_two(rays: Array) -> Array:
    """Sobol points are most even in these."""
    return (RAY_STEP * 2 ** jnp.clip(jnp.round(jnp.log2(rays / RAY_STEP)), 1, 16)).astype(jnp.int32)


@jax.jit
def _shortened(step: Array, count: Array) -> Array:
    """More rays can tell a smaller change, and the bias of a step falls with its square."""
    return step * jnp.clip(_RAYS_OF_A_FULL_STEP / count, 1e-3, 1) ** (1 / 3)


@jax.jit
def _difference(
    scores: list[Array], worths: list[Worth], span: Array, found: Array, count: Array
) -> Array:
    change = sum(w.unit * (s[1] - s[0])[..., 0] for s, w in zip(scores, worths, strict=True))
    return jnp.where(found & (span > 0), change * REPLICATES / (count * span), jnp.nan)


_worth = jax.jit(Worth.of)
