"""How a funnel's profile becomes a body: revolved, crossed, or a trough."""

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

    points: Array
    tangents: Array

    def mirrored(self) -> "Wall":
        """The same wall at -x, running down so that its front still faces outwards."""
        return Wall(-self.points.conj()[::-1], self.tangents.conj()[::-1])


class Form(Plugin):
    kind = "forms"
    type: str

    @abstractmethod
    def sweep(self) -> sweeps.ProfileSweep: ...

    def walls(self, left: Wall, right: Wall) -> Surface:
        return Profile.of(self.sweep(), right.points[None], right.tangents[None])

    def closures(self, left: Wall, right: Wall, solid: bool) -> list[Surface]:
        """What else it takes to close the space between the walls."""
        return []

    def opening(self, left: Number, right: Number) -> Outline:
        return self.sweep().outline(right)


class Revolved(Form):
    def sweep(self) -> sweeps.ProfileSweep:
        return sweeps.RevolvedSweep()


class Crossed(Form):
    def sweep(self) -> sweeps.ProfileSweep:
        return sweeps.CrossedSweep()


class Trough(Form):
    """It runs along y. Mirrored ends make a hollow one act as if it were endless."""

    length_mm: Positive
    ends: Literal["mirrored", "open"] = "mirrored"

    def sweep(self) -> sweeps.ProfileSweep:
        return sweeps.ExtrudedSweep(self.length_mm * MM / 2)

    def walls(self, left: Wall, right: Wall) -> Surface:
        points, tangents = map(jnp.stack, zip(left.mirrored(), right, strict=True))
        return Profile.of(self.sweep(), points, tangents)

    def closures(self, left: Wall, right: Wall, solid: bool) -> list[Surface]:
        if self.ends == "open" and not solid:
            return []
        return [self.ends_between(jnp.stack([-left.points.conj(), right.points], axis=1)[None])]

    def ends_between(self, rungs: Array) -> Mesh:
        """Both end faces of the regions [region, height, -x or +x side], given as x + iz."""
        near = jnp.stack([rungs.real, 0 * rungs.real - self.length_mm * MM / 2, rungs.imag], -1)
        return Mesh.of_grids(jnp.concatenate([near, near[:, :, ::-1] * jnp.array([1, -1, 1])]))

    def opening(self, left: Number, right: Number) -> Outline:
        return Offset.of(self.sweep().outline((left + right) / 2), (right - left) / 2)
