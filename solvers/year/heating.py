"""A receiver's temperatures in any weather, fitted to solves of the thermal stage."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.conditions import Conditions
from heliant.core.maps import Edges, average_onto, bin_areas
from heliant.core.records import (
    CellHeat,
    CellTemperature,
    Interior,
    OpticalLosses,
    Records,
    SpillMap,
)
from heliant.core.tree import Number, Tree
from heliant.core.units import SEA_LEVEL_PRESSURE, ZERO_CELSIUS
from heliant.materials.absorber import Absorber
from heliant.numerics.interpolation import Interpolant
from heliant.solvers.year.solves import Solves, changed

_SAMPLES = 24
_ENCLOSURE_PASSES = 3
_PROBE = 0.2  # of the heat at CSTC, which is added to find a thermal resistance
_IDLE_AIR_C = np.array([0.0, 40.0])  # at which the unlit receiver is solved
# These shape the fits' coordinates. They were tuned on 40 held-out solves each of a flat plate,
# a finned sink and a laminate, where the rms error is then 1 K, and 2 K for the fins.
_CALM_M_S, _STRONG_M_S = 0.5, 12.0  # where forced convection begins to count, and the most sampled
_LOAD_OFFSET, _RISE_OFFSET_K = 0.2, 10.0  # which keep the logarithms finite under a cold sky
_MINOR = 0.03  # the scale of a coordinate that should act only linearly


class Weather(NamedTuple):
    """The keys of the conditions that cool a receiver."""

    air_temperature_c: Number
    wind_speed_m_s: Number
    tilt_deg: Number
    altitude_m: Number


class Heating(Tree):
    """The fits are our own. A load is the heat that reaches the cell, over that at CSTC."""

    idle: Array  # K: the unlit cell's temperature with the air at 0 °C, and its slope with the air
    resistance: (
        Interpolant  # gives the logarithm of the cell's rise over that, for each unit of load
    )
    rises: Interpolant  # gives the lens's rise over the air, and the cell's peak over its mean
    rated_heat: Number  # W, with the spilled light at its worth
    spill_worth: Number  # the cell's rise for a watt spilled beside it, over that for a watt on it
    local_resistance: Number  # K/W, by which a cell of an array differs with its own heat

    def load(self, heat: Number, spilled: Number) -> Number:
        return jnp.maximum(heat + self.spill_worth * spilled, 0) / self.rated_heat

    def cell_temperature(self, load: Number, weather: Weather) -> Array:
        """The mean, in K."""
        resistance = jnp.exp(self.resistance(_coordinates(load, weather)[0])[0])
        idle = self.idle[0] + self.idle[1] * weather.air_temperature_c
        return idle + resistance * (load + _LOAD_OFFSET) - _RISE_OFFSET_K

    def lens_rise(self, load: Number, weather: Weather) -> Array:
        return self.rises(_coordinates(load, weather)[1])[0]

    def hot_spot(self, load: Number, weather: Weather) -> Array:
        """The cell's peak temperature less its mean."""
        return self.rises(_coordinates(load, weather)[1])[1]


def fit(
    solves: Solves, rated: Records, footprint: Edges, most_load: float
) -> tuple[Heating, CellTemperature]:
    """Also returns the cell's temperatures under CSTC's light, in the case's own weather."""
    from scipy.stats import qmc

    cell, heat = solves.case.section("cell", Absorber), rated[CellHeat]
    case = changed(solves.case, "conditions", cell_temperature_c=None)
    if solves.has(Interior):
        air = jnp.asarray(case.conditions.air_temperature(), float)
        rated = rated.adding(Interior(air, air, case.sections["enclosure"].lenses))
    usual = _settled(solves, case, rated)

    # Two probes find how spilled light warms the cell, and how one cell warms beside the others.
    extra, *probes = _probes(cell, heat, usual[SpillMap], footprint)
    probed = (solves.iterate(CellTemperature, case, usual.adding(p)) for p in probes)
    faces = (records[CellTemperature] for records in (usual, *probed))
    resistances = _resistances(cell, extra, heat, usual[SpillMap], footprint, *faces)

    def temperatures(load: float, weather: Weather) -> Array:
        weather = Weather(*map(np.float64, weather))
        loaded = usual.adding(
            *_scaled(heat, usual[SpillMap], usual[OpticalLosses], np.float64(load))
        )
        records = _settled(solves, changed(case, "conditions", **weather._asdict()), loaded)
        return _temperatures(records[CellTemperature], records.get(Interior), weather)

    idle = [temperatures(0.0, Weather(air_c, 3.0, 45.0, 0.0)) for air_c in _IDLE_AIR_C]
    # The powers put most samples at high loads, in light winds and near sea level.
    a, b, c, d, e = qmc.Halton(5, seed=0).random(_SAMPLES).T
    loads = most_load * (0.04 + 0.96 * a**0.6)
    weathers = Weather(-8 + 50 * c, _STRONG_M_S * b**2, 90 * d, 3500 * e**2)
    rows = np.column_stack([loads, *weathers])
    solved = [temperatures(load, Weather(*weather)) for load, *weather in rows]
    fits = _fitted(jnp.stack(idle)[:, 0], loads, weathers, jnp.stack(solved))
    return Heating(*fits, *resistances), usual[CellTemperature]


def _settled(solves: Solves, case: Case, records: Records) -> Records:
    for _ in range(_ENCLOSURE_PASSES if solves.has(Interior) else 0):
        records = solves.iterate(Interior, case, solves.iterate(CellTemperature, case, records))
    return solves.iterate(CellTemperature, case, records)


