"""A cell's I-V curve, swept from the highest voltage down into reverse bias.

The direction matters only for a tunnel junction with a peak, which has hysteresis. Voltages are in
V, currents in A and temperatures in K.

The cell's network of two-diode elements is solved at each voltage by predictor-corrector
continuation (`continuation`). The spacing of the voltages is our own choice.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.records import CellCurve, Characteristic
from heliant.core.tree import array_module, is_traced, take
from heliant.numerics.jit import jit_quickly
from heliant.solvers.cell.continuation import currents, follow_curve
from heliant.solvers.cell.key_points import KeyPoints
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.newton import BiasPoint
from heliant.system.processors import cores

# Points that a module needs besides those from zero to Voc.
_REVERSE_VOLTAGES = np.array([-2.0, -0.6])
_THROUGH_BREAKDOWN = np.linspace(0, 1, 41)[1:]  # shares of the deepest reverse voltage
_AROUND_KNEE = np.array([-1.5, -0.5, 0.0, 0.35, 0.7])  # from Vmp, in steps of Voc - Vmp
_BEYOND_VOC = np.array([0.1, 0.22, 0.4, 0.65, 1.0])  # shares of the way to the highest voltage

_SHARE_ABOVE_KNEE = 0.2  # of the evenly spaced voltages. They take most of the iterations.
_THREADED_NODES = 4000  # with fewer, the time goes to Python, which runs one thread at a time

_LEAST_VOC = 1e-3  # V, so that a dark cell has distinct points too
_LEAST_KNEE_STEP = 1e-4  # V, for the same reason
_LEAST_SPAN_BEYOND_VOC = 0.05  # V
# How far the sweep goes beyond the sum of the breakdown voltages. If every subcell breaks down,
# only resistance limits the current there, so it stops once each passes more than any
# string can force through it.
_MARGIN_VOLTAGE = 2.0
_DEEPEST_CURRENT = 1e5  # A/m², the photocurrent of a cell at several hundred suns
_MARGIN_E_FOLDS = 3  # beyond that current


def sweep(
    network: Network, key_points: KeyPoints, highest: Array, temperature: Array, points: int
) -> tuple[Characteristic, CellCurve]:
    """The characteristic for a module, up to `highest`, and the curve from 0 V to Voc.

    The curve has `points` evenly spaced voltages. `temperature` is only recorded.
    """
    voltages, order = _sweep_voltages(network, key_points, highest, points)
    solved = _solve_at(network, key_points, voltages, points)
    return _tabulate(network, key_points, solved, voltages, order, temperature, points)


def _solve_at(network: Network, key_points: KeyPoints, voltages: Array, points: int) -> BiasPoint:
    """The solutions at the falling voltages.

    A curve with one peak is followed in two legs, from Voc and from the maximum power point, which
    two cores can solve at once. The legs are the same on any number of cores, and so is the result.
    """
    network, key_points, voltages = lax.stop_gradient((network, key_points, voltages))
    from_voc = partial(follow_curve, network, key_points.open_circuit, key_points.voc)
    if network.junctions.may_have_several_peaks:
        return from_voc(voltages)
    from_vmp = partial(follow_curve, network, key_points.maximum_power, key_points.vmp)
    count = _BEYOND_VOC.size + _AROUND_KNEE.size - 1 + round(_SHARE_ABOVE_KNEE * points)
    upper, lower = take(voltages, slice(count)), take(voltages, slice(count, None))
    if is_traced((network, voltages)) or cores() == 1 or network.topology.nodes < _THREADED_NODES:
        legs = from_voc(upper), from_vmp(lower)
    else:
        with ThreadPoolExecutor(1) as other_thread:
            second = other_thread.submit(from_vmp, lower)
            legs = from_voc(upper), second.result()
    return jax.tree.map(lambda *parts: array_module(parts).concatenate(parts), *legs)


@partial(jit_quickly, static_argnames="points")
def _sweep_voltages(
    network: Network, key_points: KeyPoints, highest: Array, points: int
) -> tuple[Array, Array]:
    """The falling voltages, and the permutation that sorted them. The even ones came first."""
    voc, vmp = jnp.maximum(key_points.voc, _LEAST_VOC), key_points.vmp
    knee = vmp + jnp.minimum(voc - vmp, vmp / 2 + _LEAST_KNEE_STEP) * _AROUND_KNEE
    beyond = voc + jnp.maximum(highest - voc, _LEAST_SPAN_BEYOND_VOC) * _BEYOND_VOC
    reverse = jnp.asarray(_REVERSE_VOLTAGES)
    if (breakdown := network.junctions.diodes.breakdown) is not None:
        breaks_down = breakdown.current > 0
        e_folds = jnp.log(jnp.maximum(_DEEPEST_CURRENT / (breakdown.current + 1e-100), 1))
        short_margin = ((e_folds + _MARGIN_E_FOLDS) * breakdown.thermal_voltage).mean(axis=1).sum()
        margin = jnp.where(breaks_down.all(), short_margin, _MARGIN_VOLTAGE)
        reverse = -((breakdown.voltage * breaks_down).sum() + margin) * _THROUGH_BREAKDOWN
    voltages = jnp.concatenate([voc * jnp.linspace(0, 1, points), knee, reverse, beyond])
    order = jnp.argsort(voltages, descending=True)
    return voltages[order], order


@partial(jit_quickly, static_argnames="points")
def _tabulate(
    network: Network,
    key_points: KeyPoints,
    solved: BiasPoint,
    voltages: Array,
    order: Array,
    temperature: Array,
    points: int,
) -> tuple[Characteristic, CellCurve]:
    """Put the solved points in rising order, and pick out the evenly spaced ones."""
    current, slope = currents(network, solved, voltages)
    power = key_points.vmp * network.terminal_current(key_points.maximum_power.state)
    converged = solved.converged.all() & key_points.converged
    characteristic = Characteristic(
        voltages[::-1], current[::-1], slope[::-1], power, temperature, converged
    )
    evenly_spaced = jnp.argsort(order)[:points]
    return characteristic, CellCurve(voltages[evenly_spaced], current[evenly_spaced])
