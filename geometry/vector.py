"""A vector as three separate numbers, so that a packet of rays holds each in one register.

In the ray tracer, points are in metres and directions are unit vectors.
"""

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.geometry.lanes import root


class Vector(Tree):
    """A point or a direction in space. Its components may be arrays of one shape."""

    x: Array
    y: Array
    z: Array

    @classmethod
    def of(cls, x: Number, y: Number, z: Number) -> "Vector":
        return cls(jnp.asarray(x), jnp.asarray(y), jnp.asarray(z))

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __mul__(self, factor: Number) -> "Vector":
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    def dot(self, other: "Vector") -> Array:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def unit(self) -> "Vector":
        return self * (1 / root(self.dot(self)))

    def perpendiculars(self) -> tuple["Vector", "Vector"]:
        """Two unit vectors that complete this unit vector to an orthonormal basis.

        This is Frisvad's construction, with the sign that keeps it accurate near −z.
        """
        sign = jnp.where(self.z < 0, -1.0, 1.0)
        scale = -1 / (sign + self.z)
        skew = self.x * self.y * scale
        return (
            Vector(1 + sign * self.x**2 * scale, sign * skew, -sign * self.x),
            Vector(skew, sign + self.y**2 * scale, -self.y),
        )
