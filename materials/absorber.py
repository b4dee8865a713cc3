"""A cell as light sees it: its active area, and the spectral response of each subcell.

Case keys are in mm and eV. The methods take wavelengths in metres and temperatures in K, and return
lengths in metres. Subcells are listed from the sun down. EQE is the external quantum efficiency.

Band gaps follow Varshni's law, and each EQE's edges move with them. AM1.5D is the direct spectrum
of ASTM G173-03.
"""

from collections.abc import Iterator
from typing import Annotated, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from heliant.core.config import Config, Count, Name, NamedList, NonNegative, Positive, required
from heliant.core.maps import Edges, shares_within
from heliant.core.plausibility import Plausible
from heliant.core.records import SpectralMaps
from heliant.core.tree import Number
from heliant.core.units import MM, NM, PHOTON_VOLT_METRES
from heliant.errors import CaseError
from heliant.materials.eqe import Eqe, StackPosition
from heliant.materials.semiconductors import SEMICONDUCTORS, Semiconductor, SemiconductorName
from heliant.materials.spectra import ReferenceDirect

_Side = Annotated[Positive, Plausible(0.05, None, "Is it in metres?")]

# Measured EQEs may add to a little over 1 where they cross, through errors of calibration. Beyond
# that sum, an excess is reported if it is over this share of the area under the least of them.
_MAX_EQE_SUM = 1.1
_NOTABLE_EXCESS = 0.01


class AbsorbingLayer(Config):
    """The optical side of one subcell: its quantum efficiency and its band gap."""

    name: Name
    """The subcell's name in keys and results, such as "top"."""
    eqe: Eqe | None = None
    """The external quantum efficiency at 25 °C, which turns a spectrum into a photocurrent."""
    semiconductor: SemiconductorName | None = None
    """The semiconductor, which gives the band gap and its change with temperature."""
    band_gap_ev: Annotated[Positive, Field(le=4)] | None = None
    """The band gap at 25 °C, in eV. It overrides the semiconductor's, and does not move the edges
    of a "box" or "file" EQE. GaAs has 1.42.
    """
    varshni_alpha_ev_k: NonNegative | None = None
    """Varshni's α, in eV/K. It overrides the semiconductor's. GaAs has 5.4e-4."""
    varshni_beta_k: NonNegative | None = None
    """Varshni's β, in K. It overrides the semiconductor's. GaAs has 204."""

    def material(self) -> Semiconductor:
        """Return the band gap and Varshni coefficients, with the case's overrides.

        If no semiconductor is named, the coefficients default to those of GaAs, and the gap to
        the one that the EQE implies.
        """
        tabulated = SEMICONDUCTORS[self.semiconductor or "GaAs"]
        if self.band_gap_ev is not None:
            gap: Number = self.band_gap_ev
        else:
            gap = tabulated.band_gap if self.semiconductor else self._inferred_band_gap()
        alpha, beta = self.varshni_alpha_ev_k, self.varshni_beta_k
        return Semiconductor(
            gap,
            tabulated.alpha if alpha is None else alpha,
            tabulated.beta if beta is None else beta,
        )

    def required_eqe(self) -> Eqe:
        return required(self.eqe, f"cell.subcells.{self.name}.eqe", "a spectrum needs it")

    def _inferred_band_gap(self) -> Number:
        key = f"cell.subcells.{self.name}.band_gap_ev"
        if (gap := self.required_eqe().band_gap()) is None:
            raise CaseError(key, "is missing, and its EQE follows from it. Add it.")
        return gap


class CellArray(Config):
    """Equal cells side by side, under one map of light and on one sink."""

    cells: tuple[Annotated[Count, Field(le=100)], Annotated[Count, Field(le=100)]]
    """The number of cells along x and along y."""
    gap_mm: NonNegative = 0.0
    """The gap between neighbouring cells, in mm."""
    most_solves: Annotated[Count, Field(ge=6)] = 16
    """How many cells are solved in full, besides two that test the interpolation of the rest. If
    the test fails, an array of up to eight times this many may be solved whole.
    """


