"""The sun's beam and the sky's light, each made ready to trace, and traced."""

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
from heliant.solvers.optics import fates, ray_kernel, rays, scene
from heliant.solvers.optics.design import Design
from heliant.solvers.optics.horizon import Horizon
from heliant.solvers.optics.settings import Optics
from heliant.solvers.optics.tracer import Tracer

_HEMISPHERE = Pillbox.model_construct(type="pillbox", half_angle_mrad=500 * np.pi)


class Beam(Tree):
    """All that turns a trace's counts into watts."""

    irradiance: Number  # across the beam
    area: Number  # of the aperture, seen along the beam
    spectrum: Spectrum
    slots: Array  # of each band
    spill_half_width: Number


def prepare(
    design: Design, optics: Optics, sun: Sun, conditions: Conditions, slots: tuple[np.ndarray, ...]
) -> list[tuple[Tracer, Beam]]:
    """The sun's, and the sky's if there is diffuse light. `slots` are those of their spectra."""
    numbers = np.uint32(optics.seed), np.int32(optics.max_bounces), optics.spill_width_mm
    structure = optics.map_bins, optics.target.casts_shadow
    light = conditions.dni_w_m2, conditions.diffuse_w_m2, Horizon.of(conditions)
    return _prepare(design, sun, *light, slots, *numbers, *structure)


@partial(jax.jit, static_argnames=("bins", "casts_shadow"))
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
        built = scene.build(design, (edges[1:] + edges[:-1]) / 2, casts_shadow)
        counts = jnp.bincount(slots, length=edges.size - 1)
        weights = sum_by_band(*spectrum.distribution(), edges) * rays.SLOTS / counts
        # The entrance's outline is in its element's own frame.
        shadow = shadow.model_copy(
            update={"from_deg": shadow.from_deg - jnp.degrees(entrance.spin)}
        )
        source = rays.Source.of(towards, shape, slots, seed, shadow, entrance.outline)
        area = entrance.outline.area() * jnp.maximum(towards.dot(axis), 0)
        tracer = Tracer(built, source, max_bounces, half_width, weights, bins)
        return tracer, Beam(irradiance, area, spectrum, counts, half_width)

    beams = [beam(towards_sun, sun.shape, sun.spectrum, dni, slots[0], sun.shadow)]
    if diffuse is not None:
        tracer, sky = beam(axis, _HEMISPHERE, sun.sky_spectrum, diffuse, slots[1], Shadow())
        beams.append((tracer.replace(source=tracer.source.replace(horizon=horizon)), sky))
    return beams


def _spill_reach(design: Design, towards_sun: Vector) -> Array:
    """Far enough to hold the first element's image of the sun, as well as the target."""
    entrance = design.entrance()
    centre = entrance.placement.point_out(Vector.of(0.0, 0.0, entrance.z))
    depth = jnp.maximum(jnp.abs(centre.z), entrance.outline.radius()) / jnp.maximum(
        towards_sun.z, 0.2
    )
    drift = depth * jnp.maximum(jnp.abs(towards_sun.x), jnp.abs(towards_sun.y))
    reach = (
        3 * design.target.radius() + 1.3 * drift + jnp.maximum(jnp.abs(centre.x), jnp.abs(centre.y))
    )
    return jax.lax.stop_gradient(reach)


def trace(tracer: Tracer, optics: Optics) -> tuple[dict[str, Any], int]:
    """The sums, and the number of rays behind them."""
    most = -(-optics.most_rays() // rays.RAY_STEP) * rays.RAY_STEP
    if optics.standard_error is None or is_traced((tracer, optics.standard_error)):
        return ray_kernel.tally(tracer, 0, most), most
    count = min(2 * rays.RAY_STEP, most)
    sums, weights = ray_kernel.tally(tracer, 0, count), np.asarray(tracer.band_weights)
    while count < most:
        efficiencies = sums["fates"][:, :, fates.TARGET, 0] @ weights / (count / REPLICATES)
        excess = efficiencies.std(ddof=1) / np.sqrt(REPLICATES) / optics.standard_error
        if excess <= 1:
            break
        # Sobol points are most even in powers of two, and the error falls no faster than 1 / rays.
        more = min(count * 2 ** int(np.ceil(np.log2(excess))), most)
        for name, added in ray_kernel.tally(tracer, count, more).items():
            sums[name] += added
        count = more
    return sums, count
