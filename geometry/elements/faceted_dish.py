"""A grid of small mirrors, each turned to send the sun to one focus.

The layout is our own idealisation. The keys are in mm, and the mesh that it builds is in metres.
"""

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

_FacetCount = Annotated[Count, Field(le=200)]
_CURVED_STEPS = 4  # along each side of a curved facet. More would fit its sag better, but slowly.


class FacetedDish(Reflector, Symmetric):
    """A dish of small rectangular mirrors that tile the aperture, as seen from the sun.

    Each facet follows the paraboloid that has the dish's focus and passes through the facet's
    centre. At the distance r from the axis, its slope is r / L, where the semi-latus rectum L is
    the centre's distance from the focus plus its depth below it. A flat facet is the tangent plane
    at that centre.
    """

    width_mm: Positive
    """The width of the whole dish along x, in mm."""
    length_mm: Positive
    """The length of the whole dish along y, in mm."""
    facets: tuple[_FacetCount, _FacetCount]
    """The number of facets along x and along y."""
    focal_length_mm: Positive
    """The height of the focus above the centre of the dish, which is at `z_mm`, in mm."""
    gap_mm: NonNegative = 0.0
    """The gap between neighbouring facets, seen from the sun, in mm."""
    frame: Literal["paraboloid", "flat"] = "paraboloid"
    """The surface on which the facets' centres lie: a paraboloid of this focal length, or a plane.
    """
    focusing: Switch = False
    """Whether each facet is curved to suit its distance from the focus. Otherwise it is flat."""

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
        """All the facets as one mesh.

        Points in plan are complex numbers x + iy in metres, and arrays are [facet, row, column].
        """
        focal_length = self.focal_length_mm * MM
        count_x, count_y = self.facets
        width, length = self.width_mm * MM / count_x, self.length_mm * MM / count_y
        i, j = np.indices(self.facets).reshape(2, -1, 1, 1)
        centre = (i - (count_x - 1) / 2) * width + 1j * (j - (count_y - 1) / 2) * length
        radius2 = centre.real**2 + centre.imag**2
        frame_sag = radius2 / (4 * focal_length) if self.frame == "paraboloid" else 0.0
        semi_latus = jnp.sqrt(radius2 + (focal_length - frame_sag) ** 2) + focal_length - frame_sag

        steps = np.linspace(-0.5, 0.5, (_CURVED_STEPS if self.focusing else 1) + 1)
        gap = self.gap_mm * MM
        offset = steps * (width - gap) + 1j * steps[:, None] * (length - gap)
        # A flat facet has the slope of its centre everywhere.
        curved_offset = offset if self.focusing else np.zeros(offset.shape)
        plan, slope = centre + offset, (centre + curved_offset) / semi_latus
        # The height above the facet's centre is (centre · offset + |offset|² / 2) / semi_latus.
        facet_sag = ((centre + curved_offset / 2) * offset.conj()).real / semi_latus
        z = self.z_mm * MM + frame_sag + facet_sag
        normals = jnp.stack([-slope.real, -slope.imag, jnp.ones_like(z)], axis=-1)
        return Mesh.of_grids(jnp.stack([plan.real, plan.imag, z], axis=-1), normals)
