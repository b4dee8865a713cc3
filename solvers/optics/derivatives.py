"""The derivatives of a ray trace by the keys of a case, including the light that crosses edges.

Differentiating each ray misses the light that crosses an edge, which is most of the answer. So the
backward pass first gives the adjoint weight of each tally. The same rays are then traced with a key
a little lower and a little higher, and only their weights are added up. This is a central finite
difference with common random numbers. One budget of rays is shared among the keys, and each share
is rounded to a power of two. At a limit of a key's range, the difference is one-sided.

Keys that move together are stepped together. The exit of a secondary may be flush with the cell's
edge, and the light then has a kink in each size alone, though it is smooth in both at once.

A step must move enough light to rise above the noise, and little enough to stay linear. Short pilot
traces find the step that shifts the ends of the rays by a fixed chi-squared distance. A ray ends in
a loss channel, or in a coarse bin of the target.

The scheme and its constants are our own. It is checked against differences of whole runs for every
element, in tests/solvers/optics/test_every_element.py, and against an absorbing slab's closed form.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import REPLICATES
from heliant.core.tree import Number, Tree, array_module, in_numpy, is_traced
from heliant.numerics.jit import jit
from heliant.numerics.loops import scan, while_loop
from heliant.solvers.optics import ray_kernel
from heliant.solvers.optics.adjoint_tracer import AdjointTracer, AdjointWeights
from heliant.solvers.optics.rays import RAY_STEP

Sums = list[dict[str, Array]]  # the tallies of each beam

_AIMED_DISTANCE = 0.09  # a larger one has less noise, and more bias from curvature
_DISTANCE_TOLERANCE = 1.7  # the factor by which a step may miss that; a tighter one costs pilots
_RARE_SHARE = 1e-3  # of the rays, below which an ending does not limit the step
# Far beyond the aim the distance levels off, so the step must fall faster than in proportion.
_SATURATED_EXCESS, _EXTRA_SHRINK = 8, 3
_PILOT_RAYS, _MAX_PILOTS = RAY_STEP, 16
_RAYS_OF_A_FULL_STEP = 4096  # with more rays than this, the step is shortened
_DEFAULT_BUDGET = 3  # times the rays of the forward trace
_ZONED_SHARES = 4  # of the budget for all the zones of an element, where another direction has one


class StepLimits(NamedTuple):
    """How far each key may be stepped, as arrays [key] in the keys' own units."""

    max_step: np.ndarray
    low: np.ndarray  # the range in which it is valid
    high: np.ndarray


class ZonedKeys(NamedTuple):
    """Keys that each act on a separate zone of one element, and so are stepped together."""

    members: np.ndarray  # the indices of the keys
    zones: np.ndarray  # the zone of each


class ParametricTrace(NamedTuple):
    """A ray trace as a function of x, the vector of the keys that are differentiated."""

    trace: Callable[[Array], tuple[Sums, Array]]  # gives the tallies, and the rays in each beam
    # Gives one for each beam. The last argument is a key by whose zones to split the score, if any.
    adjoint_tracers: Callable[[Array, list[AdjointWeights], int | None], list[AdjointTracer]]
    limits: Callable[[], StepLimits]
    zoned: Sequence[ZonedKeys]
    budget: int | None  # of rays for all the keys, or None for the default


class _Line(NamedTuple):
    """A direction among the keys, and their `StepLimits`. Each field is an array [key]."""

    along: Array  # the change of each key for a step of 1
    max_step: Array
    low: Array
    high: Array

    def reach(self, room: Array) -> Array:
        """The longest step that changes no key by more than its `room`."""
        moves = self.along != 0
        return jnp.where(moves, room / jnp.where(moves, jnp.abs(self.along), 1), jnp.inf).min()


class _StepSearch(Tree):
    """The state of a bracketing search for the step."""

    step: Array
    too_small: Array
    too_large: Array
    pilots: Array  # the number traced so far
    converged: Array
    unfinished: Array  # it has neither converged nor used all its pilots


