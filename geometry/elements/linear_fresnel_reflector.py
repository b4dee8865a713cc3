"""Strips of mirror along y, each turned about its middle to send the sun to one line.

Points and directions are complex numbers x + iz, in metres. Arrays are [strip, point].
"""

from typing import Annotated, Self

import jax.numpy as jnp
from pydantic import Field, model_validator

from heliant.core.config import Count, Positive, Real, Switch
from heliant.core.maps import Symmetry
from heliant.core.tree import Number, is_zero
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline, Rectangle
from heliant.geometry.elements.element import FRONT, Face, Focus, Setting
from heliant.geometry.elements.reflector import Reflector
from heliant.geometry.surfaces.profile import Profile
from heliant.geometry.surfaces.sweeps import ExtrudedSweep

_CURVED_STEPS = 48  # enough for the exported triangles to focus as well


class LinearFresnelReflector(Reflector):
    """A linear Fresnel reflector: strips whose middles lie at `z_mm`, evenly across `width_mm`.

    By the law of reflection, each strip's normal bisects the directions to the sun and to the
    focus. A focusing strip is a parabola of curvature cos i / (2 d), by Coddington's equation for
    the tangential focus, where i is the angle of incidence and d is the distance to the focus.
    """

    width_mm: Positive
    """The width of the whole field of strips along x, in mm."""
    length_mm: Positive
    """The length of the strips along y, in mm."""
    strips: Annotated[Count, Field(le=10_000)]
    """The number of strips."""
    strip_width_mm: Positive
    """The width of each strip, in mm."""
    focal_length_mm: Positive
    """The height of the focal line above the strips' middles, in mm."""
    aim_deg: Annotated[Real, Field(gt=-90, lt=90)] = 0.0
    """The sun's angle from the axis towards +x for which the strips are turned, in degrees."""
    focusing: Switch = False
    """Whether each strip is curved to suit its distance from the focus. Otherwise it is flat."""

    @model_validator(mode="after")
    def _strips_fit(self) -> Self:
        if self.strips * self.strip_width_mm > self.width_mm:
            raise CaseError("strip_width_mm", "makes the strips overlap. Reduce it.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return Rectangle(self.width_mm * MM / 2, self.length_mm * MM / 2), self.z_mm * MM

    def focus(self) -> Focus:
        return Focus(self.z_mm + self.focal_length_mm, self.focal_length_mm, linear=True)

    def symmetry(self) -> Symmetry:
        return is_zero(self.aim_deg), True

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        x = ((jnp.arange(self.strips)[:, None] + 0.5) / self.strips - 0.5) * self.width_mm * MM
        to_focus = 1j * self.focal_length_mm * MM - x
        to_sun = 1j * jnp.exp(-1j * jnp.radians(self.aim_deg))
        bisector = to_focus / jnp.abs(to_focus) + to_sun
        normal, incidence_cosine = bisector / jnp.abs(bisector), jnp.abs(bisector) / 2
        curvature = incidence_cosine / (2 * jnp.abs(to_focus)) if self.focusing else 0.0
        steps = jnp.linspace(-0.5, 0.5, (_CURVED_STEPS if self.focusing else 1) + 1)
        across = steps * self.strip_width_mm * MM  # along i × normal, which lies in the strip
        points = x + 1j * self.z_mm * MM + normal * (1j * across + curvature * across**2 / 2)
        tangents = normal * (1j + curvature * across)
        strips = Profile.of(ExtrudedSweep(self.length_mm * MM / 2), points, tangents)
        return (Face(strips, mirrored=FRONT, sunward=True),)
