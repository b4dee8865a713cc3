"""Prepares the sun's beam and the sky's diffuse light for tracing, and traces them.

The sky is traced as a second beam: a uniform source that fills the aperture's hemisphere. A
`Horizon` gives the ground its own brightness. `sun.shadow` does not shade this beam. The trace is
by randomised quasi-Monte Carlo, with scrambled Sobol points.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.records import REPLICATES, sum_by_band
from heliant.core.tree import Number, Tree, is_traced
from heliant.core.units import MM
from heliant.geometry.vector import Vector
from heliant.materials.spectra import Spectrum
from heliant.materials.sun import Shadow, Sun
from heliant.materials.sunshapes import Pillbox, Sunshape
from heliant.numerics.jit import jit_quickly
from heliant.solvers.optics import loss_channels, ray_kernel, rays, scene
from heliant.solvers.optics.design import Design
from heliant.solvers.optics.horizon import Horizon
from heliant.solvers.optics.settings import Optics
from heliant.solvers.optics.tracer import Tracer

_HEMISPHERE = Pillbox.model_construct(type="pillbox", half_angle_mrad=500 * np.pi)  # 90°

# These set the default size of the spill map. A wider map holds more light, in coarser bins.
_SPILL_TARGET_RADII = 3  # its half-width with the sun on the axis
_SPILL_DRIFT_MARGIN = 1.3  # on the distance that the sun's image moves off the axis
_SPILL_MIN_SUN_COSINE = 0.2  # beyond which a lower sun widens it little more


class Beam(Tree):
    """The quantities that turn a trace's counts of rays into watts."""

    irradiance: Number  # W/m², normal to the sun's beam, or on the aperture for the sky
    area: Number  # m², of the aperture as seen along the beam
    spectrum: Spectrum
    slots: Array  # the number that each band has, out of `rays.SLOTS`
    spill_half_width: Number  # m


def prepare(
    design: Design, optics: Optics, sun: Sun, conditions: Conditions, slots: tuple[np.ndarray, ...]
) -> list[tuple[Tracer, Beam]]:
    """A tracer and a beam for the sun, and then for the sky if there is diffuse light.

    `slots` has the result of `rays.slots` for each of their spectra.
    """
    beams = _prepare(
        design,
        sun,
        dni=conditions.dni_w_m2,
        diffuse=conditions.diffuse_w_m2,
        horizon=Horizon.of(conditions),
        slots=slots,
        seed=np.uint32(optics.seed),
        max_bounces=np.int32(optics.max_bounces),
        spill_width_mm=optics.spill_width_mm,
        bins=optics.map_bins,
        casts_shadow=optics.target.casts_shadow,
    )
    return [(tracer.replace(backend=optics.backend), beam) for tracer, beam in beams]


@partial(jit_quickly, static_argnames=("bins", "casts_shadow"))
def _prepare(
    design: Design,
    sun: Sun,
    dni: Number,
    diffuse: Number | None,
    horizon: Horizon | None,
    slots: tuple[Array, ...],
    seed: Array,
    max_bounces: Array,
    spill_width_mm: Number | None,
    bins: tuple[int, int],
    casts_shadow: bool,
) -> list[tuple[Tracer, Beam]]:
    """The compiled part of `prepare`. It takes only what it needs, so that it compiles seldom."""
    entrance, towards_sun = design.entrance(), Vector(*sun.direction())
    axis = entrance.placement.direction_out(Vector.of(0.0, 0.0, 1.0))
    half_width = (
        _spill_reach(design, towards_sun) if spill_width_mm is None else spill_width_mm * MM / 2
    )

    def beam(
        towards: Vector,
        shape: Sunshape,
        spectrum: Spectrum,
        irradiance: Number,
        slots: Array,
        shadow: Shadow,
    ) -> tuple[Tracer, Beam]:
        edges = jnp.asarray(spectrum.band_edges())
        band_scene = scene.build(design, (edges[1:] + edges[:-1]) / 2, casts_shadow)
        slots_by_band = jnp.bincount(slots, length=edges.size - 1)
        weights = sum_by_band(*spectrum.distribution(), edges) * rays.SLOTS / slots_by_band
        # The entrance's outline is in its element's frame, which may be spun.
        shadow = shadow.model_copy(
            update={"from_deg": shadow.from_deg - jnp.degrees(entrance.spin)}
        )
        source = rays.RaySource.of(towards, shape, slots, seed, shadow, entrance.outline)
        area = entrance.outline.area() * jnp.maximum(towards.dot(axis), 0)
        tracer = Tracer(band_scene, source, max_bounces, half_width, weights, bins)
        return tracer, Beam(irradiance, area, spectrum, slots_by_band, half_width)

    beams = [beam(towards_sun, sun.shape, sun.spectrum, dni, slots[0], sun.shadow)]
    if diffuse is not None:
        tracer, sky = beam(axis, _HEMISPHERE, sun.sky_spectrum, diffuse, slots[1], Shadow())
        beams.append((tracer.replace(source=tracer.source.replace(horizon=horizon)), sky))
    return beams


def _spill_reach(design: Design, towards_sun: Vector) -> Array:
    """The half-width in metres of the spill map, by our own rule for the sun's drift."""
    entrance = design.entrance()
    centre = entrance.placement.point_out(Vector.of(0.0, 0.0, entrance.z))
    depth = jnp.maximum(jnp.abs(centre.z), entrance.outline.radius()) / jnp.maximum(
        towards_sun.z, _SPILL_MIN_SUN_COSINE
    )
    drift = depth * jnp.maximum(jnp.abs(towards_sun.x), jnp.abs(towards_sun.y))
    decentre = jnp.maximum(jnp.abs(centre.x), jnp.abs(centre.y))
    reach = _SPILL_TARGET_RADII * design.target.radius() + _SPILL_DRIFT_MARGIN * drift + decentre
    return jax.lax.stop_gradient(reach)


def trace(tracer: Tracer, optics: Optics) -> tuple[dict[str, Any], int]:
    """The tallies of one beam, and the number of rays behind them.

    With `optics.standard_error`, rays are added until the efficiency is that certain. Inside
    `jax.jit` or `jax.vmap` the number of rays cannot depend on the result, so all are used.
    """
    max_rays = math.ceil(optics.max_rays() / rays.RAY_STEP) * rays.RAY_STEP
    if optics.standard_error is None or is_traced((tracer, optics.standard_error)):
        return ray_kernel.tally(tracer, 0, max_rays), max_rays
    count = min(2 * rays.RAY_STEP, max_rays)
    sums, weights = ray_kernel.tally(tracer, 0, count), np.asarray(tracer.band_weights)
    while count < max_rays:
        efficiencies = (
            sums["channels"][:, :, loss_channels.TARGET, 0] @ weights / (count / REPLICATES)
        )
        error_ratio = efficiencies.std(ddof=1) / np.sqrt(REPLICATES) / optics.standard_error
        if error_ratio <= 1:
            break
        # Sobol points are most even in powers of two, and the error falls no faster than 1 / rays.
        next_count = min(count * 2 ** int(np.ceil(np.log2(error_ratio))), max_rays)
        for name, added in ray_kernel.tally(tracer, count, next_count).items():
            sums[name] += added
        count = next_count
    return sums, count
