"""A quick circuit that finds a module's maximum power from its cells' key points alone.

A year needs it at every step. Each cell is the four-parameter diode

    V(I) = Voc + a ln(1 − I / Isc) − R I,

with a and R such that its maximum power lies at the cell's own (Imp, Vmp). So a module of equal
cells comes out exactly. Beyond Isc, every cell follows the reverse branch of one solved cell.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import Characteristic
from heliant.core.tree import Tree
from heliant.core.wired import CellFigures, WiredPoint
from heliant.numerics.spline import Spline
from heliant.solvers.module.circuit import Layout
from heliant.solvers.module.settings import Module

# A string's peaks lie just below its cells' Isc. These are the gaps tried, over Isc − Imp. The
# more cells one weak cell holds back, the smaller the gap. The last finds the foot of a step.
_GAPS = np.array([4, 2, 1.4, 1.15, 1, 0.7, 0.4, 0.2, 0.08, 0.025, 0.005, -0.01])
_LOW_CURRENTS = np.array([-1, -0.3, 0, 0.2, 0.4, 0.6, 0.75])  # over the string's highest Isc
_MOST_KNEES, _MOST_STRINGS = 16, 4  # at whose knots the peak is looked for
_REVERSE_VOLTS = -np.append(0, np.geomspace(0.05, 2000, 63))


class _Diodes(Tree):
    isc: Array
    voc: Array
    gap: Array  # 1 − Imp / Isc
    thermal_voltage: Array  # a
    resistance: Array  # R
    plain_voltage: Array  # the a of a diode with no R through the same point

    @classmethod
    def of(cls, cells: CellFigures) -> "_Diodes":
        gap, drop = 1 - cells.imp / cells.isc, cells.voc - cells.vmp
        thermal = jnp.maximum(cells.vmp - drop, 1e-6) / ((1 - gap) / gap + jnp.log(gap))
        resistance = (drop + thermal * jnp.log(gap)) / cells.imp
        return cls(cells.isc, cells.voc, gap, thermal, resistance, -drop / jnp.log(gap))

    def voltage(self, current: Array, reverse_currents: Array) -> Array:
        logarithm = jnp.log(jnp.maximum(1 - current / self.isc, 1e-12))
        fitted = self.voc + self.thermal_voltage * logarithm - self.resistance * current
        # A shunt can make R negative, and the voltage must still fall from open circuit.
        lit = jnp.clip(fitted, 0, self.voc + 0.1 * self.plain_voltage * logarithm)
        lit = jnp.where(current < 0, self.voc + self.plain_voltage * logarithm, lit)
        reverse = jnp.interp(current - self.isc, reverse_currents, _REVERSE_VOLTS)
        return jnp.where(current < self.isc, lit, reverse)


@jax.jit
def reverse_branch(cells: Characteristic) -> Array:
    """The current beyond Isc that the first of these cells passes at each reverse voltage."""
    currents = Spline.of(jax.tree.map(lambda a: a[0], cells))(jnp.asarray(_REVERSE_VOLTS))
    return currents - currents[0]


def maximum_power(
    module: Module, layout: Layout, reverse_currents: Array, cells: CellFigures, temperature: Array
) -> WiredPoint:
    """The global maximum. `cells` and their `temperature` in K have an entry for each kind."""
    diodes, runs, strings = _Diodes.of(cells), layout.runs, layout.strings
    kinds, within = (
        runs.members[strings.members],
        runs.counts[strings.members],
    )  # [string, run, cell]

    def of_string(
        kinds: Array, within: Array, counts: Array, current: Array
    ) -> tuple[Array, Array]:
        """Its voltage at one current, and that of each of its cells with its diode's share."""
        members = jax.tree.map(lambda a: a[kinds], diodes)
        voltages = members.voltage(current, reverse_currents)
        across = (within * voltages).sum(axis=1)
        if module.bypass_diode is not None:
            excess = jnp.maximum(current - members.isc.min(axis=1), 0)
            bypassed = module.bypass_diode.cell_voltage(excess, temperature[kinds[:, 0]])
            voltages = jnp.where(
                (across < bypassed)[:, None], (bypassed / within.sum(axis=1))[:, None], voltages
            )
            across = jnp.maximum(across, bypassed)
        return counts @ across - module.wiring_resistance_ohm * module.series * current, voltages

    def curve(kinds: Array, within: Array, counts: Array) -> tuple[Array, Array]:
        currents = _trial_currents(diodes, kinds.ravel())
        return jax.vmap(lambda i: of_string(kinds, within, counts, i)[0])(currents), currents

    voltages, currents = jax.vmap(curve)(kinds, within, strings.counts)
    trials = voltages[:_MOST_STRINGS].ravel()
    each = jax.vmap(jnp.interp, (None, 0, 0))(trials, voltages, currents)
    total = layout.copies @ each
    powers = (trials - module.lead_resistance_ohm * total) * total
    best = jnp.argmax(jnp.where(trials > 0, powers, -1))

    current = each[:, best]
    cell_powers = (
        jax.vmap(of_string)(kinds, within, strings.counts, current)[1] * current[:, None, None]
    )
    number = (layout.copies[:, None] * strings.counts)[..., None] * within
    delivered, count = (
        jax.ops.segment_sum(values.ravel(), kinds.ravel(), len(cells.isc))
        for values in (number * cell_powers, number)
    )
    open_circuit = jax.vmap(lambda v, i: jnp.interp(0.0, i[::-1], v[::-1]))(voltages, currents)
    voc = jnp.average(open_circuit, weights=layout.copies * currents[:, 0])
    return WiredPoint(jnp.maximum(powers[best], 0), voc, delivered / count)


def _trial_currents(diodes: _Diodes, kinds: Array) -> Array:
    """Falling currents for one string, dense around the knees of its cells."""
    ranks = np.linspace(0, kinds.size - 1, min(kinds.size, _MOST_KNEES)).round().astype(int)
    chosen = kinds[jnp.argsort(diodes.isc[kinds])[ranks]]
    isc = diodes.isc[chosen]
    knees = isc[:, None] * (1 - diodes.gap[chosen, None] * _GAPS)
    return jnp.sort(jnp.append(knees, isc[-1] * _LOW_CURRENTS), descending=True)
