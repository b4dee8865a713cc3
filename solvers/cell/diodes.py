"""The two-diode equation of each subcell, with a shunt, breakdown and luminescent coupling.

At the junction voltage V, subcell i (counted from the top) delivers the current density

    J = Jph + η(i−1) J1(i−1) − J1 − J2 − Jedge − V / Rsh + Jbr

    J1    = J01 [exp(V / (n1 Vt)) − 1]              the first diode, which emits light
    J2    = J02 [exp(V / (n2 Vt)) − 1]              the second diode
    Jedge = I0p (P / A) [exp(V / (2 Vt)) − 1]       recombination at the perimeter
    Jbr   = Jb exp(−Vb / (nb Vt)) [exp(−V / (nb Vt)) − 1]       reverse breakdown

Jph is the photocurrent, Vt = k T / q, and P / A is the length of the cell's edge per area. η(i−1)
is the share of the first diode's current in the subcell above that returns as photocurrent in this
one. Breakdown is an empirical reversed diode that passes about Jb at V = −Vb. The voltage outside
the series resistance is V − J Rs (see `junctions`).

J01, J02 and I0p are given at 25 °C. Each scales as (ni(T) / ni(25 °C))^(2 / n), where ni is the
intrinsic carrier density and n the ideality. The resistances, Jb and Vb do not change with
temperature. The model is for the steady state, with a photocurrent that does not depend on V.

The two diodes are Shockley's law and recombination in the junction. The forms of the coupling, the
perimeter and the breakdown are our own choices.

Units are SI: V, K, A/m² and Ω m². Arrays broadcast to [subcell, column].
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.core.units import CM, CM2, VOLTS_PER_KELVIN
from heliant.solvers.cell.model import Cell, Subcell

_PERIMETER_IDEALITY = 2.0
_UNUSED_BREAKDOWN_VOLTAGE = 1e3  # V, out of reach, for a subcell that does not break down

# Newton steps are damped once a diode carries this share of the mean photocurrent. A lower share
# is safer, and takes more iterations.
_KNEE_SHARE = 0.01
_LEAST_CURRENT_SCALE = 1.0  # A/m², which stands for the photocurrent in the dark


class ShockleyDiode(Tree):
    """Shockley's diode law, J = J0 [exp(V / (n k T / q)) − 1]."""

    saturation: Array  # J0, A/m²
    thermal_voltage: Array  # n k T / q, V

    def __call__(self, v: Array) -> Array:
        return self.saturation * jnp.expm1(v / self.thermal_voltage)

    def voltage(self, current: Array) -> Array:
        """The voltage at which the diode carries that current density. J0 may be zero."""
        return self.thermal_voltage * jnp.log1p(current / (self.saturation + 1e-100))


class BreakdownDiode(Tree):
    """Reverse breakdown as a part of the dark current: −Jbr, which is negative in reverse."""

    current: Array  # Jb in A/m², at the breakdown voltage; zero for a subcell that has none
    voltage: Array  # Vb in V, positive
    thermal_voltage: Array  # nb k T / q, V

    def __call__(self, v: Array) -> Array:
        exponent = jnp.where(self.current > 0, -(v + self.voltage) / self.thermal_voltage, 0)
        return self.current * (jnp.exp(-self.voltage / self.thermal_voltage) - jnp.exp(exponent))


