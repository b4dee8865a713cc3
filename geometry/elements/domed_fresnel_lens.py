"""A Fresnel lens on a spherical shell or, if it is linear, on an arch. Points are r + iz."""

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
from heliant.geometry.elements.toothed import TOO_SHORT, ToothedLens
from heliant.geometry.surfaces.conic import Conic
from heliant.geometry.surfaces.plane import DOWN, UP
from heliant.geometry.surfaces.profile import Profile
from heliant.geometry.surfaces.rim import Rim
from heliant.geometry.surfaces.sweeps import ExtrudedSweep, RevolvedSweep


class DomedFresnelLens(ToothedLens):
    """With no draft, each riser lies along the light inside the lens, and so shades nothing."""

    dome_radius_mm: Positive  # of the smooth outer face
    design_wavelength_nm: Wavelength = 550.0

    @model_validator(mode="after")
    def _spans_the_aperture(self) -> Self:
        least = (self.half_span() / MM + 2 * self.pitch_mm) / 0.95 + self.thickness_mm
        if self.dome_radius_mm < least:
            raise CaseError("dome_radius_mm", f"must be at least {least:.4g} to span the aperture.")
        return self

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return self.aperture.outline(), (self.z_mm + self.thickness_mm) * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        (outline, top), scale = self.entrance(setting), self.swelling(setting, BODY)
        teeth = self.teeth(setting, *self._corners(setting)[:2])
        points = scale * teeth.points + 1j * self.z_mm * MM
        chain = jnp.append(points[0, 0], points[:, 1:])[None]
        stray = np.tile(np.arange(points.shape[1] - 1) != teeth.facet, len(points))[None]
        if self.linear:
            chain = jnp.hstack([-chain.conj()[:, ::-1], chain])
            stray = np.hstack([stray[:, ::-1], [[True]], stray])
        sweep = ExtrudedSweep(outline.half_length) if self.linear else RevolvedSweep()
        facets = Profile.of(sweep, chain, stray=stray, outline=outline)

        span = self.half_span() if self.linear else None
        outer = Conic.over(outline, top, -1 / (scale * self.dome_radius_mm * MM), 0.0, UP, span)
        roots = Conic.over(outline, self.z_mm * MM, -1 / (scale * self._shell()), 0.0, DOWN, span)
        return (
            Face(outer, BODY, sunward=True, polished=True),
            Face(facets, BODY, grooves=self.grooves(self.even_roots(setting))),
            Face(Rim(outline, facets, outer, roots, outer), BODY, polished=True),
        )

    def problems(self, setting: Setting) -> Problems:
        return {("focal_length_mm", TOO_SHORT): ~self._corners(setting)[2]}

    def _corners(self, setting: Setting) -> tuple[Array, Array, Array]:
        """The roots and the tips, and whether every facet can turn its light far enough."""
        index = setting.index(BODY, self.design_wavelength_nm, self.design_temperature_c)
        radii = self.even_roots(setting)
        rings, pitch = self.used(radii), self.pitch_mm * MM
        # Spare rings shrink to a point just past the aperture, for the shell soon ends.
        radii = jnp.minimum(radii, pitch * (rings[-1] + 2))
        roots = radii + 1j * (jnp.sqrt(self._shell() ** 2 - radii**2) - self._shell())
        inner, outer = roots[:-1], roots[1:]
        risers = self._light_at(inner, index) * jnp.exp(1j * self.drafts(inner.size))
        focus, tips = self.aims(rings) - 1j * self.focal_length_mm * MM, inner
        for _ in range(4):  # the middle of a facet moves with its tip
            middle = (tips + outer) / 2
            inside, leaving = (
                self._light_at(middle, index),
                (focus - middle) / jnp.abs(focus - middle),
            )
            normal = (index * inside - leaving).conj()
            tips = inner + risers * (normal * (outer - inner)).real / (normal * risers).real
        return roots, tips, (index * (inside * leaving.conj()).real > 1)[rings].all()

    def _light_at(self, point: Array, index: Array) -> Array:
        """The direction, inside the lens, of the axial ray that passes there."""
        radius, height = self.dome_radius_mm * MM, point.real
        point = point + 1j * self._shell()
        for _ in range(4):
            back = 1j * jnp.exp(
                -1j * (jnp.arcsin(height / radius) - jnp.arcsin(height / radius / index))
            )
            along = (point * back.conj()).real
            height = (
                point + back * (jnp.sqrt(along**2 + radius**2 - jnp.abs(point) ** 2) - along)
            ).real
        return -back

    def _shell(self) -> Number:
        """The radius of the surface that the roots lie on."""
        return (self.dome_radius_mm - self.thickness_mm) * MM
