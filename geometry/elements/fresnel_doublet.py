"""An achromatic Fresnel lens: a diverging layer, bonded tooth to tooth onto a converging one."""

from typing import Self

import jax.numpy as jnp
from jax import Array, lax
from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline
from heliant.geometry.elements.element import BODY, Face, Problems, Setting, Wavelength
from heliant.geometry.elements.toothed import ToothedLens, counts
from heliant.geometry.surfaces.facets import Facets
from heliant.geometry.surfaces.plane import DOWN, UP, Plane
from heliant.geometry.surfaces.rim import Rim
from heliant.geometry.teeth import facet_slope, flat_tips
from heliant.numerics.implicit import implicit_roots

_FRONT = "front_material"


class FresnelDoublet(ToothedLens):
    """Both design wavelengths share the focus. The front is the more dispersive material."""

    material: str = "pmma"
    front_material: str = "polycarbonate"
    front_thickness_mm: Positive  # above the roots of the teeth between the two
    design_wavelengths_nm: tuple[Wavelength, Wavelength] = (450.0, 850.0)

    @model_validator(mode="after")
    def _has_two_wavelengths(self) -> Self:
        if len(set(self.design_wavelengths_nm)) < 2:
            raise CaseError("design_wavelengths_nm", "must differ.")
        return self

    def materials(self) -> dict[str, str]:
        return super().materials() | {_FRONT: self.front_material}

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        return self.aperture.outline(), (
            self.z_mm + self.thickness_mm + self.front_thickness_mm
        ) * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        (outline, z_top), (bond, exit) = self.entrance(setting), self._facets(setting)[:2]
        top = Plane(outline, z_top, UP)
        floor, below, above = (Plane(outline, z, DOWN) for z in (exit.z_roots, *bond.z_range()))
        return (
            Face(top, _FRONT, sunward=True, polished=True),
            Face(bond, _FRONT, BODY, polished=True),
            Face(exit, BODY, grooves=self.grooves(self.even_roots(setting))),
            Face(Rim(outline, bond, top, above, top), _FRONT, polished=True),
            Face(Rim(outline, exit, bond, floor, below), BODY, polished=True),
        )

    def problems(self, setting: Setting) -> Problems:
        bond, exit, solved = self._facets(setting)
        thin = (
            "is less than the height of the teeth between the layers. Raise it, or lower pitch_mm."
        )
        return {
            (
                "focal_length_mm",
                "is too short for these materials to correct. Lengthen it.",
            ): ~solved,
            ("front_thickness_mm", thin): bond.high >= self.front_thickness_mm * MM,
            ("thickness_mm", thin): bond.z_range()[0] <= exit.z_range()[1],
        }

    def _facets(self, setting: Setting) -> tuple[Facets, Facets, Array]:
        roots, pitch = self.even_roots(setting), self.pitch_mm * MM
        rings, wavelengths = self.used(roots), jnp.array(self.design_wavelengths_nm)[:, None]
        front, back = (
            setting.index(k, wavelengths, self.design_temperature_c) for k in (_FRONT, BODY)
        )
        sideways, exit = pitch * (rings + 0.5) - self.aims(rings), jnp.zeros(rings.shape)
        for _ in range(2):  # the middle of a facet hangs below the roots by half its depth
            deflection = jnp.arctan2(sideways, self.focal_length_mm * MM - exit * pitch / 2)
            given = front, back, deflection
            tilt = _achromatic_tilt(given)
            exit = _exit_slopes(tilt, given)[0]
        solved = (jnp.abs(_colour(tilt, given)) < 1e-9) & (back * jnp.cos(deflection) > 1)

        scale, layers = self.swelling(setting, BODY), []
        for slopes, z_mm in (jnp.tan(tilt), self.z_mm + self.thickness_mm), (exit, self.z_mm):
            tips = flat_tips(roots, slopes, self.drafts(slopes.size))
            teeth = self.teeth(setting, roots, tips).stretched(scale, scale)
            even = None if counts(setting)[2] else pitch * scale
            layers.append(Facets.of(self.aperture.outline(), z_mm * MM, teeth, even, self.linear))
        return layers[0], layers[1], solved.all()


def _exit_slopes(tilt: Array, given: tuple[Array, Array, Array]) -> Array:
    """What each design wavelength needs of the last facet, after a bond of that tilt."""
    front, back, deflection = given
    return facet_slope(deflection, back, jnp.arcsin(front / back * jnp.sin(tilt)) - tilt)


def _colour(tilt: Array, given: tuple[Array, Array, Array]) -> Array:
    return jnp.subtract(*_exit_slopes(tilt, given))


def _achromatic_tilt(given: tuple[Array, Array, Array]) -> Array:
    fixed = lax.stop_gradient(given)

    def improve(_: int, tilt: Array) -> Array:
        colour = _colour(tilt, fixed)
        step = 1e-6 * colour / (_colour(tilt + 1e-6, fixed) - colour)
        return tilt - jnp.clip(step, -0.1, 0.1)

    return implicit_roots(_colour, lax.fori_loop(0, 24, improve, 0 * fixed[2]), given)
