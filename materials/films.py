"""The reflectance of thin-film coatings, in which the reflections interfere.

Indices are complex, n + ik. Wavelengths are in metres, in vacuum.
"""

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
    """One thin layer of a coating. A coating lists its layers from the outside in."""

    material: str
    """The name of the layer's optical material, such as "magnesium_fluoride"."""
    thickness_nm: Annotated[Positive, Field(le=10_000), Plausible(1, None, "Is it in µm?")]
    """The layer's thickness, in nm. An antireflection layer has a quarter wave, or 50 to 120."""


def materials(coating: Sequence[Film]) -> dict[str, str]:
    """The name of each film's material, by the key that gives it."""
    return {f"coating.{i}.material": film.material for i, film in enumerate(coating)}


def layers(
    coating: Sequence[Film], material_by_key: Mapping[str, OpticalMaterial], wavelength: Array
) -> Layers:
    """The complex index at each wavelength, and the thickness, of each film of a coating."""
    return [
        (material_by_key[key].complex_index(wavelength), film.thickness_nm * NM)
        for key, film in zip(materials(coating), coating, strict=True)
    ]


def reflectance(
    wavelength: Array, cosine: Array, outside: Number, stack: Layers, substrate: Array
) -> Array:
    """The reflectance of a coated substrate for unpolarised light, by Rouard's method.

    The light comes from a clear medium of index `outside`, at that `cosine` to the normal. From
    the substrate outwards, each interface turns the amplitude r of what lies behind it into

        (f + r e^(2iδ)) / (1 + f r e^(2iδ)),    δ = 2π d n cos θ / λ,

    where f is its Fresnel coefficient, and δ the phase across the film behind it. The result is
    the mean of |r|² over s and p polarisation. It is tested against transfer matrices.
    """
    cosine = jnp.maximum(cosine, 1e-6)
    indices = [outside + 0j, *(index for index, _ in stack), substrate + 0j]
    # Snell's law gives n cos θ in each medium. The tiny imaginary part picks the decaying wave.
    n_cos = [jnp.sqrt(n**2 - outside**2 * (1 - cosine**2) + 1e-30j) for n in indices]
    s_admittances = n_cos
    p_impedances = [q / n**2 for q, n in zip(n_cos, indices, strict=True)]
    total = jnp.zeros(())
    for y in s_admittances, p_impedances:
        amplitude = jnp.zeros((), complex)
        for i in reversed(range(len(stack) + 1)):
            if i < len(stack):
                _, thickness = stack[i]
                amplitude *= jnp.exp(4j * jnp.pi * thickness * n_cos[i + 1] / wavelength)
            fresnel = (y[i] - y[i + 1]) / (y[i] + y[i + 1])
            amplitude = (fresnel + amplitude) / (1 + fresnel * amplitude)
        total += (amplitude * amplitude.conj()).real / 2
    return total
