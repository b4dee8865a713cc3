"""The `[optics.target]` of a case: the surface at z = 0 that the light is meant for."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

import jax.numpy as jnp
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import Config, Fraction, Positive, Real, Switch
from heliant.errors import CaseError
from heliant.materials import films
from heliant.materials.films import Film
from heliant.materials.optical import OpticalMaterial


class Reflectance(Config):
    """The reflectance of the target's front.

    Give either `values` at `angles_deg`, or a `substrate` under any `coating`. The cell's external
    quantum efficiency must then be per absorbed photon, or the reflection counts twice.
    """

    angles_deg: tuple[Annotated[Real, Field(ge=0, le=90)], ...] = ()
    """The rising angles of incidence at which `values` are given, in degrees from the normal, in
    the medium that lies on the target. Beyond them, the first or the last value holds.
    """
    values: tuple[Fraction, ...] = ()
    """The reflectance at each angle, from 0 to 1. It is the same at every wavelength."""
    substrate: str | None = None
    """The material under the coating, such as "main/GaAs/Papatryfonos"."""
    coating: Annotated[tuple[Film, ...], Field(max_length=100)] = ()
    """The thin films on the substrate, such as an antireflection coating, from the outside in."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.values and (self.substrate is not None or self.coating):
            raise CaseError("values", "conflicts with substrate and coating. Remove one kind.")
        if not self.values and self.substrate is None:
            raise CaseError("substrate", "is missing. Give it, or angles_deg and values.")
        if len(self.angles_deg) != len(self.values):
            raise CaseError("angles_deg", "must have one entry for each of the values.")
        if any(a >= b for a, b in pairwise(self.angles_deg)):
            raise CaseError("angles_deg", "must rise from one entry to the next.")
        return self

    def materials(self) -> dict[str, str]:
        """The names of the materials that it uses, by their keys within this table."""
        below = {} if self.substrate is None else {"substrate": self.substrate}
        return films.materials(self.coating) | below

    def at(
        self,
        materials: Mapping[str, OpticalMaterial],
        wavelength: Array,
        cosine: Array,
        index: Array,
    ) -> Array:
        """The reflectance at a wavelength in metres and a cosine of incidence.

        `index` is that of the medium on the target. A table is linear in angle between its entries.
        A coated substrate follows Rouard's method for thin films, in `films.reflectance`.
        """
        if self.substrate is None:
            angle = jnp.degrees(jnp.arccos(cosine))
            table = jnp.array(self.angles_deg), jnp.array(self.values)
            return jnp.interp(angle, *table) + 0 * wavelength  # broadcast over the bands
        layers = films.layers(self.coating, materials, wavelength)
        below = materials["substrate"].complex_index(wavelength)
        return films.reflectance(wavelength, cosine, index, layers, below)


class Target(Config):
    """The surface at z = 0 on which light is counted. By default, it is the cell or its array."""

    width_mm: Positive | None = None
    """The size of a rectangular target along x, in mm. Leave it out to use the cell's."""
    length_mm: Positive | None = None
    """The size of a rectangular target along y, in mm. Leave it out to use the cell's."""
    facing: Literal["up", "down"] = "up"
    """The way that its front faces: up towards the sun, or down towards a mirror below."""
    casts_shadow: Switch = True
    """Whether its back is black. If false, light from behind passes through it."""
    reflectance: Reflectance | None = None
    """The reflectance of its front. Without it, the front absorbs all the light."""

    @model_validator(mode="after")
    def _has_both_sides(self) -> Self:
        if (self.width_mm is None) != (self.length_mm is None):
            raise CaseError(
                "width_mm" if self.width_mm is None else "length_mm", "is missing. Add it."
            )
        return self