def differentiable(
    problem: ParametricTrace, numbers: Array, directions: Array, probes: Array
) -> tuple[Sums, Array]:
    """The trace at those values of the keys, with a rule for its reverse-mode derivative.

    The gradient is right along each of the `directions` [direction, key], and by each zoned key.
    `probes` [key, replicate] do not affect the result. Their cotangent carries the derivative that
    each replicate gave, from which the gradient gets its standard error.
    """

    @jax.custom_vjp
    def trace(x: Array, directions: Array, _: Array) -> tuple[Sums, Array]:
        return problem.trace(x)

    def forward(x: Array, directions: Array, _: Array) -> tuple[tuple[Sums, Array], Any]:
        sums, rays = problem.trace(x)
        return (sums, rays), (x, directions, rays)

    def backward(saved: Any, cotangents: tuple[Sums, Array]) -> tuple[Array, None, Array]:
        x, directions, rays = saved
        weights = [_adjoint_weights(of_beam) for of_beam in cotangents[0]]
        by_replicate = rays * _gradient_per_ray(problem, x, directions, rays, weights)
        return by_replicate.mean(axis=1), None, by_replicate

    trace.defvjp(forward, backward)
    return trace(numbers, directions, probes)


def _gradient_per_ray(
    problem: ParametricTrace,
    x: Array,
    directions: Array,
    rays: Array,
    weights: list[AdjointWeights],
) -> Array:
    """The result's gradient as [key, replicate], divided by the rays of the forward trace."""
    gradient = jnp.zeros((x.size, REPLICATES))
    if not is_traced(weights) and not any(of_beam.scale for of_beam in weights):
        return gradient
    limits, shares = problem.limits(), len(directions) + _ZONED_SHARES * len(problem.zoned)
    budget = _DEFAULT_BUDGET * rays if problem.budget is None else problem.budget
    rays_per_side = budget / (2 * shares)
    if len(directions):

        def along_one(
            fixed: tuple[Array, list[AdjointWeights]], along: Array
        ) -> tuple[object, Array]:
            line = _Line(along, *map(jnp.asarray, limits))
            return fixed, _derivative(problem, *fixed, None, line, rays_per_side).sum(axis=1)

        gradient = _gradient_with(directions, scan(along_one, (x, weights), directions))  # type: ignore[arg-type]
    for members, zones in problem.zoned:
        along = np.isin(np.arange(x.size), members).astype(float)
        line = _Line(*map(jnp.asarray, (along, *limits)))
        zoned_rays = _ZONED_SHARES * rays_per_side
        by_zone = _derivative(problem, x, weights, int(members[0]), line, zoned_rays)
        # A key for a zone that the element lacks gets zero. Column 0 is for rays that met none.
        by_zone = jnp.pad(by_zone, ((0, 0), (0, zones.max())))
        gradient = gradient.at[members].set(by_zone.T[1 + zones])
    return gradient


def _gradient_with(directions: Array, derivatives: Array) -> Array:
    """The least gradient [key, replicate] that has those derivatives along the directions.

    A key is NaN if the derivative is NaN along a direction that moves it.
    """
    xp = array_module(directions, derivatives)
    directions, derivatives = in_numpy((directions, derivatives))
    is_missing = xp.isnan(derivatives)
    gradient = xp.linalg.pinv(directions) @ xp.where(is_missing, 0, derivatives)
    return jnp.asarray(xp.where((directions != 0).T @ is_missing, np.nan, gradient))


def _derivative(
    problem: ParametricTrace,
    x: Array,
    weights: list[AdjointWeights],
    zoned_key: int | None,
    line: _Line,
    rays: Number,
) -> Array:
    """The derivative along the line, as [replicate, zone], per ray of the trace.

    It is NaN if no step is small enough, as where the light jumps.
    """

    def tallies(points: Array, count: Array | int) -> Sums:
        def at_point(
            fixed: list[AdjointWeights], point: Array
        ) -> tuple[list[AdjointWeights], Sums]:
            tracers = problem.adjoint_tracers(point, fixed, zoned_key)
            return fixed, [ray_kernel.tally(tracer, 0, count) for tracer in tracers]

        return scan(at_point, weights, points)

    def pilot(search: _StepSearch) -> _StepSearch:
        points, _ = _either_side(x, line, search.step)
        return _next_search(search, middle, tallies(points, _PILOT_RAYS))

    middle = tallies(x[None], _PILOT_RAYS)
    search = while_loop(lambda search: search.unfinished, pilot, _first_search(line))
    count = _power_of_two(rays)
    points, span = _either_side(x, line, _shortened(search.step, count))
    scores = [of_beam["score"] for of_beam in tallies(points, count)]
    return _central_difference(scores, weights, span, search.converged, count)


