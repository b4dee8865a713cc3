"""Band gaps against temperature, and the dark currents that follow from them.

Energies are in eV, temperatures in K, and current densities in A/m². j01 and j02 are the
saturation current densities of the two-diode model, with ideality 1 and 2.
"""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number
from heliant.core.units import (
    CHARGE,
    PHOTON_VOLT_METRES,
    PLANCK,
    REFERENCE_TEMPERATURE,
    VOLTS_PER_KELVIN,
)

SemiconductorName = Literal["GaInP", "GaInAs", "GaAs", "Ge", "Si"]


class Semiconductor(NamedTuple):
    """A band gap, and its two coefficients in Varshni's law."""

    band_gap: Number  # eV, at 25 °C
    alpha: Number  # Varshni's, eV/K
    beta: Number  # Varshni's, K

    def band_gap_at(self, temperature: Number) -> Number:
        """The band gap by Varshni's law, Eg(T) = Eg(0) − α T² / (T + β)."""
        return (
            self.band_gap
            + self._varshni_narrowing(REFERENCE_TEMPERATURE)
            - self._varshni_narrowing(temperature)
        )

    def carrier_density_ratio(self, temperature: Number) -> Array:
        """The intrinsic carrier density relative to 25 °C, from nᵢ ∝ T^1.5 exp(−Eg(T) / 2kT).

        For idealities of 1 and 2, the saturation current j01 goes as its square, and j02 as itself.
        """
        gap_per_kelvin = self.band_gap_at(temperature) / temperature
        exponent = (self.band_gap / REFERENCE_TEMPERATURE - gap_per_kelvin) / (2 * VOLTS_PER_KELVIN)
        return (temperature / REFERENCE_TEMPERATURE) ** 1.5 * jnp.exp(exponent)

    def _varshni_narrowing(self, temperature: Number) -> Number:
        return self.alpha * temperature**2 / (temperature + self.beta)


# Each row is the gap at 25 °C in eV, α in eV/K and β in K. They are assumed typical values. For
# GaAs, Ge and Si they give the accepted gap at 0 K to within 6 meV.
# The alloys are lattice-matched to germanium. GaInP's alpha gives it the mean of the slopes of
# GaP and InP at room temperature, -0.46 meV/K. GaInAs holds 1 % of indium, and takes GaAs's.
SEMICONDUCTORS: dict[SemiconductorName, Semiconductor] = {
    "GaInP": Semiconductor(1.88, 5.5e-4, 204.0),
    "GaInAs": Semiconductor(1.41, 5.405e-4, 204.0),
    "GaAs": Semiconductor(1.423, 5.405e-4, 204.0),
    "Ge": Semiconductor(0.67, 4.77e-4, 235.0),
    "Si": Semiconductor(1.125, 4.73e-4, 636.0),
}


def radiative_current(gap: Number) -> Array:
    """The radiative limit of j01 at 25 °C, by Shockley and Queisser's detailed balance.

        j01 = (2π q⁴ / h³c²) kT (Eg² + 2 Eg kT + 2 (kT)²) exp(−Eg / kT)

    Eg and kT are in eV, and j01 in A/m². This integrates Planck's law above the gap, for Eg ≫ kT
    and emission through the front alone.
    """
    kt = VOLTS_PER_KELVIN * REFERENCE_TEMPERATURE
    scale = 2 * jnp.pi * CHARGE**2 / (PLANCK * PHOTON_VOLT_METRES**2) * kt
    return scale * (gap**2 + 2 * gap * kt + 2 * kt**2) * jnp.exp(-gap / kt)


def band_gap_from_dark_current(j01: Number, radiative_efficiency: float = 0.01) -> Array:
    """The gap at which `radiative_current` is `radiative_efficiency` times this j01, at 25 °C.

    It iterates Eg ← Eg + kT ln(j_radiative / (efficiency × j01)). Each step cuts the error by about
    2kT / Eg, so four are enough. The estimate is our own, and the default efficiency is assumed.
    """
    gap = jnp.asarray(1.0)
    for _ in range(4):
        excess = jnp.log(radiative_current(gap) / (radiative_efficiency * j01))
        gap = jnp.clip(gap + VOLTS_PER_KELVIN * REFERENCE_TEMPERATURE * excess, 0.1, 6)
    return gap
