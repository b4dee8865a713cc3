"""A conic section about the z axis or, if it is linear, extruded along y."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from heliant.core.tree import Number, Numbers, static
from heliant.geometry import triangles
from heliant.geometry.apertures import Outline
from heliant.geometry.lanes import quotient, root
from heliant.geometry.surfaces.surface import Hit, Probe, Surface
from heliant.geometry.surfaces.sweeps import ExtrudedSweep, RevolvedSweep
from heliant.geometry.vector import Vector


def sag(r2: Numbers | float, curvature: Number, conic: Number) -> Number:
    """The height above the vertex, at that squared distance from the axis."""
    remaining: Any = 1 - (1 + conic) * curvature**2 * r2  # NumPy's or JAX's
    return curvature * r2 / (1 + abs(remaining) ** 0.5)


class Conic(Surface):
    """curvature (r² + (1 + conic) w²) = 2 w, where w is the height above the vertex.

    It is cut to the heights between `low` and `high` above the vertex, and to any outline.
    """

    z_vertex: Number
    curvature: Number  # positive if it opens upwards
    conic: Number  # 0 for a sphere, and -1 for a parabola
    low: Number
    high: Number
    facing: int = static()  # UP or DOWN, at the vertex
    outline: Outline | None = None
    hole_radius: Number = 0.0
    linear: bool = static(default=False)

    @classmethod
    def over(
        cls,
        outline: Outline,
        z_vertex: Number,
        curvature: Number,
        conic: Number,
        facing: int,
        half_span: Number | None = None,
    ) -> "Conic":
        """The part above an outline. It is linear if given how far the outline reaches along x."""
        rim = sag((outline.radius() if half_span is None else half_span) ** 2, curvature, conic)
        ends = jnp.minimum(rim, 0), jnp.maximum(rim, 0)
        return cls(z_vertex, curvature, conic, *ends, facing, outline, linear=half_span is not None)

    def intersect(self, probe: Probe) -> Hit:
        return self.approach(probe, self.z_vertex).nearest(self._cross)

    def height_at(self, x: Numbers, y: Numbers) -> Number:
        return self.z_vertex + sag(x**2 if self.linear else x**2 + y**2, self.curvature, self.conic)

    def z_range(self) -> tuple[Number, Number]:
        return self.z_vertex + self.low, self.z_vertex + self.high

    def radius(self) -> Number:
        if self.outline is not None:
            return self.outline.radius()
        return root(2 * (jnp.abs(self.low) + jnp.abs(self.high)) / jnp.abs(self.curvature)) + (
            root(-1 - self.conic) * (jnp.abs(self.low) + jnp.abs(self.high))
        )

    def triangles(self, detail: int) -> np.ndarray:
        found = self._band(detail) if self.outline is None else self._cap(self.outline, detail)
        return found[:, :: -self.facing]

    def _cross(self, probe: Probe) -> Hit:
        p, d, c = probe.origin, probe.direction, self.curvature

        def form(v: Vector) -> Vector:
            return Vector(c * v.x, (0 if self.linear else c) * v.y, c * (1 + self.conic) * v.z)

        a, b, offset = form(d).dot(d), form(p).dot(d) - d.z, form(p).dot(p) - 2 * p.z
        discriminant = b**2 - a * offset
        spread = probe.side * self.facing * root(discriminant)
        adds = b * spread <= 0
        distance = quotient(jnp.where(adds, spread - b, offset), jnp.where(adds, a, -b - spread))
        point = probe.at(probe.ahead(distance))
        normal = ((Vector.of(0.0, 0.0, 1.0) - form(point)) * self.facing).unit()

        valid = (discriminant > 0) & probe.accepts(distance, normal.dot(d))
        # The vertex is no border, and an outline leaves the heights only to choose the sheet.
        loose = 4 * jnp.abs(probe.clearance)
        below, above = (
            jnp.where((end == 0) | (self.outline is not None), loose, probe.slack)
            for end in (self.low, self.high)
        )
        valid &= (point.z >= self.low - below) & (point.z <= self.high + above)
        if self.outline is not None:
            valid &= self.outline.contains(point.x, point.y, probe.slack)
            valid &= point.x**2 + point.y**2 >= self.hole_radius**2
        return probe.hit(valid, distance, normal)

    def _band(self, detail: int) -> np.ndarray:
        """Facing down at the vertex, as `_cap` is."""
        share = (1 - np.cos(np.linspace(0, np.pi, detail // 2 + 1))) / 2
        w = (float(self.low) * (1 - share) + float(self.high) * share)[
            :: 1 if self.curvature > 0 else -1
        ]
        r2 = 2 * w / float(self.curvature) - (1 + float(self.conic)) * w**2
        r = np.sqrt(np.where(r2 > 1e-12 * r2.max(), r2, 0))
        return RevolvedSweep().triangles(np.column_stack([r, w + self.z_vertex]), detail, None)

    def _cap(self, outline: Outline, detail: int) -> np.ndarray:
        border = outline.border(detail)
        if self.linear:
            x = np.linspace(border[:, 0].min(), border[:, 0].max(), detail + 1)
            profile = np.column_stack([x, self.height_at(x, x)])
            return ExtrudedSweep(outline.half_length).triangles(profile, detail, None)
        middle = (border[0] + border[detail // 2]) / 2 * (self.hole_radius == 0)
        inner = middle + self.hole_radius * border / np.hypot(*border.T + 1e-30)[:, None]
        share = np.linspace(0, 1, detail // 4 + 1)[:, None, None]
        xy = inner * (1 - share) + border * share
        return triangles.between_rings(np.dstack([xy, self.height_at(xy[..., 0], xy[..., 1])]))
