"""A periodic boundary: light that leaves one unit of a module enters its identical neighbour."""

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.geometry.lanes import quotient
from heliant.geometry.vector import Vector

_UPRIGHT = 1e-3  # the largest z of the normal of a face that counts as part of a wall


class UnitCell(Tree):
    """The box that repeats along x and y. Lengths are in metres."""

    centre: tuple[Number, Number]
    period: tuple[Number, Number]
    bottom: Number
    top: Number
    margin: Number  # within which rounding cannot tell a point from a wall

    def wrapped(self, position: Vector, direction: Vector) -> Vector:
        """The same point within the box. One on a wall goes to the wall that its ray enters by."""

        def wrap(coordinate: Array, heading: Array, axis: int) -> Array:
            ahead = coordinate + jnp.where(heading < 0, -self.margin, self.margin)
            periods = jnp.floor((ahead - self.centre[axis]) / self.period[axis] + 0.5)
            return coordinate - periods * self.period[axis]

        return position.replace(
            x=wrap(position.x, direction.x, 0), y=wrap(position.y, direction.y, 1)
        )

    def crossing(
        self, position: Vector, direction: Vector, distance: Array, normal: Vector, is_clear: Array
    ) -> tuple[Array, Array]:
        """Whether a ray meets a wall in place of the face at `distance`, and how far the wall is.

        A clear face that lies in a wall is the cut edge of a continuous sheet, so the ray does not
        meet it. A mirror that lies in a wall is real.
        """
        to_wall, overshoot = [], []
        for axis, coordinate, heading in (0, position.x, direction.x), (1, position.y, direction.y):
            half_period, sign = self.period[axis] / 2, jnp.where(heading < 0, -1, 1)
            room = half_period - sign * (coordinate - self.centre[axis])
            to_wall.append(quotient(room, jnp.abs(heading)))
            overshoot.append(distance * jnp.abs(heading) - room)
        wall, beyond = jnp.minimum(*to_wall), jnp.maximum(*overshoot)
        is_cut_edge = is_clear & (jnp.abs(normal.z) < _UPRIGHT) & (beyond > -self.margin)
        height = position.z + wall * direction.z
        within_scene = (height >= self.bottom) & (height <= self.top)
        return within_scene & ((beyond > self.margin) | is_cut_edge), wall
