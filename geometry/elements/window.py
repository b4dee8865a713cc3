"""A flat, clear plate.

The keys are in mm, and the faces that it builds are in metres. The tracer applies Fresnel's
equations and Snell's law at each face, and Beer-Lambert absorption between them.
"""

from typing import Literal

from heliant.core.config import Positive, Real
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.geometry.apertures import Aperture, Outline
from heliant.geometry.elements.element import BODY, Face, Setting, Symmetric, slab


class Window(Symmetric):
    """A flat, clear plate with parallel faces, such as a cover glass."""

    material: str
    """The name of the plate's material."""
    aperture: Aperture
    """The outline of the plate, seen from the sun."""
    z_mm: Real
    """The height of the lower face, in mm."""
    thickness_mm: Positive
    """The thickness of the plate, in mm."""
    coated_faces: Literal[1, 2] = 1
    """The number of faces that carry the `coating`: 1 for the sunward face, or 2 for both."""

    def materials(self) -> dict[str, str]:
        return super().materials() | {BODY: self.material}

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return self.aperture.outline(), (self.z_mm + self.thickness_mm) * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline, z_top = self.entrance(setting)
        bottom, top, edge = slab(outline, self.z_mm * MM, z_top)
        return (
            Face(top, BODY, sunward=True),
            Face(bottom, BODY, coated=self.coated_faces == 2),
            Face(edge, BODY),
        )
