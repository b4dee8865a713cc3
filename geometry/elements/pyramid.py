"""A truncated pyramid, solid or hollow.

A solid guides light by total internal reflection. The keys are in mm, and the outlines that it
gives are in metres.
"""

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.geometry.apertures import Outline, Rectangle
from heliant.geometry.elements.funnel import StraightFunnel


class Pyramid(StraightFunnel):
    """A truncated pyramid, either a solid of `material` or hollow and mirrored inside.

    It is square unless the lengths are given. A wall leans from the axis by

        ψ = atan((entry width − exit width) / (2 height)).
    """

    entry_width_mm: Positive
    """The width of the entry along x, in mm."""
    exit_width_mm: Positive
    """The width of the exit along x, in mm. It is usually that of the cell."""
    entry_length_mm: Positive | None = None
    """The length of the entry along y, in mm. Without it, the entry is square."""
    exit_length_mm: Positive | None = None
    """The length of the exit along y, in mm. Without it, the exit is square."""

    def exit_sizes(self) -> dict[str, tuple[float | None, float | None]]:
        if self.exit_length_mm is None:
            return super().exit_sizes()
        return {
            "exit_width_mm": (self.exit_width_mm, None),
            "exit_length_mm": (None, self.exit_length_mm),
        }

    def openings(self) -> tuple[Outline, Outline]:
        exit = _rectangle(self.exit_width_mm, self.exit_length_mm)
        return exit, _rectangle(self.entry_width_mm, self.entry_length_mm)


def _rectangle(width_mm: float, length_mm: float | None) -> Rectangle:
    return Rectangle(width_mm * MM / 2, (width_mm if length_mm is None else length_mm) * MM / 2)