@jit
def _first_search(line: _Line) -> _StepSearch:
    zero, true, max_step = jnp.zeros(()), jnp.asarray(True), line.reach(line.max_step)
    max_step = jnp.where(line.along.any(), max_step, 1.0)  # any will do if no key moves
    return _StepSearch(max_step, zero, max_step, pilots=zero, converged=~true, unfinished=true)


@jit
def _either_side(x: Array, line: _Line, step: Array) -> tuple[Array, Array]:
    """The keys one step down and one step up, within their valid range, and the span between."""
    below, above, rises = x - line.low, line.high - x, line.along > 0
    down = jnp.clip(line.reach(jnp.where(rises, below, above)), 0, step)
    up = jnp.clip(line.reach(jnp.where(rises, above, below)), 0, step)
    return jnp.stack([x - down * line.along, x + up * line.along]), down + up


def _chi_squared_distance(middle: Sums, sides: Sums) -> Array:
    """The distance by which a step moves the ends of the rays, summed over its two sides.

    For each side it is √Σ (q − p)² / ((q + p) / 2 + `_RARE_SHARE`), where p and q are the shares of
    the rays in an ending before and after the step. Each side is set against the middle, since at a
    focus the two sides are alike. The beam that moves most counts.
    """

    def shares(sums: Sums) -> Array:  # [beam, side, half of the rays, ending]
        counts = [of_beam["ends"].reshape(len(of_beam["ends"]), 2, -1) for of_beam in sums]
        return jnp.stack(counts) * 2 / _PILOT_RAYS

    before, after = shares(middle), shares(sides)
    # The product of two independent halves of the rays is free of their noise.
    squares = (after - before).prod(axis=2) / ((after + before).mean(axis=2) / 2 + _RARE_SHARE)
    return jnp.sqrt(jnp.maximum(squares.sum(axis=2), 1e-12)).sum(axis=1).max()


@jit
def _next_search(last: _StepSearch, middle: Sums, sides: Sums) -> _StepSearch:
    """The search after one more pilot. It scales the step, or else bisects in its logarithm."""
    excess = _chi_squared_distance(middle, sides) / _AIMED_DISTANCE
    is_large = excess > _DISTANCE_TOLERANCE
    # The first step is the largest allowed, so it is never too small.
    is_small = (excess < 1 / _DISTANCE_TOLERANCE) & (last.pilots > 0)
    too_small = jnp.where(is_small, last.step, last.too_small)
    too_large = jnp.where(is_large, last.step, last.too_large)
    guess = last.step / excess / jnp.where(excess > _SATURATED_EXCESS, _EXTRA_SHRINK, 1)
    is_bracketed = (guess > too_small) & (guess < too_large)
    guess = jnp.where(is_bracketed, guess, (too_small * too_large) ** 0.5)
    converged = ~is_large & ~is_small
    step = jnp.where(converged, last.step, guess)
    unfinished = ~converged & (last.pilots < _MAX_PILOTS)
    return _StepSearch(step, too_small, too_large, last.pilots + 1, converged, unfinished)


@jit
def _power_of_two(rays: Array) -> Array:
    """The nearest power of two, at which Sobol points are most even. It stays within an int32."""
    return (RAY_STEP * 2 ** jnp.clip(jnp.round(jnp.log2(rays / RAY_STEP)), 1, 16)).astype(jnp.int32)


@jit
def _shortened(step: Array, count: Array) -> Array:
    """The step for that many rays. It falls as their cube root, by a factor of 10 at most.

    More rays can resolve a smaller change, and the bias of a step falls with its square.
    """
    return step * jnp.clip(_RAYS_OF_A_FULL_STEP / count, 1e-3, 1) ** (1 / 3)


@jit
def _central_difference(
    scores: list[Array], weights: list[AdjointWeights], span: Array, converged: Array, count: Array
) -> Array:
    """The change in the score between the two sides, per ray and per unit of the key."""
    change = sum(w.scale * (s[1] - s[0])[..., 0] for s, w in zip(scores, weights, strict=True))
    return jnp.where(converged & (span > 0), change * REPLICATES / (count * span), jnp.nan)


_adjoint_weights = jit(AdjointWeights.of)
