"""A surface of triangles, with smooth normals."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, Numbers, Tree, static
from heliant.geometry import triangles
from heliant.geometry.lanes import look_up, quotient, select
from heliant.geometry.surfaces import hierarchy
from heliant.geometry.surfaces.surface import MISS, Hit, Probe, Surface, shading_normal
from heliant.geometry.vector import Vector


class _Crossing(Tree):
    distance: Array
    leaf: Array


class Mesh(Surface):
    """A triangle is its plane and three planes through its edges, so its slack is a length."""

    corners: Array  # [triangle, corner, xyz]
    planes: Array  # [leaf, plane]: the unit normal, and the offset from the origin
    normals: Array  # [leaf, corner, xyz], each over its corner's distance from the opposite edge
    nodes: Array
    low: Number
    high: Number
    widest: Number
    lift: Number = 0.0  # added to every z
    may_touch: bool = static(default=False)  # a face of another solid may lie on it

    @classmethod
    def of(cls, corners: Numbers, normals: Numbers | None, order: np.ndarray) -> "Mesh":
        """`normals` are at the corners, or None for flat facets. `order` fills the leaves."""
        points = jnp.asarray(corners)[order]
        start, end = jnp.roll(points, -1, axis=1), jnp.roll(points, -2, axis=1)
        flat = _unit(jnp.cross(start[:, 0] - points[:, 0], end[:, 0] - points[:, 0]))[:, None]
        inwards = _unit(jnp.cross(flat, end - start))
        facing = jnp.concatenate([flat, inwards], axis=1)
        offsets = (facing * jnp.concatenate([points[:, :1], start], axis=1)).sum(axis=2)
        heights = (inwards * (points - start)).sum(axis=2, keepdims=True)
        smooth = flat if normals is None else _unit(jnp.asarray(normals))[order]
        return cls(
            corners=jnp.asarray(corners),
            planes=jnp.dstack([facing, offsets]),
            normals=smooth / jnp.maximum(heights, 1e-12),
            nodes=hierarchy.boxes(points),
            low=points[..., 2].min(),
            high=points[..., 2].max(),
            widest=jnp.sqrt((points[..., :2] ** 2).sum(axis=2).max()),
        )

    @classmethod
    def of_grids(cls, points: Array, normals: Array | None = None) -> "Mesh":
        """From [patch, row, column, xyz]. Seen from the front, rows rise and columns run right."""
        index = np.arange(points[..., 0].size).reshape(points.shape[:-1])
        a, b, c, d = index[:, :-1, :-1], index[:, :-1, 1:], index[:, 1:, 1:], index[:, 1:, :-1]
        faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        places = np.indices(a.shape).reshape(3, -1).T.repeat(2, axis=0) * [max(a.shape), 1, 1]
        at_corners = None if normals is None else normals.reshape(-1, 3)[faces]
        return cls.of(points.reshape(-1, 3)[faces], at_corners, hierarchy.spatial_order(places))

    def intersect(self, probe: Probe) -> Hit:
        local, tolerance = self.approach(probe, self.lift), jnp.abs(probe.clearance)
        p, d, pad = local.origin, local.direction, 2 * tolerance
        axes = [(p.x, quotient(1.0, d.x)), (p.y, quotient(1.0, d.y)), (p.z, quotient(1.0, d.z))]

        def enter(box: Array, limit: Array) -> Array:
            start, end = jnp.zeros_like(limit), limit
            for low, high, (place, rate) in zip(box[0], box[1], axes, strict=True):
                first, second = (low - (place + pad)) * rate, (high - (place - pad)) * rate
                start = jnp.maximum(start, jnp.minimum(first, second))
                end = jnp.minimum(end, jnp.maximum(first, second))
            return jnp.where(start <= end, start, MISS)

        def improve(leaf: Array, best: _Crossing) -> _Crossing:
            (normal, offset), *edges = self._planes(leaf)
            speed = normal.dot(d)
            distance = quotient(offset - normal.dot(p), speed)
            point, views = local.at(local.ahead(distance)), local.sides()
            better = (distance < best.distance) & (
                views[0].accepts(distance, speed) | views[-1].accepts(distance, speed)
            )
            # The triangles overlap a little, so that no ray slips between two.
            for inwards, offset in edges:
                better &= inwards.dot(point) - offset >= -probe.slack - tolerance / 2
            return select(better, _Crossing(distance, leaf), best)

        nothing = _Crossing(jnp.asarray(probe.reach - local.start), jnp.int32(-1))
        best = hierarchy.nearest(self.nodes, enter, improve, nothing)
        (flat, _), *edges = self._planes(best.leaf)
        point, smooth = local.at(best.distance), flat * 1e-6
        for (inwards, offset), normal in zip(edges, look_up(self.normals, best.leaf), strict=True):
            smooth += Vector(*normal) * jnp.maximum(inwards.dot(point) - offset, 0)
        return local.hit(best.leaf >= 0, best.distance, shading_normal(smooth, flat, d))

    def z_range(self) -> tuple[Number, Number]:
        return self.low + self.lift, self.high + self.lift

    def radius(self) -> Number:
        return self.widest

    def triangles(self, detail: int) -> np.ndarray:
        return triangles.distinct(np.asarray(self.corners) + np.array([0, 0, self.lift]))

    def _planes(self, leaf: Array) -> list[tuple[Vector, Array]]:
        return [(Vector(x, y, z), offset) for x, y, z, offset in look_up(self.planes, leaf)]


def _unit(vectors: Array) -> Array:
    return vectors / jnp.sqrt((vectors**2).sum(axis=-1, keepdims=True) + 1e-60)
