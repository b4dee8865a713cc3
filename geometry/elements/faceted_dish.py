"""A grid of small mirrors, each turned to send the sun to one focus."""

from typing import Annotated, Literal, Self

import jax.numpy as jnp
import numpy as np
from pydantic import Field, model_validator

from heliant.core.config import Count, NonNegative, Positive, Switch
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline, Rectangle
from heliant.geometry.elements.element import FRONT, Face, Focus, Setting, Symmetric
from heliant.geometry.elements.reflector import Reflector
from heliant.geometry.surfaces.mesh import Mesh

_Facets = Annotated[Count, Field(le=200)]
_CURVED_STEPS = 4


class FacetedDish(Reflector, Symmetric):
    """Seen from the sun, the facets tile the aperture. The focus is above its centre, `z_mm`."""

    width_mm: Positive
    length_mm: Positive
    facets: tuple[_Facets, _Facets]  # along x and y
    focal_length_mm: Positive
    gap_mm: NonNegative = 0.0
    frame: Literal["paraboloid", "flat"] = "paraboloid"  # that the facets' centres lie on
    focusing: Switch = False  # curves each facet to its distance from the focus

    @model_validator(mode="after")
    def _has_mirror_left(self) -> Self:
        if self.gap_mm >= min(self.width_mm / self.facets[0], self.length_mm / self.facets[1]):
            raise CaseError("gap_mm", "is as wide as a facet. Reduce it.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return Rectangle(self.width_mm * MM / 2, self.length_mm * MM / 2), self._mirrors().high

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        return (Face(self._mirrors(), mirrored=FRONT, sunward=True),)

    def focus(self) -> Focus:
        return Focus(self.z_mm + self.focal_length_mm, self.focal_length_mm)

    def _mirrors(self) -> Mesh:
        """Points in plan are x + iy, and arrays are [facet, row, column]."""
        focus, (across, along) = self.focal_length_mm * MM, self.facets
        width, length = self.width_mm * MM / across, self.length_mm * MM / along
        i, j = np.indices(self.facets).reshape(2, -1, 1, 1)
        centre = (i - (across - 1) / 2) * width + 1j * (j - (along - 1) / 2) * length
        radius2 = centre.real**2 + centre.imag**2
        lift = radius2 / (4 * focus) * (self.frame == "paraboloid")
        # Each is a piece of the paraboloid that has this focus and passes through its centre.
        latus = jnp.sqrt(radius2 + (focus - lift) ** 2) + focus - lift

        steps = np.linspace(-0.5, 0.5, (_CURVED_STEPS if self.focusing else 1) + 1)
        gap = self.gap_mm * MM
        offset = steps * (width - gap) + 1j * steps[:, None] * (length - gap)
        bend = offset * self.focusing
        plan, slope = centre + offset, (centre + bend) / latus
        z = self.z_mm * MM + lift + ((centre + bend / 2) * offset.conj()).real / latus
        normals = jnp.stack([-slope.real, -slope.imag, jnp.ones_like(z)], axis=-1)
        return Mesh.of_grids(jnp.stack([plan.real, plan.imag, z], axis=-1), normals)
