"""A dense array: many equal cells under one map of light, on one heat sink.

If the cells are many, only some *sample* cells are solved. The rest are interpolated between those
by a cubic radial basis function in four features: two measures of the photocurrent, its unevenness
and the temperature. This scheme is our own, and the curves are tested on two cells that were held
out. Results are stacked with the cell as their first axis, in SI units.
"""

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
from heliant.numerics.interpolation import farthest_point_weights
from heliant.numerics.jit import jit
from heliant.numerics.loops import scan
from heliant.numerics.spline import interpolation_errors, weighted_curves
from heliant.solvers.cell.illumination import Exposure, LitCell, illuminate
from heliant.solvers.cell.key_points import solve_key_points
from heliant.solvers.cell.sweep import sweep

T = TypeVar("T")

TOLERANCE = 0.01  # of an interpolated cell's current and power
_HELD_OUT = 2  # cells that are solved beyond `most_solves`, to test the interpolation
_MAX_REFINEMENT = 8  # times `most_solves`, up to which all the cells are solved if the test fails
_PLACE_SCALE = 0.05  # so that opposite edges are as far apart as 10 K
_BINS = 4  # across a cell, to tell how uneven its light is
_TEMPERATURE_SCALE = 100.0  # K, that set two cells as far apart as full light and none


def characteristics(
    exposure: Exposure, highest: Array, refines: bool = True
) -> tuple[Characteristic, Number]:
    """Each cell's curve up to the voltage `highest`, and the relative error of interpolating.

    The error is that of the last two sample cells, when predicted from the other samples. If it is
    over `TOLERANCE` and `refines` is set, every cell is solved, unless they are too many or JAX is
    tracing the solve, as for a gradient.
    """

    def solve(single_cell: Exposure) -> Characteristic:
        lit, points = illuminate(single_cell), single_cell.cell.iv_points
        key_points = solve_key_points(lit.network)
        return sweep(lit.network, key_points, highest, lit.mean_temperature, points)[0]

    solved, weights = _solve_samples(exposure, solve)
    if weights is None:
        return solved, 0.0
    cells, array = weighted_curves(solved, weights), exposure.cell.array
    assert array is not None
    error = _held_out_error(solved, exposure, cells.maximum_power.mean())
    can_refine = exposure.cell.cells <= _MAX_REFINEMENT * array.most_solves and not is_traced(error)
    if not (refines and can_refine and error > TOLERANCE):
        return cells, error
    samples = np.asarray(_sample_cells(exposure, len(solved.maximum_power))[0])
    others = np.setdiff1d(np.arange(exposure.cell.cells), samples)
    rest = _solved_at(exposure, exposure.cell.centres()[others], solve)
    _, order = np.unique(np.append(samples, others), return_index=True)
    return jax.tree.map(lambda a, b: np.concatenate([a, b])[order], solved, rest), 0.0


def maximum_powers(exposure: Exposure) -> tuple[Array, Array]:
    """Each cell's maximum power in W when it works alone, and whether all converged."""

    def solve(single_cell: Exposure) -> tuple[Array, Array]:
        network = illuminate(single_cell).network
        key_points = solve_key_points(network)
        power = key_points.vmp * network.terminal_current(key_points.maximum_power.state)
        return power, key_points.converged

    (powers, converged), weights = _solve_samples(exposure, solve)
    return powers if weights is None else jnp.maximum(weights @ powers, 0), converged.all()


@jit
def heat(exposure: Exposure, powers: Array, central: LitCell) -> CellHeat:
    """The array's heat flux in W/m², when its cells deliver `powers`, in W.

    Each cell's power is taken from its light, in proportion. The gaps keep all of theirs. The metal
    of every cell reflects the same share of its light as that of the `central` one.
    """
    flux, (across, along) = exposure.flux, exposure.cell.bin_shares(exposure.flux.edges)
    assert flux.irradiance is not None
    assert central.irradiance is not None
    light = jnp.einsum("cx,xy,cy->c", across, flux.irradiance * bin_areas(flux.edges), along)
    on_central = central.irradiance * bin_areas(central.network.wiring.edges) + 1e-30
    reflected = (central.reflected * on_central).sum() / on_central.sum()
    absorbed = flux.irradiance * (1 - reflected * across.T @ along)
    efficiency_map = jnp.einsum("c,cx,cy->xy", powers / (light + 1e-30), across, along)
    return CellHeat(
        *flux.edges, absorbed - flux.irradiance * efficiency_map, powers.sum(), absorbed
    )


