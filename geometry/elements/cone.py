"""A truncated cone, solid or hollow."""

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.geometry.apertures import Outline, circle
from heliant.geometry.elements.funnel import StraightFunnel


class Cone(StraightFunnel):
    """A truncated cone, either a solid of `material` or hollow and mirrored inside.

    Its wall leans from the axis by ψ, where tan ψ = (entry diameter − exit diameter) / (2 height).
    Each reflection turns a meridional ray 2ψ farther from the axis.
    """

    entry_diameter_mm: Positive
    """The diameter of the entry, in mm."""
    exit_diameter_mm: Positive
    """The diameter of the exit, in mm."""

    def exit_sizes(self) -> dict[str, tuple[float | None, float | None]]:
        return {"exit_diameter_mm": (self.exit_diameter_mm, None)}

    def openings(self) -> tuple[Outline, Outline]:
        return circle(self.exit_diameter_mm * MM / 2), circle(self.entry_diameter_mm * MM / 2)
