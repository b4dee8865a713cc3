"""The heat, energy balance, summary and warnings of a solved cell.

The heat flux is the absorbed light, less the power that the junctions deliver, plus the Joule heat.
It is in W/m², as [x, y]. Powers are in W, and temperatures in K unless a name ends in `_c`.

The cell is a network of two-diode elements. The thresholds of the warnings are our own choices.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import bin_areas
from heliant.core.records import CellCurve, CellHeat, Record, WorkingPoint
from heliant.core.stage import EnergyBalance, Outcome
from heliant.core.tree import Number, Numbers
from heliant.core.units import REFERENCE_TEMPERATURE, ZERO_CELSIUS
from heliant.numerics.jit import jit_quickly
from heliant.solvers.cell import arrays, dissipation
from heliant.solvers.cell.illumination import Exposure, LitCell
from heliant.solvers.cell.key_points import KeyPoints

DIVERGED = (
    "The cell's network did not converge. Check the units of its saturation currents, "
    "resistances and light, or pin conditions.cell_temperature_c."
)
_REFERENCE_BAND = 0.5  # K either side of 25 °C, within which a guessed band gap hardly matters

_LOW_ISC = 0.85  # of the least photocurrent, below which Isc needs an explanation
_LIGHT_SEPARATED = (
    "Isc is far below every subcell's photocurrent, because the subcells are lit in different "
    "places and current cannot cross the cell to match them. Compare their maps, and check the "
    "lens's z_mm and temperature_c, or add a secondary that mixes the wavelengths."
)
_RESISTANCE_LIMITED = (
    "Isc is far below every subcell's photocurrent, because resistance holds part of the cell in "
    "forward bias even at short circuit. Check the units of cell.grid, of the sheet and series "
    "resistances, and of any tunnel junction's peak_current_a_cm2."
)


class CellWarmStart(Record):
    """The states at open circuit and at maximum power, for the loop's next pass to start from."""

    states: Numbers


def for_array(
    exposure: Exposure,
    lit: LitCell,
    central: Outcome,
    solved: tuple[Array, Array],
    open_circuit: bool,
) -> Outcome:
    """The heat and the energy balance of all the cells, in place of those of the `central` one.

    `solved` holds each cell's own maximum power, and whether all converged.
    """
    (powers, converged), flux = solved, exposure.flux
    outcome = central.replace(
        summary=central.summary | {"array_pmp_w": powers.sum()},
        energy_balance=None,
        failures=central.failures | {DIVERGED: central.failures[DIVERGED] | ~converged},
    )
    if flux.irradiance is None:
        return outcome
    drawn = jnp.zeros_like(powers) if open_circuit else powers
    areas = bin_areas(flux.edges)
    heat = arrays.heat(exposure, drawn, lit)
    outputs: dict[str, Number] = {
        "electric_power": drawn.sum(),
        "heat": (heat.heat_flux * areas).sum(),
        "grid_reflection": ((flux.irradiance - heat.idle_heat_flux) * areas).sum(),
    }
    _, warm_start, working_point = central.records
    return outcome.replace(
        records=(heat, warm_start, working_point.replace(power=heat.drawn)),
        summary=outcome.summary | {"heat_w": outputs["heat"]},
        energy_balance=EnergyBalance({"light_on_target": (flux.irradiance * areas).sum()}, outputs),
    )


