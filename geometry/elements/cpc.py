"""The compound parabolic concentrator (CPC): hollow or dielectric, truncated or asymmetric.

Lengths are in metres and angles in radians. Points are complex numbers r + iz. For a review, see
Shanks, Senthilarasu and Mallick, "High-Concentration Optics for Photovoltaic Applications". The
default design wavelength is assumed.
"""

from typing import Annotated, Self

import jax.numpy as jnp
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import Positive, Real
from heliant.core.maps import Symmetry
from heliant.core.tree import Number, is_zero
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.elements.element import BODY, Problems, Setting, Wavelength
from heliant.geometry.elements.funnel import SweptFunnel
from heliant.geometry.forms import Form, Revolved, Trough, Wall
from heliant.geometry.surfaces.profile import POINTS

HalfAngle = Annotated[Real, Field(ge=0.1, le=85)]
TOO_TALL = "is above the full height, where the walls turn inwards. Lower it, or remove it."
HEIGHT_MARGIN = 1.001  # lets a case give the full height, rounded up


class Cpc(SweptFunnel):
    """A compound parabolic concentrator (CPC), designed by the edge-ray principle.

    Each wall is a parabola whose focus is the far edge of the exit, and whose axis leans by the
    acceptance half-angle θ. For an exit of half-width a, the full CPC has

        entry half-width = a / sin θ,    height = a (1 + sin θ) cos θ / sin²θ.

    The keys give angles in air, so in a solid of index n, sin θ = sin θ_air / n. A solid trough
    holds all the accepted rays by total internal reflection only if sin θ_air ≤ n − 2 / n.
    """

    form: Form = Revolved(type="revolved")
    """The way in which the profile becomes a body: revolved, crossed, or a trough."""
    exit_width_mm: Positive
    """The width of the exit, or its diameter if the form is revolved, in mm."""
    acceptance_half_angle_deg: HalfAngle
    """The half-angle within which light is accepted, in degrees. It is measured in air, for a solid
    too.
    """
    lean_deg: Real | None = None
    """The angle from the axis towards +x of the middle of the accepted range, in degrees. It makes
    a trough asymmetric.
    """
    height_mm: Positive | None = None
    """The height at which the walls are truncated, in mm. Without it, they have their full height.
    With `lean_deg`, both have that of the shorter wall.
    """
    design_wavelength_nm: Wavelength = 550.0
    """The wavelength at whose refractive index a solid is designed, in nm."""

    @model_validator(mode="after")
    def _can_lean(self) -> Self:
        if self.lean_deg is not None and not isinstance(self.form, Trough):
            raise CaseError("lean_deg", 'needs form = { type = "trough", ... }. Or remove it.')
        if abs(self.lean_deg or 0) + self.acceptance_half_angle_deg >= 90:
            raise CaseError("lean_deg", "takes the acceptance below the horizon. Reduce it.")
        return self

    def shape(self, setting: Setting) -> tuple[Form, Wall, Wall]:
        full = self._full_height(setting)
        height = full if self.height_mm is None else jnp.minimum(self.height_mm * MM, full)
        left, right = (
            parabolic_wall(self.exit_width_mm * MM / 2, angle, height, self.floor())
            for angle in self._edge_angles(setting)
        )
        return self.form, left, right

    def symmetry(self) -> Symmetry:
        return is_zero(self.lean_deg), True

    def problems(self, setting: Setting) -> Problems:
        too_tall: Array | bool = False
        if self.height_mm is not None:
            too_tall = self.height_mm * MM > HEIGHT_MARGIN * self._full_height(setting)
        return {("height_mm", TOO_TALL): too_tall}

    def _edge_angles(self, setting: Setting) -> Array:
        """The angles of the edge rays inside the CPC, for the walls at −x and at +x."""
        lean = 0.0 if self.lean_deg is None else self.lean_deg
        in_air = jnp.radians(self.acceptance_half_angle_deg + lean * jnp.array([1, -1]))
        index = setting.index(BODY, self.design_wavelength_nm) if self.material else 1.0
        return jnp.arcsin(jnp.sin(in_air) / index)

    def _full_height(self, setting: Setting) -> Array:
        return full_height(self.exit_width_mm * MM / 2, self._edge_angles(setting).max())


def full_height(half_exit: Number, angle: Array) -> Array:
    """The height of an untruncated CPC, a (1 + sin θ) cos θ / sin²θ, in the unit of a."""
    return half_exit * (1 + jnp.sin(angle)) * jnp.cos(angle) / jnp.sin(angle) ** 2


def parabolic_wall(half_exit: Number, angle: Array, height: Number, floor: Number) -> Wall:
    """One wall of a CPC, from the exit at z = `floor` to `height` above it.

    With a = `half_exit` and the edge ray's θ = `angle`, the parabola about its focus is

        ρ = 2 a (1 + sin θ) / (1 − cos φ),    r = ρ sin(φ − θ) − a,    z = floor + ρ cos(φ − θ).

    The polar angle φ, from the parabola's axis, falls from π/2 + θ at the exit to 2θ at the full
    height.
    """
    semi_latus = 2 * half_exit * (1 + jnp.sin(angle))
    # At the top, height cos φ + semi_latus cos(φ − θ) = height. The phasor sums the two cosines.
    phasor = height + semi_latus * jnp.exp(1j * angle)
    at_exit = jnp.pi / 2 + angle
    at_top = jnp.angle(phasor) + jnp.arccos(height / jnp.abs(phasor))
    # A geometric series puts more points at small φ, where ρ changes fastest.
    polar = at_exit * (at_top / at_exit) ** jnp.linspace(0, 1, POINTS)
    from_focus = semi_latus / (1 - jnp.cos(polar)) * 1j * jnp.exp(-1j * (polar - angle))
    points = from_focus - half_exit + 1j * floor
    return Wall(points, tangents=1j * jnp.exp(-1j * (polar / 2 - angle)))
