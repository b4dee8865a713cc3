"""The reflectance of an element's mirrors: a constant, or that of a metal under thin films.

For a metal, it follows from Fresnel's equations at each wavelength and angle, for unpolarised
light, and from Rouard's method for the films; see `heliant.materials.films`. Wavelengths are in
metres.
"""

from typing import Self

import jax.numpy as jnp
from jax import Array
from pydantic import model_validator

from heliant.core.config import Fraction
from heliant.errors import CaseError
from heliant.geometry.elements.element import Element, Setting
from heliant.materials import films


class Reflector(Element):
    """An element whose mirrors have one `reflectance`, or are of the metal that `mirror` names."""

    reflectance: Fraction | None = None
    """The share of light that the mirror reflects, from 0 to 1, at every wavelength and angle.
    Mirror films have about 0.95.
    """
    mirror: str | None = None
    """The name of the mirror's metal, whose reflectance then varies with wavelength and angle."""

    def _finishes(self) -> tuple[str, ...]:
        """The keys that can say what its surface is, of which a case must give exactly one."""
        return "reflectance", "mirror"

    @model_validator(mode="after")
    def _has_one_finish(self) -> Self:
        keys = self._finishes()
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise CaseError(given[1], f"conflicts with {given[0]}. Remove one of them.")
        if not given:
            raise CaseError(keys[0], f"is missing. Give one of: {', '.join(keys)}.")
        if self.coating and self.reflectance is not None:
            raise CaseError("coating", "conflicts with reflectance. Name the metal in mirror.")
        return self

    def materials(self) -> dict[str, str]:
        return super().materials() | ({} if self.mirror is None else {"mirror": self.mirror})

    def mirror_reflectance(
        self, setting: Setting, wavelength: Array, cosine: Array, index: Array
    ) -> Array:
        if self.reflectance is not None:
            return jnp.full_like(wavelength * cosine, self.reflectance)
        layers = films.layers(self.coating, setting.materials, wavelength)
        metal = setting.materials["mirror"].complex_index(wavelength)
        return films.reflectance(wavelength, cosine, index, layers, metal)
