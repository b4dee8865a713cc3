"""The `characterization` stage: what a laboratory would measure of the cell.

It solves the cell again with its light scaled, its temperature shifted, or its spectrum changed,
and keeps the shapes of both maps. A temperature coefficient is the central difference (X(T + 5 K) −
X(T − 5 K)) / (10 K · X(T)). The spectral matching ratio (SMR) of two subcells is the ratio of their
photocurrents, over that ratio under the reference spectrum. If a subcell has no external quantum
efficiency (EQE), the case's own light is the reference. Of an array, only the central cell is
measured. Units are SI.

The cell is the network of two-diode elements that the `cell` stage solves. The default sweeps, and
the split of the lost power into causes (`losses`), are our own.
"""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from heliant.core.case import Case
from heliant.core.config import Config, Positive, Real, Switch
from heliant.core.maps import bin_areas
from heliant.core.records import Curve, MapRecord, Record, Records
from heliant.core.stage import Outcome, Stage
from heliant.core.tree import Number, measured_in, static
from heliant.core.units import ONE_SUN
from heliant.errors import CaseError
from heliant.solvers.cell import dissipation, losses
from heliant.solvers.cell.continuation import currents, follow_curve
from heliant.solvers.cell.illumination import Exposure, LitCell, illuminate
from heliant.solvers.cell.key_points import KeyPoints, solve_key_points

_SweepValues = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=200)]
_HALF_SPAN = 5.0  # K, for the temperature coefficients
_STEPS = np.linspace(0, 1, 9)[1:]  # shares of the way from a solved voltage to another
_SWEEP_POINTS = 10  # of the default sweep of concentration
_LEAST_SCALE, _GREATEST_SCALE = (
    1e-3,
    4,
)  # times the case's light; the least serves if suns are unknown
_DARK_CURVE_REACH = 1.05  # times the lit cell's Voc
_LEAST_VOC = 0.1  # V, so that an unlit case has a dark curve too
_DIAGRAM_SMR = 0.4, 1.8, 141  # lowest SMR, highest SMR and points, along each axis of the diagram
_LEAST_ACTIVE_SHARE = 1e-3  # of a patch, below which it lies outside a round cell
_DIVERGED = "The cell did not converge at every point. Narrow characterization.suns or bias_v."


class Characterization(Config):
    """The conditions under which `heliant characterize` measures the cell."""

    suns: _SweepValues | None = None
    """The concentrations to sweep, in suns of 1000 W/m². By default they run from one sun, or from
    the case's light if that is less, to four times the case's light.
    """
    smr: _SweepValues = (0.7, 0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2, 1.3)
    """The spectral matching ratios of the top subcell to the next, to sweep. 1 is the reference
    spectrum, or the case's own light if a subcell has no EQE.
    """
    bias_v: Annotated[Real, Field(ge=-100, le=100)] | None = None
    """The terminal voltage for the maps of the cell, in V. By default it is Vmp."""
    dark: Switch = False
    """Whether the maps are made with no light. Their default bias is then the lit cell's Voc."""


class DarkCurve(Curve):
    """The cell's I-V curve with no light."""


class CellMaps(MapRecord):
    """Maps of the cell at one bias, as [x, y] or, for each subcell, [subcell, x, y]."""

    subcells: tuple[str, ...] = static()
    bias: Array = measured_in("V")
    surface_voltage: Array = measured_in("V")  # of the top sheet
    junction_voltage: Array = measured_in("V")  # [subcell, x, y]
    current: Array = measured_in("A/m^2")  # that each subcell delivers
    electroluminescence: Array = measured_in("A/m^2")  # the current of its first diode
    joule_heat: Array = measured_in("W/m^2")


class _IvFigures(Record):
    """The figures of the I-V curve at each point of a sweep."""

    isc: Array = measured_in("A")
    voc: Array = measured_in("V")
    pmp: Array = measured_in("W")
    fill_factor: Array = measured_in("1")


class ConcentrationSweep(_IvFigures):
    """The cell against concentration. Suns and efficiency need the light's power to be known."""

    scale: Array = measured_in("1")  # of the case's light
    isc_coefficient: Array = measured_in("1/K")  # each relative to the figure itself
    voc_coefficient: Array = measured_in("1/K")
    pmp_coefficient: Array = measured_in("1/K")
    suns: Array | None = measured_in("1", default=None)
    efficiency: Array | None = measured_in("1", default=None)


class SmrSweep(_IvFigures):
    """The cell against the spectral matching ratio of its first two subcells.

    Their photocurrents move in opposite ways, and keep their product.
    """

    subcells: tuple[str, ...] = static()
    smr: Array = measured_in("1")
    case_smr: Array = measured_in("1")  # of each subcell to the next
    diagram_smr: Array = measured_in("1")  # along both axes of `limiting`
    limiting: Array = measured_in("1")  # [first SMR, second SMR]: the subcell with least current