class Diodes(Tree):
    """The two-diode parameters of every subcell in every column. `v` is the junction voltage."""

    photocurrent: Array  # Jph in A/m², after grid shading
    first: ShockleyDiode  # J1, the one that emits light
    others: tuple[ShockleyDiode, ...]  # J2, and Jedge if any subcell has it
    shunt_conductance: Array  # 1 / Rsh, S/m²
    series_resistance: Array  # Rs, Ω m²
    coupling: Array  # η, to the subcell below
    breakdown: BreakdownDiode | None

    @classmethod
    def of(
        cls,
        cell: Cell,
        photocurrent: Array,
        temperature: Array,
        perimeter_per_area: Array,
        local_shunts: Number,
    ) -> "Diodes":
        """The cell's parameters at each column's temperature, in K.

        `perimeter_per_area` is in 1/m, and `local_shunts` is the defects' conductance in S/m².
        """
        subcells, kt_over_q = cell.subcells, VOLTS_PER_KELVIN * temperature
        density_ratio = jnp.stack(
            [s.material().carrier_density_ratio(temperature) for s in subcells]
        )

        def per_subcell(value: Callable[[Subcell], Number]) -> Array:
            return jnp.array([[value(subcell)] for subcell in subcells])

        def diode(saturation: Array, ideality: Number) -> ShockleyDiode:
            return ShockleyDiode(saturation * density_ratio ** (2 / ideality), ideality * kt_over_q)

        others = [
            diode(per_subcell(lambda s: s.j02_a_cm2 / CM2), per_subcell(lambda s: s.ideality_2))
        ]
        if any(s.perimeter_current_a_cm is not None for s in subcells):
            per_length = per_subcell(
                lambda s: 0.0 if s.perimeter_current_a_cm is None else s.perimeter_current_a_cm / CM
            )
            others.append(diode(per_length * perimeter_per_area, _PERIMETER_IDEALITY))
        breakdown = None
        if any(s.breakdown for s in subcells):
            breakdown = BreakdownDiode(
                per_subcell(lambda s: s.breakdown.current_a_cm2 / CM2 if s.breakdown else 0.0),
                per_subcell(
                    lambda s: s.breakdown.voltage_v if s.breakdown else _UNUSED_BREAKDOWN_VOLTAGE
                ),
                per_subcell(lambda s: s.breakdown.ideality if s.breakdown else 1.0) * kt_over_q,
            )
        return cls(
            photocurrent=photocurrent,
            first=diode(per_subcell(Subcell.j01), per_subcell(lambda s: s.ideality_1)),
            others=tuple(others),
            shunt_conductance=per_subcell(lambda s: 1 / (s.shunt_resistance_ohm_cm2 * CM2))
            + local_shunts,
            series_resistance=per_subcell(Subcell.series_resistance),
            coupling=per_subcell(lambda s: s.luminescent_coupling),
            breakdown=breakdown,
        )

    def dark_current(self, v: Array) -> Array:
        """The current density that each junction loses, J1 + J2 + Jedge + V / Rsh − Jbr."""
        total = self.first(v) + sum(diode(v) for diode in self.others) + self.shunt_conductance * v
        return total if self.breakdown is None else total + self.breakdown(v)

    def current(self, v: Array) -> Array:
        """The current density J that each subcell delivers towards the front contact."""
        emitted = self.coupling * self.first(v)
        received = jnp.concatenate([jnp.zeros_like(emitted[:1]), emitted[:-1]])
        return self.photocurrent + received - self.dark_current(v)

    def voltage_for_dark_current(self, current: Array) -> Array:
        """An estimate of the voltage at that dark current: the lowest that any one diode needs."""
        v = self.first.voltage(current)
        for diode in self.others:
            v = jnp.minimum(v, diode.voltage(current))
        return v

    def after_limited_step(self, v: Array, step: Array) -> Array:
        """The voltage after a Newton step, which is damped in forward bias and in breakdown."""
        knee_current = _KNEE_SHARE * jnp.maximum(self.photocurrent.mean(), _LEAST_CURRENT_SCALE)
        knee = self.voltage_for_dark_current(knee_current)
        new_v = _after_logarithmic_step(v, step, knee, self.first.thermal_voltage)
        if (breakdown := self.breakdown) is not None:
            thermal_voltage = breakdown.thermal_voltage
            current_ratio = knee_current / (breakdown.current + 1e-100)
            reverse_knee = breakdown.voltage + thermal_voltage * jnp.log(current_ratio)
            new_v = -_after_logarithmic_step(-v, v - new_v, reverse_knee, thermal_voltage)
        return new_v


def _after_logarithmic_step(v: Array, step: Array, knee: Array, thermal_voltage: Array) -> Array:
    """Junction voltage limiting, as in circuit simulators.

    The part ΔV of the step beyond the knee becomes n Vt ln(1 + ΔV / (n Vt)). The diode's current
    then rises only by as much as the linearised step predicted.
    """
    knee = jnp.maximum(v, knee)
    beyond_knee = jnp.maximum(v + step - knee, 0)
    return jnp.minimum(v + step, knee) + thermal_voltage * jnp.log1p(beyond_knee / thermal_voltage)
