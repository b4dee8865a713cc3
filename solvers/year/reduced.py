"""A module's power in any weather, from tables and fits of the chain's own solves.

At each step, every cell of every kind of receiver takes its light from the table of traces, at its
own angle to the sun. Its photocurrents follow the step's spectrum, band by band. Fits give its key
points and its temperature, and the module's circuit joins the cells. So the mismatch between them
follows the sun.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.records import Record, sum_by_band
from heliant.core.tree import Number, Numbers, Tree, static
from heliant.core.units import ONE_SUN, REFERENCE_TEMPERATURE, VOLTS_PER_KELVIN
from heliant.core.wired import CellFigures, ModuleCircuit, WiredPoint
from heliant.materials.absorber import Absorber
from heliant.materials.atmosphere import EDGES
from heliant.materials.spectra import SOLAR_BAND_EDGES
from heliant.numerics.interpolation import on_grid
from heliant.solvers.year.cell_fit import CellFit, with_lens
from heliant.solvers.year.diffuse import GroundLight
from heliant.solvers.year.grid import Grid
from heliant.solvers.year.heating import Heating, Weather
from heliant.solvers.year.light_table import Light, with_light
from heliant.solvers.year.samples import WeatherSample, incidence_cosine

# In the order in which the losses are charged to them.
EFFECTS = (
    "spectrum",
    "cell_temperature",
    "lens_temperature",
    "incidence",
    "circumsolar",
    "sky_light",
)
_EQE_TEMPERATURES = np.array(
    [260.0, REFERENCE_TEMPERATURE, 335.0, 375.0]
)  # at which the EQEs are found
_PASSES = 3  # between power and temperature, each of which cuts the error about thirtyfold
_BACKGROUND = 1e-3  # of the rated light, whose spectrum stands in where the optics pass none
_LENS_RISE_DNI = 900.0  # W/m², at which `year.lens_rise_k` is given
_CELLS_AT_ONCE = 8192  # times steps, which bounds the memory


class Diffuse(Tree):
    """The response to even diffuse light."""

    light: Light
    shares: Numbers  # of the sky's spectrum, between the atmosphere's `EDGES`
    ground: GroundLight | None  # None if the optics pass too little for it to matter


class ReducedModel(Record):
    grid: Grid
    table: Light
    table_error: Numbers  # the relative error of interpolating around each node
    rated: Light  # at CSTC
    diffuse: Diffuse | None
    shadows: Array  # [kind, cell]: the share of the beam that each receiver's shadow leaves
    cell: CellFit
    cell_area: Number
    absorptance: Number  # of the target, after the grid's reflection
    heating: Heating | None
    pinned_temperature: Number  # K, of the cells if there is no `heating`
    rated_lens_c: Number
    lens_rise: Number | None  # over the air at 900 W/m², or None if an enclosure gives it
    circuit: ModuleCircuit
    rated_power: Number  # of the module
    rated_receiver_power: Number  # with each cell at its own maximum
    pump: Number
    lenses: tuple[str, ...] = static()  # the elements whose temperature is `lens_rise` over the air


class Responses(Tree):
    """To each term of a basis of spectra: every subcell's current, and then the light itself."""

    direct: Array  # [*grid, temperature, subcell, term]
    rated: Array  # [temperature, subcell, term]
    sky: Array | None  # [temperature, subcell], over that to AM1.5D at 25 °C
    bare: Array  # [subcell, term], with no optics, at 25 °C

    @classmethod
    def of(cls, model: ReducedModel, cell: Absorber, basis: Numbers) -> "Responses":
        amps = jnp.stack(
            [with_light(cell.responses(jnp.asarray(EDGES), t)) for t in _EQE_TEMPERATURES]
        )
        bands = jnp.asarray(SOLAR_BAND_EDGES)
        by_band, sky = sum_by_band(EDGES, amps[:, :, None] * basis, bands), None
        if model.diffuse is not None:
            sky = (
                sum_by_band(EDGES, amps * model.diffuse.shares, bands) @ model.diffuse.light.by_band
            )
            sky /= sky[1] + 1e-30
        direct = jnp.einsum("...b,tskb->...tsk", model.table.by_band, by_band)
        return cls(direct, by_band @ model.rated.by_band, sky, by_band[1, :-1].sum(axis=-1))


class State(NamedTuple):
    power: Array  # of the module, before any pump
    voc: Array
    cell: Array  # K, as a mean over the module's cells
    cell_peak: Array  # K, at the hottest point of the hottest cell
    lens_c: Array
    table_error: Array  # W, by which the table of traces may put the power off


