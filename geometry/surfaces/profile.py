"""A surface swept from a polyline in (r, z), by revolving, extruding or crossing it.

Lengths are in metres. A ray finds its segment through a bounding volume hierarchy in (r, z).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, Tree, static
from heliant.geometry.apertures import Outline
from heliant.geometry.lanes import look_up, quotient, select
from heliant.geometry.surfaces import hierarchy
from heliant.geometry.surfaces.surface import MISS, Hit, Probe, Surface, shading_normal
from heliant.geometry.surfaces.sweeps import ProfileSweep, Segment
from heliant.geometry.vector import Vector

POINTS = 257  # on a curved profile: 256 chords follow it to a few parts in a million


class _SegmentHit(Tree):
    """The nearest segment that a ray has met so far."""

    distance: Array
    leaf: Array  # -1 if there is none


class Profile(Surface):
    """A swept polyline. Normals are interpolated along each segment, to act as a smooth curve."""

    sweep: ProfileSweep
    points: Array  # [piece, point, rz]
    segments: Array  # [leaf, 9]: (r, z) of both ends and of the normals there, and 1 if it is stray
    nodes: Array  # the bounding boxes of `hierarchy.boxes`
    low: Number  # the least z
    high: Number  # the greatest z
    widest: Number  # the greatest distance from the axis
    outline: Outline | None  # that it is cut to
    any_stray: bool = static()

    @classmethod
    def of(
        cls,
        sweep: ProfileSweep,
        points: Array,
        tangents: Array | None = None,
        stray: np.ndarray | None = None,
        outline: Outline | None = None,
    ) -> "Profile":
        """The surface swept from `points`, which are [piece, point] as complex numbers r + iz.

        `tangents` are alike, and without them each segment is flat. `stray` is [piece, segment],
        and marks those that are not meant to carry light.
        """
        # Multiplying by −i turns a tangent a right angle clockwise, into the normal.
        if tangents is None:
            start_normals = end_normals = -1j * jnp.diff(points)
        else:
            normals = -1j * tangents / jnp.abs(tangents)
            start_normals, end_normals = normals[:, :-1], normals[:, 1:]
        flags = (
            jnp.zeros(start_normals.shape)
            if stray is None
            else jnp.broadcast_to(stray, start_normals.shape)
        )
        columns = []
        for vectors in points[:, :-1], points[:, 1:], start_normals, end_normals:
            columns += [jnp.real(vectors), jnp.imag(vectors)]
        rows = jnp.stack([*columns, flags], axis=-1).reshape(-1, 9)
        segments = rows[hierarchy.filling(len(rows))]
        ends = segments[:, :4].reshape(-1, 2, 2)
        nodes = hierarchy.boxes(ends)
        widest = sweep.outline(jnp.abs(points.real).max()).radius()
        rz, z = jnp.stack([points.real, points.imag], axis=-1), points.imag
        return cls(sweep, rz, segments, nodes, z.min(), z.max(), widest, outline, stray is not None)

    @property
    def has_stray_parts(self) -> bool:
        return self.any_stray

    def intersect(self, probe: Probe) -> Hit:
        # The segments overlap a little, so that no ray slips between two.
        tolerance = jnp.abs(probe.clearance)
        local = self.approach(probe).replace(slack=probe.slack + tolerance / 2)
        p, per_height, pad = local.origin, quotient(1.0, probe.direction.z), 2 * tolerance

        def box_entry(box: Array, limit: Array) -> Array:
            """The distance at which the ray reaches the box's heights, or MISS if it passes by."""
            (inner, bottom), (outer, top) = box
            lower, upper = (bottom - pad - p.z) * per_height, (top + pad - p.z) * per_height
            start = jnp.maximum(jnp.minimum(lower, upper), 0)
            end = jnp.minimum(jnp.maximum(lower, upper), limit)
            meets = (start <= end) & self.sweep.passes(local, start, end, inner - pad, outer + pad)
            return jnp.where(meets, start, MISS)

        def nearer_hit(leaf: Array, best: _SegmentHit) -> _SegmentHit:
            segment = Segment(*look_up(self.segments, leaf)[:4])
            for view in local.sides():
                distance = self.sweep.cross(view, segment)
                better = distance < best.distance
                if self.outline is not None:
                    point = local.at(distance)
                    better &= self.outline.contains(point.x, point.y, probe.slack)
                best = select(better, _SegmentHit(distance, leaf), best)
            return best

        # From the sphere of `approach`, a ray is past the whole surface within this distance.
        longest_path = 3 * (self.widest + self.high - self.low)
        no_hit = _SegmentHit(jnp.minimum(probe.reach - local.start, longest_path), jnp.int32(-1))
        best = hierarchy.nearest(self.nodes, box_entry, nearer_hit, no_hit)
        row = look_up(self.segments, best.leaf)
        normal = self._normal(row, local.at(best.distance), probe.direction)
        return local.hit(best.leaf >= 0, best.distance, normal, row[8] > 0)

    def z_range(self) -> tuple[Number, Number]:
        return self.low, self.high

    def radius(self) -> Number:
        return self.widest

    def triangles(self, detail: int) -> np.ndarray:
        pieces = np.asarray(self.points)
        return np.concatenate([self.sweep.triangles(p, detail, self.outline) for p in pieces])

    def _normal(self, row: Array, point: Vector, direction: Vector) -> Vector:
        """The unit normal at a point of one segment, interpolated between those at its ends."""
        r0, z0, r1, z1, radial0, vertical0, radial1, vertical1, _ = row
        r, x, y = self.sweep.lateral(point)
        run, rise = r1 - r0, z1 - z0
        share = ((r - r0) * run + (point.z - z0) * rise) / (run**2 + rise**2 + 1e-30)
        radial = radial0 + share * (radial1 - radial0)
        smooth = Vector(radial * x, radial * y, vertical0 + share * (vertical1 - vertical0))
        return shading_normal(smooth, Vector(rise * x, rise * y, -run), direction)