class _Flash(NamedTuple):
    """One simulated measurement of the cell."""

    figures: Array  # Isc in A, Voc in V and Pmp in W
    converged: Array


class CharacterizationStage(Stage):
    """Measures the solved cell's losses, dark curve, maps, and response to light and heat."""

    reads = ("characterization",)
    needs = (Exposure,)
    gives = DarkCurve, CellMaps, ConcentrationSweep, SmrSweep

    def solve(self, case: Case, records: Records) -> Outcome:
        settings, exposure = case.section("characterization", Characterization), records[Exposure]
        lit, dark = illuminate(exposure), illuminate(_varied(exposure, 0.0))
        lit_points, dark_points = solve_key_points(lit.network), solve_key_points(dark.network)
        nominal = _flash(exposure)
        isothermal = exposure.replace(temperature=lit.mean_temperature, air_temperature=None)
        split, split_converged = losses.split(lit, illuminate(isothermal), nominal.figures[2])

        highest = _DARK_CURVE_REACH * jnp.maximum(lit_points.voc, _LEAST_VOC)
        voltage = highest * jnp.linspace(0, 1, exposure.cell.iv_points)
        solved = follow_curve(dark.network, dark_points.open_circuit, dark_points.voc, voltage)
        dark_curve = DarkCurve(voltage, currents(dark.network, solved, voltage)[0])

        if settings.dark:
            mapped, start, default_bias = dark, dark_points, lit_points.voc
        else:
            mapped, start, default_bias = lit, lit_points, lit_points.vmp
        bias = default_bias if settings.bias_v is None else settings.bias_v
        maps, maps_converged = _maps(mapped, start, bias, exposure.cell.subcell_names)

        concentration_sweep, flashes = _concentration_sweep(exposure, lit, settings)
        results: list[Record] = [dark_curve, maps, concentration_sweep]
        if len(exposure.cell.subcells) > 1:
            smr_sweep, smr_flashes = _smr_sweep(exposure, lit, settings)
            results.append(smr_sweep)
            flashes += smr_flashes
        coefficients, temperature_flashes = _temperature_coefficients(exposure, 1.0, nominal)
        flashes += temperature_flashes

        summary: dict[str, Number] = {
            f"losses_w.{name}": watts for name, watts in split.items() if name != "ideal"
        }
        summary |= {"ideal_w": split["ideal"], "bias_v": bias}
        for name, coefficient in zip(("isc", "voc", "pmp"), coefficients, strict=True):
            summary[f"{name}_per_k"] = coefficient
        converged = [split_converged, maps_converged, solved.converged.all()]
        converged += [flash.converged for flash in flashes]
        return Outcome(tuple(results), summary, failures={_DIVERGED: ~jnp.array(converged).all()})


def _varied(exposure: Exposure, light: Number, temperature_shift: float = 0.0) -> Exposure:
    """Scale the photocurrents by `light`, one factor or one for each, and add a shift in K."""
    scale = jnp.broadcast_to(jnp.float64(light), len(exposure.cell.subcells))
    return exposure.replace(
        variation=exposure.variation.replace(
            photocurrent=scale, temperature=np.float64(temperature_shift)
        )
    )


def _flash(exposure: Exposure) -> _Flash:
    """Solve Voc and the maximum power, and go on from there to short circuit in four steps."""
    network = illuminate(exposure).network
    key_points = solve_key_points(network)
    voltages = key_points.vmp * (1 - _STEPS[1::2])
    solved = follow_curve(network, key_points.maximum_power, key_points.vmp, voltages)
    power = key_points.vmp * network.terminal_current(key_points.maximum_power.state)
    figures = jnp.array([currents(network, solved, voltages)[0][-1], key_points.voc, power])
    return _Flash(figures, key_points.converged & solved.converged.all())


def _temperature_coefficients(
    exposure: Exposure, light: Number, nominal: _Flash
) -> tuple[Array, list[_Flash]]:
    """The relative coefficients of Isc, Voc and Pmp in 1/K, and the flashes that they rest on."""
    cool, warm = (_flash(_varied(exposure, light, shift)) for shift in (-_HALF_SPAN, _HALF_SPAN))
    coefficients = (warm.figures - cool.figures) / (2 * _HALF_SPAN * nominal.figures + 1e-300)
    return coefficients, [nominal, cool, warm]


def _iv_figures(flashes: list[_Flash]) -> tuple[Array, Array, Array, Array]:
    """The arrays of Isc, Voc, Pmp and fill factor over those flashes."""
    isc, voc, pmp = jnp.array([flash.figures for flash in flashes]).T
    return isc, voc, pmp, pmp / (isc * voc + 1e-300)


