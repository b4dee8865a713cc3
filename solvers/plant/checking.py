"""Tests the plant's model of shading against traced shadows and the module's own circuit.

The model dims a shaded lens evenly, scales one curve by that light, and lets steps with the sun in
one bin share their shadows. Both shortcuts are tested where the shadows cost most.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np

from heliant.core.records import CellResponse, Characteristic, OpticalResponse, Records, Variation
from heliant.core.wired import ModuleCircuit
from heliant.solvers.plant import shadows, strings
from heliant.solvers.plant.settings import Plant
from heliant.solvers.plant.strings import Shape

_LEVELS = 4  # to which a lens's shadow is rounded, so that few receivers need solving
_CURRENTS = np.linspace(-0.2, 1.05, 501)  # over the unshaded module's Isc
# The shaded receivers of each solved chain, for the next plant in a sweep.
_solved: WeakKeyDictionary[CellResponse, dict[tuple[float, float], Characteristic]] = (
    WeakKeyDictionary()
)


class Losses(NamedTuple):
    """The share of an inner tracker's power that its shadows take, with the wiring's mismatch."""

    model: float
    full: float


def losses(
    plant: Plant,
    records: Records,
    shape: Shape,
    isc: float,
    place: tuple[np.ndarray, np.ndarray],
    layout: tuple[tuple[int, int], int],
) -> Losses:
    """`place` holds the sun and the axes, and `layout` a module's lenses and diode groups."""
    lenses, groups = layout
    sun, axes = map(jnp.asarray, place)
    centres, casts = map(np.asarray, shadows.shifts(sun, axes, plant.pitch_m))
    overlaps = np.prod(np.maximum(np.array(plant.tracker_m) - np.abs(centres), 0), axis=1)
    casts = casts & (overlaps > 0) & shadows.places(plant.trackers)[0].any(axis=0)
    counts = plant.modules[0] * lenses[0], plant.modules[1] * lenses[1]
    lit = np.asarray(
        shadows.on_lenses(jnp.asarray(centres), jnp.asarray(casts), plant.tracker_m, counts)
    )
    lit = shadows.by_module(np.round(_LEVELS * lit) / _LEVELS, plant.modules, lenses)
    # Most partly lit lenses lie along the longer edge of the largest shadow.
    x, y = centres[np.argmax(casts * overlaps)]
    is_level_edge = plant.tracker_m[0] - abs(x) > plant.tracker_m[1] - abs(y)
    side = 90 * np.sign(y) if is_level_edge else 180.0 * (x < 0)

    def model(light: np.ndarray) -> float:
        curves = strings.curves(
            shape, light.reshape(len(light), groups, -1).min(axis=2), plant.string_length()
        )
        return _best(plant, np.asarray(curves.strings), float(curves.modules))

    def full(light: np.ndarray) -> float:
        patterns, which = np.unique(light, axis=0, return_inverse=True)
        volts = np.array([_voltages(records, row, side, isc * _CURRENTS) for row in patterns])[
            which.ravel()
        ]
        per_module = volts.reshape(-1, plant.string_length(), _CURRENTS.size).mean(axis=1)
        trials = np.linspace(0, per_module.max(), 2001)
        powers = np.array(
            [trials * np.interp(trials, v[::-1], _CURRENTS[::-1].clip(0)) for v in per_module]
        )
        return _best(plant, powers, float((volts * _CURRENTS.clip(0)).max(axis=1).mean()))

    return Losses(*(1 - power(lit) / power(np.ones_like(lit)) for power in (model, full)))


def _best(plant: Plant, string_powers: np.ndarray, module_power: float) -> float:
    """The most power for each module that the plant's scheme can draw."""
    if plant.scheme in ("dc_module", "microinverter"):
        return module_power
    if plant.scheme in ("string", "multistring"):
        return float(string_powers.max(axis=1).mean())
    return float(string_powers.mean(axis=0).max())


def _voltages(records: Records, lit: np.ndarray, side: float, currents: np.ndarray) -> np.ndarray:
    """The voltages of a module whose lenses have those lit shares."""
    response = records[CellResponse]
    solved = _solved.setdefault(response, {})

    def receiver(share: float) -> Characteristic:
        if share == 1:
            return response.cells
        if (key := (share, side * (share > 0))) not in solved:
            none, depth, from_deg = map(np.float64, (0, 1 - share, key[1]))
            light = records[OpticalResponse].retrace((none, none), depth, from_deg)
            solved[key] = response.varied(Variation(rise_factor=np.float64(share)), light)
        return solved[key]

    cells = jax.tree.map(lambda *parts: np.stack(parts), *map(receiver, lit.tolist()))
    return np.asarray(records[ModuleCircuit].voltages(cells, jnp.asarray(currents)))
