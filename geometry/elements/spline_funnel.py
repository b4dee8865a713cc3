"""A secondary of free form, for an optimiser to shape."""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from pydantic import Field

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.geometry.elements.element import Problems, Setting
from heliant.geometry.elements.funnel import SweptFunnel
from heliant.geometry.forms import Crossed, Form, Wall
from heliant.geometry.surfaces.profile import POINTS


class SplineFunnel(SweptFunnel):
    """Its wall is the cubic spline through widths at even heights, from the exit to the entry."""

    form: Form = Crossed(type="crossed")
    height_mm: Positive
    widths_mm: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=64)]

    def exit_sizes(self) -> dict[str, tuple[float | None, float | None]]:
        return {"widths_mm.0": (self.widths_mm[0], None)}

    def shape(self, setting: Setting) -> tuple[Form, Wall, Wall]:
        from scipy.interpolate import CubicSpline  # slow to import

        knots, share = len(self.widths_mm), np.linspace(0, 1, POINTS)
        basis = CubicSpline(np.linspace(0, 1, knots), np.eye(knots))
        radii, height = jnp.array(self.widths_mm) * MM / 2, self.height_mm * MM
        points = basis(share) @ radii + 1j * (height * share + self.floor())
        wall = Wall(points, basis(share, 1) @ radii + 1j * height)
        return self.form, wall, wall

    def problems(self, setting: Setting) -> Problems:
        pinched = self.shape(setting)[1].points.real.min() <= 0
        problem = "widths_mm", "make the wall cross the axis. Smooth them."
        return {**super().problems(setting), problem: pinched}
