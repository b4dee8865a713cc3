"""The `[cell]` table of a case, and the interface that every cell model provides.

The keys are in the units that their names give, and the methods return SI. The subcells' keys enter
the two-diode equation, which is in `diodes`.

The defaults are assumed, and describe no particular cell. Where nothing gives a subcell's band gap,
it is estimated from j01 by detailed balance, with an assumed radiative efficiency of 1 %.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable
from typing import Annotated, Self

from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import (
    Config,
    Count,
    Fraction,
    NamedList,
    NonNegative,
    Plugin,
    Positive,
    Real,
    Switch,
    required,
)
from heliant.core.plausibility import Plausible
from heliant.core.records import FluxMaps
from heliant.core.tree import Number
from heliant.core.units import CM2
from heliant.errors import CaseError
from heliant.materials.absorber import Absorber, AbsorbingLayer
from heliant.materials.semiconductors import band_gap_from_dark_current, radiative_current
from heliant.solvers.cell.tunnel import TunnelJunction
from heliant.solvers.cell.wiring import Stack, Wiring
from heliant.system.plugins import suggest

_Ideality = Annotated[Real, Field(ge=0.8, le=10)]


_Saturation = Annotated[Positive, Plausible(None, 0.01)]


class Breakdown(Config):
    """A subcell's reverse breakdown, as a diode that conducts in the reverse direction."""

    voltage_v: Annotated[Positive, Field(le=200)]
    """The reverse voltage at which `current_a_cm2` flows, in V, as a positive number."""
    current_a_cm2: Positive = 1e-3
    """The reverse current density at the breakdown voltage, in A/cm²."""
    ideality: Annotated[Real, Field(ge=0.8, le=100)] = 2.0
    """The ideality factor n: the reverse current grows by e for each n k T / q."""


class Subcell(AbsorbingLayer):
    """One junction of the cell, by its two-diode parameters at 25 °C.

    Its conducting sheet lies above the junction, and its series resistance below.
    """

    j01_a_cm2: _Saturation | None = None
    """The first diode's saturation current density, in A/cm². GaAs has about 1e-19."""
    radiative_efficiency: Annotated[Positive, Field(le=1)] | None = None
    """The external radiative efficiency, from 0 to 1, in place of `j01_a_cm2`. That is then the
    detailed-balance current of the band gap, divided by this.
    """
    j02_a_cm2: Annotated[NonNegative, Plausible(None, 0.1)] = 0.0
    """The second diode's saturation current density, in A/cm². GaAs has about 1e-11."""
    ideality_1: _Ideality = 1.0
    """The first diode's ideality factor. It is 1 for diffusion and radiative currents."""
    ideality_2: _Ideality = 2.0
    """The second diode's ideality factor. It is 2 for recombination in the depletion region."""
    perimeter_current_a_cm: NonNegative | None = None
    """The saturation current per length of the cell's edge, in A/cm, with an ideality of 2."""
    shunt_resistance_ohm_cm2: Positive = 1e9
    """The specific resistance in parallel with the junction, in Ω cm²."""
    series_resistance_ohm_cm2: Annotated[NonNegative, Plausible(None, 100)] = 0.0
    """The specific resistance below the junction, in Ω cm², without the sheets and the grid."""
    sheet_resistance_ohm_sq: Annotated[Positive, Plausible(None, 1e6)] | None = None
    """The sheet resistance above the junction, in Ω per square, typically a few hundred. A
    distributed cell needs it.
    """
    luminescent_coupling: Fraction = 0.0
    """The fraction of the first diode's current that becomes photocurrent in the subcell below.
    The bottom subcell has none below it.
    """
    breakdown: Breakdown | None = None
    """The reverse breakdown. Without it, only the shunt conducts much in reverse."""
    tunnel_junction: TunnelJunction | None = None
    """The tunnel junction below this subcell. Without it, the connection has no loss."""

    @model_validator(mode="after")
    def _has_one_j01(self) -> Self:
        if self.radiative_efficiency is not None and self.j01_a_cm2 is not None:
            raise CaseError("j01_a_cm2", "conflicts with radiative_efficiency. Remove one of them.")
        if self.radiative_efficiency is not None and self.gap_is_guessed:
            raise CaseError("band_gap_ev", "is missing, and radiative_efficiency needs it. Add it.")
        return self

    @property
    def gap_is_guessed(self) -> bool:
        """Whether nothing gives the band gap, so that it is estimated from j01."""
        return self.band_gap_ev is None and self.semiconductor is None and self.eqe is None

    @property
    def has_tunnel_peak(self) -> bool:
        """Whether the tunnel junction below is a tunnel diode, and not a plain resistance."""
        return (
            self.tunnel_junction is not None and self.tunnel_junction.peak_current_a_cm2 is not None
        )

    def j01(self) -> Number:
        """The first diode's saturation current density at 25 °C, in A/m²."""
        if self.radiative_efficiency is not None:
            return radiative_current(self.material().band_gap) / self.radiative_efficiency
        key = f"cell.subcells.{self.name}.j01_a_cm2"
        return required(self.j01_a_cm2, key, "the cell stage needs it") / CM2

    def series_resistance(self) -> Number:
        """The series resistance in Ω m², including that of a tunnel junction with no peak."""
        tunnel = self.tunnel_junction
        ohmic_tunnel = 0.0 if tunnel is None or self.has_tunnel_peak else tunnel.resistance_ohm_cm2
        return (self.series_resistance_ohm_cm2 + ohmic_tunnel) * CM2

    def sheet_resistance(self) -> Number:
        """The sheet resistance in Ω per square. It raises `CaseError` if the case gives none."""
        key = f"cell.subcells.{self.name}.sheet_resistance_ohm_sq"
        return required(self.sheet_resistance_ohm_sq, key, "a distributed cell needs it")

    def _inferred_band_gap(self) -> Number:
        if self.gap_is_guessed:
            return band_gap_from_dark_current(self.j01())
        return super()._inferred_band_gap()


