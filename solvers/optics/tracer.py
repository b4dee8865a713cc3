"""Follows rays from their source to their ends, and counts where they end.

The counts are in rays, and are kept apart by wavelength band. `estimates` turns them into watts. It
is analogue Monte Carlo: a ray keeps all its power until a loss or the target ends it. Each step, in
`bounce`, applies Beer-Lambert absorption, Fresnel's equations and Snell's law.
"""

import jax.numpy as jnp
from jax import Array

from heliant.core.records import REPLICATES
from heliant.core.tree import Number, Numbers, static
from heliant.geometry.lanes import look_up, when
from heliant.geometry.surfaces.mesh import Mesh
from heliant.solvers.optics import launch_order, loss_channels
from heliant.solvers.optics.bounce import bounce
from heliant.solvers.optics.loss_channels import ALIVE, BOUNCE_LIMIT, TARGET
from heliant.solvers.optics.ray_kernel import Deposit, RayKernel
from heliant.solvers.optics.rays import Ray, RaySource, launch
from heliant.solvers.optics.scene import Scene

PATHS, PATH_STEPS = 256, 16  # this many rays are recorded this far, for the ray diagram
SPILL_BINS = 96  # along each side of the map of the light that misses the target

_PATH_GROUP_BITS = 6  # one ray of each 2⁶ is recorded
_GOLDEN_HASH = 40503  # 2¹⁶ over the golden ratio, the multiplier of 16-bit Fibonacci hashing


class Tracer(RayKernel):
    """The forward Monte Carlo trace of one beam. It fills four tallies.

    - `channels` [replicate, band, channel, 2] has the number of rays, and a second sum. On the
      target, that is Σ r² / R², with R the target's radius to its corner. In a loss channel, it is
      the number of rays that are also in the spill map.
    - `map` [band, x, y, 1] has the rays that the target absorbs.
    - `spill` [x, y, 1] has the lost rays that cross z = 0, each weighted by its relative power.
    - `paths` [ray, step, 8] has a step's start and end in metres, the band, and channel − ALIVE.
    """

    scene: Scene
    source: RaySource
    max_bounces: Array
    spill_half_width: Number  # m
    band_weights: Numbers  # a ray's power over the mean, for the one map that has no bands
    bins: tuple[int, int] = static()  # of the target's map, along x and y

    def shapes(self) -> dict[str, tuple[int, ...]]:
        bands = len(self.band_weights)
        return {
            "channels": (REPLICATES, bands, loss_channels.count(len(self.scene.parts)), 2),
            "map": (bands, *self.bins, 1),
            "spill": (SPILL_BINS, SPILL_BINS, 1),
            "paths": (PATHS, PATH_STEPS, 8),
        }

    def start(self, number: Array) -> Ray:
        return launch(self.scene, self.source, number)

    def launch_order(self, place: Array, first: Array, last: Array) -> Array:
        # Without a mesh, the order costs about 4 % and gains nothing.
        faces = (face for part in self.scene.parts for face in part.faces)
        if not any(isinstance(face.surface, Mesh) for face in faces):
            return place
        return launch_order.ray_number(place, first, last, self.source.keys)

    def step(self, state: Ray) -> tuple[Ray, Array, dict[str, Deposit]]:
        if (unit_cell := self.scene.unit_cell) is not None:
            state = state.replace(position=unit_cell.wrapped(state.position, state.direction))
        ray, channel, escapes = bounce(self.scene, state, self.source.keys)
        at_limit = (channel == ALIVE) & (ray.bounces >= self.max_bounces)
        channel = jnp.where(at_limit, BOUNCE_LIMIT, channel)

        end, outline = ray.position, self.scene.target.outline
        radius_squared = rounded_for_exact_sum((end.x**2 + end.y**2) * (1 / outline.radius() ** 2))
        x_bin = _bin(end.x, outline.half_width, self.bins[0])
        y_bin = _bin(end.y, outline.half_length, self.bins[1])
        path = _path_step(state, ray, channel)
        replicate = ray.number & (REPLICATES - 1)
        spill, one = self._spill(state, ray, channel, escapes), jnp.float32(1)
        second_sum = jnp.where(channel == TARGET, radius_squared, spill.where.astype(float))
        deposits = {
            "channels": Deposit(
                channel != ALIVE, (replicate, ray.band, channel), (one, second_sum)
            ),
            "map": Deposit(channel == TARGET, (ray.band, x_bin, y_bin), (one,)),
            "spill": spill,
            "paths": path,
        }
        return ray, channel == ALIVE, deposits

    def is_stray(self, state: Ray) -> Array:
        return state.escape_channel != 0

    def _spill(self, before: Ray, after: Ray, channel: Array, escapes: Array) -> Deposit:
        """The deposit of a lost ray in the spill map, if its last step crossed the plane z = 0."""
        start, direction, facing = before.position, before.direction, self.scene.target.facing
        tolerance = 2 * self.scene.tolerance
        approaches = (start.z * facing >= -tolerance) & (direction.z * facing < 0)
        is_lost = channel > TARGET
        crosses = approaches & is_lost & (escapes | (after.position.z * facing < -tolerance))

        def crossing() -> Deposit:
            point, half = start - direction * (start.z / direction.z), self.spill_half_width
            inside = jnp.maximum(jnp.abs(point.x), jnp.abs(point.y)) < half
            power = rounded_for_exact_sum(look_up(self.band_weights, after.band))
            bins = _bin(point.x, half, SPILL_BINS), _bin(point.y, half, SPILL_BINS)
            return Deposit(inside, bins, (power,))

        # It is used only where `crosses` is false, so any index and amount will do.
        nothing = Deposit(crosses, (before.band, before.band), (start.x,))
        return when(crosses, crossing, nothing)


def _path_step(before: Ray, after: Ray, channel: Array) -> Deposit:
    """The record of one step for the ray diagram, if this ray is one of those drawn.

    A hash picks one ray of each group, which spreads the paths over the aperture.
    """
    start, end = before.position, after.position
    labels = after.band.astype(float), (channel - ALIVE).astype(float)
    path, group_mask = after.number >> _PATH_GROUP_BITS, 2**_PATH_GROUP_BITS - 1
    chosen = (path * _GOLDEN_HASH >> (16 - _PATH_GROUP_BITS)) & group_mask
    is_drawn = (
        (path < PATHS) & ((after.number & group_mask) == chosen) & (before.bounces < PATH_STEPS)
    )
    amounts = start.x, start.y, start.z, end.x, end.y, end.z, *labels
    return Deposit(is_drawn, (path, before.bounces), amounts)


def _bin(coordinate: Array, half_width: Number, bins: int) -> Array:
    return (coordinate * (0.5 * bins / half_width) + 0.5 * bins).astype(int)


def rounded_for_exact_sum(amount: Array) -> Array:
    """The amount as a multiple of 2⁻³⁰, so that the order of the rays changes no float64 sum."""
    return jnp.round(amount * 2.0**30, 0) * 2.0**-30
