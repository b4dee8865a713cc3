"""The `[optics]` of a case."""

from typing import Annotated, Literal

from pydantic import Field

from heliant.core.config import Config, Count, Integer, NamedList, Structural
from heliant.geometry.elements.element import Element
from heliant.solvers.optics.target import Target

_Bins = Annotated[Count, Field(le=512)]
_USUAL_RAYS, _PATIENT_RAYS = 1_000_000, 2**28


class Optics(Config):
    rays: Annotated[Count, Field(le=2_000_000_000)] | None = None
    gradient_rays: Annotated[Count, Field(le=10**11)] | None = None  # else three times `rays`
    standard_error: Structural | None = None  # of the efficiency, at which to stop short of `rays`
    seed: Annotated[Integer, Field(ge=0, lt=2**32)] = 0
    max_bounces: Annotated[Count, Field(le=10_000)] = 100
    map_bins: tuple[_Bins, _Bins] = (48, 48)
    spill_width_mm: Structural | None = (
        None  # of the map around the target; else it follows the beam
    )
    # A periodic unit has the first element's aperture, and identical neighbours along x, y or both.
    boundary: Literal["open", "periodic", "periodic_x", "periodic_y"] = "open"
    target: Target = Target()
    elements: Annotated[NamedList[Element], Field(max_length=32)] = ()

    def most_rays(self) -> int:
        return self.rays or (_USUAL_RAYS if self.standard_error is None else _PATIENT_RAYS)
