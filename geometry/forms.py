"""The forms in which a funnel's profile becomes a body: revolved, crossed, or a trough.

Points are complex numbers r + iz, in metres, so −conj(p) is the mirror image of p at −x.
"""

from abc import abstractmethod
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.config import Plugin, Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.geometry.apertures import Offset, Outline
from heliant.geometry.surfaces import sweeps
from heliant.geometry.surfaces.mesh import Mesh
from heliant.geometry.surfaces.profile import Profile
from heliant.geometry.surfaces.surface import Surface


class Wall(NamedTuple):
    """A rising curve, as r + iz. On either side, r is the distance from the axis."""

    points: Array  # [point], from the exit up
    tangents: Array  # [point], of any length

    def mirrored(self) -> "Wall":
        """The same wall at -x, running down so that its front still faces outwards."""
        return Wall(-self.points.conj()[::-1], self.tangents.conj()[::-1])


class Form(Plugin):
    """The way in which a funnel's profile becomes a body."""

    kind = "forms"
    type: str
    """The kind of body: "revolved", "crossed" or "trough"."""

    @abstractmethod
    def sweep(self) -> sweeps.ProfileSweep:
        """The rule that sweeps the profile into a surface."""

    def walls(self, left: Wall, right: Wall) -> Surface:
        """The surface swept from the walls at −x and +x. Only a trough lets the two differ."""
        return Profile.of(self.sweep(), right.points[None], right.tangents[None])

    def closures(self, left: Wall, right: Wall, solid: bool) -> list[Surface]:
        """The other surfaces that close the space between the walls, such as a trough's ends."""
        return []

    def opening(self, left: Number, right: Number) -> Outline:
        """The level outline between walls at those distances from the axis, at −x and +x."""
        return self.sweep().outline(right)


class Revolved(Form):
    """A profile revolved about the axis, so that each level section is a circle."""

    def sweep(self) -> sweeps.ProfileSweep:
        return sweeps.RevolvedSweep()


class Crossed(Form):
    """Two troughs crossed at right angles, so that each level section is a square."""

    def sweep(self) -> sweeps.ProfileSweep:
        return sweeps.CrossedSweep()


class Trough(Form):
    """A profile extruded along y, which concentrates along x only."""

    length_mm: Positive
    """The length of the trough along y, in mm."""
    ends: Literal["mirrored", "open"] | None = None
    """The ends of a hollow trough: "mirrored", the default, makes it act as if it were endless, and
    "open" lets light out. A solid's ends are always clear.
    """

    def sweep(self) -> sweeps.ProfileSweep:
        return sweeps.ExtrudedSweep(self.length_mm * MM / 2)

    def walls(self, left: Wall, right: Wall) -> Surface:
        mirrored = left.mirrored()
        points = jnp.stack([mirrored.points, right.points])
        tangents = jnp.stack([mirrored.tangents, right.tangents])
        return Profile.of(self.sweep(), points, tangents)

    def closures(self, left: Wall, right: Wall, solid: bool) -> list[Surface]:
        if self.ends == "open" and not solid:
            return []
        return [self.ends_between(jnp.stack([-left.points.conj(), right.points], axis=1)[None])]

    def ends_between(self, edges: Array) -> Mesh:
        """Both end faces of regions whose `edges` are x + iz, as [region, height, −x or +x]."""
        y = jnp.zeros_like(edges.real) - self.length_mm * MM / 2
        near = jnp.stack([edges.real, y, edges.imag], -1)
        far = near[:, :, ::-1] * jnp.array([1, -1, 1])  # reversed, so that it too faces outwards
        return Mesh.of_grids(jnp.concatenate([near, far]))

    def opening(self, left: Number, right: Number) -> Outline:
        return Offset.of(self.sweep().outline((left + right) / 2), (right - left) / 2)
