"""The square elliptical hyperboloid: hyperbolas join a square exit to an elliptical entry."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Ellipse, Outline, Rectangle
from heliant.geometry.elements.element import Face, Setting
from heliant.geometry.elements.funnel import Funnel
from heliant.geometry.surfaces.mesh import Mesh

_ROWS, _COLUMNS = 32, 32  # of each side's mesh. More would fit the wall better, but trace slower.


class EllipticalHyperboloid(Funnel):
    """A square elliptical hyperboloid (SEH): a funnel from an elliptical entry to a square exit.

    Each point of the exit's edge, r₀ from the axis, is joined to a point of the entry's edge, r₁
    from it. At the fraction t of the height, the wall follows the hyperbola

        r² = r₀² + t² (r₁² − r₀²).

    Shanks, Senthilarasu and Mallick review the SEH in "High-Concentration Optics for Photovoltaic
    Applications". The pairing of the points is our own. Each side is traced as a mesh of triangles,
    with the true normals at their corners.
    """

    entry_width_mm: Positive
    """The full axis of the elliptical entry along x, in mm."""
    entry_length_mm: Positive
    """The full axis of the elliptical entry along y, in mm."""
    exit_width_mm: Positive
    """The side of the square exit, in mm."""
    height_mm: Positive
    """The height from the exit to the entry, in mm."""

    @model_validator(mode="after")
    def _flares(self) -> Self:
        for key in "entry_width_mm", "entry_length_mm":
            if getattr(self, key) < self.exit_width_mm:
                raise CaseError(key, "must be at least exit_width_mm.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        entry = Ellipse(self.entry_width_mm * MM / 2, self.entry_length_mm * MM / 2)
        return entry, self.floor() + self.height_mm * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        side, rise, turn = np.meshgrid(
            1j ** np.arange(4),
            np.linspace(0, 1, _ROWS + 1),
            np.linspace(-1, 1, _COLUMNS + 1) * np.pi / 4,
            indexing="ij",
        )
        points, derivative = jax.linearize(lambda *at: self._wall(side, *at), rise, turn)
        one, zero = np.ones_like(rise), np.zeros_like(rise)
        # The normal is the cross product of the tangents around the wall and up it.
        normals = jnp.cross(derivative(zero, one), derivative(one, zero))
        # The entry face is a fan from the wall's top edge to the axis.
        lid = jnp.stack([points[:, -1], points[:, -1] * jnp.array([0, 0, 1])], axis=1)
        exit = Rectangle(self.exit_width_mm * MM / 2, self.exit_width_mm * MM / 2)
        return self.enclose([Mesh.of_grids(points, normals)], exit, Mesh.of_grids(lid))

    def _wall(self, side: np.ndarray, rise: Array, turn: Array) -> Array:
        """The wall's points [side, row, column, xyz], in metres.

        Points in plan are complex numbers x + iy, so `side` = 1, i, −1 or −i turns the wall at +x
        into each of the four. `rise` is the fraction of the height, and `turn` is the azimuth in
        radians from the middle of a side.
        """
        exit = side * (1 + 1j * jnp.tan(turn)) * self.exit_width_mm / 2
        # The entry's polygon lies just outside the ellipse, so that it takes the whole beam.
        around = side * jnp.exp(1j * turn) / np.cos(np.pi / (4 * _COLUMNS)) / 2
        entry = around.real * self.entry_width_mm + 1j * around.imag * self.entry_length_mm
        r_exit, r_entry = jnp.abs(exit), jnp.abs(entry)
        radius = jnp.sqrt(r_exit**2 + rise**2 * (r_entry**2 - r_exit**2))
        # It has gone (radius − r_exit) / (r_entry − r_exit) of the way, written to avoid 0 / 0.
        plan = (exit + (entry - exit) * rise**2 * (r_entry + r_exit) / (radius + r_exit)) * MM
        return jnp.stack([plan.real, plan.imag, self.floor() + rise * self.height_mm * MM], -1)
