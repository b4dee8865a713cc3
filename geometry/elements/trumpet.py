"""The flow-line concentrator: a hyperbola whose waist is the exit."""

from typing import Self

import jax.numpy as jnp
from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.elements.element import Setting
from heliant.geometry.elements.funnel import SweptFunnel
from heliant.geometry.forms import Form, Revolved, Wall
from heliant.geometry.surfaces.profile import POINTS


class Trumpet(SweptFunnel):
    """A trumpet, or flow-line concentrator: a funnel whose wall is r² / a² − z² / b² = 1.

    The exit is the hyperbola's waist, of half-width a, and b makes it pass through the entry's
    edge. In a hollow trough or a hollow revolved trumpet with perfect mirrors, every ray that aims
    between the foci, at r = ±√(a² + b²) in the plane of the exit, reaches the exit.
    """

    form: Form = Revolved(type="revolved")
    """The way in which the profile becomes a body: revolved, crossed, or a trough."""
    entry_width_mm: Positive
    """The width of the entry, or its diameter if the form is revolved, in mm."""
    exit_width_mm: Positive
    """The width of the exit, or its diameter if the form is revolved, in mm."""
    height_mm: Positive
    """The height from the exit to the entry, in mm."""

    @model_validator(mode="after")
    def _flares(self) -> Self:
        if self.entry_width_mm <= self.exit_width_mm:
            raise CaseError("entry_width_mm", "must be above exit_width_mm.")
        return self

    def shape(self, setting: Setting) -> tuple[Form, Wall, Wall]:
        # The points are r + iz in metres, with r = a cosh u and z = b sinh u above the exit.
        u = jnp.arccosh(self.entry_width_mm / self.exit_width_mm) * jnp.linspace(0, 1, POINTS)
        a, b = self.exit_width_mm * MM / 2, self.height_mm * MM / jnp.sinh(u[-1])
        points = a * jnp.cosh(u) + 1j * (b * jnp.sinh(u) + self.floor())
        wall = Wall(points, a * jnp.sinh(u) + 1j * b * jnp.cosh(u))
        return self.form, wall, wall