class Absorber(Config):
    """The size of a cell's active area, and its stack of subcells."""

    width_mm: _Side
    """The width of the active area along x, in mm. Concentrator cells have 0.5 to 10."""
    length_mm: _Side
    """The length of the active area along y, in mm."""
    outline: Literal["rectangle", "round"] = "rectangle"
    """The shape of the active area, which fills that width and length."""
    array: CellArray | None = None
    """Makes each receiver a dense array of these cells, instead of a single one."""
    subcells: Annotated[NamedList[AbsorbingLayer], Field(min_length=1)]
    """The junctions in series, from the sun down."""

    @property
    def subcell_names(self) -> tuple[str, ...]:
        return tuple(subcell.name for subcell in self.subcells)

    @property
    def cells(self) -> int:
        """The number of cells in one receiver."""
        return 1 if self.array is None else self.array.cells[0] * self.array.cells[1]

    def receiver_size(self) -> tuple[Number, Number]:
        """The width and length of the cell or its array, in metres."""
        count_x, count_y = self.array.cells if self.array else (1, 1)
        gap = self.array.gap_mm if self.array else 0.0
        width_mm = count_x * (self.width_mm + gap) - gap
        length_mm = count_y * (self.length_mm + gap) - gap
        return width_mm * MM, length_mm * MM

    def centres(self) -> Array:
        """The centre of each cell in metres, as [cell, xy].

        The order is that of the serpentine wiring: up y, then back down the next row along x.
        """
        if self.array is None:
            return jnp.zeros((1, 2))
        counts, gap = np.array(self.array.cells), self.array.gap_mm
        i, j = np.indices(self.array.cells).reshape(2, -1)
        serpentine_j = np.where(i % 2, counts[1] - 1 - j, j)
        offsets = np.column_stack([i, serpentine_j]) - (counts - 1) / 2  # in pitches
        return jnp.array([self.width_mm + gap, self.length_mm + gap]) * MM * offsets

    def bin_shares(self, edges: Edges) -> tuple[Array, Array]:
        """The share of each of a map's bins that each cell spans, as [cell, x] and [cell, y]."""
        x, y = self.centres().T
        across = shares_within(edges[0], x, self.width_mm * MM)
        return across, shares_within(edges[1], y, self.length_mm * MM)

    def eqes(self, wavelengths: Array, temperature: Number) -> Array:
        """The mean EQE between each two of the `wavelengths`, as [subcell, interval].

        Each is per photon on the whole cell. A "layer" EQE absorbs from the light that the subcells
        above it pass on. A "box" or "file" EQE is taken to allow for them already.
        """
        eqes = []
        position = StackPosition(
            gap=0.0, gap_shift=0.0, gap_shift_above=0.0, arriving=jnp.ones(wavelengths.size - 1)
        )
        for subcell in self.subcells:
            material, eqe = subcell.material(), subcell.required_eqe()
            gap = material.band_gap_at(temperature)
            position = position.replace(
                gap=gap, gap_shift=gap - material.band_gap, gap_shift_above=position.gap_shift
            )
            eqes.append(eqe.mean_between(wavelengths, position))
            position = position.replace(arriving=eqe.passed_on(wavelengths, position))
        return jnp.stack(eqes)

    def eqe_warnings(self) -> Iterator[str]:
        """Warns if the "box" and "file" EQEs together give more than one electron per photon."""
        wavelengths = NM * np.arange(280.5, 4000)
        stated = {
            subcell.name: eqe
            for subcell in self.subcells
            if subcell.eqe is not None and (eqe := subcell.eqe.stated_at(wavelengths)) is not None
        }
        if len(stated) < 2:
            return
        total = np.sum(list(stated.values()), axis=0)
        is_over = total > _MAX_EQE_SUM
        if (total[is_over] - 1).sum() > _NOTABLE_EXCESS * min(eqe.sum() for eqe in stated.values()):
            keys = [
                f"cell.subcells.{name}.eqe" for name, eqe in stated.items() if eqe[is_over].any()
            ]
            first, last = wavelengths[is_over][[0, -1]] / NM
            yield (
                f"{' and '.join(keys)} add to as much as {total.max():.3g} electrons per photon, "
                f"between {first - 0.5:.0f} and {last + 0.5:.0f} nm. Each must leave out the light "
                "that the subcells above it absorb."
            )

    def rated_responses(self, temperature: Number) -> Array:
        """The photocurrent of each subcell per watt of unfiltered AM1.5D, in A/W."""
        wavelengths, shares = ReferenceDirect(type="am1.5d").distribution()
        return self.responses(jnp.asarray(wavelengths), temperature) @ shares

    def responses(self, wavelengths: Array, temperature: Number) -> Array:
        """The spectral response, SR = EQE q λ / (h c), in A/W as [subcell, interval]."""
        amps_per_watt = (wavelengths[1:] + wavelengths[:-1]) / 2 / PHOTON_VOLT_METRES
        return self.eqes(wavelengths, temperature) * amps_per_watt

    def band_photocurrents(self, light: SpectralMaps, temperature: Number) -> Array:
        """The photocurrent of each subcell from each band of unconcentrated light, in A/m²."""
        return light.by_band(self.responses(light.wavelength_edges, temperature))
