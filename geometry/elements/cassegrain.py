"""A parabolic dish, and a hyperbolic mirror that sends its light back through a hole."""

from typing import Self

from pydantic import model_validator

from heliant.core.config import Positive, Real
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import circle
from heliant.geometry.elements.element import FRONT, Face, Focus, Setting
from heliant.geometry.elements.parabolic import ParabolicDish
from heliant.geometry.surfaces.conic import Conic
from heliant.geometry.surfaces.plane import DOWN


class Cassegrain(ParabolicDish):
    """The secondary's back is black. Beyond the dish's focus, it is elliptical: a Gregorian."""

    secondary_z_mm: Real  # of its vertex
    secondary_diameter_mm: Positive
    focus_z_mm: Real = 0.0

    @model_validator(mode="after")
    def _mirrors_fit(self) -> Self:
        to_prime, to_focus = self._conjugates()
        if self.secondary_z_mm <= self.z_mm or not 0 < abs(to_prime) < to_focus:
            problem = "must be above the dish, and nearer to its focus than to focus_z_mm"
            raise CaseError("secondary_z_mm", f"{problem}, but not at that focus. Move it.")
        outline, radius = self.aperture.outline(), self.secondary_diameter_mm * MM / 2
        if radius >= outline.radius() + abs(self.offset_mm) * MM:
            raise CaseError("secondary_diameter_mm", "shades the whole dish. Reduce it.")
        curvature, conic = self._secondary()
        if (1 + conic) * (curvature * radius) ** 2 >= 1:
            raise CaseError("secondary_diameter_mm", "is wider than its ellipsoid. Reduce it.")
        return self

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline = circle(self.secondary_diameter_mm * MM / 2)
        secondary = Conic.over(outline, self.secondary_z_mm * MM, *self._secondary(), DOWN)
        return *super().faces(setting), Face(secondary, mirrored=FRONT)

    def focus(self) -> Focus:
        to_prime, to_focus = self._conjugates()
        effective = self.focal_length_mm * to_focus / abs(to_prime)
        return Focus(self.focus_z_mm, effective, keys=("focus_z_mm",))

    def _conjugates(self) -> tuple[float, float]:
        """From the secondary, up to the dish's focus and down to the final one."""
        to_prime = self.z_mm + self.focal_length_mm - self.secondary_z_mm
        return to_prime * MM, (self.secondary_z_mm - self.focus_z_mm) * MM

    def _secondary(self) -> tuple[float, float]:
        """Its curvature and conic constant."""
        p, q = self._conjugates()
        return (1 / p - 1 / q) / 2, -(((q + p) / (q - p)) ** 2)
