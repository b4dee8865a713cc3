"""A ball lens, bare or sitting in a pool of encapsulant.

The keys are in mm, and the faces that it builds are in metres.
"""

from typing import Self

from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline, circle
from heliant.geometry.elements.bonded import ENCAPSULANT, Bonded
from heliant.geometry.elements.element import AIR, BODY, Face, Setting, slab
from heliant.geometry.surfaces.conic import Conic
from heliant.geometry.surfaces.plane import DOWN, UP


class Ball(Bonded):
    """A spherical lens, bare or sitting in a pool of encapsulant with upright sides.

    In air, a ball of diameter D and index n has the paraxial focal length n D / (4 (n − 1)), from
    its centre. The encapsulant's `thickness_mm` is that under the ball's lowest point.
    """

    material: str
    """The name of the ball's material, usually a glass."""
    diameter_mm: Positive
    """The diameter of the ball, in mm."""
    immersion_mm: Positive | None = None
    """The height up the ball that the encapsulant reaches, in mm. Without it, that is half way."""

    @model_validator(mode="after")
    def _can_be_immersed(self) -> Self:
        if self.immersion_mm is not None and self.encapsulant is None:
            raise CaseError("immersion_mm", "needs an encapsulant. Add one, or remove it.")
        if (self.immersion_mm or 0) > self.diameter_mm / 2:
            raise CaseError("immersion_mm", "must be at most half of diameter_mm.")
        if self.encapsulant is not None and self.encapsulant.margin_mm:
            raise CaseError("encapsulant.margin_mm", "is not for a ball. Use immersion_mm.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return circle(self.diameter_mm * MM / 2), self.floor() + self.diameter_mm * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        diameter, bottom = self.diameter_mm * MM, self.floor()
        immersion = diameter / 2 if self.immersion_mm is None else self.immersion_mm * MM
        upper = Conic(
            bottom + diameter, -2 / diameter, 0.0, low=immersion - diameter, high=0.0, facing=UP
        )
        lower = Conic(bottom, 2 / diameter, 0.0, low=0.0, high=immersion, facing=DOWN)
        dry_face = Face(upper, BODY, sunward=True)
        if self.encapsulant is None:
            return dry_face, Face(lower, BODY, AIR)
        pool_radius = (immersion * (diameter - immersion)) ** 0.5  # that of the ball at that height
        underside, _, side = slab(circle(pool_radius), self.z_mm * MM, bottom + immersion)
        pool = (Face(surface, ENCAPSULANT, polished=True) for surface in (underside, side))
        return dry_face, Face(lower, BODY, ENCAPSULANT), *pool
