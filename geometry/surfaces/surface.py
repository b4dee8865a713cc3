"""The interface between a surface and a ray: the query, `Probe`, and its answer, `Hit`.

Lengths are in metres, and directions are unit vectors. A surface's front is the side to which its
normal points.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import reduce
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.geometry.lanes import select
from heliant.geometry.vector import Vector

MISS = 1e15  # metres: the distance of no hit. It is finite, so that arithmetic on it stays so.
_SPHERE_MARGIN = 1.1  # keeps an advanced ray clear of the surface, whatever the rounding


class Hit(Tree):
    """The intersection of a ray with a surface."""

    distance: Array  # MISS if there is none
    normal: Vector  # of unit length, towards the front
    stray: Array | bool = False  # on a part that is not meant to carry light, such as a riser

    def nearer(self, other: "Hit") -> "Hit":
        return select(other.distance < self.distance, other, self)


class Probe(Tree):
    """A ray that looks for a surface from one side.

    A ray that has just left a surface moves away from it on its own side, so it cannot meet it
    again by rounding, and needs no nudge along its path.
    """

    origin: Vector
    direction: Vector
    side: Number  # +1 for a ray in front of the surface, -1 for one behind it
    clearance: Number  # how far on that side it must start. Just below zero forgives rounding.
    slack: Number  # how far past its border the surface extends, so that solids do not leak
    reach: Number = MISS  # beyond which no hit is of interest
    other_clearance: Number | None = None  # if it looks from the other side too, as at a mirror
    start: Number = 0.0  # how far `origin` has been moved along the ray

    def at(self, distance: Number) -> Vector:
        """The point at that distance along the ray from `origin`."""
        return self.origin + self.direction * distance

    def ahead(self, distance: Array) -> Array:
        """The distance of a crossing, moved up to the ray's start if rounding put it behind."""
        return jnp.maximum(distance, -self.start)

    def advanced(self, distance: Array, z: Number = 0.0) -> "Probe":
        """The same ray from farther on, with heights taken from `z`, to keep float32's digits."""
        point = self.at(distance)
        return self.replace(origin=point.replace(z=point.z - z), start=self.start + distance)

    def sides(self) -> list["Probe"]:
        """One probe for each side from which this one looks."""
        if self.other_clearance is None:
            return [self]
        first = self.replace(other_clearance=None)
        return [first, first.replace(side=-self.side, clearance=self.other_clearance)]

    def nearest(self, cross: Callable[["Probe"], Hit]) -> Hit:
        """The nearest hit that the one-sided intersection `cross` gives from any of its sides."""
        return reduce(Hit.nearer, map(cross, self.sides()))

    def accepts(self, distance: Array, normal_speed: Array) -> Array:
        """Whether a crossing counts, given the direction's component along the normal.

        The ray must approach from its side, and start more than `clearance` from the tangent plane.
        """
        closing = -self.side * normal_speed
        return (closing > 0) & ((distance + self.start) * closing > self.clearance)

    def hit(
        self, valid: Array, distance: Array, normal: Vector, stray: Array | bool = False
    ) -> Hit:
        """The hit at `distance` from `origin`, measured from the ray's start. A miss if invalid."""
        return Hit(jnp.where(valid, jnp.maximum(distance + self.start, 0), MISS), normal, stray)


class Surface(Tree):
    """A surface that rays can meet. Its lengths are in metres, and JAX may trace them."""

    costly: ClassVar[bool] = True  # so a test of whether the ray comes near saves time

    @property
    def has_stray_parts(self) -> bool:
        """Whether some of it is not meant to carry light, as a Fresnel lens's risers are not."""
        return False

    @abstractmethod
    def intersect(self, probe: Probe) -> Hit:
        """The first crossing of one ray, from the probe's side or sides."""

    def may_meet(self, probe: Probe, start: Array, end: Array) -> Array | bool:
        """A quick test of whether the ray can meet it, which may err only towards yes.

        The ray is within `z_range` between the distances `start` and `end`.
        """
        return True

    @abstractmethod
    def z_range(self) -> tuple[Number, Number]:
        """The heights of its lowest and highest points."""

    @abstractmethod
    def radius(self) -> Number:
        """The radius of a cylinder about the axis that holds it."""

    @abstractmethod
    def triangles(self, detail: int) -> np.ndarray:
        """The triangles [triangle, corner, xyz], with `detail` points around the axis.

        `detail` is a multiple of 8. This needs concrete numbers, so JAX cannot trace it.
        """

    def approach(self, probe: Probe, z: Number = 0.0) -> Probe:
        """The probe, advanced to a sphere around the surface, with heights taken from `z`."""
        low, high = self.z_range()
        centre, radius = Vector.of(0.0, 0.0, (low + high) / 2), self.radius() + (high - low) / 2
        ahead = (centre - probe.origin).dot(probe.direction) - _SPHERE_MARGIN * radius
        return probe.advanced(jnp.maximum(ahead, 0), z)


def shading_normal(smooth: Vector, flat: Vector, direction: Vector) -> Vector:
    """The smooth normal of a facet, unless a grazing ray would then come from behind it."""
    return select(smooth.dot(direction) * flat.dot(direction) > 0, smooth, flat).unit()
