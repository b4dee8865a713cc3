"""Any profile in (r, z), revolved, extruded or crossed."""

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

POINTS = 257  # that follow a smooth curve to a few parts in a million


class _Crossing(Tree):
    distance: Array
    leaf: Array


class Profile(Surface):
    """Straight segments. Between normals given at their ends, they act as a smooth curve."""

    sweep: ProfileSweep
    points: Array  # [piece, point, rz]
    segments: Array  # [leaf]: both ends, the normals there, and whether it is stray
    nodes: Array
    low: Number
    high: Number
    widest: Number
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
        """`points` and `tangents` are [piece, point], as r + iz. `stray` is [piece, segment]."""
        if tangents is None:
            start = end = -1j * jnp.diff(points)
        else:
            normals = -1j * tangents / jnp.abs(tangents)
            start, end = normals[:, :-1], normals[:, 1:]
        flags = jnp.zeros(start.shape) if stray is None else jnp.broadcast_to(stray, start.shape)
        parts = [f(v) for v in (points[:, :-1], points[:, 1:], start, end) for f in _PARTS]
        segments = jnp.stack([*parts, flags], axis=-1).reshape(-1, 9)[hierarchy.filling(start.size)]
        nodes = hierarchy.boxes(segments[:, :4].reshape(-1, 2, 2))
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
        p, rate, pad = local.origin, quotient(1.0, probe.direction.z), 2 * tolerance

        def enter(box: Array, limit: Array) -> Array:
            (inner, bottom), (outer, top) = box
            lower, upper = (bottom - pad - p.z) * rate, (top + pad - p.z) * rate
            start = jnp.maximum(jnp.minimum(lower, upper), 0)
            end = jnp.minimum(jnp.maximum(lower, upper), limit)
            meets = (start <= end) & self.sweep.passes(local, start, end, inner - pad, outer + pad)
            return jnp.where(meets, start, MISS)

        def improve(leaf: Array, best: _Crossing) -> _Crossing:
            segment = Segment(*look_up(self.segments, leaf)[:4])
            for view in local.sides():
                distance = self.sweep.cross(view, segment)
                better = distance < best.distance
                if self.outline is not None:
                    point = local.at(distance)
                    better &= self.outline.contains(point.x, point.y, probe.slack)
                best = select(better, _Crossing(distance, leaf), best)
            return best

        across = 3 * (self.widest + self.high - self.low)
        nothing = _Crossing(jnp.minimum(probe.reach - local.start, across), jnp.int32(-1))
        best = hierarchy.nearest(self.nodes, enter, improve, nothing)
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
        r0, z0, r1, z1, radial0, vertical0, radial1, vertical1, _ = row
        r, x, y = self.sweep.lateral(point)
        run, rise = r1 - r0, z1 - z0
        share = ((r - r0) * run + (point.z - z0) * rise) / (run**2 + rise**2 + 1e-30)
        radial = radial0 + share * (radial1 - radial0)
        smooth = Vector(radial * x, radial * y, vertical0 + share * (vertical1 - vertical0))
        return shading_normal(smooth, Vector(rise * x, rise * y, -run), direction)


_PARTS = jnp.real, jnp.imag
