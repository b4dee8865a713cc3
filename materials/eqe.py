"""Models of a subcell's external quantum efficiency (EQE), which moves with the band gaps.

Wavelengths are in metres and energies in eV. Each array has one value for each interval between the
wavelengths.

One model is a flat box, and the other a layer that absorbs by the Beer-Lambert law. The rule that
moves a box's edges is our own, and the layer's default values are assumed.
"""

from abc import abstractmethod
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import model_validator

from heliant.core.config import Fraction, Plugin, Positive, Switch
from heliant.core.tree import Number, Tree
from heliant.core.units import NM, PHOTON_VOLT_METRES
from heliant.errors import CaseError

# The width in eV over which an absorption edge is rounded, so that it has a derivative by the gap.
_EDGE_WIDTH = 0.004
# Absorption coefficients in 1/µm at 1 eV above the gap, near those of GaAs and of silicon.
_DIRECT_ABSORPTION, _INDIRECT_ABSORPTION = 4.5, 0.5


class StackPosition(Tree):
    """A subcell's place in its stack. Energies are in eV."""

    gap: Number  # the band gap at the cell's temperature
    gap_shift: Number  # how far the gap has moved from its value at 25 °C
    gap_shift_above: Number  # the same for the subcell above, and zero for the top one
    arriving: Array  # the share of the light in each interval that reaches this subcell


class Eqe(Plugin):
    """A subcell's external quantum efficiency: the electrons collected per incident photon."""

    kind = "eqes"
    type: str
    """The model of the EQE, such as "box", "layer" or "file"."""

    @abstractmethod
    def mean_between(self, wavelengths: Array, situation: StackPosition) -> Array:
        """The mean EQE between each two of the rising `wavelengths`, in metres."""

    @abstractmethod
    def band_gap(self) -> Number | None:
        """The gap in eV at 25 °C that its long-wave edge implies, or None if it implies none."""

    def stated_at(self, wavelengths: np.ndarray) -> np.ndarray | None:
        """The EQE at 25 °C at wavelengths in metres, or None if it depends on the stack."""
        return None

    def passed_on(self, wavelengths: Array, situation: StackPosition) -> Array:
        """The share of the cell's light in each interval that goes on to the subcell below.

        By default, the absorptance is the EQE over its peak value, which is our own approximation.
        """
        eqe = self.mean_between(wavelengths, situation)
        return jnp.maximum(situation.arriving - eqe / (eqe.max() + 1e-30), 0)


class BoxEqe(Eqe):
    """An EQE that is constant between two wavelengths, and zero outside them.

    With temperature, its long edge follows its own band gap, and its short edge the gap above.
    """

    from_nm: Positive
    """The short-wave edge at 25 °C, in nm."""
    to_nm: Positive
    """The long-wave edge at 25 °C, in nm. GaInP has about 660, and GaAs 870."""
    value: Fraction
    """The EQE between the edges, as a fraction. Good subcells have 0.85 to 0.95."""

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.to_nm <= self.from_nm:
            raise CaseError("to_nm", f"must be above from_nm, which is {self.from_nm:g}.")
        return self

    def mean_between(self, wavelengths: Array, situation: StackPosition) -> Array:
        short = shifted(self.from_nm * NM, situation.gap_shift_above)
        long = shifted(self.to_nm * NM, situation.gap_shift)
        inside = jnp.maximum(wavelengths, short) - jnp.maximum(wavelengths, long)
        return self.value * jnp.maximum(jnp.diff(inside), 0.0) / jnp.diff(wavelengths)

    def stated_at(self, wavelengths: np.ndarray) -> np.ndarray:
        is_inside = (wavelengths > self.from_nm * NM) & (wavelengths < self.to_nm * NM)
        return np.where(is_inside, self.value, 0.0)

    def band_gap(self) -> Number:
        return PHOTON_VOLT_METRES / (self.to_nm * NM)


class LayerEqe(Eqe):
    """The EQE of one absorbing layer, by the Beer-Lambert law.

    EQE = collection × arriving light × (1 − exp(−α d)). The absorption coefficient α rises as the
    square root of (E − Eg) for a direct gap, and as its square for an indirect one.
    """

    thickness_um: Positive
    """The length d of the light's path through the layer, in µm."""
    indirect: Switch = False
    """Whether the band gap is indirect, as silicon's is."""
    absorption_per_um: Positive | None = None
    """The absorption coefficient at 1 eV above the gap, in 1/µm. The default is 4.5 for a direct
    gap and 0.5 for an indirect one, near those of GaAs and of silicon.
    """
    collection: Fraction = 0.95
    """The share of the absorbed photons that give current, allowing for the front's reflection."""
    from_nm: Positive = 350.0
    """The wavelength below which the window layer absorbs all the light, in nm."""

    def mean_between(self, wavelengths: Array, situation: StackPosition) -> Array:
        past_window = jnp.diff(jnp.maximum(wavelengths, self.from_nm * NM)) / jnp.diff(wavelengths)
        absorbed = situation.arriving - self.passed_on(wavelengths, situation)
        return self.collection * past_window * absorbed

    def passed_on(self, wavelengths: Array, situation: StackPosition) -> Array:
        photon_energy = 2 * PHOTON_VOLT_METRES / (wavelengths[1:] + wavelengths[:-1])
        excess = photon_energy - situation.gap
        excess = _EDGE_WIDTH * jax.nn.softplus(excess / _EDGE_WIDTH) + 1e-30  # ≈ max(excess, 0)
        if self.indirect:
            shape, default = excess**2, _INDIRECT_ABSORPTION
        else:
            shape, default = jnp.sqrt(excess), _DIRECT_ABSORPTION
        strength = default if self.absorption_per_um is None else self.absorption_per_um
        return situation.arriving * jnp.exp(-strength * shape * self.thickness_um)

    def band_gap(self) -> None:
        return None


def shifted(wavelength: Number, energy_shift: Number) -> Number:
    """The wavelength in metres of a photon that has `energy_shift` eV more."""
    return PHOTON_VOLT_METRES / (PHOTON_VOLT_METRES / wavelength + energy_shift)
