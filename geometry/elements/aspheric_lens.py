"""The single-surface (SILO) secondary, which images the primary lens onto the cell."""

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


class AsphericLens(Bonded):
    """A Cartesian oval down to its widest, and a cylinder below that.

    It brings a point `object_distance_mm` above its apex to the centre of its base.
    """

    material: str
    height_mm: Positive
    object_distance_mm: Positive
    design_wavelength_nm: Wavelength = 550.0

    @model_validator(mode="after")
    def _object_is_far(self) -> Self:
        if self.object_distance_mm < 2 * self.height_mm:
            raise CaseError("object_distance_mm", "must be at least twice height_mm.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return circle(self._oval(setting).points[0].real), self.floor() + self.height_mm * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        oval, (outline, _) = self._oval(setting), self.entrance(setting)
        cap = Profile.of(RevolvedSweep(), oval.points[None], oval.tangents[None])
        stem = Walls(outline, outline, self.floor(), oval.points[0].imag)
        return Face(cap, BODY, sunward=True), Face(stem, BODY), *self.base(outline)

    def problems(self, setting: Setting) -> Problems:
        index = setting.index(BODY, self.design_wavelength_nm)
        return {("material", "must have a refractive index above 1.1."): index <= 1.1}

    def _oval(self, setting: Setting) -> Wall:
        n, height = setting.index(BODY, self.design_wavelength_nm), self.height_mm * MM
        source = height + self.object_distance_mm * MM
        path = source + (n - 1) * height

        def at(angle: Array) -> tuple[Array, Array]:
            """The point seen at that angle from the axis, and the direction to the source."""
            half = n * path - source * jnp.cos(angle)
            excess = path**2 - source**2
            reach = excess / (half + jnp.sqrt(half**2 - (n**2 - 1) * excess))
            point = reach * 1j * jnp.exp(-1j * angle)
            return point, (1j * source - point) / jnp.abs(1j * source - point)

        widest = jnp.arccos(1 / n)
        for _ in range(3):
            widest = jnp.arccos(at(widest)[1].imag / n)
        points, to_source = at(widest * jnp.linspace(1, 0, POINTS))
        normals = n * points / jnp.abs(points) - to_source
        return Wall(points + 1j * self.floor(), 1j * normals)
