"""The cells of receivers that differ: each solved in full, or a few solved and the rest inferred.

In the reduced model, the light's effect is interpolated between anchors that are traced and solved.
Each other departure scales the current and shifts the voltage, as full solves at its extremes do.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import Symmetry
from heliant.core.records import (
    CellResponse,
    Characteristic,
    FluxMaps,
    OpticalResponse,
    Records,
    Variation,
)
from heliant.core.tree import Number, Tree
from heliant.core.wired import CircuitHeat
from heliant.numerics.interpolation import anchored
from heliant.numerics.spline import Spline, blended, interpolation_errors, peak_power
from heliant.solvers.module.departures import OPTICAL, TRACED, Departure

# The most times the mean rise at which a receiver's curve is solved. A hotter one gets a warning.
_MOST_RISE = 4.0
_LEAST_SPAN = 1.0, 0.01, 0.01, 0.01  # over which each of the other departures is probed


class Receivers(Tree):
    """Each kind of receiver."""

    cells: Characteristic  # [kind, cell]
    light: Array  # on its target, over that of the case's own receiver
    aperture: Array  # the share of its aperture that is not shaded
    temperature_offsets: Array


def solved(
    records: Records, kinds: Departure, concrete: np.ndarray, chosen: Iterable[int] | None = None
) -> Receivers:
    """Every kind, or the chosen ones, in full. `concrete` is the table as the case gave it."""
    chosen, rises = list(range(len(concrete)) if chosen is None else chosen), _rise_factors(records)
    cells, light = zip(
        *(
            _solve(
                records,
                _row(kinds, k),
                bool(concrete[k, :TRACED].any()),
                None if rises is None else rises[k],
            )
            for k in chosen
        ),
        strict=True,
    )
    rows = np.array(chosen)
    return Receivers(_stacked(cells), jnp.array(light), _unshaded(kinds)[rows], kinds.kelvins[rows])


def held_out_error(
    records: Records, kinds: Departure, concrete: np.ndarray, most_solves: int, guess: Receivers
) -> float:
    """The rms relative error of the inferred receivers that are likely to be worst.

    They are the weakest one, the one whose light is least like any anchor's, and the one whose
    other departures are largest together.
    """
    features = _features(kinds, records[CellResponse].symmetry)
    count = min(_anchor_count(concrete, most_solves) + 1, len(concrete))
    others = np.abs(concrete[:, OPTICAL:])
    chosen = sorted(
        {
            int(guess.cells.maximum_power.sum(axis=1).argmin()),
            int(anchored(features, count)[0][-1]),
            int((others / (others.max(axis=0) + 1e-30)).sum(axis=1).argmax()),
        }
    )
    predicted = jax.tree.map(lambda a: a[np.array(chosen)], guess.cells)
    pair = (
        jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), cells)
        for cells in (predicted, solved(records, kinds, concrete, chosen).cells)
    )
    errors = np.asarray(interpolation_errors(*pair, guess.cells.maximum_power.mean()))
    return float(np.sqrt(np.mean(errors**2)))


def inferred(
    records: Records, kinds: Departure, concrete: np.ndarray, most_solves: int
) -> Receivers:
    """Every kind, from no more than `most_solves` solves."""
    response, none = records[CellResponse], Departure(*np.zeros(len(kinds)))
    nominal, varies = response.cells, _varying(concrete)
    anchors, weights = anchored(
        _features(kinds, response.symmetry), _anchor_count(concrete, most_solves)
    )
    retraces = bool(concrete[:, :TRACED].any())
    anchor_cells, anchor_light = zip(
        *(
            _solve(records, Departure(*_row(kinds, a)[:OPTICAL], *none[OPTICAL:]), retraces, 1.0)
            for a in anchors
        ),
        strict=True,
    )
    cells = jax.vmap(blended, (1, None), 1)(_stacked(anchor_cells), weights)
    light, rises = weights @ jnp.array(anchor_light), _rise_factors(records)
    rises = jnp.minimum(light, _MOST_RISE) if rises is None else rises
    cooling = jnp.outer(rises - 1, response.warming(nominal.temperature))
    others = [
        kinds.kelvins[:, None] + cooling,
        *(column[:, None] for column in kinds[OPTICAL + 1 :]),
    ]

    cells, change = cells.replace(temperature=cells.temperature + others[0]), jnp.zeros(3)
    for j in np.flatnonzero(varies):
        ends = (
            jnp.minimum(others[j].min(), -_LEAST_SPAN[j]),
            jnp.maximum(others[j].max(), _LEAST_SPAN[j]),
        )
        low, high = (
            _solve(records, none._replace(**{none._fields[OPTICAL + j]: end}), False, 1.0)[0]
            for end in ends
        )
        cells = cells.replace(converged=cells.converged & low.converged & high.converged)
        change = change + _parabola(
            others[j][..., None], ends, _change(nominal, low), _change(nominal, high)
        )
    return Receivers(_changed(cells, change), light, _unshaded(kinds), kinds.kelvins)


def _varying(concrete: np.ndarray) -> np.ndarray:
    """Which of the departures other than the light's need solves at their extremes."""
    varies = np.array(concrete[:, OPTICAL:].any(axis=0))
    varies[0] = True  # any departure changes a receiver's heat, and so its temperature
    return varies


