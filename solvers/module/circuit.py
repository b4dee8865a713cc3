"""The module's circuit: voltages add along a string, and currents across the strings.

Each level is a spline with a knot wherever one of its members has one, so no knee is cut off.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.tree import Number, Tree
from heliant.numerics.implicit import falling_roots, implicit_roots
from heliant.numerics.spline import Spline
from heliant.solvers.module.settings import BypassDiode, Module

# Where a bypass diode's curve is sampled, in shares of the largest current.
_DIODE_CURRENTS = np.append(np.geomspace(1e-7, 0.03, 28), np.linspace(0.045, 1.25, 25))
# Beyond so many knots, the members' knees overlap, and a sample of the knots serves.
_RUN_KNOTS, _STRING_KNOTS, _MODULE_KNOTS = 512, 1536, 16_384
_AROUND_PEAK = 1 + np.linspace(-0.01, 0.01, 1001)


class Makeup(Tree):
    """Distinct collections of members, each padded to the same length with counts of zero."""

    members: Array  # [collection, member]
    counts: Array

    @classmethod
    def of(cls, rows: np.ndarray) -> tuple["Makeup", np.ndarray]:
        """Also returns which collection each row is."""
        distinct, which = np.unique(np.sort(rows), axis=0, return_inverse=True)
        found = [np.unique(row, return_counts=True) for row in distinct]
        size = max(own.size for own, _ in found)
        members = np.array([np.resize(own, size) for own, _ in found])
        counts = np.array([np.pad(n, (0, size - n.size)) for _, n in found])
        return cls(*jax.device_put((members, counts))), which.ravel()


class Layout(Tree):
    """A *run* is the cells under one bypass diode or, with none, a whole string."""

    runs: Makeup  # of kinds of cell
    strings: Makeup  # of runs
    copies: np.ndarray  # of each string

    @classmethod
    def of(cls, module: Module, cell_kinds: np.ndarray) -> "Layout":
        length = module.bypass_diode.cells if module.bypass_diode else module.series
        runs, run = Makeup.of(cell_kinds.reshape(-1, length))
        strings, string = Makeup.of(run.reshape(module.parallel, -1))
        return cls(runs, strings, np.bincount(string))


class Dissipation(Tree):
    """Watts at one operating point. The first three are totals over the cells of each kind."""

    delivered: Array  # negative in reverse bias
    bypass_diodes: Array  # shared among the cells that each diode protects
    sensitivity: Array  # the derivative of the module's power by the logarithm of their current
    wiring: Array
    hottest_diode: Array
    hottest_cell: Array  # in reverse bias
    reverse_bias: Array  # the most volts across one cell


class Circuit(Tree):
    """Each spline is stacked by kind, but for the module's."""

    module: Module
    layout: Layout
    cells: Spline
    runs: Spline
    bypassed: Spline  # the runs with their diodes
    strings: Spline
    whole: Spline

    @classmethod
    def of(cls, module: Module, layout: Layout, cells: Spline, temperature: Array) -> "Circuit":
        bypass, made = module.bypass_diode, layout.runs
        runs = bypassed = _in_series(cells, made, 0.0, _RUN_KNOTS if bypass else _STRING_KNOTS)
        if bypass is not None:
            warmth = jnp.average(temperature[made.members], axis=1, weights=made.counts)
            most = jax.vmap(Spline.__call__, (0, None))(cells, jnp.zeros(())).max() + 1e-9
            bypassed = jax.vmap(_with_diode, (0, 0, None, None))(runs, warmth, bypass, most)
        circuit = cls(module, layout, cells, runs, bypassed, runs, runs)._strung()
        if not circuit._is_thinned():
            return circuit
        currents = lax.stop_gradient(circuit.string_currents(circuit.maximum_power_voltage()))
        return circuit._strung(currents[:, None] * _AROUND_PEAK)

    def _is_thinned(self) -> bool:
        return self.layout.strings.members.shape[1] * self.bypassed.voltage.shape[1] > _STRING_KNOTS

    def _strung(self, also: Array | None = None) -> "Circuit":
        wiring = self.module.wiring_resistance_ohm * self.module.series
        strings = _in_series(self.bypassed, self.layout.strings, wiring, _STRING_KNOTS, also)
        voltage = _sampled(strings.voltage.ravel(), _MODULE_KNOTS)
        each = jax.vmap(Spline.with_slope, (0, None))(strings, voltage)
        current, slope = (jnp.matmul(self.layout.copies, values) for values in each)
        lead = self.module.lead_resistance_ohm
        whole = Spline(voltage - lead * current, current, slope / (1 - lead * slope))
        return self.replace(strings=strings, whole=whole)

    def maximum_power_voltage(self) -> Array:
        """The global one: every piece of the curve is searched for its own."""
        fixed = lax.stop_gradient(self.whole)
        knots = jnp.clip(fixed.voltage, 0, jnp.maximum(fixed.inverse(jnp.zeros(())), 0))
        peaks = falling_roots(_power_slope, knots[:-1], knots[1:], fixed)
        return implicit_roots(_power_slope, peaks[jnp.argmax(peaks * fixed(peaks))], self.whole)

    def string_currents(self, voltage: Array) -> Array:
        inner = voltage + self.module.lead_resistance_ohm * self.whole(voltage)
        return jax.vmap(Spline.__call__, (0, None))(self.strings, inner)

    def _polished(self, currents: Array, voltage: Array) -> Array:
        """Between a thinned string's knots, a cell may cross its whole plateau."""
        inner = voltage + self.module.lead_resistance_ohm * self.whole(voltage)
        made, wiring = self.layout.strings, self.module.wiring_resistance_ohm * self.module.series
        runs = self.bypassed.pick(made.members)

        def halve(step: Array, trial: Array) -> Array:
            across = jax.vmap(jax.vmap(Spline.inverse, (0, None)))(runs, trial)
            excess = (made.counts * across).sum(axis=1) - wiring * trial - inner
            return trial + jnp.sign(excess) * 0.01 * jnp.abs(currents) * 0.5**step

        return lax.fori_loop(1, 28, halve, currents)

    def dissipation(self, voltage: Array) -> Dissipation:
        """Where the power goes, with the terminals at that voltage."""
        strings, runs = self.layout.strings, self.layout.runs
        current = self.string_currents(voltage)
        if self._is_thinned():
            fixed, start, held = lax.stop_gradient((self, current, voltage))
            current += fixed._polished(start, held) - start
        counts = strings.counts * self.layout.copies[:, None]

        def of_run(run: Array, current: Array) -> tuple[Array, Array, Array, Array]:
            across = self.bypassed.pick(run).inverse(current)
            through = self.runs.pick(run)(across)
            cells, number = self.cells.pick(runs.members[run]), runs.counts[run]
            voltages = jax.vmap(Spline.inverse, (0, None))(cells, through)
            resistances = -1 / jax.vmap(Spline.with_slope)(cells, voltages)[1]
            # A cell on its plateau has an ill-defined voltage, so it takes up what the run lacks.
            share = lax.stop_gradient(resistances / (number @ resistances))
            voltages += share * (across - number @ voltages)
            # How the string's voltage rises with each cell's current, where a diode may shunt it.
            slope = self.bypassed.pick(run).with_slope(across)[1]
            gain = -through * share / slope
            return voltages, through, across * (through - current), gain * current

        voltages, through, diodes, gains = jax.vmap(jax.vmap(of_run, (0, None)))(
            strings.members, current
        )
        kinds, within = runs.members[strings.members], runs.counts[strings.members]
        powers = voltages * through[..., None]

        def by_kind(values: Array) -> Array:
            totals = counts[..., None] * within * values
            return jax.ops.segment_sum(totals.ravel(), kinds.ravel(), len(self.cells.voltage))

        wires = self.module.wiring_resistance_ohm * self.module.series * current**2
        leads = self.module.lead_resistance_ohm * self.whole(voltage) ** 2
        return Dissipation(
            delivered=by_kind(powers),
            bypass_diodes=by_kind(diodes[..., None] / within.sum(axis=-1, keepdims=True)),
            sensitivity=by_kind(gains),
            wiring=wires @ self.layout.copies + leads,
            hottest_diode=jnp.maximum(diodes.max(), 0),
            hottest_cell=jnp.maximum(-powers.min(), 0),
            reverse_bias=jnp.maximum(-voltages.min(), 0),
        )


