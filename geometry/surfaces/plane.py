"""A level, flat face, and its intersection with a ray. Lengths are in metres."""

import numpy as np

from heliant.core.tree import Number, Numbers, static
from heliant.geometry import triangles
from heliant.geometry.apertures import Outline
from heliant.geometry.lanes import quotient
from heliant.geometry.surfaces.surface import Hit, Probe, Surface
from heliant.geometry.vector import Vector

UP, DOWN = 1, -1  # the sign of a normal's z component


class Plane(Surface):
    """The part of the plane at the height `z` that lies within an outline."""

    costly = False

    outline: Outline
    z: Number
    facing: int = static()  # UP or DOWN

    def intersect(self, probe: Probe) -> Hit:
        return probe.nearest(self._cross)

    def height_at(self, x: Numbers, y: Numbers) -> Number:
        return self.z

    def z_range(self) -> tuple[Number, Number]:
        return self.z, self.z

    def radius(self) -> Number:
        return self.outline.radius()

    def triangles(self, detail: int) -> np.ndarray:
        border = self.outline.border(detail)
        middle = np.broadcast_to((border[0] + border[detail // 2]) / 2, border.shape)
        rings = np.stack([triangles.ring(border, self.z), triangles.ring(middle, self.z)])
        return triangles.between_rings(rings if self.facing == UP else rings[::-1])

    def _cross(self, probe: Probe) -> Hit:
        """The crossing from one side, at the distance (z − origin.z) / direction.z."""
        distance = (self.z - probe.origin.z) * quotient(1.0, probe.direction.z)
        point = probe.at(probe.ahead(distance))
        valid = probe.accepts(distance, self.facing * probe.direction.z)
        valid &= self.outline.contains(point.x, point.y, probe.slack)
        return probe.hit(valid, distance, Vector.of(0.0, 0.0, float(self.facing)))