class Shunt(Config):
    """A local defect that conducts across one subcell."""

    subcell: str
    """The name of the subcell that is shunted."""
    x_mm: Real
    """The defect's position along x from the cell's centre, in mm."""
    y_mm: Real
    """The defect's position along y from the cell's centre, in mm."""
    resistance_ohm: Positive
    """The defect's resistance, in Ω."""


class Cell(Plugin, Absorber):
    """The solar cell: its size, its subcells, and the model that wires them together."""

    kind = "cells"
    default_type = "distributed"
    type: str = "distributed"
    """The cell model: "distributed" is a mesh with a metal grid, and "lumped" is one stack of
    junctions under the mean light.
    """
    subcells: Annotated[NamedList[Subcell], Field(min_length=1, max_length=12)]
    """The subcells, which are in series, listed from the top."""
    iv_points: Annotated[Count, Field(ge=3, le=2001)] = 65
    """The number of points on the I-V curve. Voc and the maximum power do not depend on it."""
    shunts: tuple[Shunt, ...] = ()
    """Local defects, each a resistance across one subcell at one place."""
    use_symmetry: Switch = True
    """Whether to solve only a half or a quarter of the cell, where its symmetry allows that."""
    estimate_error: Switch = True
    """Whether to estimate the power's errors from the mesh and from the sampling of rays."""

    @model_validator(mode="after")
    def _holds_its_shunts(self) -> Self:
        for i, shunt in enumerate(self.shunts):
            if shunt.subcell not in self.subcell_names:
                problem = f"is not a subcell. {suggest(shunt.subcell, self.subcell_names)}"
                raise CaseError(f"shunts.{i}.subcell", problem)
            x, y = abs(2 * shunt.x_mm / self.width_mm), abs(2 * shunt.y_mm / self.length_mm)
            if (math.hypot(x, y) if self.outline == "round" else max(x, y)) > 1:
                raise CaseError(
                    f"shunts.{i}.{'x' if x > y else 'y'}_mm", "lies outside the cell. Move it."
                )
        return self

    @property
    def stack(self) -> Stack:
        """The layers from the top: True for a subcell, and False for a tunnel diode."""
        layers = []
        for subcell in self.subcells:
            layers.append(True)
            if subcell.has_tunnel_peak:
                layers.append(False)
        return tuple(layers)

    def structure(self) -> Hashable:
        """Checks that the cell can be solved, and returns what `wiring` needs to be static."""
        return None

    def metal_reflectance(self) -> Number:
        """The share of the light on its front metal that is reflected, and so is not heat."""
        return 0.0

    def light_warnings(self, flux: FluxMaps) -> dict[str, bool | Array]:
        """Warnings that this kind of cell does not suit that light, and whether each applies."""
        return {}

    def coarsened(self) -> Self | None:
        """The cell on a mesh half as fine, or None if it has no mesh. It may raise `CaseError`."""
        return None

    def unseen_sheet_error(self) -> float:
        """The share by which the mesh overstates the sheet's loss, unseen by `coarsened`."""
        return 0.0

    @abstractmethod
    def wiring(self, structure: Hashable) -> Wiring:
        """The network's resistors and areas, given the result of `structure`."""
