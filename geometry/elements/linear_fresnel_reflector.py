"""Strips of mirror along y, each turned about its middle to send the sun to one line."""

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
    """The strips' middles lie at `z_mm`, evenly across `width_mm`."""

    width_mm: Positive
    length_mm: Positive
    strips: Annotated[Count, Field(le=10_000)]
    strip_width_mm: Positive
    focal_length_mm: Positive
    aim_deg: Annotated[Real, Field(gt=-90, lt=90)] = 0.0  # the sun's angle towards +x, to suit
    focusing: Switch = False  # curves each strip to its distance from the focus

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
        halfway = to_focus / jnp.abs(to_focus) + 1j * jnp.exp(-1j * jnp.radians(self.aim_deg))
        normal, incidence_cosine = halfway / jnp.abs(halfway), jnp.abs(halfway) / 2
        curvature = self.focusing * incidence_cosine / (2 * jnp.abs(to_focus))
        steps = jnp.linspace(-0.5, 0.5, (_CURVED_STEPS if self.focusing else 1) + 1)
        s = steps * self.strip_width_mm * MM
        points = x + 1j * self.z_mm * MM + normal * (1j * s + curvature * s**2 / 2)
        strips = Profile.of(
            ExtrudedSweep(self.length_mm * MM / 2), points, normal * (1j + curvature * s)
        )
        return (Face(strips, mirrored=FRONT, sunward=True),)
