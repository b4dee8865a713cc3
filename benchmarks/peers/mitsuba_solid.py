"""One solid of glass over a square target, traced by Mitsuba 3 with smooth normals.

It has the settings of `mitsuba_tracer`: one symbolic loop, rays in strata, and only the distance
and the triangle from Embree. It counts the rays that land, and keeps no map. Lengths are in mm.
"""

import math
from typing import Any

import numpy as np

from peers.mitsuba_tracer import MAX_BOUNCES, dr, mi, reflect_or_refract, uniform

_TILE = 4  # the rays of a packet start in a square of this many strata along each side


class MitsubaSolid:
    """A closed `trimesh` mesh above z = 0, under a parallel beam over its bounding square."""

    def __init__(self, solid: Any, index: float, target_width: float) -> None:
        self._index, self._half_target = index, target_width / 2
        self._half_beam, self._top = np.abs(solid.vertices[:, :2]).max(), solid.bounds[1, 2] + 1
        self._normals = mi.Float(np.array(solid.vertex_normals)[solid.faces].ravel())
        mesh = mi.Mesh("solid", len(solid.vertices), len(solid.faces))
        buffers = mi.traverse(mesh)
        buffers["vertex_positions"] = mi.Float(np.array(solid.vertices).ravel())
        buffers["faces"] = mi.UInt32(np.array(solid.faces).ravel())
        buffers.update()
        self._scene = mi.load_dict({"type": "scene", "solid": mesh})

    def efficiency(self, rays: int) -> float:
        """The share of the rays that land on the target. Their number must be a power of four."""
        side, number = math.isqrt(rays), dr.arange(mi.UInt32, rays)
        tile, within = number // _TILE**2, number % _TILE**2
        column = tile % (side // _TILE) * _TILE + within % _TILE
        row = tile // (side // _TILE) * _TILE + within // _TILE
        key, u = uniform(mi.sample_tea_32(number, mi.UInt32(1))[0])
        key, v = uniform(key)
        x, y = (mi.Point2f(mi.Float(column) + u, mi.Float(row) + v) * (2 / side) - 1) * float(
            self._half_beam
        )

        def bounce(o: Any, d: Any, key: Any, alive: Any, count: Any) -> tuple[Any, ...]:
            hit = self._scene.ray_intersect_preliminary(
                mi.Ray3f(o, d), coherent=False, active=alive
            )
            alive = alive & hit.is_valid()
            a, b, c = (
                dr.gather(mi.Vector3f, self._normals, 3 * hit.prim_index + i, alive)
                for i in range(3)
            )
            normal = dr.normalize(a + (b - a) * hit.prim_uv.x + (c - a) * hit.prim_uv.y)
            key, u = uniform(key)
            new_o, new_d = reflect_or_refract(
                dr.fma(d, hit.t, o), d, normal, mi.Float(self._index), u
            )
            return dr.select(alive, new_o, o), dr.select(alive, new_d, d), key, alive, count + 1

        def running(*state: Any) -> Any:
            *_, alive, count = state
            return alive & (count < MAX_BOUNCES)

        start = (
            mi.Point3f(x, y, float(self._top)),
            mi.Vector3f(0, 0, -1),
            key,
            mi.Bool(True),
            mi.UInt32(0),
        )
        o, d, *_ = dr.while_loop(start, running, bounce, mode="symbolic")
        end = o - d * (o.z / d.z)
        has_landed = (d.z < 0) & (dr.maximum(abs(end.x), abs(end.y)) < self._half_target)
        return int(dr.count(has_landed)[0]) / rays
