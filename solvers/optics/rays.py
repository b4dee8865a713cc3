"""A ray, and how the sun or the sky launches one."""

from functools import cache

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
from heliant.solvers.optics import fates, sampling
from heliant.solvers.optics.horizon import Horizon
from heliant.solvers.optics.scene import Scene

# Bands get rays in whole shares of this many slots. Sobol points fill the slots evenly, so each
# band of each replicate gets exactly its share of any multiple of `RAY_STEP` rays.
SLOTS = 1024
RAY_STEP = SLOTS * REPLICATES

_RINGS = 2048  # in which a sunshape is tabulated, more finely towards its rim


class Ray(Tree):
    position: Vector
    direction: Vector
    # One stratified number decides all of a ray's reflections and absorptions. Each decision
    # stretches the part of (0, 1) that it fell in back to the whole.
    chance: Array
    number: Array
    band: Array
    medium: Array
    bounces: Array
    blame: Array  # the fate that it gets if it escapes, once something has turned it aside


class Source(Tree):
    axes: tuple[Vector, Vector, Vector]  # two across the beam, and one along it
    rings: Array  # [ring, inner or outer]: the squared sine of the angle from the centre
    band_of_slot: Numbers
    keys: Array
    shadow: tuple[
        Array, Array, Array
    ]  # it covers where x and y times the first two exceed the last
    horizon: Horizon | None = None  # of diffuse light that is not even

    @classmethod
    def of(
        cls,
        towards: Vector,
        shape: Sunshape,
        slots: Numbers,
        seed: Array,
        shadow: Shadow,
        over: Outline,
    ) -> "Source":
        sines = shape.sine_of_angle(1 - jnp.linspace(1, 0, _RINGS + 1) ** 2) ** 2
        along, rings = towards * -1.0, jnp.stack([sines[:-1], sines[1:]], axis=1)
        cosine, sine = jnp.cos(jnp.radians(shadow.from_deg)), jnp.sin(jnp.radians(shadow.from_deg))
        low, high = over.span(cosine, sine)
        edge = cosine, sine, high + (low - high) * (shadow.depth * (1 + 2e-6) - 1e-6)
        return cls((*along.perpendiculars(), along), rings, slots, sampling.scrambles(seed), edge)


@cache
def slots(band_edges: tuple[float, ...]) -> np.ndarray:
    """The band of each slot: at least one each, and the rest by the power of a 5000 K black body.

    That is near enough to any sunlight, and keeps the trace free of the case's spectrum.
    """
    centres = np.convolve(band_edges, [0.5, 0.5], "valid")
    exponent = PLANCK * LIGHT_SPEED / (centres * BOLTZMANN * 5000)
    power = np.diff(band_edges) / (centres**5 * np.expm1(exponent))
    spare = np.round(np.cumsum(power) / power.sum() * (SLOTS - centres.size))
    return np.repeat(np.arange(centres.size), 1 + np.diff(spare, prepend=0).astype(int))


def launch(scene: Scene, source: Source, number: Array) -> Ray:
    """Evenly over the entrance, from above the whole scene."""
    u, v, slot, chance, off_centre, azimuth = sampling.uniforms(number, source.keys)
    direction, entrance = _direction(source, off_centre, azimuth), scene.entrance
    x, y = entrance.outline.sample(u, v)
    point = entrance.placement.point_out(Vector.of(x, y, entrance.z))
    back = (scene.top - point.z) / jnp.maximum(-direction.z, 1e-3)
    band, none = look_up(source.band_of_slot, (slot * SLOTS).astype(jnp.int32)), jnp.int32(0)
    # A ray in the shadow is sent straight back, and so escapes with that as its fate.
    dark = x * source.shadow[0] + y * source.shadow[1] > source.shadow[2]
    heading, blame = direction * jnp.where(dark, -1.0, 1.0), jnp.where(dark, fates.SHADOW, none)
    return Ray(point - direction * back, heading, chance, number, band, none, none, blame)


def _direction(source: Source, share: Array, azimuth: Array) -> Vector:
    place = _RINGS * share / (1 + root(1 - share))
    ring = jnp.floor(jnp.minimum(place, _RINGS - 1))
    inner, outer = look_up(source.rings, ring.astype(jnp.int32))
    sine2, angle = inner + (place - ring) * (outer - inner), 2 * jnp.pi * azimuth
    sideways = source.axes[0] * jnp.cos(angle) + source.axes[1] * jnp.sin(angle)
    direction = source.axes[2] * root(1 - sine2) + sideways * root(sine2)
    if source.horizon is None:
        return direction
    return source.horizon.redirected(direction, source.axes[2])
