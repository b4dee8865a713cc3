"""Many cells under one map of light, on one sink. A few are solved, and stand in for the rest."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import average_onto, bin_areas, even_edges
from heliant.core.records import CellHeat, CellTemperature, Characteristic
from heliant.core.tree import Number, is_traced
from heliant.core.units import MM
from heliant.numerics.interpolation import anchored
from heliant.numerics.loops import scan
from heliant.numerics.spline import blended, interpolation_errors
from heliant.solvers.cell.illumination import Exposure, LitCell, light_up
from heliant.solvers.cell.key_points import key_points
from heliant.solvers.cell.sweep import sweep

T = TypeVar("T")

TOLERANCE = 0.01  # of an interpolated cell's current and power
_HELD_OUT = 2  # cells that are solved beyond `most_solves`, to test the interpolation
_MOST_REFINED = 8  # times `most_solves`, up to which all the cells are solved if the test fails
_PLACE_SCALE = 0.05  # so that opposite edges are as far apart as 10 K
_BINS = 4  # across a cell, to tell how uneven its light is
_TEMPERATURE_SCALE = 100.0  # K, that set two cells as far apart as full light and none


def characteristics(
    exposure: Exposure, highest: Array, refines: bool = True
) -> tuple[Characteristic, Number]:
    """The curve of each cell of the receiver, stacked, and the relative error of interpolating.

    The two cells that differ most from the others are first predicted from those, and then solved.
    If that fails and it `refines`, every cell is solved, unless they are too many or are traced.
    """

    def solve(one: Exposure) -> Characteristic:
        lit = light_up(one)
        return sweep(
            lit.network, key_points(lit.network), highest, lit.mean_temperature, one.cell.iv_points
        )[0]

    solved, weights = _each(exposure, solve)
    if weights is None:
        return solved, 0.0
    cells, array = blended(solved, weights), exposure.cell.array
    assert array is not None
    error = _held_out_error(solved, exposure, cells.maximum_power.mean())
    can_refine = exposure.cell.cells <= _MOST_REFINED * array.most_solves and not is_traced(error)
    if not (refines and can_refine and error > TOLERANCE):
        return cells, error
    anchors = np.asarray(_anchors(exposure, len(solved.maximum_power))[0])
    others = np.setdiff1d(np.arange(exposure.cell.cells), anchors)
    rest = _solved_at(exposure, exposure.cell.centres()[others], solve)
    order = np.unique(np.append(anchors, others), return_index=True)[1]
    return jax.tree.map(lambda a, b: np.concatenate([a, b])[order], solved, rest), 0.0


def maximum_powers(exposure: Exposure) -> tuple[Array, Array]:
    """Of each cell on its own, and whether all converged."""

    def solve(one: Exposure) -> tuple[Array, Array]:
        network = light_up(one).network
        key = key_points(network)
        return key.vmp * network.terminal_current(key.maximum_power.state), key.converged

    (powers, converged), weights = _each(exposure, solve)
    return powers if weights is None else jnp.maximum(weights @ powers, 0), converged.all()


@jax.jit
def heat(exposure: Exposure, powers: Array, central: LitCell) -> CellHeat:
    """Each cell's power is taken from its light, in proportion. The gaps keep all of theirs.

    The metal of every cell reflects the same share of its light as that of the `central` one.
    """
    flux, (across, along) = exposure.flux, exposure.cell.windows(exposure.flux.edges)
    assert flux.irradiance is not None
    assert central.irradiance is not None
    light = jnp.einsum("cx,xy,cy->c", across, flux.irradiance * bin_areas(flux.edges), along)
    on_central = central.irradiance * bin_areas(central.network.wiring.edges) + 1e-30
    reflected = (central.reflected * on_central).sum() / on_central.sum()
    idle = flux.irradiance * (1 - reflected * across.T @ along)
    drawn = jnp.einsum("c,cx,cy->xy", powers / (light + 1e-30), across, along)
    return CellHeat(*flux.edges, idle - flux.irradiance * drawn, powers.sum(), idle)


def _each(exposure: Exposure, solve: Callable[[Exposure], T]) -> tuple[T, Array | None]:
    """The solved cells' results and, unless those are all, every cell's weights on them."""
    centres, array = exposure.cell.centres(), exposure.cell.array
    if array is None or len(centres) <= array.most_solves + _HELD_OUT:
        return _solved_at(exposure, centres, solve), None
    anchors, weights = _anchors(exposure, array.most_solves + _HELD_OUT)
    return _solved_at(exposure, centres[anchors], solve), weights


def _solved_at(exposure: Exposure, centres: Array, solve: Callable[[Exposure], T]) -> T:
    def step(given: Exposure, centre: Array) -> tuple[Exposure, T]:
        return given, solve(given.replace(centre=(centre[0], centre[1])))

    return scan(step, exposure, centres)


@jax.jit
def _held_out_error(solved: Characteristic, exposure: Exposure, typical: Array) -> Array:
    """The anchors are chosen in order, so the last are those that the first predict worst."""
    solved, exposure, typical = jax.lax.stop_gradient((solved, exposure, typical))
    kept = len(solved.maximum_power) - _HELD_OUT
    held_out = _anchors(exposure, kept + _HELD_OUT)[0][kept:]
    weights = _anchors(exposure, kept)[1][held_out]
    predicted = blended(jax.tree.map(lambda a: a[:kept], solved), weights)
    errors = interpolation_errors(predicted, jax.tree.map(lambda a: a[kept:], solved), typical)
    return jnp.sqrt((errors**2).mean())


@partial(jax.jit, static_argnames="count")
def _anchors(exposure: Exposure, count: int) -> tuple[Array, Array]:
    """The cells to solve, and every cell's weights on them.

    They are chosen by their light and their place. A choice by temperature could change from one
    pass of the thermal loop to the next, which would then never settle.
    """
    features, centres = _features(exposure), exposure.cell.centres()
    places = _PLACE_SCALE * centres / jnp.abs(centres).max()
    return anchored(features, count, jnp.hstack([features[:, :-1], places]))


@jax.jit
def _features(exposure: Exposure) -> Array:
    cell, flux, given = exposure.cell, exposure.flux, exposure.temperature

    def describe(centre: Array) -> Array:
        sizes = cell.width_mm * MM, cell.length_mm * MM
        x, y = (
            middle + even_edges(size, _BINS) for middle, size in zip(centre, sizes, strict=True)
        )
        light = average_onto(flux.photocurrent, flux.edges, (x, y))
        limit = light.min(axis=0)
        unevenness = jnp.sqrt(limit.var() + 1e-30)
        warm = (
            average_onto(given.temperature, given.edges, (x, y)).mean()
            if isinstance(given, CellTemperature)
            else 0.0
        )
        return jnp.array([light.mean(axis=(1, 2)).min(), limit.mean(), unevenness, warm])

    found = jax.vmap(describe)(cell.centres())
    return found / jnp.append(jnp.full(3, found[:, 0].max() + 1e-30), _TEMPERATURE_SCALE)
