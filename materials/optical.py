"""Optical materials: the complex refractive index n + ik against wavelength."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated

import jax.numpy as jnp
from jax import Array
from pydantic import Field, ValidationError

from heliant.core.config import Celsius, Name, NonNegative, Plugin, Positive, Real
from heliant.core.tree import Number
from heliant.core.units import UM
from heliant.errors import CaseError
from heliant.system import plugins


class OpticalMaterial(Plugin):
    """Wavelengths are in metres, in vacuum."""

    kind = "materials"
    type: str
    temperature_c: Celsius = 20.0  # of its data
    dn_dt_per_k: Annotated[Real, Field(ge=-2e-3, le=2e-3)] = 0.0
    expansion_per_k: Annotated[Real, Field(ge=0, le=1e-3)] = 0.0  # of its length

    @abstractmethod
    def refractive_index(self, wavelength: Array) -> Array: ...

    def extinction(self, wavelength: Array) -> Array:
        return jnp.zeros_like(wavelength)

    def known_spans(self) -> dict[str, tuple[float, float]]:
        """The shortest and the longest wavelength of the data for "n" and "k", if they have any."""
        return {}

    def index_at(self, wavelength: Array, celsius: Number | None) -> Array:
        warming = 0.0 if celsius is None else celsius - self.temperature_c
        return self.refractive_index(wavelength) + self.dn_dt_per_k * warming

    def complex_index(self, wavelength: Array) -> Array:
        return self.refractive_index(wavelength) + 1j * self.extinction(wavelength)

    def absorption_coefficient(self, wavelength: Array) -> Array:
        return 4 * jnp.pi * self.extinction(wavelength) / wavelength


class Constant(OpticalMaterial):
    """The same n and k at every wavelength."""

    n: Positive
    k: NonNegative = 0.0

    def refractive_index(self, wavelength: Array) -> Array:
        return jnp.full_like(wavelength, self.n)

    def extinction(self, wavelength: Array) -> Array:
        return jnp.full_like(wavelength, self.k)


class Cauchy(OpticalMaterial):
    """n = a + b / λ² + c / λ⁴, with no absorption."""

    a: Positive
    b_um2: Real = 0.0
    c_um4: Real = 0.0

    def refractive_index(self, wavelength: Array) -> Array:
        squared = (wavelength / UM) ** 2
        return self.a + self.b_um2 / squared + self.c_um4 / squared**2


Materials = dict[Name, OpticalMaterial]  # the `[materials]` section


def find(name: str, defined: Mapping[str, OpticalMaterial], key: str) -> OpticalMaterial:
    """The material that the case defines under that name, a database entry, or a ready one."""
    if name in defined:
        return defined[name]
    if "/" in name:
        try:
            return OpticalMaterial.model_validate({"type": "database", "entry": name})
        except ValidationError as error:
            raise CaseError(key, error.errors()[0]["ctx"]["error"].problem) from None
    ready = plugins.names("named_materials")
    if name not in ready:
        advice = plugins.suggest(name, [*defined, *ready])
        raise CaseError(key, f"{name!r} is unknown. {advice} Or define [materials.{name}].")
    material: OpticalMaterial = plugins.load("named_materials", name, key=key)
    return material