def _in_series(
    curves: Spline, makeup: Makeup, resistance: Number, most: int, also: Array | None = None
) -> Spline:
    def join(members: Array, counts: Array, also: Array | None) -> Spline:
        own = curves.pick(members)
        if len(members) == 1:
            current, voltage, slope = own.current[0], own.voltage, own.slope
        else:
            current = jnp.append(_sampled(own.current.ravel(), most), 0.0)
            current = jnp.sort(
                current if also is None else jnp.append(current, also), descending=True
            )
            voltage = jax.vmap(Spline.inverse, (0, None))(own, current)
            slope = jax.vmap(Spline.with_slope)(own, voltage)[1]
        total = counts @ (1 / jnp.minimum(slope, -1e-15)) - resistance
        return Spline(counts @ voltage - resistance * current, current, 1 / total)

    return jax.vmap(join)(makeup.members, makeup.counts, also)


def _with_diode(run: Spline, temperature: Array, diode: BypassDiode, most_current: Array) -> Spline:
    reverse = diode.cell_voltage(most_current * _DIODE_CURRENTS, temperature)
    voltage = jnp.sort(jnp.append(reverse, jnp.maximum(run.voltage, reverse[-1])))
    current, slope = run.with_slope(voltage)
    bypass, steeper = jax.jvp(
        lambda v: diode.current(v, temperature), (voltage,), (jnp.ones_like(voltage),)
    )
    return Spline(voltage, current + bypass, slope + steeper)


def _sampled(values: Array, most: int) -> Array:
    """Sorted, and thinned evenly to that many."""
    return jnp.sort(values)[
        np.linspace(0, values.size - 1, min(values.size, most)).round().astype(int)
    ]


def _power_slope(voltage: Array, curve: Spline) -> Array:
    current, slope = curve.with_slope(voltage)
    return current + voltage * slope
