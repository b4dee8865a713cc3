"""A funnel of free form, for an optimiser to shape. Points are r + iz, in metres."""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from pydantic import Field

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.geometry.elements.element import Problems, Setting
from heliant.geometry.elements.funnel import SweptFunnel
from heliant.geometry.forms import Crossed, Form, Trough, Wall
from heliant.geometry.surfaces.profile import POINTS


class SplineFunnel(SweptFunnel):
    """A funnel whose wall is the not-a-knot cubic spline through widths at even heights."""

    form: Form = Crossed(type="crossed")
    """The way in which the profile becomes a body: revolved, crossed, or a trough."""
    height_mm: Positive
    """The height from the exit to the entry, in mm."""
    widths_mm: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=64)]
    """The full widths at evenly spaced heights, from the exit up to the entry, in mm."""

    def exit_sizes(self) -> dict[str, tuple[float | None, float | None]]:
        width = self.widths_mm[0]
        if isinstance(self.form, Trough):
            return {"widths_mm.0": (width, None), "form.length_mm": (None, self.form.length_mm)}
        return {"widths_mm.0": (width, width)}

    def shape(self, setting: Setting) -> tuple[Form, Wall, Wall]:
        from scipy.interpolate import CubicSpline  # slow to import

        knots, rise = len(self.widths_mm), np.linspace(0, 1, POINTS)
        # A spline is linear in its knots' values, so its basis lets JAX differentiate the wall.
        basis = CubicSpline(np.linspace(0, 1, knots), np.eye(knots))
        radii, height = jnp.array(self.widths_mm) * MM / 2, self.height_mm * MM
        points = basis(rise) @ radii + 1j * (height * rise + self.floor())
        wall = Wall(points, basis(rise, 1) @ radii + 1j * height)
        return self.form, wall, wall

    def problems(self, setting: Setting) -> Problems:
        pinched = self.shape(setting)[1].points.real.min() <= 0
        problem = "widths_mm", "make the wall cross the axis. Make neighbouring widths more alike."
        return {**super().problems(setting), problem: pinched}
