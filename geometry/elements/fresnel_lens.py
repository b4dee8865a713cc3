"""A flat Fresnel lens: solid, or silicone on glass."""

import math
from typing import Annotated, ClassVar, Self

import jax.numpy as jnp
from jax import Array, lax
from pydantic import Field, model_validator

from heliant.core.config import Config, Positive, Real
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline
from heliant.geometry.elements.element import BODY, Face, Problems, Setting, Wavelength, Zones, slab
from heliant.geometry.elements.toothed import TOO_SHORT, ToothedLens, counts
from heliant.geometry.surfaces.facets import Facets
from heliant.geometry.surfaces.plane import DOWN, UP, Plane
from heliant.geometry.surfaces.rim import Rim
from heliant.geometry.teeth import facet_slope, flat_tips
from heliant.geometry.tooth_strain import slope_response

_SUBSTRATE = "substrate.material"
_Tilt = Annotated[Real, Field(ge=-10, le=10)]


class Substrate(Config):
    """The plate that the lens is cast on, towards the sun."""

    material: str
    thickness_mm: Positive


class FresnelLens(ToothedLens):
    substrate: Substrate | None = None
    design_wavelength_nm: Wavelength = 550.0
    depth_mm: Positive | None = None  # narrows each ring that would be deeper at `pitch_mm`
    # Added to the slope of each facet, from the centre out. Those not listed get none.
    facet_tilts_deg: Annotated[tuple[_Tilt, ...], Field(max_length=2000)] = ()
    zoned_key: ClassVar[str] = "facet_tilts_deg"

    @model_validator(mode="after")
    def _has_few_enough_rings(self) -> Self:
        if self.rings_needed() > 200_000:
            raise CaseError("depth_mm", "gives too many rings. Deepen it.")
        if len(self.facet_tilts_deg) > self.zone_count():
            problem = f"has more entries than the lens's {self.zone_count()} facets. Drop the last."
            raise CaseError("facet_tilts_deg", problem)
        return self

    def materials(self) -> dict[str, str]:
        plate = {_SUBSTRATE: self.substrate.material} if self.substrate else {}
        return super().materials() | plate

    def rings_needed(self) -> float:
        if self.depth_mm is None:
            return super().rings_needed()
        # The facets' depths add up to the sag of the whole lens, here for an index of 1.3.
        sag_mm = float(self.half_span() / MM) ** 2 / (2 * 0.3 * self.focal_length_mm)
        return super().rings_needed() + sag_mm / self.depth_mm

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        plate = self.substrate.thickness_mm if self.substrate else 0.0
        return self.aperture.outline(), (self.z_mm + self.thickness_mm + plate) * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline, z_top = self.entrance(setting)
        facets, back = (
            self._facets(setting),
            Plane(outline, (self.z_mm + self.thickness_mm) * MM, UP),
        )
        rim = Rim(outline, facets, back, Plane(outline, self.z_mm * MM, DOWN), back)
        grooves = self.grooves(self._roots(setting))
        lens = Face(facets, BODY, grooves=grooves), Face(rim, BODY, polished=True)
        if self.substrate is None:
            return Face(back, BODY, sunward=True, polished=True), *lens
        _, top, edge = slab(outline, back.z, z_top)
        return (
            Face(top, _SUBSTRATE, sunward=True, polished=True),
            Face(back, BODY, _SUBSTRATE, polished=True),
            Face(edge, _SUBSTRATE, polished=True),
            *lens,
        )

    def zones(self, setting: Setting) -> Zones:
        facets = self._facets(setting)
        return Zones(facets.rings[:, 0, 0], *facets.z_range(), self.linear)

    def narrowest_facet(self, setting: Setting) -> Number:
        roots = self._roots(setting)
        return jnp.diff(roots)[self.used(roots)].min()

    def zone_count(self) -> int:
        return math.ceil(self.rings_needed() - 1e-9)

    def filled_out(self, key: str) -> list[float] | None:
        spare = self.zone_count() - len(self.facet_tilts_deg)
        return [*self.facet_tilts_deg, *[0.0] * spare] if key == self.zoned_key else None

    def problems(self, setting: Setting) -> Problems:
        index, roots = self._index(setting), self._roots(setting)
        slopes, deflections = self._rings(setting, roots)
        return {
            ("material", "must have a refractive index above 1."): index <= 1,
            ("focal_length_mm", TOO_SHORT): ~(index * jnp.cos(deflections) > 1).all(),
            ("depth_mm", "is too small for this material. Deepen it."): roots[-1]
            < self.half_span(),
            ("spread_mm", "makes a central groove cut through the lens. Reduce it."): (
                (-slopes * jnp.diff(roots)).max() >= self.thickness_mm * MM
            ),
        }

    def _facets(self, setting: Setting) -> Facets:
        roots = self._roots(setting)
        slopes = self._rings(setting, roots)[0]
        tips = flat_tips(roots, slopes, self.drafts(roots.size - 1))
        # A solid lens expands evenly. A substrate holds the teeth to its own width, and they bow.
        scale = self.swelling(setting, _SUBSTRATE if self.substrate else BODY)
        bow = None
        if self.substrate is not None and self.temperature_c is not None:
            strain = (self.swelling(setting, BODY) / scale) ** 3 - 1
            steepening = strain * slope_response(slopes, self.thickness_mm * MM / jnp.diff(roots))
            mean = steepening.mean(axis=1)
            tips = tips.real + 1j * tips.imag * (1 + mean)
            bow = slopes[:, None] * (steepening - mean[:, None])
        teeth = self.teeth(setting, roots, tips).stretched(scale, scale)
        even = self.depth_mm is None and not counts(setting)[2]
        pitch = self.pitch_mm * MM * scale if even else None
        facets = Facets.of(self.aperture.outline(), self.z_mm * MM, teeth, pitch, self.linear)
        return facets if bow is None else facets.bowed(bow)

    def _roots(self, setting: Setting) -> Array:
        if (depth_mm := self.depth_mm) is None:
            return self.even_roots(setting)
        index, pitch = self._index(setting), self.pitch_mm * MM

        def next_root(inner: Array, _: None) -> tuple[Array, Array]:
            outer = inner + pitch
            for _step in range(4):  # by the squares, in which the depth is nearly linear
                middle = jnp.minimum((inner + outer) / 2, self.half_span())
                slope = self._slope(middle, outer - inner, index)[0]
                outer = jnp.sqrt(inner**2 + (inner + outer) * depth_mm * MM / slope)
                outer = jnp.minimum(outer, inner + pitch)
            return outer, outer

        return jnp.append(0.0, lax.scan(next_root, jnp.zeros(()), length=counts(setting)[0])[1])

    def _rings(self, setting: Setting, roots: Array) -> tuple[Array, Array]:
        rings = self.used(roots)
        inner, outer = roots[rings], roots[rings + 1]
        sideways = (inner + outer) / 2 - self.aims(rings)
        slopes, deflections = self._slope(sideways, outer - inner, self._index(setting))
        if tilts := self.facet_tilts_deg:
            added = jnp.zeros(rings.size).at[: len(tilts)].set(jnp.array(tilts))[rings]
            slopes = jnp.tan(jnp.arctan(slopes) + jnp.radians(added))
        return slopes, deflections

    def _slope(self, sideways: Array, width: Array, index: Array) -> tuple[Array, Array]:
        """Of a facet that must move light so far sideways, and the angle by which it turns it."""
        slope = jnp.zeros_like(sideways)
        for _ in range(4):  # the middle of a facet hangs below the roots by half its depth
            deflection = jnp.arctan2(sideways, self.focal_length_mm * MM - slope * width / 2)
            slope = facet_slope(deflection, index)
        return slope, deflection

    def _index(self, setting: Setting) -> Array:
        return setting.index(BODY, self.design_wavelength_nm, self.design_temperature_c)
