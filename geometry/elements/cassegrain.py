"""A parabolic dish, and a hyperbolic mirror that sends its light back through a hole.

This is the classical two-mirror design. The keys are in mm, and the faces that it builds are in
metres.
"""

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
    """A parabolic dish with a secondary mirror that sends the light back through a hole in it.

    The secondary is the conic whose foci are the dish's focus, p above its vertex, and the final
    focus, q below it. Its vertex curvature, its conic constant and the pair's focal length are

        c = (1/p − 1/q) / 2,    k = −((q + p) / (q − p))²,    f_effective = f q / |p|.

    Below the dish's focus it is a hyperboloid. Beyond that, p < 0 and it is an ellipsoid, which
    makes a Gregorian. The secondary's back is black, and it takes no soiling. The dish has a hole
    only if `hole_diameter_mm` is given.
    """

    secondary_z_mm: Real
    """The height of the secondary mirror's vertex, in mm."""
    secondary_diameter_mm: Positive
    """The diameter of the secondary mirror, in mm. It shades the dish."""
    focus_z_mm: Real = 0.0
    """The height of the final focus, in mm."""

    @model_validator(mode="after")
    def _mirrors_fit(self) -> Self:
        to_prime_focus, to_final_focus = self._conjugates()
        if self.secondary_z_mm <= self.z_mm or not 0 < abs(to_prime_focus) < to_final_focus:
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
        to_prime_focus, to_final_focus = self._conjugates()
        effective = self.focal_length_mm * to_final_focus / abs(to_prime_focus)
        return Focus(self.focus_z_mm, effective, keys=("focus_z_mm",))

    def _conjugates(self) -> tuple[float, float]:
        """The distances p and q in metres: up to the dish's focus, and down to the final one."""
        to_prime_focus = self.z_mm + self.focal_length_mm - self.secondary_z_mm
        return to_prime_focus * MM, (self.secondary_z_mm - self.focus_z_mm) * MM

    def _secondary(self) -> tuple[float, float]:
        """The secondary's vertex curvature in 1/m, and its conic constant."""
        p, q = self._conjugates()
        return (1 / p - 1 / q) / 2, -(((q + p) / (q - p)) ** 2)
