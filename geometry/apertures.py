"""The convex outlines of elements, seen from the sun.

An `Aperture` is an outline as a case gives it, in mm. An `Outline` is its geometry, in metres.
"""

from abc import abstractmethod

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.config import Plugin, Positive
from heliant.core.tree import Number, Tree
from heliant.core.units import MM


class Outline(Tree):
    """A convex region of the xy plane, in metres. It is centred on the axis unless `Offset`."""

    half_width: Number  # along x
    half_length: Number  # along y

    @abstractmethod
    def area(self) -> Number:
        """The area, in m²."""

    @abstractmethod
    def radius(self) -> Number:
        """The radius of a circle about the axis that holds it, the smallest if it is centred."""

    @abstractmethod
    def span(self, cosine: Array, sine: Array) -> tuple[Array, Array]:
        """The least and the greatest of x cosine + y sine over the outline."""

    @abstractmethod
    def contains(self, x: Array, y: Array, slack: Number) -> Array:
        """Whether (x, y) is inside, once each half-size has grown by `slack`."""

    @abstractmethod
    def sample(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The point (x, y) for (u, v) in the unit square, by a map that keeps density even."""

    @abstractmethod
    def border(self, points: int) -> np.ndarray:
        """The border [point, xy], anticlockwise from the +x axis. `points` is a multiple of 8."""


class Rectangle(Outline):
    """The region |x| ≤ `half_width`, |y| ≤ `half_length`."""

    def area(self) -> Number:
        return 4 * self.half_width * self.half_length

    def radius(self) -> Number:
        return (self.half_width**2 + self.half_length**2) ** 0.5

    def span(self, cosine: Array, sine: Array) -> tuple[Array, Array]:
        reach = self.half_width * jnp.abs(cosine) + self.half_length * jnp.abs(sine)
        return -reach, reach

    def contains(self, x: Array, y: Array, slack: Number) -> Array:
        return (jnp.abs(x) <= self.half_width + slack) & (jnp.abs(y) <= self.half_length + slack)

    def sample(self, u: Array, v: Array) -> tuple[Array, Array]:
        return (2 * u - 1) * self.half_width, (2 * v - 1) * self.half_length

    def border(self, points: int) -> np.ndarray:
        around = _unit_circle(points)
        square = around / np.abs(around).max(axis=1, keepdims=True)
        return square * np.array([self.half_width, self.half_length])


class Ellipse(Outline):
    """The ellipse whose semi-axes are `half_width` and `half_length`."""

    def area(self) -> Number:
        return jnp.pi * self.half_width * self.half_length

    def radius(self) -> Number:
        return jnp.maximum(self.half_width, self.half_length)

    def span(self, cosine: Array, sine: Array) -> tuple[Array, Array]:
        reach = jnp.hypot(self.half_width * cosine, self.half_length * sine)
        return -reach, reach

    def contains(self, x: Array, y: Array, slack: Number) -> Array:
        a, b = self.half_width + slack, self.half_length + slack
        return (x * b) ** 2 + (y * a) ** 2 <= (a * b) ** 2

    def sample(self, u: Array, v: Array) -> tuple[Array, Array]:
        radius, angle = jnp.sqrt(u), 2 * jnp.pi * v
        return self.half_width * radius * jnp.cos(angle), self.half_length * radius * jnp.sin(angle)

    def border(self, points: int) -> np.ndarray:
        return _unit_circle(points) * np.array([self.half_width, self.half_length])


class Offset(Outline):
    """A centred outline, moved along x."""

    centred: Outline
    x: Number

    @classmethod
    def of(cls, centred: Outline, x: Number) -> "Offset":
        return cls(centred.half_width, centred.half_length, centred, x)

    def area(self) -> Number:
        return self.centred.area()

    def radius(self) -> Number:
        return self.centred.replace(half_width=self.half_width + jnp.abs(self.x)).radius()

    def span(self, cosine: Array, sine: Array) -> tuple[Array, Array]:
        low, high = self.centred.span(cosine, sine)
        return low + self.x * cosine, high + self.x * cosine

    def contains(self, x: Array, y: Array, slack: Number) -> Array:
        return self.centred.contains(x - self.x, y, slack)

    def sample(self, u: Array, v: Array) -> tuple[Array, Array]:
        x, y = self.centred.sample(u, v)
        return x + self.x, y

    def border(self, points: int) -> np.ndarray:
        return self.centred.border(points) + np.array([self.x, 0])


def circle(radius: Number) -> Ellipse:
    return Ellipse(radius, radius)


def _unit_circle(points: int) -> np.ndarray:
    angle = np.linspace(0, 2 * np.pi, points, endpoint=False)
    return np.column_stack([np.cos(angle), np.sin(angle)])


class Aperture(Plugin):
    """The outline of an element, seen from the sun and centred on its axis."""

    kind = "apertures"
    selector = "shape"
    shape: str
    """The shape of the outline: "square", "rectangle" or "circle"."""

    @abstractmethod
    def outline(self) -> Outline:
        """The outline, in metres."""


class SquareAperture(Aperture):
    """A square outline, with its sides along x and y."""

    width_mm: Positive
    """The side of the square, in mm."""

    def outline(self) -> Outline:
        return Rectangle(self.width_mm * MM / 2, self.width_mm * MM / 2)


class RectangleAperture(Aperture):
    """A rectangular outline, with its sides along x and y."""

    width_mm: Positive
    """The width along x, in mm."""
    length_mm: Positive
    """The length along y, in mm."""

    def outline(self) -> Outline:
        return Rectangle(self.width_mm * MM / 2, self.length_mm * MM / 2)


class CircleAperture(Aperture):
    """A circular outline."""

    diameter_mm: Positive
    """The diameter of the circle, in mm."""

    def outline(self) -> Outline:
        return circle(self.diameter_mm * MM / 2)
