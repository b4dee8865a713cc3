"""A cell as light sees it: its active area, and what each subcell absorbs."""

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
from heliant.core.units import MM, PHOTON_VOLT_METRES
from heliant.errors import CaseError
from heliant.materials.eqe import Eqe, StackPosition
from heliant.materials.semiconductors import SEMICONDUCTORS, Semiconductor, SemiconductorName
from heliant.materials.spectra import ReferenceDirect

_Side = Annotated[Positive, Plausible(0.05, None, "Is it in metres?")]


class AbsorbingLayer(Config):
    name: Name
    eqe: Eqe | None = None
    semiconductor: SemiconductorName | None = None
    # These three, at 25 °C, override the semiconductor's.
    band_gap_ev: Annotated[Positive, Field(le=4)] | None = None
    varshni_alpha_ev_k: NonNegative | None = None
    varshni_beta_k: NonNegative | None = None

    def material(self) -> Semiconductor:
        """With no semiconductor named, the gap is inferred and moves as that of GaAs does."""
        known = SEMICONDUCTORS[self.semiconductor or "GaAs"]
        if self.band_gap_ev is not None:
            gap: Number = self.band_gap_ev
        else:
            gap = known.band_gap if self.semiconductor else self._inferred_band_gap()
        alpha, beta = self.varshni_alpha_ev_k, self.varshni_beta_k
        return Semiconductor(
            gap, known.alpha if alpha is None else alpha, known.beta if beta is None else beta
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

    cells: tuple[Annotated[Count, Field(le=100)], Annotated[Count, Field(le=100)]]  # along x and y
    gap_mm: NonNegative = 0.0
    most_solves: Annotated[Count, Field(ge=6)] = (
        16  # beyond which the cells are interpolated, if that passes its test
    )


class Absorber(Config):
    width_mm: _Side
    length_mm: _Side
    outline: Literal["rectangle", "round"] = "rectangle"
    array: CellArray | None = None
    subcells: Annotated[NamedList[AbsorbingLayer], Field(min_length=1)]  # from the sun down

    @property
    def subcell_names(self) -> tuple[str, ...]:
        return tuple(subcell.name for subcell in self.subcells)

    @property
    def cells(self) -> int:
        return 1 if self.array is None else self.array.cells[0] * self.array.cells[1]

    def receiver_size(self) -> tuple[Number, Number]:
        """The width and length of the cell or its array, in metres."""
        (across, along), gap = (
            (self.array.cells, self.array.gap_mm) if self.array else ((1, 1), 0.0)
        )
        return (across * (self.width_mm + gap) - gap) * MM, (
            along * (self.length_mm + gap) - gap
        ) * MM

    def centres(self) -> Array:
        """[cell, xy], in the order of the wiring: up y, then back down the next row along x."""
        if self.array is None:
            return jnp.zeros((1, 2))
        counts, gap = np.array(self.array.cells), self.array.gap_mm
        i, j = np.indices(self.array.cells).reshape(2, -1)
        places = np.column_stack([i, np.where(i % 2, counts[1] - 1 - j, j)]) - (counts - 1) / 2
        return jnp.array([self.width_mm + gap, self.length_mm + gap]) * MM * places

    def windows(self, edges: Edges) -> tuple[Array, Array]:
        """The share of each of a map's bins that each cell spans, as [cell, x] and [cell, y]."""
        x, y = self.centres().T
        across = shares_within(edges[0], x, self.width_mm * MM)
        return across, shares_within(edges[1], y, self.length_mm * MM)

    def eqes(self, wavelengths: Array, temperature: Number) -> Array:
        """Each subcell's mean EQE between each two of the `wavelengths`."""
        found, situation = [], StackPosition(0.0, 0.0, 0.0, jnp.ones(wavelengths.size - 1))
        for subcell in self.subcells:
            material, eqe = subcell.material(), subcell.required_eqe()
            gap = material.band_gap_at(temperature)
            situation = situation.replace(
                gap=gap, gap_shift=gap - material.band_gap, gap_shift_above=situation.gap_shift
            )
            found.append(eqe.mean_between(wavelengths, situation))
            situation = situation.replace(arriving=eqe.passed_on(wavelengths, situation))
        return jnp.stack(found)

    def rated_responses(self, temperature: Number) -> Array:
        """Each subcell's A/W under bare AM1.5D."""
        wavelengths, shares = ReferenceDirect(type="am1.5d").distribution()
        return self.responses(jnp.asarray(wavelengths), temperature) @ shares

    def responses(self, wavelengths: Array, temperature: Number) -> Array:
        """The same in A/W."""
        amps_per_watt = (wavelengths[1:] + wavelengths[:-1]) / 2 / PHOTON_VOLT_METRES
        return self.eqes(wavelengths, temperature) * amps_per_watt

    def band_photocurrents(self, light: SpectralMaps, temperature: Number) -> Array:
        """The A/m² that each subcell draws from each band of the unconcentrated light."""
        return light.by_band(self.responses(light.wavelength_edges, temperature))
