"""The single-surface (SILO) secondary, which images the primary lens onto the cell.

Points and directions are complex numbers r + iz, in metres from the centre of the base. The default
design wavelength is assumed.
"""

from typing import Self

import jax.numpy as jnp
from jax import Array
from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline, circle
from heliant.geometry.elements.bonded import Bonded
from heliant.geometry.elements.element import BODY, Face, Problems, Setting, Wavelength
from heliant.geometry.forms import Wall
from heliant.geometry.surfaces.profile import POINTS, Profile
from heliant.geometry.surfaces.sweeps import RevolvedSweep
from heliant.geometry.surfaces.walls import Walls

# The source is far, so its direction barely changes as the widest point is refined.
_WIDEST_POINT_ITERATIONS = 3


class AsphericLens(Bonded):
    """A SILO secondary: a Cartesian oval down to its widest, and a cylinder below that.

    It images a point S, at the distance d above its apex, onto the centre O of its base. By
    Fermat's principle, the optical path through every point P of the oval is that along the axis:

        |S − P| + n |P − O| = d + n h,

    where h is the height and n is the refractive index.
    """

    material: str
    """The name of the lens's material, usually a glass."""
    height_mm: Positive
    """The height from the base to the apex, in mm. The diameter follows from it."""
    object_distance_mm: Positive
    """The distance from the apex up to the point that is imaged, usually the primary lens, in mm.
    """
    design_wavelength_nm: Wavelength = 550.0
    """The wavelength at which the image is sharp, in nm."""

    @model_validator(mode="after")
    def _object_is_far(self) -> Self:
        if self.object_distance_mm < 2 * self.height_mm:
            raise CaseError("object_distance_mm", "must be at least twice height_mm.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return circle(self._oval(setting).points[0].real), self.floor() + self.height_mm * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        oval = self._oval(setting)
        outline, _ = self.entrance(setting)
        cap = Profile.of(RevolvedSweep(), oval.points[None], oval.tangents[None])
        stem = Walls(outline, outline, self.floor(), oval.points[0].imag)
        return Face(cap, BODY, sunward=True), Face(stem, BODY), *self.base(outline)

    def problems(self, setting: Setting) -> Problems:
        index = setting.index(BODY, self.design_wavelength_nm)
        return {("material", "must have a refractive index above 1.1."): index <= 1.1}

    def _oval(self, setting: Setting) -> Wall:
        """The oval's profile, from its widest point up to its apex."""
        n, height = setting.index(BODY, self.design_wavelength_nm), self.height_mm * MM
        source_z = height + self.object_distance_mm * MM
        optical_path = source_z + (n - 1) * height

        def point_at(angle: Array) -> tuple[Array, Array]:
            """The point seen at that angle from the axis, and the direction to the source."""
            # The smaller root of (n² − 1) distance² − 2 half_linear distance + constant = 0.
            half_linear = n * optical_path - source_z * jnp.cos(angle)
            constant = optical_path**2 - source_z**2
            distance = constant / (half_linear + jnp.sqrt(half_linear**2 - (n**2 - 1) * constant))
            point = distance * 1j * jnp.exp(-1j * angle)
            return point, (1j * source_z - point) / jnp.abs(1j * source_z - point)

        # The oval is widest where its normal, which Snell's law gives below, is level.
        widest = jnp.arccos(1 / n)
        for _ in range(_WIDEST_POINT_ITERATIONS):
            _, to_source = point_at(widest)
            widest = jnp.arccos(to_source.imag / n)
        points, to_source = point_at(widest * jnp.linspace(1, 0, POINTS))
        normals = n * points / jnp.abs(points) - to_source
        return Wall(points + 1j * self.floor(), 1j * normals)