def _concentration_sweep(
    exposure: Exposure, lit: LitCell, settings: Characterization
) -> tuple[ConcentrationSweep, list[_Flash]]:
    """The sweep at the case's temperature, and every flash that it took."""
    scale, incident_power = jnp.geomspace(_LEAST_SCALE, _GREATEST_SCALE, _SWEEP_POINTS), None
    if lit.irradiance is not None:
        incident_power = (lit.irradiance * bin_areas(lit.network.wiring.edges)).sum()
        case_suns = incident_power / (lit.network.wiring.area.sum() * ONE_SUN)
        if settings.suns is None:
            lowest, highest = jnp.minimum(case_suns, 1), _GREATEST_SCALE * case_suns
            suns = jnp.geomspace(lowest, highest, _SWEEP_POINTS)
        else:
            suns = jnp.array(settings.suns)
        scale = suns / case_suns
    elif settings.suns is not None:
        raise CaseError(
            "characterization.suns", "needs the light's power. Give flux.mean_irradiance_w_cm2."
        )
    flashes = [_flash(_varied(exposure, factor)) for factor in scale]
    coefficients, all_flashes = [], []
    for factor, nominal in zip(scale, flashes, strict=True):
        per_kelvin, used = _temperature_coefficients(exposure, factor, nominal)
        coefficients.append(per_kelvin)
        all_flashes += used
    isc_per_k, voc_per_k, pmp_per_k = jnp.array(coefficients).T
    sweep = ConcentrationSweep(*_iv_figures(flashes), scale, isc_per_k, voc_per_k, pmp_per_k)
    if incident_power is not None:
        sweep = sweep.replace(suns=suns, efficiency=sweep.pmp / (scale * incident_power))
    return sweep, all_flashes


def _smr_sweep(
    exposure: Exposure, lit: LitCell, settings: Characterization
) -> tuple[SmrSweep, list[_Flash]]:
    """The sweep of the first SMR, and every flash that it took."""
    cell, smr = exposure.cell, jnp.array(settings.smr)
    # With no EQE there is no rated current, so the case's own light counts as matched.
    has_eqes = all(subcell.eqe is not None for subcell in cell.subcells)
    rated = cell.rated_responses(lit.mean_temperature) if has_eqes else lit.unshaded
    relative = (lit.unshaded + 1e-30) / (rated + 1e-30)
    case_smr = relative[:-1] / relative[1:]
    unchanged = jnp.ones(len(relative) - 2)
    flashes = [
        _flash(_varied(exposure, jnp.append(jnp.array([factor, 1 / factor]), unchanged)))
        for factor in jnp.sqrt(smr / case_smr[0])
    ]
    axis = jnp.linspace(*_DIAGRAM_SMR)
    limiting = _limiting_subcell(axis, rated, relative)
    sweep = SmrSweep(*_iv_figures(flashes), cell.subcell_names, smr, case_smr, axis, limiting)
    return sweep, flashes


def _limiting_subcell(axis: Array, rated: Array, relative: Array) -> Array:
    """The index of the subcell with the least photocurrent, as [first SMR, second SMR].

    `relative` is each subcell's photocurrent over its `rated` one. The second subcell is held at
    its rating, and those below the third keep their ratio to the third.
    """
    first_smr, second_smr = jnp.meshgrid(axis, axis, indexing="ij")
    lower = [relative[k] / relative[2] / second_smr for k in range(2, len(relative))]
    factors = jnp.array([first_smr, jnp.ones_like(first_smr), *lower])
    return (rated[:, None, None] * factors).argmin(axis=0)


def _maps(
    lit: LitCell, key_points: KeyPoints, bias: Number, names: tuple[str, ...]
) -> tuple[CellMaps, Array]:
    """The maps at that bias in V, which is reached from open circuit, and whether it converged."""
    network, junctions, voc = lit.network, lit.network.junctions, key_points.voc
    solved = follow_curve(network, key_points.open_circuit, voc, voc + (bias - voc) * _STEPS)
    state = jnp.asarray(solved.state[-1])
    v = junctions.subcell_rows(network.split(state)[0])
    surface = network.potentials(state)[: network.topology.columns]
    active_share = dissipation.on_patches(lit, jnp.ones_like(surface))

    def patch_means(rows: Array) -> Array:
        over_whole_patch = jax.vmap(lambda row: dissipation.on_patches(lit, row))(rows)
        is_active = active_share > _LEAST_ACTIVE_SHARE
        return jnp.where(is_active, over_whole_patch / active_share, jnp.nan)

    maps = CellMaps(
        *network.wiring.edges,
        subcells=names,
        bias=jnp.asarray(bias),
        surface_voltage=patch_means(surface[None])[0],
        junction_voltage=patch_means(v),
        current=patch_means(junctions.diodes.current(v)),
        electroluminescence=patch_means(junctions.diodes.first(v)),
        joule_heat=dissipation.joule_heat_flux(lit, state),
    )
    return maps, jnp.asarray(solved.converged).all()
