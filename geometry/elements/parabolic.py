"""Parabolic mirrors, with the vertex at `z_mm` and the focus above it."""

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
    focal_length_mm: Positive
    offset_mm: Real = 0.0  # of the aperture's centre along x, for an off-axis mirror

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
        outline, curvature = (
            Offset.of(centred, self.offset_mm * MM),
            0.5 / (self.focal_length_mm * MM),
        )
        return Conic.over(outline, self.z_mm * MM, curvature, -1.0, UP, half_span)


class ParabolicDish(_Parabolic):
    aperture: Aperture
    hole_diameter_mm: NonNegative = 0.0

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
    """It runs along y."""

    width_mm: Positive
    length_mm: Positive

    def focus(self) -> Focus:
        return super().focus()._replace(linear=True)

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline = Rectangle(self.width_mm * MM / 2, self.length_mm * MM / 2)
        mirror = self._mirror(outline, outline.half_width + jnp.abs(self.offset_mm) * MM)
        return (Face(mirror, mirrored=FRONT, sunward=True),)
