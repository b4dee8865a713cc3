"""A solid dome: a cap of a sphere or another conic, on a cylinder if one is wanted.

The keys are in mm, and the faces that it builds are in metres.
"""

from typing import Self

from pydantic import model_validator

from heliant.core.config import Positive, Real
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline, circle
from heliant.geometry.elements.bonded import Bonded
from heliant.geometry.elements.element import BODY, Face, Setting
from heliant.geometry.surfaces.conic import Conic
from heliant.geometry.surfaces.plane import UP
from heliant.geometry.surfaces.walls import Walls


class Dome(Bonded):
    """A solid dome on the cell: a conic cap, on a cylindrical stem if it has one.

    A cap of base radius r, height h and conic constant k has the vertex radius of curvature

        R = (r² + (1 + k) h²) / (2 h).

    With k = −1 / n², it brings an axial beam to a point n R / (n − 1) below its apex.
    """

    material: str
    """The name of the dome's material, usually a glass."""
    diameter_mm: Positive
    """The diameter of the base, in mm."""
    height_mm: Positive
    """The height of the cap, in mm. Half the diameter makes a hemisphere."""
    conic_constant: Real = 0.0
    """The cap's conic constant: 0 for a sphere, −1 to 0 for a tall ellipsoid, and −1 for a
    paraboloid.
    """
    stem_mm: Positive | None = None
    """The height of the cylinder under the cap, in mm. Without it, there is none."""

    @model_validator(mode="after")
    def _is_convex(self) -> Self:
        if self._vertex_radius() <= 0:
            raise CaseError("conic_constant", "is too negative for a cap so tall. Raise it.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return circle(self.diameter_mm * MM / 2), self._shoulder() + self.height_mm * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline, top = self.entrance(setting)
        curvature, depth = -1 / self._vertex_radius(), self.height_mm * MM
        cap = Face(Conic(top, curvature, self.conic_constant, -depth, 0.0, UP), BODY, sunward=True)
        if self.stem_mm is None:
            return cap, *self.base(outline)
        stem = Walls(outline, outline, self.floor(), self._shoulder())
        return cap, Face(stem, BODY), *self.base(outline)

    def _shoulder(self) -> Number:
        """The height at which the cap starts, in metres."""
        return self.floor() + (0.0 if self.stem_mm is None else self.stem_mm * MM)

    def _vertex_radius(self) -> float:
        """The radius of curvature at the apex, in metres."""
        r, h = self.diameter_mm * MM / 2, self.height_mm * MM
        return (r**2 + (1 + self.conic_constant) * h**2) / (2 * h)
