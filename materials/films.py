"""Thin-film coatings, in which the reflections interfere."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import jax.numpy as jnp
from jax import Array
from pydantic import Field

from heliant.core.config import Config, Positive
from heliant.core.plausibility import Plausible
from heliant.core.tree import Number
from heliant.core.units import NM
from heliant.materials.optical import OpticalMaterial

Layers = Sequence[tuple[Array, Number]]  # complex indices, and thicknesses in metres


class Film(Config):
    material: str
    thickness_nm: Annotated[Positive, Field(le=10_000), Plausible(1, None, "Is it in µm?")]


def materials(coating: Sequence[Film]) -> dict[str, str]:
    """The name of each film's material, by the key that gives it."""
    return {f"coating.{i}.material": film.material for i, film in enumerate(coating)}


def layers(
    coating: Sequence[Film], found: Mapping[str, OpticalMaterial], wavelength: Array
) -> Layers:
    pairs = zip(materials(coating), coating, strict=True)
    return [(found[key].complex_index(wavelength), film.thickness_nm * NM) for key, film in pairs]


def reflectance(
    wavelength: Array, cosine: Array, outside: Number, stack: Layers, substrate: Array
) -> Array:
    """Of unpolarised light from a clear medium, by Rouard's recursion from the substrate out."""
    cosine = jnp.maximum(cosine, 1e-6)
    indices = [outside + 0j, *(index for index, _ in stack), substrate + 0j]
    # n cos θ in each medium. This root has the sign that makes a wave decay.
    normal = [jnp.sqrt(n**2 - outside**2 * (1 - cosine**2) + 1e-30j) for n in indices]
    total = jnp.zeros(())
    for admittances in normal, [q / n**2 for q, n in zip(normal, indices, strict=True)]:
        amplitude = jnp.zeros((), complex)
        for i in reversed(range(len(stack) + 1)):
            if i < len(stack):
                amplitude *= jnp.exp(4j * jnp.pi * stack[i][1] * normal[i + 1] / wavelength)
            face = (admittances[i] - admittances[i + 1]) / (admittances[i] + admittances[i + 1])
            amplitude = (face + amplitude) / (1 + face * amplitude)
        total += (amplitude * amplitude.conj()).real / 2
    return total
