"""External quantum efficiencies, which move with the band gaps."""

from abc import abstractmethod
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from pydantic import model_validator

from heliant.core.config import Fraction, Plugin, Positive, Switch
from heliant.core.tree import Number, Tree
from heliant.core.units import NM, PHOTON_VOLT_METRES
from heliant.errors import CaseError

_TAIL = 0.004  # eV, over which an absorption edge is rounded


class StackPosition(Tree):
    """A subcell's place in its stack. Energies are in eV."""

    gap: Number
    gap_shift: Number  # how far the gap has moved from its value at 25 °C
    gap_shift_above: (
        Number  # the same for the subcell that filters this one's light; zero for the top one
    )
    arriving: Array  # the share of the light that gets to it


class Eqe(Plugin):
    kind = "eqes"
    type: str

    @abstractmethod
    def mean_between(self, wavelengths: Array, situation: StackPosition) -> Array:
        """The mean EQE between each two of the rising `wavelengths`, in metres."""

    @abstractmethod
    def band_gap(self) -> Number | None:
        """The gap in eV that its long-wave edge implies at 25 °C, unless it needs to be told."""

    def passed_on(self, wavelengths: Array, situation: StackPosition) -> Array:
        """The share of the light that gets past it. At its peak, it is taken to absorb all."""
        eqe = self.mean_between(wavelengths, situation)
        return jnp.maximum(situation.arriving - eqe / (eqe.max() + 1e-30), 0)


class BoxEqe(Eqe):
    """Constant between two wavelengths at 25 °C, and zero outside them."""

    from_nm: Positive
    to_nm: Positive
    value: Fraction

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

    def band_gap(self) -> Number:
        return PHOTON_VOLT_METRES / (self.to_nm * NM)


class LayerEqe(Eqe):
    """Beer's law in a layer whose absorption rises from the band gap."""

    thickness_um: Positive  # of the light's path
    indirect: Switch = False
    # At 1 eV above the gap. The defaults are near those of GaAs and of silicon.
    absorption_per_um: Positive | None = None
    collection: Fraction = 0.95  # of what it absorbs, after the front's reflection
    from_nm: Positive = 350.0  # below which the window absorbs

    def mean_between(self, wavelengths: Array, situation: StackPosition) -> Array:
        clear = jnp.diff(jnp.maximum(wavelengths, self.from_nm * NM)) / jnp.diff(wavelengths)
        return (
            self.collection * clear * (situation.arriving - self.passed_on(wavelengths, situation))
        )

    def passed_on(self, wavelengths: Array, situation: StackPosition) -> Array:
        excess = 2 * PHOTON_VOLT_METRES / (wavelengths[1:] + wavelengths[:-1]) - situation.gap
        excess = _TAIL * jax.nn.softplus(excess / _TAIL) + 1e-30
        law, usual = (excess**2, 0.5) if self.indirect else (jnp.sqrt(excess), 4.5)
        strength = usual if self.absorption_per_um is None else self.absorption_per_um
        return situation.arriving * jnp.exp(-strength * law * self.thickness_um)

    def band_gap(self) -> None:
        return None


def shifted(wavelength: Number, energy_shift: Number) -> Number:
    """The wavelength of a photon with that many eV more."""
    return PHOTON_VOLT_METRES / (PHOTON_VOLT_METRES / wavelength + energy_shift)