def _anchor_count(concrete: np.ndarray, most_solves: int) -> int:
    lights = len(np.unique(concrete[:, :OPTICAL], axis=0))
    return min(lights, most_solves - 2 * int(_varying(concrete).sum()))


def _rise_factors(records: Records) -> Array | None:
    """Each kind's temperature rise over the thermal stage's, once the circuit's heat is known."""
    circuit = records.get(CircuitHeat)
    return None if circuit is None else jnp.minimum(circuit.rise_factors, _MOST_RISE)


def _unshaded(kinds: Departure) -> Array:
    return (1 - kinds.dimming) * (1 - kinds.shadow_depth)


def _row(kinds: Departure, index: int | Array) -> Departure:
    return Departure(*(column[index] for column in kinds))


def _stacked(found: Sequence[Characteristic]) -> Characteristic:
    return jax.tree.map(lambda *parts: jnp.stack(parts), *found)


def _solve(
    records: Records, own: Departure, retrace: bool, rise_factor: Number | None
) -> tuple[Characteristic, Array]:
    """The receiver's cells, and its light over that of the case's own.

    With no `rise_factor`, its temperature rise follows its light.
    """
    light, share = None, 1 - jnp.asarray(own.dimming)
    if retrace:
        light = records[OpticalResponse].retrace(
            (own.off_x_deg, own.off_y_deg), own.shadow_depth, own.shadow_from_deg
        )
        new, old = light[FluxMaps].irradiance, records[FluxMaps].irradiance
        assert new is not None
        assert old is not None
        share = share * new.sum() / (old.sum() + 1e-6 * new.sum() + 1e-300)
    variation = Variation(
        photocurrent=(1 - own.dimming) * jnp.exp(own.log_photocurrent),
        rise_factor=jnp.minimum(share, _MOST_RISE) if rise_factor is None else rise_factor,
        temperature=own.kelvins,
        saturation=jnp.exp(own.log_saturation),
        resistance=jnp.exp(own.log_resistance),
    )
    return records[CellResponse].varied(jax.tree.map(jnp.float64, variation), light), share


@partial(jax.jit, static_argnames="symmetry")
def _features(kinds: Departure, symmetry: Symmetry) -> Array:
    """Receivers that mirror each other get the same ones."""
    angle, depth = jnp.radians(kinds.shadow_from_deg), kinds.shadow_depth
    widest = jnp.sqrt((kinds.off_x_deg**2 + kinds.off_y_deg**2).max() + 1e-30)
    sideways = 0.3 * depth * (1 - depth)  # where a shadow falls matters less than its depth
    features = [depth, kinds.dimming]
    for mirrored, off, side in zip(
        symmetry, kinds[:2], (jnp.cos(angle), jnp.sin(angle)), strict=True
    ):
        sign = jnp.sign(off + 1e-30 * side) if mirrored else 1
        features += [sign * off / widest, sign * side * sideways]
    return jnp.column_stack(features)


@jax.jit
@jax.vmap
def _change(old: Characteristic, new: Characteristic) -> Array:
    """The logarithm of the ratio of the currents, the shift of Voc, and the resistance lost."""
    before, after = Spline.of(old), Spline.of(new)
    ratio = (after(jnp.zeros(())) + 1e-30) / (before(jnp.zeros(())) + 1e-30)
    working = before.current[(before.voltage * before.current).argmax()] * jnp.array([0.0, 1.0])
    at_voc, at_work = after.inverse(ratio * working) - before.inverse(working)
    return jnp.array([jnp.log(jnp.abs(ratio)), at_voc, (at_work - at_voc) / (working[1] + 1e-30)])


def _parabola(x: Array, ends: tuple[Array, Array], at_low: Array, at_high: Array) -> Array:
    """Through zero and the values at both ends."""
    low, high = ends
    return x * (at_low * (x - high) / low - at_high * (x - low) / high) / (low - high)


@jax.jit
def _changed(cells: Characteristic, change: Array) -> Characteristic:
    log_ratio, shift, resistance = jnp.moveaxis(change[..., None], -2, 0)
    voltage = cells.voltage + shift + resistance * cells.current
    slope = cells.slope / jnp.maximum(1 + resistance * cells.slope, 0.1)
    current, slope = (jnp.exp(log_ratio) * values for values in (cells.current, slope))
    new = cells.replace(
        voltage=jax.lax.cummax(voltage, voltage.ndim - 1), current=current, slope=slope
    )
    return new.replace(maximum_power=jax.vmap(jax.vmap(peak_power))(new))