def _solve_samples(exposure: Exposure, solve: Callable[[Exposure], T]) -> tuple[T, Array | None]:
    """The solved cells' results and, unless those are all, every cell's weights on them."""
    centres, array = exposure.cell.centres(), exposure.cell.array
    if array is None or len(centres) <= array.most_solves + _HELD_OUT:
        return _solved_at(exposure, centres, solve), None
    samples, weights = _sample_cells(exposure, array.most_solves + _HELD_OUT)
    return _solved_at(exposure, centres[samples], solve), weights


def _solved_at(exposure: Exposure, centres: Array, solve: Callable[[Exposure], T]) -> T:
    """Apply `solve` to a cell at each of those centres in turn, and stack the results."""

    def step(given: Exposure, centre: Array) -> tuple[Exposure, T]:
        return given, solve(given.replace(centre=(centre[0], centre[1])))

    return scan(step, exposure, centres)


@jit
def _held_out_error(solved: Characteristic, exposure: Exposure, typical: Array) -> Array:
    """The rms relative error of predicting the last sample cells from the others.

    Each sample is the least like those before it, so the last are the hardest to predict.
    """
    solved, exposure, typical = jax.lax.stop_gradient((solved, exposure, typical))
    kept = len(solved.maximum_power) - _HELD_OUT
    held_out = _sample_cells(exposure, kept + _HELD_OUT)[0][kept:]
    weights = _sample_cells(exposure, kept)[1][held_out]
    predicted = weighted_curves(jax.tree.map(lambda a: a[:kept], solved), weights)
    errors = interpolation_errors(predicted, jax.tree.map(lambda a: a[kept:], solved), typical)
    return jnp.sqrt((errors**2).mean())


@partial(jit, static_argnames="count")
def _sample_cells(exposure: Exposure, count: int) -> tuple[Array, Array]:
    """The cells to solve, and every cell's weights on them.

    They are chosen by their light and their place. A choice by temperature could change from one
    pass of the thermal loop to the next, which would then never settle.
    """
    features, centres = _features(exposure), exposure.cell.centres()
    places = _PLACE_SCALE * centres / jnp.abs(centres).max()
    return farthest_point_weights(features, count, jnp.hstack([features[:, :-1], places]))


@jit
def _features(exposure: Exposure) -> Array:
    """The scaled features that the cells are interpolated in, as [cell, feature].

    They are the weakest subcell's mean photocurrent, the mean and the standard deviation of the
    locally limiting photocurrent, and the mean temperature.
    """
    cell, flux, given = exposure.cell, exposure.flux, exposure.temperature

    def describe(centre: Array) -> Array:
        sizes = cell.width_mm * MM, cell.length_mm * MM
        x, y = (
            middle + even_edges(size, _BINS) for middle, size in zip(centre, sizes, strict=True)
        )
        light = average_onto(flux.photocurrent, flux.edges, (x, y))
        limiting = light.min(axis=0)
        unevenness = jnp.sqrt(limiting.var() + 1e-30)
        temperature = (
            average_onto(given.temperature, given.edges, (x, y)).mean()
            if isinstance(given, CellTemperature)
            else 0.0
        )
        return jnp.array([light.mean(axis=(1, 2)).min(), limiting.mean(), unevenness, temperature])

    features = jax.vmap(describe)(cell.centres())
    return features / jnp.append(jnp.full(3, features[:, 0].max() + 1e-30), _TEMPERATURE_SCALE)
