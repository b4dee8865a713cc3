"""A surface of triangles with smooth normals, searched by a bounding volume hierarchy.

Lengths are in metres. A hit's normal blends those at its triangle's corners by barycentric weights,
as in Phong shading.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, Numbers, Tree, array_module, static
from heliant.geometry import triangles
from heliant.geometry.lanes import look_up, quotient, select
from heliant.geometry.surfaces import hierarchy
from heliant.geometry.surfaces.surface import MISS, Hit, Probe, Surface, shading_normal
from heliant.geometry.vector import Vector
from heliant.system import memory

_FLAT_WEIGHT = 1e-6  # a trace of the flat normal, so that the blend is never zero
_LEAVES_AT_ONCE = 2**15


class _TriangleHit(Tree):
    """The nearest triangle that a ray has met so far."""

    distance: Array
    leaf: Array  # -1 if there is none


class Mesh(Surface):
    """A surface of triangles.

    Each is held as its plane and three planes through its edges, so that the slack by which a ray
    may pass outside an edge is a length.
    """

    corners: Array  # [triangle, corner, xyz]
    planes: Array  # [leaf, plane]: the unit normal, and the offset from the origin
    normals: Array  # [leaf, corner, xyz], each over its corner's distance from the opposite edge
    nodes: Array  # the bounding boxes of `hierarchy.boxes`
    low: Number  # the least z, before `lift`
    high: Number  # the greatest z, before `lift`
    widest: Number  # the greatest distance from the axis
    lift: Number = 0.0  # added to every z
    may_touch: bool = static(default=False)  # a face of another solid may lie on it

    @classmethod
    def of(cls, corners: Numbers, normals: Numbers | None, order: np.ndarray) -> "Mesh":
        """The mesh of the triangles [triangle, corner, xyz].

        `normals` are at the corners, or None for flat facets. `order` gives the triangle in each
        leaf of the hierarchy.
        """
        points = jnp.asarray(corners)[order]
        at_leaves = None if normals is None else jnp.asarray(normals)[order]
        planes, scaled_normals = _leaf_tables(points, at_leaves)
        return cls(
            corners=jnp.asarray(corners),
            planes=planes,
            normals=scaled_normals,
            nodes=hierarchy.boxes(points),
            low=points[..., 2].min(),
            high=points[..., 2].max(),
            widest=jnp.sqrt((points[..., :2] ** 2).sum(axis=2).max()),
        )

    @classmethod
    def of_file(cls, corners: np.ndarray, normals_of: Callable[[np.ndarray], np.ndarray]) -> "Mesh":
        """The mesh of fixed triangles, which may be millions.

        Its tables are built a part at a time, and kept in the 32 bits that the rays read.
        `normals_of` gives the normals at the corners of the triangles with those numbers.
        """
        order = hierarchy.spatial_order(corners.mean(axis=1))
        memory.release_freed()  # the tables are too large to reuse what the repairs have left
        planes = np.empty((order.size, 4, 4), np.float32)
        scaled_normals = np.empty((order.size, 3, 3), np.float32)
        for start in range(0, order.size, _LEAVES_AT_ONCE):
            leaves = slice(start, start + _LEAVES_AT_ONCE)
            chosen = order[leaves]
            planes[leaves], scaled_normals[leaves] = _leaf_tables(
                corners[chosen], normals_of(chosen)
            )
        low, high = (ends.astype(np.float32)[order] for ends in (corners.min(1), corners.max(1)))
        x, y, z = corners.T
        tables = [
            corners,
            planes,
            scaled_normals,
            hierarchy.without_repeats(hierarchy.boxes_between(low, high), order),
        ]
        bounds = z.min(), z.max(), np.sqrt((x**2 + y**2).max())
        del corners, x, y, z, planes, scaled_normals, low, high
        memory.release_freed()
        # JAX copies each, so NumPy's is let go at once.
        on_device = [jax.device_put(tables.pop(0)).block_until_ready() for _ in range(4)]
        fields: list[Any] = [*on_device, *bounds]
        return cls(*fields)

    @classmethod
    def of_grids(cls, points: Array, normals: Array | None = None) -> "Mesh":
        """The mesh of grids of points [patch, row, column, xyz], with two triangles to a cell.

        Seen from the front, rows rise and columns run right.
        """
        index = np.arange(points[..., 0].size).reshape(points.shape[:-1])
        a, b, c, d = index[:, :-1, :-1], index[:, :-1, 1:], index[:, 1:, 1:], index[:, 1:, :-1]
        faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        # The hierarchy is built on grid indices, as JAX may be tracing the points themselves.
        places = np.indices(a.shape).reshape(3, -1).T.repeat(2, axis=0) * [max(a.shape), 1, 1]
        at_corners = None if normals is None else normals.reshape(-1, 3)[faces]
        return cls.of(points.reshape(-1, 3)[faces], at_corners, hierarchy.spatial_order(places))

    def intersect(self, probe: Probe) -> Hit:
        local, tolerance = self.approach(probe, self.lift), jnp.abs(probe.clearance)
        p, d, pad = local.origin, local.direction, 2 * tolerance
        axes = [(p.x, quotient(1.0, d.x)), (p.y, quotient(1.0, d.y)), (p.z, quotient(1.0, d.z))]

        def box_entry(box: Array, limit: Array) -> Array:
            """The distance at which the ray enters the box, or MISS, by the slab method."""
            start, end = jnp.zeros_like(limit), limit
            for low, high, (origin, reciprocal) in zip(box[0], box[1], axes, strict=True):
                first, second = (
                    (low - (origin + pad)) * reciprocal,
                    (high - (origin - pad)) * reciprocal,
                )
                start = jnp.maximum(start, jnp.minimum(first, second))
                end = jnp.minimum(end, jnp.maximum(first, second))
            return jnp.where(start <= end, start, MISS)

        def nearer_hit(leaf: Array, best: _TriangleHit) -> _TriangleHit:
            (normal, offset), *edges = self._planes(leaf)
            normal_speed = normal.dot(d)
            distance = quotient(offset - normal.dot(p), normal_speed)
            point, views = local.at(local.ahead(distance)), local.sides()
            better = (distance < best.distance) & (
                views[0].accepts(distance, normal_speed) | views[-1].accepts(distance, normal_speed)
            )
            # The triangles overlap a little, so that no ray slips between two.
            for inwards, offset in edges:
                better &= inwards.dot(point) - offset >= -probe.slack - tolerance / 2
            return select(better, _TriangleHit(distance, leaf), best)

        no_hit = _TriangleHit(jnp.asarray(probe.reach - local.start), jnp.int32(-1))
        best = hierarchy.nearest(self.nodes, box_entry, nearer_hit, no_hit)
        (flat, _), *edges = self._planes(best.leaf)
        point, smooth = local.at(best.distance), flat * _FLAT_WEIGHT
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
        """The normal and the offset of the triangle's plane, and then of its three edges'."""
        return [(Vector(x, y, z), offset) for x, y, z, offset in look_up(self.planes, leaf)]


def _leaf_tables(points: Any, normals: Any) -> tuple[Any, Any]:
    """`Mesh.planes` and `Mesh.normals` for those triangles. No `normals` means flat facets."""
    xp = array_module(points, normals)

    def unit(vectors: Any) -> Any:
        return vectors / xp.sqrt((vectors**2).sum(axis=-1, keepdims=True) + 1e-60)

    start, end = xp.roll(points, -1, axis=1), xp.roll(points, -2, axis=1)
    flat = unit(xp.cross(start[:, 0] - points[:, 0], end[:, 0] - points[:, 0]))[:, None]
    inwards = unit(xp.cross(flat, end - start))
    plane_normals = xp.concatenate([flat, inwards], axis=1)
    offsets = (plane_normals * xp.concatenate([points[:, :1], start], axis=1)).sum(axis=2)
    altitudes = (inwards * (points - start)).sum(axis=2, keepdims=True)
    smooth = flat if normals is None else unit(normals)
    return xp.dstack([plane_normals, offsets]), smooth / xp.maximum(altitudes, 1e-12)