def _coordinates(load: Number, weather: Weather) -> tuple[Array, Array]:
    """Those of the fit of the resistance, and those of the fit of the rises.

    Forced convection is a power of the Reynolds number, so the wind enters by its logarithm, times
    the air's density. The tilt matters in calm air, and for the view of the cold sky.
    """
    conditions = Conditions.model_construct(**weather._asdict())
    density = conditions.air_pressure() / SEA_LEVEL_PRESSURE
    calm = 1 / (1 + (density * weather.wind_speed_m_s / _CALM_M_S) ** 2)
    wind = -0.5 * jnp.log(calm) / np.log(_STRONG_M_S / _CALM_M_S)
    cosine, shelter = jnp.cos(jnp.radians(weather.tilt_deg)), 1 - wind
    level, warm = 0.3 * calm * cosine**2, (weather.air_temperature_c - 20) / 25
    air, sky = conditions.air_temperature(), conditions.sky_temperature()
    cold_sky = (air**4 - sky**4) / 1.5e9  # about 1 in mild weather

    faint = _LOAD_OFFSET / (load + _LOAD_OFFSET)
    by_sky = [faint * cold_sky * term for term in (cosine * shelter, shelter, 1)]
    minor = _MINOR * jnp.array([warm, 3 * (1 - density), faint, *by_sky])
    of_resistance = jnp.append(jnp.array([wind, 0.1 * jnp.log(load + _LOAD_OFFSET), level]), minor)

    by_load = [load * shelter * term for term in (1, shelter, warm)]
    by_sky = [cold_sky * term for term in (shelter * (1 + cosine), 1 + cosine, shelter)]
    minor = 3 * _MINOR * jnp.array([*by_load, *by_sky])
    return of_resistance, jnp.append(jnp.array([wind, 0.3 * load, level * load]), minor)


@jax.jit
def _temperatures(face: CellTemperature, interior: Interior | None, weather: Weather) -> Array:
    """The cell's mean, the lens's rise over the air, and the cell's peak over its mean."""
    mean = jnp.average(face.temperature, weights=bin_areas(face.edges))
    lens_rise = (
        0.0 if interior is None else interior.lens - ZERO_CELSIUS - weather.air_temperature_c
    )
    return jnp.array([mean, lens_rise, face.temperature.max() - mean])


@jax.jit
def _fitted(
    idle: Array, loads: Array, weathers: Weather, temperatures: Array
) -> tuple[Array, Interpolant, Interpolant]:
    """The first three fields of `Heating`. A cell on a coolant does not follow the air."""
    slope = (idle[1] - idle[0]) / (_IDLE_AIR_C[1] - _IDLE_AIR_C[0])
    rises = temperatures[:, 0] - idle[0] - slope * weathers.air_temperature_c
    resistances = jnp.maximum(rises + _RISE_OFFSET_K, 1) / (loads + _LOAD_OFFSET)
    of_resistance, of_rises = jax.vmap(_coordinates)(loads, weathers)
    return (
        jnp.array([idle[0], slope]),
        Interpolant.through(of_resistance, jnp.log(resistances)[:, None]),
        Interpolant.through(of_rises, temperatures[:, 1:]),
    )


@jax.jit
def _scaled(
    heat: CellHeat, spill: SpillMap, lost: OpticalLosses, load: Number
) -> tuple[CellHeat, SpillMap, OpticalLosses]:
    watts, spilled = jax.tree.map(lambda value: load * value, (lost.watts, lost.spilled))
    return (
        heat.replace(heat_flux=load * heat.heat_flux),
        spill.replace(irradiance=load * spill.irradiance),
        lost.replace(watts=watts, spilled=spilled),
    )


def _total(flux: Array, edges: Edges, within: Edges) -> Array:
    return (average_onto(flux, edges, within) * bin_areas(within)).sum()


@jax.jit
def _probes(
    cell: Absorber, heat: CellHeat, spill: SpillMap, footprint: Edges
) -> tuple[Array, CellHeat, SpillMap]:
    """Watts for half of the cells, the heat with them, and the spill with as many more."""
    watts = _PROBE * (heat.heat_flux * bin_areas(heat.edges)).sum()
    is_heated = np.arange(cell.cells) < (cell.cells + 1) // 2
    extra = watts * is_heated / is_heated.sum()
    across, along = cell.windows(heat.edges)
    areas = jnp.einsum("cx,xy,cy->c", across, bin_areas(heat.edges), along)
    flux = jnp.einsum("c,cx,cy->xy", extra / areas, across, along)
    haze = watts / _total(jnp.ones_like(spill.irradiance), spill.edges, footprint)
    return (
        extra,
        heat.replace(heat_flux=heat.heat_flux + flux),
        spill.replace(irradiance=spill.irradiance + haze),
    )


@jax.jit
def _resistances(
    cell: Absorber,
    extra: Array,
    heat: CellHeat,
    spill: SpillMap,
    footprint: Edges,
    usual: CellTemperature,
    with_heat: CellTemperature,
    with_spill: CellTemperature,
) -> tuple[Array, Array, Array]:
    """The last three fields of `Heating`, from the temperatures under the probes."""
    across, along = cell.windows(usual.edges)
    areas = bin_areas(usual.edges)
    by_heat, by_spill = (
        jnp.einsum("cx,xy,cy->c", across, (face.temperature - usual.temperature) * areas, along)
        / jnp.einsum("cx,xy,cy->c", across, areas, along)
        for face in (with_heat, with_spill)
    )
    worth, excess = by_spill.mean() / by_heat.mean(), extra - extra.mean()
    rated_heat = (heat.heat_flux * bin_areas(heat.edges)).sum()
    rated_heat += worth * _total(spill.irradiance, spill.edges, footprint)
    return rated_heat, worth, by_heat @ excess / (excess @ excess + 1e-30)
