"""An air-cooled sink with straight fins along y, under a base.

The fins are meshed, so no fin efficiency is assumed. The channels between them have the convection
of `AirFilm.fin_channel`, and the view factor of `radiation.channel_view_factor`. Natural convection
is by Bar-Cohen and Rohsenow. In wind a channel is a duct, by Baehr and Stephan or Gnielinski, at a
speed from our own balance of pressures. The view factor is from the closed forms for rectangles.
Coefficients are in W/m²/K, and lengths in m unless a name ends in `_mm`.
"""

from collections.abc import Hashable
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from heliant.core.config import Positive, Relaxable
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.boxes import FACE_NUDGE, Solid, below, spans
from heliant.solvers.thermal import radiation
from heliant.solvers.thermal.open_air import AirFilm
from heliant.solvers.thermal.sinks.air_cooled import CELLS_ALONG_FIN, InnerSurface
from heliant.solvers.thermal.sinks.cooling import SINK
from heliant.solvers.thermal.sinks.flat_plate import FlatPlate

_MAX_METAL_SHARE = 0.98  # of the base's width, beyond which the fins count as touching


class PlateFins(FlatPlate):
    """Evenly spaced straight fins in the open air. The outer ones are flush with the base."""

    cools_sides: ClassVar[bool] = True
    fins: Annotated[Relaxable, Field(ge=2, le=400)]
    """The number of fins across the base's width. Each runs the whole of its length."""
    fin_height_mm: Positive
    """The height of each fin from the base to its tip, in mm."""
    fin_thickness_mm: Positive
    """The thickness of each fin, in mm. Extruded fins have about 1 to 3."""

    @model_validator(mode="after")
    def _leave_gaps(self) -> Self:
        if self.fins * self.fin_thickness_mm >= _MAX_METAL_SHARE * self.width_mm:
            raise CaseError("fins", "leave no gap between them. Use fewer, or thinner ones.")
        return self

    def structure(self) -> int:
        return round(self.fins)

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        assert isinstance(structure, int)
        # An optimiser may try a fractional count. The meshed fins then hold that much metal.
        thickness = self.fin_thickness_mm * MM * self.fins / structure * FACE_NUDGE
        centres = (self.width_mm * MM - thickness) * np.linspace(-0.5, 0.5, structure)
        (base,) = super().solids(top, None)
        height = self.fin_height_mm * MM
        depth = below(top - self.thickness_mm * MM, height)
        boxes = spans(centres, thickness), base.spans[1], depth
        return base, Solid(SINK, boxes, self, (np.inf, np.inf, height / CELLS_ALONG_FIN))

    def inner_surface(self, film: AirFilm) -> InnerSurface:
        height, length, channels = self.fin_height_mm * MM, self.length_mm * MM, self.fins - 1
        gap = (self.width_mm - self.fins * self.fin_thickness_mm) * MM / channels
        return InnerSurface(
            area=channels * (2 * height + gap) * length,
            view_factor=radiation.channel_view_factor(gap, height, length),
            coefficient=film.fin_channel(gap, self.flow_length()),
            footprint=channels * gap * length,
        )