class _Receivers(NamedTuple):
    """Each kind's departures from the case's own receiver."""

    counts: Numbers
    misalignment_deg: Numbers
    beam: Numbers  # [kind, cell]
    light: Numbers
    photocurrent: Numbers
    saturation: Numbers
    resistance: Numbers
    temperature_offset: Numbers

    @classmethod
    def of(cls, model: ReducedModel, is_wired: bool) -> "_Receivers":
        if not is_wired:
            one = np.ones(1)
            return cls(one, np.zeros((1, 2)), one[:, None], one, one, one, one, 0 * one)
        circuit = model.circuit
        scales = circuit.photocurrent_scale, circuit.saturation_scale, circuit.resistance_scale
        light = circuit.misalignment_deg, model.shadows, circuit.light_scale
        return cls(circuit.counts, *light, *scales, circuit.temperature_offset)


def operate_each(
    model: ReducedModel,
    responses: Responses,
    samples: WeatherSample,
    on: Array,
    is_wired: bool = True,
) -> State:
    """`operate` at each of many steps."""
    cells = model.shadows.size if is_wired else model.shadows.shape[1]
    step = partial(operate, model, responses, on=on, is_wired=is_wired)
    if cells * len(samples.dni) <= _CELLS_AT_ONCE:
        return jax.vmap(step)(samples)
    # A power of two divides the year's batches, so that no remainder is compiled.
    batch = 2 ** int(np.log2(max(_CELLS_AT_ONCE // cells, 1)))
    return lax.map(jax.checkpoint(step), samples, batch_size=batch)


def operate(
    model: ReducedModel,
    responses: Responses,
    sample: WeatherSample,
    on: Array,
    is_wired: bool = True,
) -> State:
    """The module at one step.

    `on` says which of the `EFFECTS` act. With none, only the DNI differs from CSTC's. Unless it
    `is_wired`, the mismatch between its cells stays as it is at CSTC.
    """
    acts = dict(zip(EFFECTS, on, strict=True))
    receivers = _Receivers.of(model, is_wired)
    weather = Weather(
        *map(jnp.asarray, (sample.air_c, sample.wind, sample.tilt_deg, sample.altitude_m))
    )
    angles = acts["incidence"] * jnp.array([sample.off_x_deg, sample.off_y_deg])
    lens_c = _lens_temperature(model, sample, weather)
    optics = (
        jnp.where(acts["lens_temperature"], lens_c, model.rated_lens_c),
        acts["circumsolar"] * sample.circumsolar,
    )

    beam = jax.vmap(lambda error: _beam(model, angles + error, *optics))(receivers.misalignment_deg)
    beam_scale = sample.dni * receivers.light[:, None] * receivers.beam
    point = model.grid.locate(angles, *optics)[0]
    spectrum = jnp.where(acts["spectrum"], sample.spectrum, jnp.arange(sample.spectrum.size) == 0)
    spectral_factors = _spectral_factors(model, responses, point, spectrum)
    sky, sky_scale = model.rated, 0 * receivers.light[:, None]
    if (diffuse := model.diffuse) is not None:
        even = sample.diffuse if diffuse.ground is None else diffuse.ground.even_irradiance(sample)
        sky, sky_scale = diffuse.light, acts["sky_light"] * even * receivers.light[:, None]

    # The light of each [kind, cell], and the watts on each kind of receiver.
    beam_scale_w = beam_scale * spectral_factors[1, -1]
    from_sky = sky_scale * sky.irradiance
    irradiance = beam_scale_w * beam.irradiance + from_sky
    sky_share = from_sky / (irradiance + 1e-9)
    unevenness = beam.unevenness / (beam.irradiance[..., None] + 1e-12)
    unevenness = with_lens(unevenness, model.grid, optics[0])
    absorbed = model.absorptance * (
        beam_scale_w.mean(axis=1) * beam.on_target + sky_scale[:, 0] * sky.on_target
    )
    spilled = beam_scale.mean(axis=1) * beam.spilled + sky_scale[:, 0] * sky.spilled

    def temperatures(delivered: Array) -> tuple[Array, Array]:
        """The mean and the peak of each cell, in K."""
        mean, hot_spot = model.pinned_temperature + 0 * delivered, jnp.zeros(())
        if (heating := model.heating) is not None:
            loads = heating.load(absorbed - delivered.sum(axis=1), spilled)
            mean = jax.vmap(heating.cell_temperature, (0, None))(loads, weather)[:, None]
            hot_spot = jax.vmap(heating.hot_spot, (0, None))(loads, weather)[:, None]
            heat = model.absorptance * irradiance * model.cell_area - delivered
            mean += heating.local_resistance * (heat - heat.mean(axis=1, keepdims=True))
        mean = (
            jnp.where(acts["cell_temperature"], mean, REFERENCE_TEMPERATURE)
            + receivers.temperature_offset[:, None]
        )
        return mean, mean + hot_spot

    def one_pass(delivered: Array, _: None) -> tuple[Array, WiredPoint]:
        temperature = temperatures(delivered)[0]
        mean = jnp.average(temperature.mean(axis=1), weights=receivers.counts)[None]
        currents = (
            beam_scale[..., None, None]
            * beam.zones
            * on_grid((_EQE_TEMPERATURES,), spectral_factors, mean)[:-1]
        )
        if responses.sky is not None:
            sky_currents = sky.currents * on_grid((_EQE_TEMPERATURES,), responses.sky, mean)[:-1]
            currents += (sky_scale[..., None] * sky_currents)[:, :, None]
        cells = _cells(model, receivers, currents, temperature, unevenness, sky_share)
        if is_wired:
            wired = model.circuit.maximum_power(jax.tree.map(jnp.ravel, cells), temperature.ravel())
        else:
            powers = cells.imp * cells.vmp
            wired = WiredPoint(
                model.rated_power * powers.sum() / model.rated_receiver_power,
                cells.voc.sum(),
                powers,
            )
        return wired.delivered.reshape(delivered.shape), wired

    efficiency = model.rated_receiver_power / (ONE_SUN * model.rated.irradiance.sum())
    delivered, passes = lax.scan(
        one_pass, efficiency * irradiance, length=_PASSES if model.heating else 1
    )
    mean, peak = temperatures(delivered)
    table_error = on_grid(model.grid.axes, jnp.asarray(model.table_error), point)
    return State(
        power=passes.power[-1],
        voc=passes.voc[-1],
        cell=jnp.average(mean.mean(axis=1), weights=receivers.counts),
        cell_peak=peak.max(),
        lens_c=lens_c,
        table_error=table_error
        * model.rated_power
        * sample.dni
        / ONE_SUN
        * (jnp.abs(angles).max() < 90),
    )


def _lens_temperature(model: ReducedModel, sample: WeatherSample, weather: Weather) -> Array:
    """In °C. An enclosure follows the light on its aperture, whether or not that finds the cell."""
    beam = sample.dni * incidence_cosine(sample.off_x_deg, sample.off_y_deg)
    if model.lens_rise is not None:
        return jnp.asarray(sample.air_c + model.lens_rise * beam / _LENS_RISE_DNI)
    assert model.heating is not None
    load = (beam + (0 if model.diffuse is None else sample.diffuse)) / ONE_SUN
    return model.heating.lens_rise(jnp.asarray(load), weather) + sample.air_c


def _beam(model: ReducedModel, angles: Array, lens_c: Array, circumsolar: Array) -> Light:
    """The light on a receiver that meets the sun at those angles, for each W/m² of DNI."""
    point, order, fade = model.grid.locate(angles, lens_c, circumsolar)
    table = model.table.replace(by_band=model.table.on_target)  # which is not needed here
    light = jax.tree.map(lambda values: fade * on_grid(model.grid.axes, values, point), table)
    return light.replace(
        zones=light.zones[order],
        irradiance=light.irradiance[order],
        unevenness=light.unevenness[order],
    )


def _spectral_factors(
    model: ReducedModel, responses: Responses, point: Array, spectrum: Array
) -> Array:
    """Each subcell's current and then the light, by temperature, over AM1.5D's at 25 °C."""
    response = on_grid(model.grid.axes, responses.direct, point) + _BACKGROUND * responses.rated
    return response @ spectrum / (response[1, :, 0] + 1e-30)


def _cells(
    model: ReducedModel,
    receivers: _Receivers,
    currents: Array,
    temperature: Array,
    unevenness: Array,
    sky_share: Array,
) -> CellFigures:
    """The key points of each [kind, cell], whose `currents` are [kind, cell, zone, subcell].

    A cell with r times the resistance has the voltages of one with r times the photocurrent and the
    saturation current. A saturation current s times as large lowers each junction by k T ln(s) / q.
    """
    resistance = receivers.resistance[:, None]
    currents = (resistance * receivers.photocurrent[:, None])[..., None, None] * currents
    cells = jax.vmap(jax.vmap(model.cell.figures))(currents, temperature, unevenness, sky_share)
    junctions = currents.shape[-1]
    drop = (
        junctions
        * VOLTS_PER_KELVIN
        * temperature
        * jnp.log(resistance * receivers.saturation[:, None])
    )
    return CellFigures(
        cells.isc / resistance, cells.imp / resistance, cells.vmp - drop, cells.voc - drop
    )
