"""Follows rays from a source to their ends, and counts where those are."""

import jax.numpy as jnp
from jax import Array

from heliant.core.records import REPLICATES
from heliant.core.tree import Number, Numbers, static
from heliant.geometry.lanes import look_up, when
from heliant.solvers.optics import fates
from heliant.solvers.optics.bounce import bounce
from heliant.solvers.optics.ray_kernel import Deposit, Swarm
from heliant.solvers.optics.rays import Ray, Source, launch
from heliant.solvers.optics.scene import Scene

TRAILS, TRAIL_STEPS = 256, 16  # some rays are followed this far, for the ray diagram
SPILL_BINS = 96


class Tracer(Swarm):
    scene: Scene
    source: Source
    max_bounces: Array
    spill_half_width: Number
    band_weights: Numbers  # a ray's power over the mean, for the one map that has no bands
    bins: tuple[int, int] = static()

    def shapes(self) -> dict[str, tuple[int, ...]]:
        bands = len(self.band_weights)
        return {
            # The rays, and on the target their squared radii over that of the target's corner.
            # Of those that are lost, the second counts the ones in the spill map.
            "fates": (REPLICATES, bands, fates.count(len(self.scene.parts)), 2),
            "map": (bands, *self.bins, 1),
            "spill": (SPILL_BINS, SPILL_BINS, 1),
            # Where the step starts and ends, the band, and the fate less ALIVE.
            "trails": (TRAILS, TRAIL_STEPS, 8),
        }

    def start(self, number: Array) -> Ray:
        return launch(self.scene, self.source, number)

    def step(self, state: Ray) -> tuple[Ray, Array, dict[str, Deposit]]:
        if (unit_cell := self.scene.unit_cell) is not None:
            state = state.replace(position=unit_cell.wrapped(state.position, state.direction))
        ray, fate, escapes = bounce(self.scene, state, self.source.keys)
        tired = (fate == fates.ALIVE) & (ray.bounces >= self.max_bounces)
        fate = jnp.where(tired, fates.BOUNCE_LIMIT, fate)

        a, b, outline = state.position, ray.position, self.scene.target.outline
        radius2 = summable((b.x**2 + b.y**2) * (1 / outline.radius() ** 2))
        place = (
            _bin(b.x, outline.half_width, self.bins[0]),
            _bin(b.y, outline.half_length, self.bins[1]),
        )
        step = (
            a.x,
            a.y,
            a.z,
            b.x,
            b.y,
            b.z,
            ray.band.astype(float),
            (fate - fates.ALIVE).astype(float),
        )
        # One ray in each 64, picked by a hash, spreads the trails over the aperture.
        trail = ray.number >> 6
        drawn = (
            (trail < TRAILS)
            & (ray.number & 63 == trail * 40503 >> 10 & 63)
            & (state.bounces < TRAIL_STEPS)
        )
        bin_of_fate = ray.number & REPLICATES - 1, ray.band, fate
        spill, one = self._spill(state, ray, fate, escapes), jnp.float32(1)
        second = jnp.where(fate == fates.TARGET, radius2, spill.where.astype(float))
        deposits = {
            "fates": Deposit(fate != fates.ALIVE, bin_of_fate, (one, second)),
            "map": Deposit(fate == fates.TARGET, (ray.band, *place), (one,)),
            "spill": spill,
            "trails": Deposit(drawn, (trail, state.bounces), step),
        }
        return ray, fate == fates.ALIVE, deposits

    def strays(self, state: Ray) -> Array:
        return state.blame != 0

    def _spill(self, before: Ray, after: Ray, fate: Array, escapes: Array) -> Deposit:
        """Where a ray that is lost passes the target's plane."""
        p, d, facing = before.position, before.direction, self.scene.target.facing
        tolerance = 2 * self.scene.tolerance
        ahead = (p.z * facing >= -tolerance) & (d.z * facing < 0)
        passes = (
            ahead & (fate > fates.TARGET) & (escapes | (after.position.z * facing < -tolerance))
        )

        def landing() -> Deposit:
            point, half = p - d * (p.z / d.z), self.spill_half_width
            inside = jnp.maximum(jnp.abs(point.x), jnp.abs(point.y)) < half
            power = summable(look_up(self.band_weights, after.band))
            return Deposit(
                inside, (_bin(point.x, half, SPILL_BINS), _bin(point.y, half, SPILL_BINS)), (power,)
            )

        return when(passes, landing, Deposit(passes, (before.band, before.band), (p.x,)))


def _bin(place: Array, half_width: Number, bins: int) -> Array:
    return (place * (0.5 * bins / half_width) + 0.5 * bins).astype(int)


def summable(amount: Array) -> Array:
    """Rounded so that float64 adds it exactly, and the order of the rays changes no sum."""
    return jnp.round(amount * 2.0**30, 0) * 2.0**-30
