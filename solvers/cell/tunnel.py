"""The current-voltage law of the tunnel junction below a subcell.

A junction with a peak current is a tunnel (Esaki) diode. With a voltage drop U across it, it
carries the sum of a tunnelling, an excess and a diffusion current density:

    J(U) = (U / R) exp(−U⁺ / Up)
         + Jv [1 − exp(−(U⁺ / (3 Up))⁴)]
         + Jp exp(−Uf / Ud) [exp(U / Ud) − 1]

R is the resistance at zero bias, Jp the peak current, Jv the valley current, Uf the forward
voltage, Ud = 0.052 V and U⁺ = max(U, 0). The first term peaks at Up = e R Jp, where it is Jp, and
is ohmic in reverse. Units are SI: V, A/m² and Ω m².

The law is empirical, ignores the temperature, and needs Up ≤ Uf / 2 to have a valley. The first and
last terms have the usual forms for a tunnel diode. The second is our own smooth step up to Jv. The
tests check the solution of this law against a direct scan and against ngspice, but not the law
against a measured junction.

The default valley ratio and forward voltage are assumed.
"""

from typing import Self

import jax.numpy as jnp
from jax import Array
from pydantic import model_validator

from heliant.core.config import Config, Fraction, Positive
from heliant.core.tree import Tree
from heliant.core.units import CM2
from heliant.errors import CaseError

DIFFUSION_THERMAL_VOLTAGE = 0.052  # Ud in V, which is n k T / q for n = 2 near room temperature

# The excess current sets in at this many peak voltages, with this power of the voltage. They are
# chosen so that it adds little at the peak (1.2 % of Jv), and is complete in the valley.
EXCESS_ONSET = 3
EXCESS_EXPONENT = 4

# Limits on a Newton step. Smaller ones are safer and take more iterations.
_BELOW_PEAK = 0.999  # share of Up, under which a junction has yet to reach its peak
_VALLEY_STEP = 0.2  # V, the longest step across the flat valley
_DIFFUSION_RANGE = 0.3  # V below Uf, from where the exponential diffusion current limits the step
_DIFFUSION_STEP = 2 * DIFFUSION_THERMAL_VOLTAGE  # V, which raises that current by e²
_CONDUCTANCE_FLOOR_VOLTAGE = 10  # V; Jp over this is the least conductance in Newton's matrix


class TunnelJunction(Config):
    """The tunnel junction below a subcell: a resistance, or a tunnel diode if it has a peak
    current.
    """

    resistance_ohm_cm2: Positive
    """The specific resistance at zero bias, in Ω cm², such as 1e-3."""
    peak_current_a_cm2: Positive | None = None
    """The peak tunnelling current density, in A/cm². Without it, the junction is a plain
    resistance.
    """
    valley_ratio: Fraction = 0.1
    """The current in the valley beyond the peak, as a fraction of the peak current."""
    forward_voltage_v: Positive = 1.0
    """The voltage drop at which the diffusion current equals the peak current, in V."""

    @model_validator(mode="after")
    def _has_a_valley(self) -> Self:
        peak_voltage = jnp.e * self.resistance_ohm_cm2 * (self.peak_current_a_cm2 or 0)
        if peak_voltage > self.forward_voltage_v / 2:
            problem = f"puts the peak at {peak_voltage:.3g} V, over half of forward_voltage_v."
            raise CaseError("resistance_ohm_cm2", f"{problem} Reduce it.")
        return self


class TunnelDiodes(Tree):
    """The cell's tunnel junctions that have a peak, per unit area. Arrays are [junction, 1].

    `drop` is the voltage U that a junction takes from the cell, in V, as [junction, column].
    """

    resistance: Array  # R, Ω m²
    peak_current: Array  # Jp, A/m²
    valley_current: Array  # Jv, A/m²
    forward_voltage: Array  # Uf, V

    @classmethod
    def of(cls, junctions: list[TunnelJunction]) -> "TunnelDiodes":
        """Convert the case's junctions, which must all have a peak current, to SI arrays."""
        rows = [
            (j.resistance_ohm_cm2, j.peak_current_a_cm2, j.valley_ratio, j.forward_voltage_v)
            for j in junctions
        ]
        resistance, peak, valley_ratio, forward_voltage = jnp.array(rows).T[..., None]
        return cls(resistance * CM2, peak / CM2, valley_ratio * peak / CM2, forward_voltage)

    @property
    def peak_voltage(self) -> Array:
        """The drop at which the tunnelling current peaks, Up = e R Jp, in V."""
        return jnp.e * self.resistance * self.peak_current

    def current(self, drop: Array) -> Array:
        """The current density J(U) in A/m², by the equation at the top of this module."""
        relative_drop = jnp.maximum(drop, 0) / self.peak_voltage
        saturation = self.peak_current * jnp.exp(-self.forward_voltage / DIFFUSION_THERMAL_VOLTAGE)
        tunnelling = drop / self.resistance * jnp.exp(-relative_drop)
        excess_share = -jnp.expm1(-((relative_drop / EXCESS_ONSET) ** EXCESS_EXPONENT))
        diffusion = saturation * jnp.expm1(drop / DIFFUSION_THERMAL_VOLTAGE)
        return tunnelling + self.valley_current * excess_share + diffusion

    def conductance_floor(self) -> Array:
        """The least dJ/dU that Newton's method may use, in S/m².

        Beyond the peak the true value is negative. A positive one leads to a stable state.
        """
        return self.peak_current / _CONDUCTANCE_FLOOR_VOLTAGE

    def after_limited_step(self, drop: Array, step: Array) -> Array:
        """The drop after a Newton step, which is shortened where the law bends sharply.

        A rising step stops at the peak, so that only a current above Jp takes a junction past it.
        """
        is_below_peak = drop < _BELOW_PEAK * self.peak_voltage
        is_diffusing = drop > self.forward_voltage - _DIFFUSION_RANGE
        longest_rise = jnp.where(is_diffusing, _DIFFUSION_STEP, _VALLEY_STEP)
        highest = jnp.where(is_below_peak, self.peak_voltage, drop + longest_rise)
        lowest = drop - _VALLEY_STEP - self.peak_voltage
        new_drop = jnp.minimum(drop + step, highest)
        return jnp.where(drop > 0, jnp.maximum(new_drop, lowest), new_drop)
