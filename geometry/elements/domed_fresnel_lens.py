"""A Fresnel lens on a spherical shell or, if it is linear, on an arch.

Points and directions in the meridional plane are complex numbers r + iz, in metres from the central
root. So (a conj(b)).real is the dot product of a and b, and a exp(iθ) turns a by θ. The default
design wavelength is assumed.
"""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline
from heliant.geometry.elements.element import BODY, Face, Problems, Setting, Wavelength
from heliant.geometry.elements.fresnel_base import TOO_SHORT, ToothedLens
from heliant.geometry.surfaces.conic import Conic
from heliant.geometry.surfaces.plane import DOWN, UP
from heliant.geometry.surfaces.profile import Profile
from heliant.geometry.surfaces.rim import Rim
from heliant.geometry.surfaces.sweeps import ExtrudedSweep, RevolvedSweep

# The teeth may reach this share of the shell's radius. Farther out, the shell is nearly upright.
_MAX_SPAN = 0.95
# A tooth is small beside the dome, so the fixed-point iterations settle quickly.
_DESIGN_ITERATIONS = 4


class DomedFresnelLens(ToothedLens):
    """A Fresnel lens with a smooth spherical face towards the sun, and teeth on its inside.

    An axial ray that enters the dome of radius R at x from the axis leans towards the axis by

        β = asin(x / R) − asin(x / (n R)).

    With a for that ray's direction and b for the direction to the focus, Snell's law in vector form
    puts each facet's normal along n a − b. This holds while n a·b > 1. With no draft, each riser
    lies along a, and so shades nothing.
    """

    dome_radius_mm: Positive
    """The radius of curvature of the smooth outer face, in mm."""
    design_wavelength_nm: Wavelength = 550.0
    """The wavelength that comes to a focus at `focal_length_mm`, in nm."""

    @model_validator(mode="after")
    def _spans_the_aperture(self) -> Self:
        least = (self.half_span() / MM + 2 * self.pitch_mm) / _MAX_SPAN + self.thickness_mm
        if self.dome_radius_mm < least:
            raise CaseError("dome_radius_mm", f"must be at least {least:.4g} to span the aperture.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return self.aperture.outline(), (self.z_mm + self.thickness_mm) * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline, top = self.entrance(setting)
        scale = self.expansion_ratio(setting, BODY)
        facets = self._toothed_face(setting, outline, scale)
        span = self.half_span() if self.linear else None
        outer = Conic.over(outline, top, -1 / (scale * self.dome_radius_mm * MM), 0.0, UP, span)
        roots = Conic.over(
            outline, self.z_mm * MM, -1 / (scale * self._root_radius()), 0.0, DOWN, span
        )
        return (
            Face(outer, BODY, sunward=True, polished=True),
            Face(facets, BODY, grooves=self.grooves(self.even_roots(setting))),
            Face(Rim(outline, facets, outer, roots, outer), BODY, polished=True),
        )

    def problems(self, setting: Setting) -> Problems:
        _, _, transmits = self._corners(setting)
        return {("focal_length_mm", TOO_SHORT): ~transmits}

    def _toothed_face(self, setting: Setting, outline: Outline, scale: Number) -> Profile:
        """All the teeth as one profile, enlarged by the thermal expansion `scale`."""
        roots, tips, _ = self._corners(setting)
        teeth = self.teeth(setting, roots, tips)
        points = scale * teeth.points + 1j * self.z_mm * MM
        profile = jnp.append(points[0, 0], points[:, 1:])[None]
        # Every segment of a ring but its facet is a riser or a rounded corner.
        stray = np.tile(np.arange(points.shape[1] - 1) != teeth.facet, len(points))[None]
        if self.linear:  # add the mirror image at −x
            profile = jnp.hstack([-profile.conj()[:, ::-1], profile])
            stray = np.hstack([stray[:, ::-1], [[True]], stray])
        sweep = ExtrudedSweep(outline.half_length) if self.linear else RevolvedSweep()
        return Profile.of(sweep, profile, stray=stray, outline=outline)

    def _corners(self, setting: Setting) -> tuple[Array, Array, Array]:
        """The roots and the tips, and whether every facet can turn its light far enough."""
        index = setting.index(BODY, self.design_wavelength_nm, self.design_temperature_c)
        radii = self.even_roots(setting)
        rings, pitch = self.design_rings(radii), self.pitch_mm * MM
        # Spare rings shrink to a point just past the aperture, for the shell soon ends.
        radii = jnp.minimum(radii, pitch * (rings[-1] + 2))
        roots = radii + 1j * (jnp.sqrt(self._root_radius() ** 2 - radii**2) - self._root_radius())
        inner, outer = roots[:-1], roots[1:]
        risers = self._ray_inside(inner, index) * jnp.exp(1j * self.drafts(inner.size))
        focus, tips = self.aim_points(rings) - 1j * self.focal_length_mm * MM, inner
        for _ in range(_DESIGN_ITERATIONS):  # the middle of a facet moves with its tip
            middle = (tips + outer) / 2
            inside = self._ray_inside(middle, index)
            leaving = (focus - middle) / jnp.abs(focus - middle)
            normal = (index * inside - leaving).conj()  # conjugated for the dot products
            # The tip is where the riser from the inner root meets the facet through the outer one.
            tips = inner + risers * (normal * (outer - inner)).real / (normal * risers).real
        transmits = index * (inside * leaving.conj()).real > 1
        return roots, tips, transmits[rings].all()

    def _ray_inside(self, point: Array, index: Array) -> Array:
        """The direction, inside the lens, of the axial ray that passes through that point."""
        radius, entry_r = self.dome_radius_mm * MM, point.real
        point = point + 1j * self._root_radius()  # from the dome's centre
        # Follow the ray back to the dome, for a better estimate of where it entered.
        for _ in range(_DESIGN_ITERATIONS):
            lean = jnp.arcsin(entry_r / radius) - jnp.arcsin(entry_r / radius / index)
            backwards = 1j * jnp.exp(-1j * lean)
            along = (point * backwards.conj()).real
            to_dome = jnp.sqrt(along**2 + radius**2 - jnp.abs(point) ** 2) - along
            entry_r = (point + backwards * to_dome).real
        return -backwards

    def _root_radius(self) -> Number:
        """The radius of the surface that the roots lie on."""
        return (self.dome_radius_mm - self.thickness_mm) * MM
