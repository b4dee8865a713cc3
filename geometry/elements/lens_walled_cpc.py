"""A hollow compound parabolic concentrator, whose thin dielectric lining widens its acceptance.

Points are complex numbers r + iz, in metres, so −conj(p) is the mirror image of p at −x. The
mirror's walls are the parabolas of the edge-ray principle. The default wedge angle is assumed.
"""

from typing import Annotated

import jax.numpy as jnp
from jax import Array
from pydantic import Field

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.geometry.apertures import Outline
from heliant.geometry.elements.cpc import (
    HEIGHT_MARGIN,
    TOO_TALL,
    HalfAngle,
    full_height,
    parabolic_wall,
)
from heliant.geometry.elements.element import AIR, BACK, BODY, Face, Problems, Setting, Symmetric
from heliant.geometry.elements.reflector import Reflector
from heliant.geometry.forms import Form, Revolved, Trough, Wall
from heliant.geometry.surfaces.profile import Profile


class LensWalledCpc(Reflector, Symmetric):
    """A mirrored compound parabolic concentrator (CPC) with a dielectric lining.

    The mirror is that of a hollow `cpc`. At the depth d below the entry, the lining is d
    tan(`wedge_deg`) thick, measured level. This is our own form of the lens-walled CPC that Shanks,
    Senthilarasu and Mallick review in "High-Concentration Optics for Photovoltaic Applications". A
    test checks that it accepts light beyond the bare mirror's half-angle.

    Any `coating` lies between the lining and the metal, and any `soiling` on the lining.
    """

    material: str
    """The name of the lining's material, such as "pmma"."""
    form: Form = Revolved(type="revolved")
    """The way in which the profile becomes a body: revolved, crossed, or a trough."""
    exit_width_mm: Positive
    """The width of the mirror's exit, with the foot of the lining, in mm."""
    acceptance_half_angle_deg: HalfAngle
    """The acceptance half-angle of the mirror without its lining, in degrees."""
    height_mm: Positive | None = None
    """The height at which the walls are truncated, in mm. Without it, they have their full height.
    """
    wedge_deg: Annotated[Positive, Field(le=30)] = 3.0
    """The angle at which the lining thickens from the entry towards the exit, in degrees."""

    def materials(self) -> dict[str, str]:
        return super().materials() | {BODY: self.material}

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        _, outer = self._walls()
        top = outer.points[-1]
        return self.form.sweep().outline(top.real), top.imag

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        inner, outer = self._walls()
        form = self.form
        foot = jnp.array([[inner.points[0], outer.points[0]]])
        faces = [
            Face(form.walls(inner, inner), AIR, BODY, sunward=True, uncoated=True),
            Face(form.walls(outer, outer), BODY, mirrored=BACK),
        ]
        if isinstance(form, Trough):
            foot = jnp.concatenate([foot, -foot.conj()[:, ::-1]])
            wedge = jnp.stack([inner.points, outer.points], axis=1)
            ends = form.ends_between(jnp.stack([wedge, -wedge.conj()[:, ::-1]]))
            faces.append(Face(ends, BODY, mirrored=0 if form.ends == "open" else BACK))
            faces += [Face(end, mirrored=BACK) for end in form.closures(inner, inner, solid=False)]
        return *faces, Face(Profile.of(form.sweep(), foot), BODY, polished=True)

    def problems(self, setting: Setting) -> Problems:
        return {
            ("height_mm", TOO_TALL): self._height() > HEIGHT_MARGIN * self._full_height(),
            ("wedge_deg", "makes the linings meet above the exit. Reduce it."): (
                self._walls()[0].points[0].real <= 0
            ),
        }

    def _walls(self) -> tuple[Wall, Wall]:
        """The lining's inner face, and the mirror behind it."""
        angle, height = jnp.radians(self.acceptance_half_angle_deg), self._height()
        outer = parabolic_wall(self.exit_width_mm * MM / 2, angle, height, self.z_mm * MM)
        taper = jnp.tan(jnp.radians(self.wedge_deg))
        thickness = taper * (outer.points[-1] - outer.points).imag
        return Wall(outer.points - thickness, outer.tangents + taper * outer.tangents.imag), outer

    def _height(self) -> Number:
        return self._full_height() if self.height_mm is None else self.height_mm * MM

    def _full_height(self) -> Array:
        return full_height(self.exit_width_mm * MM / 2, jnp.radians(self.acceptance_half_angle_deg))