@partial(jit_quickly, static_argnames="open_circuit")
def at_operating_point(lit: LitCell, key_points: KeyPoints, open_circuit: bool) -> Outcome:
    """The heat and the energy balance at the operating point."""
    network = lit.network
    state = (key_points.open_circuit if open_circuit else key_points.maximum_power).state
    power = 0.0 if open_circuit else key_points.vmp * network.terminal_current(state)
    ohmic = dissipation.ohmic_losses(network, state)
    summary: dict[str, Number] = {f"ohmic_w.{kind}": watts for kind, watts in ohmic.items()}
    failures: dict[str, bool | Array] = {DIVERGED: ~key_points.converged}
    warm_start = CellWarmStart(
        jax.lax.stop_gradient(
            jnp.stack([key_points.open_circuit.state, key_points.maximum_power.state])
        )
    )
    if lit.irradiance is None:
        # With no light's power, only the electric power can be balanced.
        generated = dissipation.junction_power(network, state)
        energy_balance = EnergyBalance({"junctions": generated}, {"electric_power": power, **ohmic})
        return Outcome((warm_start,), summary, None if open_circuit else energy_balance, failures)
    areas = bin_areas(network.wiring.edges)
    absorbed = lit.irradiance * (1 - lit.reflected)
    heat_flux = absorbed + dissipation.electric_heat_flux(lit, state)
    heat, light = (heat_flux * areas).sum(), (lit.irradiance * areas).sum()
    failures["The cell gives more power than it absorbs. Check the EQEs, or the irradiance."] = (
        power > light + 1e-12
    )
    reflected = (lit.irradiance * lit.reflected * areas).sum()
    outputs: dict[str, Number] = {
        "electric_power": power,
        "heat": heat,
        "grid_reflection": reflected,
    }
    energy_balance = EnergyBalance({"light_on_target": light}, outputs)
    # At open circuit, the currents within the cell still move heat from place to place.
    idle = dissipation.electric_heat_flux(
        *jax.lax.stop_gradient((lit, key_points.open_circuit.state))
    )
    records = (
        CellHeat(*network.wiring.edges, heat_flux, power, absorbed + idle),
        warm_start,
        WorkingPoint(power, key_points.voc, lit.mean_temperature, vmp=key_points.vmp),
    )
    return Outcome(records, summary | {"heat_w": heat}, energy_balance, failures)


@partial(jit_quickly, static_argnames="names")
def curve_summary(
    lit: LitCell, key_points: KeyPoints, iv: CellCurve, names: tuple[str, ...]
) -> tuple[dict[str, Number], dict[str, bool | Array], Array]:
    """The curve's summary and warnings, and whether the cell is away from 25 °C."""
    imp = lit.network.terminal_current(key_points.maximum_power.state)
    summary: dict[str, Number] = {
        "isc_a": iv.current[0],
        "voc_v": key_points.voc,
        "imp_a": imp,
        "vmp_v": key_points.vmp,
        "pmp_w": key_points.vmp * imp,
        "fill_factor": key_points.vmp * imp / jnp.maximum(iv.current[0] * key_points.voc, 1e-30),
        "temperature_c": lit.mean_temperature - ZERO_CELSIUS,
    }
    if lit.irradiance is not None:
        light = (lit.irradiance * bin_areas(lit.network.wiring.edges)).sum()
        summary["efficiency"] = summary["pmp_w"] / jnp.maximum(light, 1e-30)
    for name, photocurrent in zip(names, lit.photocurrents, strict=True):
        summary[f"subcells.{name}.photocurrent_a"] = photocurrent
    is_off_reference = jnp.abs(lit.mean_temperature - REFERENCE_TEMPERATURE) > _REFERENCE_BAND
    return summary, _low_isc_warnings(lit, iv.current[0]), is_off_reference


def _low_isc_warnings(lit: LitCell, isc: Array) -> dict[str, bool | Array]:
    """The warnings that explain an Isc far below the photocurrents.

    With no lateral current, each column would carry the least of its own photocurrents. An Isc
    below even the sum of those must be held back by resistance.
    """
    least = lit.photocurrents.min()
    overlap = lit.network.junctions.diodes.photocurrent.min(axis=0) @ lit.network.wiring.area
    is_low, is_resistance_limited = (least > 0) & (isc < _LOW_ISC * least), isc < _LOW_ISC * overlap
    return {
        _LIGHT_SEPARATED: is_low & ~is_resistance_limited,
        _RESISTANCE_LIMITED: is_low & is_resistance_limited,
    }
