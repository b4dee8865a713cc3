"""Diffuse light from a sky and a ground that differ in brightness.

Each is taken as isotropic. Rays are drawn from one isotropic hemisphere, and then moved so that the
right share comes from below the horizon. The mapping is our own. It is checked against the closed
form for an ideal trough in tests/solvers/optics/test_surroundings.py.
"""

import jax.numpy as jnp
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.tree import Number, Tree
from heliant.geometry.lanes import quotient, root
from heliant.geometry.vector import Vector


class Horizon(Tree):
    """The ground's place in the aperture's view, and its share of the diffuse light.

    Isotropic light fills the unit disc of direction cosines evenly. For an aperture tilted by β,
    the horizon is half an ellipse in that disc. It cuts each chord that runs up the slope at the
    same fraction, (1 − cos β) / 2, which is therefore the view factor of the ground.
    """

    uphill: Vector  # the direction up the slope, in the scene's frame
    ground_view: Number  # the view factor from the aperture to the ground
    ground_share: Number  # of the diffuse irradiance on the aperture

    @classmethod
    def of(cls, conditions: Conditions) -> "Horizon | None":
        """The horizon under those conditions, or None if all the diffuse light is isotropic."""
        if conditions.ground_share is None:
            return None
        bearing = jnp.radians(conditions.uphill_deg)
        view = (1 - jnp.cos(jnp.radians(conditions.tilt_deg))) / 2
        return cls(
            Vector.of(jnp.cos(bearing), jnp.sin(bearing), 0.0), view, conditions.ground_share
        )

    def redirected(self, direction: Vector, inwards: Vector) -> Vector:
        """Slides an isotropic ray along its chord, so that the ground sends its share of rays.

        `inwards` is the aperture's normal, along the light.
        """
        uphill = (self.uphill - inwards * self.uphill.dot(inwards)).unit()
        level = direction - uphill * direction.dot(uphill) - inwards * direction.dot(inwards)
        half_chord = root(1 - level.dot(level))
        # From 0 at the lowest source to 1 at the highest. Light from below travels uphill.
        isotropic_place: Array = 0.5 - 0.5 * quotient(direction.dot(uphill), half_chord)
        place = jnp.where(
            isotropic_place < self.ground_share,
            quotient(isotropic_place * self.ground_view, self.ground_share),
            1 - quotient((1 - isotropic_place) * (1 - self.ground_view), 1 - self.ground_share),
        )
        rise = half_chord * (1 - 2 * jnp.clip(place, 0, 1))
        return level + uphill * rise + inwards * root(half_chord**2 - rise**2)
