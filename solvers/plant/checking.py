"""Checks the plant's two shortcuts in shading, each as a share of the year's energy.

Steps with the sun in one bin share their shadows. That is checked against the steps' own suns.
A shaded lens is dimmed evenly, and one I-V curve is scaled by that light. That is checked against
ray-traced shadows and the module's own circuit, at two steps: one for the lighter half of the
loss to shadows, and one for the heavier half. Both checks are our own.
A positive error means that the plant's energy is overstated.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np

from heliant.core.records import (
    CellResponse,
    Characteristic,
    ModuleCurve,
    OpticalResponse,
    Records,
    Variation,
)
from heliant.core.wired import ModuleCircuit
from heliant.core.yearly import Daylight, ModuleYear
from heliant.solvers.plant import shadows, strings
from heliant.solvers.plant.settings import Plant
from heliant.solvers.plant.shading import LensLayout, ShadedPower, SunBins
from heliant.solvers.plant.strings import NormalisedCurve

_TESTED_STEPS = 256  # whose shadows are also found for their own sun
_NEGLIGIBLE_LOSS = 0.002  # of the year's energy, below which the scaled curve is not checked
_LOSS_QUANTILES = np.array([0.25, 0.75])  # stand for the lighter and the heavier half of the loss
_SHADOW_LEVELS = 4  # a lens's shadow is rounded to quarters, so that few receivers need solving
_CURRENTS = np.linspace(-0.2, 1.05, 501)  # over the unshaded module's Isc
_TRIAL_VOLTAGES = 2001  # among which a string's maximum power is sought
# The shaded receivers of each solved chain, by lit share and side, for the next plant in a sweep.
_cache: WeakKeyDictionary[CellResponse, dict[tuple[float, float], Characteristic]] = (
    WeakKeyDictionary()
)


class ShadingLosses(NamedTuple):
    """The share of an inner tracker's power that its shadows take, with the wiring's mismatch."""

    scaled_curve: float
    full_circuit: float


def tested_steps(daylight: Daylight) -> np.ndarray:
    """Steps that each stand for an equal share of the direct light, from low sun to high."""
    order = np.argsort(daylight.sun[:, 2])
    cumulative = np.cumsum(daylight.dni[order])
    middles = cumulative[-1] * (np.arange(_TESTED_STEPS) + 0.5) / _TESTED_STEPS
    return order[np.searchsorted(cumulative, middles)]


def errors(
    plant: Plant,
    records: Records,
    curve: NormalisedCurve,
    layout: LensLayout,
    table: ShadedPower,
    bins: SunBins,
    tested: np.ndarray,
) -> dict[str, float]:
    """The shares by which the bins and the scaled curve overstate the year's energy, and their sum.

    `table` holds each bin's central step, and then the `tested` steps with their own suns.
    """
    year = records[ModuleYear]
    daylight, power = year.daylight, np.asarray(year.power)
    kept = np.asarray(_ideal_power(plant, table))
    kept_in_bins, kept_in_tested = np.split(kept / kept.max(), [len(bins.central_steps)])
    weights = power[tested] / (daylight.dni[tested] + 1e-30)
    excess = kept_in_bins[bins.bin_of_step[tested]] - kept_in_tested
    bins_error = weights @ excess / (weights.sum() + 1e-30)

    lost = np.bincount(bins.bin_of_step, power) * (1 - kept_in_bins) / (power.sum() + 1e-30)
    curve_error = 0.0
    if lost.sum() > _NEGLIGIBLE_LOSS and records.get(OpticalResponse) is not None:
        order = np.argsort(-kept_in_bins)
        chosen = order[np.searchsorted(np.cumsum(lost[order]), lost.sum() * _LOSS_QUANTILES)]
        relative_errors = []
        for step in bins.central_steps[chosen]:
            lit, side_deg = _inner_tracker(plant, layout, daylight.sun[step], daylight.axes[step])
            scaled, full = _shading_losses(plant, records, curve, layout, lit, side_deg)
            relative_errors.append((full - scaled) / max(scaled, _NEGLIGIBLE_LOSS))
        curve_error = lost.sum() * np.mean(relative_errors)
    return {
        "bins_error": float(bins_error),
        "curve_error": float(curve_error),
        "energy_error": float(bins_error + curve_error),
    }


def _ideal_power(plant: Plant, table: ShadedPower) -> jax.Array:
    if plant.scheme in ("dc_module", "microinverter"):
        return table.modules
    if plant.scheme in ("string", "multistring"):
        return table.strings
    return table.central


def _inner_tracker(
    plant: Plant, layout: LensLayout, sun: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, float]:
    """The rounded lit share of each [module, lens], and the side that the shadow comes from.

    The side is an angle in degrees, from the tracker's x towards its y.
    """
    centres, casts = map(
        np.asarray, shadows.shadow_centres(jnp.asarray(sun), jnp.asarray(axes), plant.pitch_m)
    )
    overlaps = np.prod(np.maximum(np.array(plant.tracker_m) - np.abs(centres), 0), axis=1)
    has_neighbour, _ = shadows.field_positions(plant.trackers)
    casts = casts & (overlaps > 0) & has_neighbour.any(axis=0)
    lit = shadows.lit_shares(
        jnp.asarray(centres), jnp.asarray(casts), plant.tracker_m, layout.on_tracker(plant)
    )
    rounded = np.round(_SHADOW_LEVELS * np.asarray(lit)) / _SHADOW_LEVELS
    # Most partly lit lenses lie along the longer edge of the largest shadow.
    x, y = centres[np.argmax(np.where(casts, overlaps, 0))]
    if plant.tracker_m[0] - abs(x) > plant.tracker_m[1] - abs(y):
        side_deg = 90 * np.sign(y)
    else:
        side_deg = 180.0 if x < 0 else 0.0
    return shadows.by_module(rounded, plant.modules, layout.lenses), side_deg


def _shading_losses(
    plant: Plant,
    records: Records,
    curve: NormalisedCurve,
    layout: LensLayout,
    lit: np.ndarray,
    side_deg: float,
) -> ShadingLosses:
    """The loss of a tracker with those lit shares as [module, lens], found in both ways."""
    isc = float(records[ModuleCurve].current[0])

    def by_scaled_curve(light: np.ndarray) -> float:
        dimmest = light.reshape(len(light), layout.diode_groups, -1).min(axis=2)
        powers = strings.string_powers(curve, dimmest, plant.string_length(), layout.parallel)
        return _scheme_maximum(plant, np.asarray(powers.strings), float(powers.modules))

    def by_full_circuit(light: np.ndarray) -> float:
        patterns, pattern_of_module = np.unique(light, axis=0, return_inverse=True)
        by_pattern = [_module_voltages(records, row, side_deg, isc * _CURRENTS) for row in patterns]
        voltages = np.array(by_pattern)[pattern_of_module.ravel()]
        string_voltages = voltages.reshape(-1, plant.string_length(), _CURRENTS.size).mean(axis=1)
        trials, forward = np.linspace(0, string_voltages.max(), _TRIAL_VOLTAGES), _CURRENTS.clip(0)
        powers = [trials * np.interp(trials, row[::-1], forward[::-1]) for row in string_voltages]
        module_power = float((voltages * forward).max(axis=1).mean())
        return _scheme_maximum(plant, np.array(powers), module_power)

    def loss(power_under: Callable[[np.ndarray], float]) -> float:
        return 1 - power_under(lit) / power_under(np.ones_like(lit))

    return ShadingLosses(loss(by_scaled_curve), loss(by_full_circuit))


def _scheme_maximum(plant: Plant, string_powers: np.ndarray, module_power: float) -> float:
    """The most power for each module that the plant's scheme can draw."""
    if plant.scheme in ("dc_module", "microinverter"):
        return module_power
    if plant.scheme in ("string", "multistring"):
        return float(string_powers.max(axis=1).mean())
    return float(string_powers.mean(axis=0).max())


def _module_voltages(
    records: Records, lit: np.ndarray, side_deg: float, currents: np.ndarray
) -> np.ndarray:
    """The volts at those amperes of a module whose lenses have those lit shares."""
    response = records[CellResponse]
    solved = _cache.setdefault(response, {})

    def receiver(share: float) -> Characteristic:
        if share == 1:
            return response.cells
        from_deg = side_deg if share > 0 else 0.0  # a full shadow has no side
        if (share, from_deg) not in solved:
            on_axis = np.float64(0), np.float64(0)
            depth = np.float64(1 - share)
            light = records[OpticalResponse].retrace(on_axis, depth, np.float64(from_deg))
            solved[share, from_deg] = response.varied(
                Variation(rise_factor=np.float64(share)), light
            )
        return solved[share, from_deg]

    cells = jax.tree.map(lambda *parts: np.stack(parts), *map(receiver, lit.tolist()))
    return np.asarray(records[ModuleCircuit].voltages(cells, jnp.asarray(currents)))
