"""A trace that adds up what each ray is worth to one result, and keeps no maps."""

import jax.numpy as jnp
from jax import Array, lax

from heliant.core.records import REPLICATES
from heliant.core.tree import Tree, static
from heliant.geometry.elements.element import Zones
from heliant.geometry.lanes import look_up, when
from heliant.solvers.optics import fates
from heliant.solvers.optics.ray_kernel import Deposit, Swarm
from heliant.solvers.optics.rays import Ray
from heliant.solvers.optics.tracer import Tracer, summable

_COARSE, _COLOURS = 6, 3  # bins across the target, and of the bands, that tell how far light moved


class Worth(Tree):
    """The derivative of a result by each of a trace's counts, over `unit`."""

    fates: Array  # [band, fate, amount]
    corners: Array  # [band, x, y, 4]: at the centres of the four bins around each corner
    spill: Array
    unit: Array

    @classmethod
    def of(cls, cotangents: dict[str, Array]) -> "Worth":
        edged = jnp.pad(cotangents["map"][..., 0], ((0, 0), (1, 1), (1, 1)), mode="edge")
        sides = slice(None, -1), slice(1, None)
        corners = jnp.stack([edged[:, x, y] for x in sides for y in sides], axis=-1)
        parts = cotangents["fates"].mean(axis=0), corners, cotangents["spill"][..., 0]
        unit = jnp.array([jnp.abs(part).max() for part in parts]).max()
        a, b, c = (part / (unit + 1e-300) for part in parts)
        return cls(a, b, c, unit)


class _State(Tree):
    ray: Ray
    zone: Array  # from 1, once the ray has met one


class Scorer(Swarm):
    tracer: Tracer
    worth: Worth
    zones: Zones | None
    zoned: int = static()  # the element that has them

    def shapes(self) -> dict[str, tuple[int, ...]]:
        zones, places = 0 if self.zones is None else len(self.zones.edges), self._places()
        return {"score": (REPLICATES, 1 + zones, 1), "ends": (2, _COLOURS, places, 1)}

    def start(self, number: Array) -> _State:
        return _State(self.tracer.start(number), jnp.int32(0))

    def step(self, state: _State) -> tuple[_State, Array, dict[str, Deposit]]:
        ray, alive, counted = self.tracer.step(state.ray)
        ending, spill, landed = counted["fates"], counted["spill"], counted["map"].where
        outline, (replicate, _, fate) = self.tracer.scene.target.outline, ending.index
        u, v = (
            0.5 + 0.5 * ray.position.x / outline.half_width,
            0.5 + 0.5 * ray.position.y / outline.half_length,
        )

        def worth() -> Array:
            first, second = look_up(self.worth.fates, ray.band, jnp.asarray(fate))
            on_map = when(landed, lambda: self._on_map(ray.band, u, v), 0 * u)
            return first + second * ending.amounts[1] + on_map

        def spilled() -> Array:
            return look_up(self.worth.spill, *map(jnp.asarray, spill.index)) * spill.amounts[0]

        zone, none = self._zone(state.zone, ray), jnp.zeros_like(u)
        score = when(ending.where, worth, none) + when(spill.where, spilled, none)
        i, j = (jnp.clip(own * _COARSE, 0, _COARSE - 1).astype(int) for own in (u, v))
        place = jnp.where(landed, self._places() - 1 - i * _COARSE - j, fate)
        colour = (ray.band * (_COLOURS / len(self.tracer.band_weights))).astype(int)
        deposits = {
            "score": Deposit(ending.where, (replicate, zone), (summable(score),)),
            "ends": Deposit(ending.where, (ray.number & 1, colour, place), (ending.amounts[0],)),
        }
        return _State(ray, zone), alive, deposits

    def strays(self, state: _State) -> Array:
        return self.tracer.strays(state.ray)

    def _places(self) -> int:
        return fates.count(len(self.tracer.scene.parts)) + _COARSE**2

    def _on_map(self, band: Array, u: Array, v: Array) -> Array:
        """Linear between the bins' centres, so that a ray's worth does not jump at their edges."""
        x, y = (
            jnp.clip(t, 0, 1) * bins + 0.5 for t, bins in zip((u, v), self.tracer.bins, strict=True)
        )
        a, b, c, d = look_up(self.worth.corners, band, x.astype(int), y.astype(int))
        s, t = x - jnp.floor(x), y - jnp.floor(y)
        return (1 - s) * (a + t * (b - a)) + s * (c + t * (d - c))

    def _zone(self, zone: Array, ray: Ray) -> Array:
        if (zones := self.zones) is None:
            return zone
        point = self.tracer.scene.parts[self.zoned].placement.point_in(ray.position)
        pad = 2 * self.tracer.scene.tolerance

        def search() -> Array:
            radius2, found = point.x**2 + (0 if zones.linear else point.y**2), jnp.int32(0)
            for bit in reversed(range((len(zones.edges) - 1).bit_length())):
                trial = lax.min(found + 2**bit, jnp.int32(len(zones.edges) - 1))
                found = jnp.where(look_up(zones.edges, trial) ** 2 <= radius2, trial, found)
            return found + 1

        met = (point.z >= zones.low - pad) & (point.z <= zones.high + pad)
        return when(met & (zone == 0), search, zone)
