"""A conic section, revolved about the z axis or extruded along y, and its exact ray intersection.

Lengths are in metres, and curvatures in 1/m.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from heliant.core.tree import Number, Numbers, static
from heliant.geometry import triangles
from heliant.geometry.apertures import Outline
from heliant.geometry.lanes import quotient, root
from heliant.geometry.surfaces.plane import DOWN
from heliant.geometry.surfaces.surface import Hit, Probe, Surface
from heliant.geometry.surfaces.sweeps import ExtrudedSweep, RevolvedSweep
from heliant.geometry.vector import Vector


def sag(r2: Numbers | float, curvature: Number, conic: Number) -> Number:
    """The height of a conic above its vertex, c r² / (1 + √(1 − (1 + k) c² r²)).

    `r2` is r², c is the vertex curvature and k is the conic constant. It holds while (1 + k) c² r²
    ≤ 1, and stays finite beyond that.
    """
    radicand: Any = 1 - (1 + conic) * curvature**2 * r2  # NumPy's or JAX's
    return curvature * r2 / (1 + abs(radicand) ** 0.5)


class Conic(Surface):
    """The surface c (r² + (1 + k) w²) = 2 w, where w is the height above the vertex.

    Here c is `curvature` and k is `conic`. It is cut to `low` ≤ w ≤ `high`, and to any outline.
    """

    z_vertex: Number
    curvature: Number  # positive if it opens upwards
    conic: Number  # 0 for a sphere, and -1 for a parabola
    low: Number
    high: Number
    facing: int = static()  # UP or DOWN, at the vertex
    outline: Outline | None = None
    hole_radius: Number = 0.0  # of a hole about the axis, which needs an `outline`
    linear: bool = static(default=False)  # it is extruded along y, so r = x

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
        # r² = 2 w / c − (1 + k) w², and the root of a sum is at most the sum of the roots.
        depth = jnp.abs(self.low) + jnp.abs(self.high)
        return root(2 * depth / jnp.abs(self.curvature)) + root(-1 - self.conic) * depth

    def triangles(self, detail: int) -> np.ndarray:
        downward = self._band(detail) if self.outline is None else self._cap(self.outline, detail)
        return downward if self.facing == DOWN else downward[:, ::-1]

    def _cross(self, probe: Probe) -> Hit:
        """The crossing from one side, at the root of a t² + 2 b t + offset = 0."""
        p, d, c = probe.origin, probe.direction, self.curvature

        def quadric(v: Vector) -> Vector:
            """The product Q v, where the surface is p · Q p = 2 p.z."""
            return Vector(c * v.x, (0 if self.linear else c) * v.y, c * (1 + self.conic) * v.z)

        a, b, offset = quadric(d).dot(d), quadric(p).dot(d) - d.z, quadric(p).dot(p) - 2 * p.z
        discriminant = b**2 - a * offset
        signed_root = probe.side * self.facing * root(discriminant)
        # The root has two equal forms. Take the one that subtracts no nearly equal numbers.
        no_cancellation = b * signed_root <= 0
        distance = quotient(
            jnp.where(no_cancellation, signed_root - b, offset),
            jnp.where(no_cancellation, a, -b - signed_root),
        )
        point = probe.at(probe.ahead(distance))
        normal = ((Vector.of(0.0, 0.0, 1.0) - quadric(point)) * self.facing).unit()

        valid = (discriminant > 0) & probe.accepts(distance, normal.dot(d))
        # The vertex is no border, and an outline leaves the heights only to choose the sheet.
        margin = 4 * jnp.abs(probe.clearance)
        below, above = (
            jnp.where((end == 0) | (self.outline is not None), margin, probe.slack)
            for end in (self.low, self.high)
        )
        valid &= (point.z >= self.low - below) & (point.z <= self.high + above)
        if self.outline is not None:
            valid &= self.outline.contains(point.x, point.y, probe.slack)
            valid &= point.x**2 + point.y**2 >= self.hole_radius**2
        return probe.hit(valid, distance, normal)

    def _band(self, detail: int) -> np.ndarray:
        """The triangles between the heights `low` and `high`, facing down at the vertex."""
        share = (1 - np.cos(np.linspace(0, np.pi, detail // 2 + 1))) / 2
        w = float(self.low) * (1 - share) + float(self.high) * share
        if self.curvature <= 0:  # start from the vertex, which is then at the top
            w = w[::-1]
        r2 = 2 * w / float(self.curvature) - (1 + float(self.conic)) * w**2
        r = np.sqrt(np.where(r2 > 1e-12 * r2.max(), r2, 0))
        return RevolvedSweep().triangles(np.column_stack([r, w + self.z_vertex]), detail, None)

    def _cap(self, outline: Outline, detail: int) -> np.ndarray:
        """The triangles between the outline and any hole, facing down."""
        border = outline.border(detail)
        if self.linear:
            x = np.linspace(border[:, 0].min(), border[:, 0].max(), detail + 1)
            profile = np.column_stack([x, self.height_at(x, x)])
            return ExtrudedSweep(outline.half_length).triangles(profile, detail, None)
        if self.hole_radius == 0:
            inner = (border[0] + border[detail // 2]) / 2  # the outline's centre
        else:
            inner = self.hole_radius * border / np.hypot(*border.T + 1e-30)[:, None]
        share = np.linspace(0, 1, detail // 4 + 1)[:, None, None]
        xy = inner * (1 - share) + border * share
        return triangles.between_rings(np.dstack([xy, self.height_at(xy[..., 0], xy[..., 1])]))
