"""The `[thermal]` of a case."""

from collections.abc import Hashable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from heliant.core.config import (
    Config,
    Fraction,
    Name,
    NamedList,
    NonNegative,
    Positive,
    Real,
    Structural,
    Switch,
)
from heliant.core.maps import Symmetry
from heliant.core.plausibility import Plausible
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.boxes import Solid, below, slab, spans
from heliant.materials.substances import Substance
from heliant.solvers.thermal.sinks.cooling import Adiabatic, Cooling

_CELLS_ACROSS_VOID, _CELLS_ACROSS_PAD = 8, 5
_SIDES = "width_mm", "length_mm"


class Pad(Substance):
    """A rectangle of another material through a layer: a solder pad, or an inlaid heat pipe."""

    x_mm: Real = 0.0
    y_mm: Real = 0.0
    width_mm: Positive
    length_mm: Positive


class Void(Config):
    """A round bubble of air through a layer."""

    x_mm: Real = 0.0
    y_mm: Real = 0.0
    diameter_mm: Positive


class Layer(Substance):
    name: Name
    width_mm: Positive
    length_mm: Positive
    thickness_mm: Annotated[Positive, Plausible(5e-4, 20, "Is it in mm?")]
    pads: Annotated[tuple[Pad, ...], Field(max_length=200)] = ()
    voids: Annotated[tuple[Void, ...], Field(max_length=200)] = ()
    void_fraction: Annotated[NonNegative, Field(lt=1)] = 0.0  # in bubbles too small to place

    @model_validator(mode="after")
    def _holds_them(self) -> Self:
        for key in "pads", "voids":
            for number, own in enumerate(getattr(self, key)):
                width, length = (getattr(own, k, None) or own.diameter_mm for k in _SIDES)
                x, y = 2 * abs(own.x_mm) + width, 2 * abs(own.y_mm) + length
                if max(x - self.width_mm, y - self.length_mm) > 1e-9:
                    problem = "reaches beyond its layer. Move it, or make it smaller."
                    raise CaseError(f"{key}.{number}", problem)
        return self

    @property
    def part(self) -> str:
        return f"layers.{self.name}"

    def solids(self, top: Number) -> list[Solid]:
        depth = self.thickness_mm * MM
        found = [slab(self.part, self.width_mm * MM, self.length_mm * MM, top, depth, self)]
        for pad in self.pads:
            width, length = pad.width_mm * MM, pad.length_mm * MM
            boxes = spans(pad.x_mm * MM, width), spans(pad.y_mm * MM, length), below(top, depth)
            cell = width / _CELLS_ACROSS_PAD, length / _CELLS_ACROSS_PAD, np.inf
            found.append(Solid(self.part, boxes, pad, cell))
        return found


class HeatLoad(Config):
    """Spread evenly over the top of the first layer, in place of a cell's heat."""

    heat_w: NonNegative


class Thermal(Config):
    layers: Annotated[NamedList[Layer], Field(min_length=1, max_length=50)]  # from the cell down
    sink: Cooling
    front: Cooling = Adiabatic(type="adiabatic")
    load: HeatLoad | None = None
    spill_absorptance: Fraction = 0.5  # of the solids, for light that misses the target
    refinement: Annotated[Structural, Field(ge=0.25, le=8)] = 1.0  # of the mesh, along each axis
    estimate_error: Switch = True  # by solving again on a mesh half as fine
    solver: Literal["heliant", "fipy"] = "heliant"

    def solids(self, structure: Hashable) -> tuple[Solid, ...]:
        found: list[Solid] = []
        top: Number = 0.0
        for layer in self.layers:
            found += layer.solids(top)
            top = top - layer.thickness_mm * MM
        return *found, *self.sink.solids(top, structure)

    def details(self) -> list[Solid]:
        """Where the mesh must be fine for the voids."""
        found = []
        for void in (void for layer in self.layers for void in layer.voids):
            width = void.diameter_mm * MM
            boxes = spans(void.x_mm * MM, width), spans(void.y_mm * MM, width), below(0, 0)
            cell = width / _CELLS_ACROSS_VOID
            found.append(Solid("", boxes, None, (cell, cell, np.inf)))
        return found

    def symmetry(self) -> Symmetry:
        # Even a centred pad may be moved by a gradient, so any pad counts against it.
        plain = not any(layer.pads or layer.voids for layer in self.layers)
        x, y = self.sink.symmetry()
        return plain and x, plain and y
