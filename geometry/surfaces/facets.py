"""The toothed face of a flat Fresnel lens, with every facet and riser."""

from functools import partial
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.tree import Number, Tree, static
from heliant.geometry.apertures import Outline
from heliant.geometry.lanes import look_up, quotient, root, select, when
from heliant.geometry.surfaces.surface import MISS, Hit, Probe, Surface
from heliant.geometry.surfaces.sweeps import ExtrudedSweep, RevolvedSweep, Segment
from heliant.geometry.teeth import Teeth
from heliant.geometry.vector import Vector

Point = tuple[Array, Array]


class _Crossing(Tree):
    distance: Array
    radial: Array
    vertical: Array
    stray: Array


class _Walk(Tree):
    ring: Array
    inwards: Array
    going: Array
    best: _Crossing


class Facets(Surface):
    """Rings about the axis or, if it is linear, grooves along y. Its front faces down.

    A ray walks from ring to ring while it is among the teeth, so their number does not matter.
    """

    outline: Outline
    z_roots: Number
    rings: Array  # [ring, point, rz], with z from the roots
    pitch: Number | None  # if all the rings are that wide
    low: Number
    high: Number
    steepest: Number  # slope of a segment that rises outwards
    facet: int = static()
    linear: bool = static()
    # [ring, step, this or the next]: what is added to a facet's slope at even steps across it.
    # A warm facet bows by microns, which turns its normal but hardly moves it.
    bow: Array | None = None

    @classmethod
    def of(
        cls, outline: Outline, z_roots: Number, teeth: Teeth, pitch: Number | None, linear: bool
    ) -> "Facets":
        z, steps = teeth.points.imag, jnp.diff(lax.stop_gradient(teeth.points))
        steepest = (steps.imag / (steps.real + 1e-12)).max()
        return cls(
            outline, z_roots, teeth.rz(), pitch, z.min(), z.max(), steepest, teeth.facet, linear
        )

    def bowed(self, slope_changes: Array) -> "Facets":
        """A copy whose facets bow by `slope_changes[ring, segment from tip to root]`."""
        padded = jnp.pad(slope_changes, ((0, 0), (1, 1)), mode="edge")
        return self.replace(bow=jnp.stack([padded[:, :-1], padded[:, 1:]], axis=-1))

    @property
    def has_stray_parts(self) -> bool:
        return True

    def intersect(self, probe: Probe) -> Hit:
        return probe.nearest(self._cross)

    def may_meet(self, probe: Probe, start: Array, end: Array) -> Array:
        """Light that has passed falls inwards more steeply than the facets, so is clear of them."""
        p, d = self._seen(probe.at(end)), self._seen(probe.direction)
        clear = (d.z < 0) & (d.z**2 > self.steepest**2 * (d.x**2 + d.y**2))
        clear &= (p.x * d.x + p.y * d.y < 0) & (probe.side > 0) & (probe.other_clearance is None)
        return ~clear

    def z_range(self) -> tuple[Number, Number]:
        return self.z_roots + self.low, self.z_roots + self.high

    def radius(self) -> Number:
        return self.outline.radius()

    def triangles(self, detail: int) -> np.ndarray:
        rings = np.asarray(self.rings) + np.array([0, self.z_roots])
        points = np.vstack([rings[0, :1], *rings[:, 1:]])
        if not self.linear:
            return RevolvedSweep().triangles(points, detail, self.outline)
        both = np.vstack([points[::-1] * [-1, 1], points])
        return ExtrudedSweep(self.outline.half_length).triangles(both, detail, self.outline)

    def _cross(self, probe: Probe) -> Hit:
        pad = 2 * jnp.abs(probe.clearance)
        start, end = self._span(probe, pad)
        local = probe.advanced(start, self.z_roots)
        # Without its y, a ray sees each cone as the pair of planes that a linear lens has.
        seen = local.replace(origin=self._seen(local.origin), direction=self._seen(local.direction))
        p, d = seen.origin, seen.direction
        nearest = -(p.x * d.x + p.y * d.y) / (d.x**2 + d.y**2 + 1e-16)

        def radius2(distance: Number) -> Array:
            return (p.x + distance * d.x) ** 2 + (p.y + distance * d.y) ** 2

        def nearest_of(points: list[Point], stray: bool, best: _Crossing) -> _Crossing:
            for inner, outer in pairwise(points):
                segment = Segment(*inner, *outer)
                distance = RevolvedSweep().cross(seen, segment)
                at = local.at(distance)
                better = (distance < best.distance) & self.outline.contains(at.x, at.y, probe.slack)
                best = select(
                    better, _Crossing(distance, *segment.normal(), jnp.asarray(stray)), best
                )
            return best

        def through_ring(walk: _Walk) -> _Walk:
            points = [(r, z) for r, z in look_up(self.rings, walk.ring)]
            best = nearest_of(points[self.facet : self.facet + 2], False, walk.best)
            stop = jnp.minimum(best.distance, end - start)
            least, most = (
                radius2(jnp.clip(nearest, 0, stop)),
                jnp.maximum(radius2(0.0), radius2(stop)),
            )
            # Few rays come near the riser and its corners.
            for others in points[: self.facet + 1], points[self.facet + 1 :]:
                if len(others) > 1:
                    inner, outer = jnp.maximum(others[0][0] - pad, 0), others[-1][0] + pad
                    near = (least <= outer**2) & (most >= inner**2)
                    best = when(near, partial(nearest_of, others, True, best), best)

            stop = jnp.minimum(best.distance, end - start)
            inwards = walk.inwards & (
                radius2(jnp.minimum(nearest, stop)) < (points[0][0] + pad) ** 2
            )
            inwards &= walk.ring > 0
            going = inwards | ((stop > nearest) & (radius2(stop) > (points[-1][0] - pad) ** 2))
            ring = walk.ring + jnp.where(inwards, -1, 1)
            return _Walk(ring, inwards, going & (ring < len(self.rings)), best)

        # It starts a little behind, lest rounding put it past a riser.
        inwards = nearest > 0
        ring = self._ring_at(root(p.x**2 + p.y**2) + jnp.where(inwards, pad, -pad))
        nothing = _Crossing(jnp.asarray(MISS), start, start, jnp.asarray(False))
        first = _Walk(ring, inwards, start <= end, nothing)
        best = lax.while_loop(lambda walk: walk.going, through_ring, first).best

        point = seen.at(best.distance)
        radius, radial = root(point.x**2 + point.y**2), best.radial
        if self.bow is not None:
            radial -= jnp.where(best.stray, 0, best.vertical * self._bow_at(radius))
        normal = Vector(radial * point.x, radial * point.y, best.vertical * radius).unit()
        return local.hit(best.distance < MISS, best.distance, normal, best.stray)

    def _bow_at(self, radius: Array) -> Array:
        """The change of slope there, linear between the middles of the facet's segments."""
        assert self.bow is not None
        ring, segments = self._ring_at(radius), self.bow.shape[1] - 1
        points = look_up(self.rings, ring)
        across = quotient(radius - points[0, 0], points[-1, 0] - points[0, 0])
        place = jnp.clip(across, 0, 1) * segments + 0.5
        before, after = look_up(self.bow, ring, place.astype(jnp.int32))
        return before + (place - jnp.floor(place)) * (after - before)

    def _seen(self, v: Vector) -> Vector:
        return v.replace(y=jnp.zeros_like(v.y)) if self.linear else v

    def _span(self, probe: Probe, pad: Array) -> tuple[Array, Array]:
        """The distances between which the ray is among the teeth."""
        p, d, (low, high) = probe.origin, probe.direction, self.z_range()
        upper, lower = ((z - p.z) * quotient(1.0, d.z) for z in (high + pad, low - pad))
        # A level ray from afar skips to near the aperture.
        far = jnp.maximum(-(p.x * d.x + p.y * d.y) - self.outline.radius(), 0)
        start = jnp.maximum(jnp.minimum(upper, lower), far)
        end = jnp.minimum(jnp.maximum(upper, lower), probe.reach)
        return start, jnp.minimum(end, start + 4 * self.outline.radius() + high - low)

    def _ring_at(self, radius: Array) -> Array:
        count = len(self.rings)
        if self.pitch is not None:
            return jnp.clip(radius * (1 / self.pitch), 0, count - 1).astype(jnp.int32)
        ring = jnp.int32(0)
        for bit in reversed(range((count - 1).bit_length())):
            trial = jnp.minimum(ring + 2**bit, count - 1)
            ring = jnp.where(look_up(self.rings, trial, 0 * trial)[0] <= radius, trial, ring)
        return ring
