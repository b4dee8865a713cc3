"""The `[cell]` of a case, and what every cell model provides."""

import math
from abc import abstractmethod
from collections.abc import Hashable
from typing import Annotated, Self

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
    """In reverse, `current_a_cm2` flows at `voltage_v`, and grows as a diode's does."""

    voltage_v: Annotated[Positive, Field(le=200)]
    current_a_cm2: Positive = 1e-3
    ideality: Annotated[Real, Field(ge=0.8, le=100)] = 2.0


class Subcell(AbsorbingLayer):
    """A junction at 25 °C. The sheet lies above it, and the series resistance below."""

    j01_a_cm2: _Saturation | None = None
    radiative_efficiency: Annotated[Positive, Field(le=1)] | None = None  # gives j01 from the gap
    j02_a_cm2: Annotated[NonNegative, Plausible(None, 0.1)] = 0.0
    ideality_1: _Ideality = 1.0
    ideality_2: _Ideality = 2.0
    perimeter_current_a_cm: NonNegative | None = None  # a saturation current, of ideality 2
    shunt_resistance_ohm_cm2: Positive = 1e9
    series_resistance_ohm_cm2: Annotated[NonNegative, Plausible(None, 100)] = 0.0
    sheet_resistance_ohm_sq: Annotated[Positive, Plausible(None, 1e6)] | None = None
    luminescent_coupling: Fraction = 0.0  # share of the j01 current that lights the next subcell
    breakdown: Breakdown | None = None
    tunnel_junction: TunnelJunction | None = None

    @model_validator(mode="after")
    def _has_one_j01(self) -> Self:
        if self.radiative_efficiency is not None and self.j01_a_cm2 is not None:
            raise CaseError("j01_a_cm2", "conflicts with radiative_efficiency. Remove one of them.")
        if self.radiative_efficiency is not None and self.gap_is_guessed:
            raise CaseError("band_gap_ev", "is missing, and radiative_efficiency needs it. Add it.")
        return self

    @property
    def gap_is_guessed(self) -> bool:
        return self.band_gap_ev is None and self.semiconductor is None and self.eqe is None

    @property
    def has_tunnel_peak(self) -> bool:
        return (
            self.tunnel_junction is not None and self.tunnel_junction.peak_current_a_cm2 is not None
        )

    def j01(self) -> Number:
        if self.radiative_efficiency is not None:
            return radiative_current(self.material().band_gap) / self.radiative_efficiency
        key = f"cell.subcells.{self.name}.j01_a_cm2"
        return required(self.j01_a_cm2, key, "the cell stage needs it") / CM2

    def series_resistance(self) -> Number:
        """With that of a tunnel junction that has no peak."""
        tunnel = self.tunnel_junction
        plain = 0.0 if tunnel is None or self.has_tunnel_peak else tunnel.resistance_ohm_cm2
        return (self.series_resistance_ohm_cm2 + plain) * CM2

    def sheet_resistance(self) -> Number:
        key = f"cell.subcells.{self.name}.sheet_resistance_ohm_sq"
        return required(self.sheet_resistance_ohm_sq, key, "a distributed cell needs it")

    def _inferred_band_gap(self) -> Number:
        if self.gap_is_guessed:
            return band_gap_from_dark_current(self.j01())
        return super()._inferred_band_gap()


class Shunt(Config):
    """A defect across one subcell."""

    subcell: str
    x_mm: Real
    y_mm: Real
    resistance_ohm: Positive


class Cell(Plugin, Absorber):
    """A cell model says how the junctions are wired. The cell stage does the rest."""

    kind = "cells"
    default_type = "distributed"
    type: str = "distributed"
    subcells: Annotated[NamedList[Subcell], Field(min_length=1, max_length=12)]
    iv_points: Annotated[Count, Field(ge=3, le=2001)] = 65
    shunts: tuple[Shunt, ...] = ()
    use_symmetry: Switch = True  # to solve half or a quarter of the cell, where that is exact
    estimate_error: Switch = True  # of the power, from the mesh and from the sampling of rays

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
        return tuple(flag for s in self.subcells for flag in (True, False)[: 1 + s.has_tunnel_peak])

    def structure(self) -> Hashable:
        """Checks that the cell can be solved, and returns what `wiring` needs to be static."""
        return None

    def metal_reflectance(self) -> Number:
        """The share of the light on its front metal that is reflected, and so is not heat."""
        return 0.0

    def coarsened(self) -> Self | None:
        """The cell on a mesh half as fine, or None if it has no mesh. It may raise `CaseError`."""
        return None

    def unseen_sheet_error(self) -> float:
        """The share by which the mesh overstates the sheet's loss, unseen by `coarsened`."""
        return 0.0

    @abstractmethod
    def wiring(self, structure: Hashable) -> Wiring: ...
