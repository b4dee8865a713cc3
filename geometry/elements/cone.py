"""A truncated cone, solid or hollow."""

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.geometry.apertures import Outline, circle
from heliant.geometry.elements.funnel import StraightFunnel


class Cone(StraightFunnel):
    entry_diameter_mm: Positive
    exit_diameter_mm: Positive

    def exit_sizes(self) -> dict[str, tuple[float | None, float | None]]:
        return {"exit_diameter_mm": (self.exit_diameter_mm, None)}

    def openings(self) -> tuple[Outline, Outline]:
        return circle(self.exit_diameter_mm * MM / 2), circle(self.entry_diameter_mm * MM / 2)
