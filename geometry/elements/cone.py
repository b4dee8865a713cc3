"""A truncated cone, solid or hollow.

A solid guides light by total internal reflection. The keys are in mm, and the outlines that it
gives are in metres.
"""

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.geometry.apertures import Outline, circle
from heliant.geometry.elements.funnel import StraightFunnel


class Cone(StraightFunnel):
    """A truncated cone, either a solid of `material` or hollow and mirrored inside.

    Each reflection turns a meridional ray 2ψ farther from the axis, where the wall leans by

        ψ = atan((entry diameter − exit diameter) / (2 height)).
    """

    entry_diameter_mm: Positive
    """The diameter of the entry, in mm."""
    exit_diameter_mm: Positive
    """The diameter of the exit, in mm."""

    def exit_sizes(self) -> dict[str, tuple[float | None, float | None]]:
        return {"exit_diameter_mm": (self.exit_diameter_mm, self.exit_diameter_mm)}

    def openings(self) -> tuple[Outline, Outline]:
        return circle(self.exit_diameter_mm * MM / 2), circle(self.entry_diameter_mm * MM / 2)
