"""Parabolic mirrors, with the vertex at `z_mm` and the focus above it.

The keys are in mm, and the faces that they build are in metres.
"""

from typing import Self

import jax.numpy as jnp
from pydantic import model_validator

from heliant.core.config import NonNegative, Positive, Real
from heliant.core.maps import Symmetry
from heliant.core.tree import Number, is_zero
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Aperture, Offset, Outline, Rectangle
from heliant.geometry.elements.element import FRONT, Face, Focus, Setting
from heliant.geometry.elements.reflector import Reflector
from heliant.geometry.surfaces.conic import Conic
from heliant.geometry.surfaces.plane import UP


class _Parabolic(Reflector):
    """A parabolic mirror: the conic of constant −1 and vertex curvature 1 / (2 f)."""

    focal_length_mm: Positive
    """The height of the focus above the vertex, which is at `z_mm`, in mm."""
    offset_mm: Real = 0.0
    """The distance of the aperture's centre from the axis along x, in mm, for an off-axis mirror.
    """

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        mirror = self.faces(setting)[0].surface
        assert isinstance(mirror, Conic)
        assert mirror.outline is not None
        return mirror.outline, mirror.z_range()[1]

    def focus(self) -> Focus:
        return Focus(self.z_mm + self.focal_length_mm, self.focal_length_mm)

    def symmetry(self) -> Symmetry:
        return is_zero(self.offset_mm), True

    def _mirror(self, centred: Outline, half_span: Number | None = None) -> Conic:
        """The mirror over that outline, once offset. `half_span`, in metres, makes it a trough."""
        outline = Offset.of(centred, self.offset_mm * MM)
        curvature = 0.5 / (self.focal_length_mm * MM)
        return Conic.over(outline, self.z_mm * MM, curvature, -1.0, UP, half_span)


class ParabolicDish(_Parabolic):
    """A paraboloidal mirror of sag r² / (4 f), which brings an axial beam to a point."""

    aperture: Aperture
    """The outline of the dish, seen from the sun."""
    hole_diameter_mm: NonNegative = 0.0
    """The diameter of a hole at the vertex, in mm."""

    @model_validator(mode="after")
    def _surrounds_its_hole(self) -> Self:
        outline = self.aperture.outline()
        room = min(outline.half_width - abs(self.offset_mm) * MM, outline.half_length)
        if self.hole_diameter_mm and self.hole_diameter_mm * MM / 2 >= room:
            raise CaseError("hole_diameter_mm", "does not fit within the aperture. Reduce it.")
        return self

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        hole = self.hole_diameter_mm * MM / 2
        mirror = self._mirror(self.aperture.outline()).replace(hole_radius=hole)
        return (Face(mirror, mirrored=FRONT, sunward=True),)


class ParabolicTrough(_Parabolic):
    """A mirror along y of sag x² / (4 f), which brings an axial beam to a line."""

    width_mm: Positive
    """The width of the aperture along x, in mm."""
    length_mm: Positive
    """The length of the trough along y, in mm."""

    def focus(self) -> Focus:
        return super().focus()._replace(linear=True)

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline = Rectangle(self.width_mm * MM / 2, self.length_mm * MM / 2)
        mirror = self._mirror(outline, outline.half_width + jnp.abs(self.offset_mm) * MM)
        return (Face(mirror, mirrored=FRONT, sunward=True),)
