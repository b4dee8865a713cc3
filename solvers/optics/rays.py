"""A ray, and how the sun or the sky launches one.

Six Sobol numbers fix a ray: two for its place in the aperture, one for its wavelength band, one for
its reflections and absorptions, and two for its direction within the sunshape. Each is mapped by
inverse transform sampling. Lengths are in metres, and directions are unit vectors. The black body
that shares the rays among the bands, at 5000 K, is our own choice.
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import REPLICATES
from heliant.core.tree import Numbers, Tree
from heliant.core.units import BOLTZMANN, LIGHT_SPEED, PLANCK
from heliant.geometry.apertures import Outline
from heliant.geometry.lanes import look_up, root
from heliant.geometry.vector import Vector
from heliant.materials.sun import Shadow
from heliant.materials.sunshapes import Sunshape
from heliant.solvers.optics import loss_channels, sampling
from heliant.solvers.optics.horizon import Horizon
from heliant.solvers.optics.scene import Scene

# Bands get rays in whole shares of this many slots. Sobol points fill the slots evenly, so each
# band of each replicate gets exactly its share of any multiple of `RAY_STEP` rays.
SLOTS = 1024
RAY_STEP = SLOTS * REPLICATES

_RINGS = 2048  # in which a sunshape is tabulated, more finely towards its rim
_SAMPLING_TEMPERATURE = 5000  # K, of the black body by whose power the bands share the rays
_MIN_DESCENT = 1e-3  # of −direction.z, which keeps the start of a level ray at a finite distance
_SHADOW_OVERLAP = 1e-6  # of the aperture, so that depths of 0 and 1 survive rounding


class Ray(Tree):
    """The state of one ray between two steps."""

    position: Vector  # m
    direction: Vector
    # One stratified number in (0, 1) decides all of a ray's reflections and absorptions. Each
    # decision stretches the part of (0, 1) that it fell in back to the whole.
    variate: Array
    number: Array  # its place in the sequence of rays, which fixes all its random numbers
    band: Array  # the index of its wavelength band
    medium: Array  # an index into `scene.media`
    bounces: Array  # the steps that it has taken
    escape_channel: Array  # its loss channel if it escapes; 0 until something turns it aside


class ShadowEdge(NamedTuple):
    """A straight edge across the aperture. Points with x cosine + y sine > offset are shaded."""

    cosine: Array
    sine: Array
    offset: Array  # m


class RaySource(Tree):
    """The distribution of a beam's rays in direction and wavelength."""

    axes: tuple[Vector, Vector, Vector]  # two across the beam, and one along it
    rings: Array  # [ring, inner or outer]: the squared sine of the angle from the centre
    band_of_slot: Numbers
    keys: Array  # that scramble the Sobol points
    shadow: ShadowEdge
    horizon: Horizon | None = None  # for diffuse light that is not isotropic

    @classmethod
    def of(
        cls,
        towards: Vector,
        shape: Sunshape,
        slots: Numbers,
        seed: Array,
        shadow: Shadow,
        aperture: Outline,
    ) -> "RaySource":
        """A source of that sunshape, whose centre lies in the direction `towards`.

        Of N rings, the first i enclose a share 1 − (1 − i / N)² of the power.
        """
        enclosed_power = 1 - jnp.linspace(1, 0, _RINGS + 1) ** 2
        sines_squared = shape.sine_of_angle(enclosed_power) ** 2
        along = towards * -1.0
        rings = jnp.stack([sines_squared[:-1], sines_squared[1:]], axis=1)
        cosine, sine = jnp.cos(jnp.radians(shadow.from_deg)), jnp.sin(jnp.radians(shadow.from_deg))
        low, high = aperture.span(cosine, sine)
        depth = shadow.depth * (1 + 2 * _SHADOW_OVERLAP) - _SHADOW_OVERLAP
        edge = ShadowEdge(cosine, sine, high + (low - high) * depth)
        return cls((*along.perpendiculars(), along), rings, slots, sampling.scrambles(seed), edge)


@cache
def slots(band_edges: tuple[float, ...]) -> np.ndarray:
    """The band of each slot: at least one each, and the rest by the power of a black body.

    By Planck's law, a band's power goes as Δλ / (λ⁵ (exp(h c / λ k T) − 1)), with λ in metres. That
    is near enough to any sunlight, and keeps the trace free of the case's spectrum. It sets only
    where the rays are spent: each band is weighted afterwards by its true power.
    """
    centres = np.convolve(band_edges, [0.5, 0.5], "valid")
    exponent = PLANCK * LIGHT_SPEED / (centres * BOLTZMANN * _SAMPLING_TEMPERATURE)
    power = np.diff(band_edges) / (centres**5 * np.expm1(exponent))
    spare = np.round(np.cumsum(power) / power.sum() * (SLOTS - centres.size))
    return np.repeat(np.arange(centres.size), 1 + np.diff(spare, prepend=0).astype(int))


def launch(scene: Scene, source: RaySource, number: Array) -> Ray:
    """The ray with that number. Rays start above the scene, and fill the entrance evenly."""
    u, v, slot, variate, enclosed_power, azimuth = sampling.uniforms(number, source.keys)
    direction, entrance = _direction(source, enclosed_power, azimuth), scene.entrance
    x, y = entrance.outline.sample(u, v)
    point = entrance.placement.point_out(Vector.of(x, y, entrance.z))
    path_from_top = (scene.top - point.z) / jnp.maximum(-direction.z, _MIN_DESCENT)
    band = look_up(source.band_of_slot, (slot * SLOTS).astype(jnp.int32))
    zero, shadow = jnp.int32(0), source.shadow
    # A ray in the shadow is sent straight back, and so escapes into the shadow's channel.
    is_shaded = x * shadow.cosine + y * shadow.sine > shadow.offset
    heading = direction * jnp.where(is_shaded, -1.0, 1.0)
    escape_channel = jnp.where(is_shaded, loss_channels.SHADOW, zero)
    return Ray(
        position=point - direction * path_from_top,
        direction=heading,
        variate=variate,
        number=number,
        band=band,
        medium=zero,
        bounces=zero,
        escape_channel=escape_channel,
    )


def _direction(source: RaySource, share: Array, azimuth: Array) -> Vector:
    """The direction on the cone that encloses that `share` of the power. `azimuth` is in turns."""
    # This is N (1 − √(1 − share)), in a form that loses no digits near the centre.
    place = _RINGS * share / (1 + root(1 - share))
    ring = jnp.floor(jnp.minimum(place, _RINGS - 1))
    inner, outer = look_up(source.rings, ring.astype(jnp.int32))
    sine_squared, angle = inner + (place - ring) * (outer - inner), 2 * jnp.pi * azimuth
    sideways = source.axes[0] * jnp.cos(angle) + source.axes[1] * jnp.sin(angle)
    direction = source.axes[2] * root(1 - sine_squared) + sideways * root(sine_squared)
    if source.horizon is None:
        return direction
    return source.horizon.redirected(direction, source.axes[2])
