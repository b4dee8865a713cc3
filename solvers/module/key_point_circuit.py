"""A quick circuit that finds a module's maximum power from its cells' Isc, Imp, Vmp and Voc alone.

A year needs it at every step. Each cell is the four-parameter single-diode model

    V(I) = Voc + a ln(1 − I / Isc) − R I,

with a and R such that its maximum power lies at the cell's (Imp, Vmp). So a module of equal cells
with ideal wires comes out exactly. Beyond Isc, every cell follows the reverse branch of one solved
cell. The strings are evaluated at trial currents, and the best point is taken. That search is our
own, and is tested against brute force to 0.3 %. Currents are in A, voltages in V and powers in W.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import Characteristic
from heliant.core.tree import Tree
from heliant.core.wired import CellFigures, WiredPoint
from heliant.numerics.jit import jit_quickly
from heliant.numerics.spline import IvSpline
from heliant.solvers.module.settings import Module
from heliant.solvers.module.topology import ModuleTopology

# A string's peaks lie just below its cells' Isc. These are the distances below it that are tried,
# in units of Isc − Imp. The more cells one weak cell holds back, the nearer the peak is to its
# Isc. The last lies beyond Isc, and finds the foot of a step in the curve.
_BELOW_ISC = np.array([4, 2, 1.4, 1.15, 1, 0.7, 0.4, 0.2, 0.08, 0.025, 0.005, -0.01])
_LOW_CURRENTS = np.array([-1, -0.3, 0, 0.2, 0.4, 0.6, 0.75])  # as shares of the highest Isc
# The peak is looked for at the knees of so many cells in a string, and at the voltages of so many
# strings. More would cost time at every step of a year.
_MAX_KNEES, _MAX_STRINGS = 16, 4
_REVERSE_VOLTAGES = -np.append(0, np.geomspace(0.05, 2000, 63))
# A shunt can make R negative. The voltage must still fall from open circuit, by at least this
# share of an ideal diode's fall.
_MIN_FALL = 0.1


class _FourParameterCells(Tree):
    """The single-diode parameters of each kind of cell."""

    isc: Array
    voc: Array
    knee_width: Array  # 1 − Imp / Isc
    thermal_voltage: Array  # a, which is n k T / q
    resistance: Array  # R, in Ω
    ideal_thermal_voltage: Array  # the a of a diode with R = 0 through the same (Imp, Vmp)

    @classmethod
    def of(cls, cells: CellFigures) -> "_FourParameterCells":
        """Solve V(Imp) = Vmp and dP/dI = 0 for a and R. With w = 1 − Imp / Isc,

        a = (2 Vmp − Voc) / ((1 − w) / w + ln w),    R = (Voc − Vmp + a ln w) / Imp.
        """
        width, drop = 1 - cells.imp / cells.isc, cells.voc - cells.vmp
        a = jnp.maximum(cells.vmp - drop, 1e-6) / ((1 - width) / width + jnp.log(width))
        resistance = (drop + a * jnp.log(width)) / cells.imp
        return cls(cells.isc, cells.voc, width, a, resistance, -drop / jnp.log(width))

    def voltage(self, current: Array, reverse_currents: Array) -> Array:
        """The voltage of each cell at a current, from beyond open circuit into reverse bias."""
        logarithm = jnp.log(jnp.maximum(1 - current / self.isc, 1e-12))
        fitted = self.voc + self.thermal_voltage * logarithm - self.resistance * current
        ceiling = self.voc + _MIN_FALL * self.ideal_thermal_voltage * logarithm
        beyond_voc = self.voc + self.ideal_thermal_voltage * logarithm
        forward = jnp.where(current < 0, beyond_voc, jnp.clip(fitted, 0, ceiling))
        reverse = jnp.interp(current - self.isc, reverse_currents, _REVERSE_VOLTAGES)
        return jnp.where(current < self.isc, forward, reverse)


@jit_quickly
def reverse_branch(cells: Characteristic) -> Array:
    """The current beyond Isc that the first of these cells passes at each reverse voltage."""
    first_cell = jax.tree.map(lambda a: a[0], cells)
    currents = IvSpline.of(first_cell)(jnp.asarray(_REVERSE_VOLTAGES))
    return currents - currents[0]


def maximum_power(
    module: Module,
    topology: ModuleTopology,
    reverse_currents: Array,
    cells: CellFigures,
    temperature: Array,
) -> WiredPoint:
    """Find the global maximum. `cells` and their `temperature` in K run over the kinds of cell."""
    models, strings = _FourParameterCells.of(cells), topology.strings
    # These two are [string, substring, cell].
    cell_kinds = topology.substrings.members[strings.members]
    cell_counts = topology.substrings.counts[strings.members]

    def string_voltage(
        kinds: Array, counts: Array, substring_counts: Array, current: Array
    ) -> tuple[Array, Array]:
        """One string's voltage, and its cells'. Bypassed cells share their diode's voltage."""
        members = jax.tree.map(lambda a: a[kinds], models)
        cell_voltages = members.voltage(current, reverse_currents)
        substring_voltages = (counts * cell_voltages).sum(axis=1)
        if module.bypass_diode is not None:
            # A diode carries what the weakest cell under it cannot.
            diode_current = jnp.maximum(current - members.isc.min(axis=1), 0)
            clamp = module.bypass_diode.cell_voltage(diode_current, temperature[kinds[:, 0]])
            is_bypassed, clamp_per_cell = substring_voltages < clamp, clamp / counts.sum(axis=1)
            cell_voltages = jnp.where(is_bypassed[:, None], clamp_per_cell[:, None], cell_voltages)
            substring_voltages = jnp.maximum(substring_voltages, clamp)
        wire_drop = module.wiring_resistance_ohm * module.series * current
        return substring_counts @ substring_voltages - wire_drop, cell_voltages

    def string_curve(kinds: Array, counts: Array, substring_counts: Array) -> tuple[Array, Array]:
        currents = _trial_currents(models, kinds.ravel())
        voltage_at = jax.vmap(lambda i: string_voltage(kinds, counts, substring_counts, i)[0])
        return voltage_at(currents), currents

    # The strings are in parallel, so their currents add at each trial voltage.
    voltages, currents = jax.vmap(string_curve)(cell_kinds, cell_counts, strings.counts)
    trials = voltages[:_MAX_STRINGS].ravel()
    string_currents = jax.vmap(jnp.interp, (None, 0, 0))(trials, voltages, currents)
    module_current = topology.copies @ string_currents
    powers = (trials - module.lead_resistance_ohm * module_current) * module_current
    best = jnp.argmax(jnp.where(trials > 0, powers, -1))

    # The mean power that a cell of each kind delivers at that point.
    current = string_currents[:, best]
    _, cell_voltages = jax.vmap(string_voltage)(cell_kinds, cell_counts, strings.counts, current)
    cell_powers = cell_voltages * current[:, None, None]
    multiplicity = (topology.copies[:, None] * strings.counts)[..., None] * cell_counts

    def total_by_kind(values: Array) -> Array:
        return jax.ops.segment_sum(values.ravel(), cell_kinds.ravel(), len(cells.isc))

    delivered = total_by_kind(multiplicity * cell_powers) / total_by_kind(multiplicity)

    # The module's Voc is taken as the mean of the strings', weighted by their highest currents.
    string_vocs = jax.vmap(lambda v, i: jnp.interp(0.0, i[::-1], v[::-1]))(voltages, currents)
    voc = jnp.average(string_vocs, weights=topology.copies * currents[:, 0])
    return WiredPoint(jnp.maximum(powers[best], 0), voc, delivered)


def _trial_currents(models: _FourParameterCells, kinds: Array) -> Array:
    """Choose falling currents for one string, which are dense around the knees of its cells."""
    ranks = np.linspace(0, kinds.size - 1, min(kinds.size, _MAX_KNEES)).round().astype(int)
    chosen = kinds[jnp.argsort(models.isc[kinds])[ranks]]
    isc = models.isc[chosen]
    knees = isc[:, None] * (1 - models.knee_width[chosen, None] * _BELOW_ISC)
    return jnp.sort(jnp.append(knees, isc[-1] * _LOW_CURRENTS), descending=True)
