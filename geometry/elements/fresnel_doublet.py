"""An achromatic Fresnel lens: a diverging layer, bonded tooth to tooth onto a converging one.

Lengths are in metres and angles in radians. Arrays are [design wavelength, ring], or [ring]. The
design, ring by ring, is our own. The default materials and wavelengths are assumed.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax
from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline
from heliant.geometry.elements.element import BODY, Face, Problems, Setting, Wavelength
from heliant.geometry.elements.fresnel_base import ToothedLens, ring_layout
from heliant.geometry.surfaces.facets import Facets
from heliant.geometry.surfaces.plane import DOWN, UP, Plane
from heliant.geometry.surfaces.rim import Rim
from heliant.geometry.teeth import facet_slope, flat_tips
from heliant.numerics.implicit import implicit_roots

_FRONT = "front_material"
_DEPTH_ITERATIONS = 2  # a facet's depth is a small correction to its distance from the focus
_SLOPE_TOLERANCE = 1e-9  # within which both wavelengths must ask for the same exit slope
# Newton's method takes a fixed number of steps, so that all the rings are solved together.
_NEWTON_ITERATIONS = 24
_DIFFERENCE_STEP = 1e-6  # radians, for the forward difference
_MAX_NEWTON_STEP = 0.1  # radians, so that a step from a poor start does not overshoot


class _RingDesign(NamedTuple):
    """The data from which each ring's two facets follow."""

    front_index: Array  # [design wavelength, 1]
    back_index: Array
    deflection: Array  # [ring]: the angle by which the light must turn towards the axis


class FresnelDoublet(ToothedLens):
    """A Fresnel lens of two bonded materials, which brings two wavelengths to one focus.

    An axial ray crosses a bond of tilt τ from the index n₁ into n₂, and then leans towards the axis
    by β. To leave at the angle δ, it needs an exit facet of angle α. By Snell's law,

        β = asin((n₁ / n₂) sin τ) − τ,    tan α = (sin δ − n₂ sin β) / (n₂ cos β − cos δ).

    Each ring takes the τ at which both design wavelengths need the same α. This holds while
    n₂ cos(δ − β) > 1. Both layers take the thermal expansion of `material`.
    """

    material: str = "pmma"
    """The name of the material of the converging layer, which faces the cell."""
    front_material: str = "polycarbonate"
    """The name of the material of the sunward layer. It must be the more dispersive."""
    front_thickness_mm: Positive
    """The thickness of the sunward layer above the roots of the teeth between the layers, in mm."""
    design_wavelengths_nm: tuple[Wavelength, Wavelength] = (450.0, 850.0)
    """The two wavelengths that share the focus, in nm."""

    @model_validator(mode="after")
    def _has_two_wavelengths(self) -> Self:
        if len(set(self.design_wavelengths_nm)) < 2:
            raise CaseError("design_wavelengths_nm", "must differ. Give two wavelengths.")
        return self

    def materials(self) -> dict[str, str]:
        return super().materials() | {_FRONT: self.front_material}

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        top_mm = self.z_mm + self.thickness_mm + self.front_thickness_mm
        return self.aperture.outline(), top_mm * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        outline, z_top = self.entrance(setting)
        bond, exit, _ = self._facets(setting)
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
        short = "is too short for these materials to correct. Lengthen it."
        return {
            ("focal_length_mm", short): ~solved,
            ("front_thickness_mm", thin): bond.high >= self.front_thickness_mm * MM,
            ("thickness_mm", thin): bond.z_range()[0] <= exit.z_range()[1],
        }

    def _facets(self, setting: Setting) -> tuple[Facets, Facets, Array]:
        """The teeth between the layers, those at the exit, and whether every ring was solved."""
        roots = self.even_roots(setting)
        bond_slopes, exit_slopes, solved = self._slopes(setting, self.design_rings(roots))
        scale = self.expansion_ratio(setting, BODY)
        pitch = None if ring_layout(setting).rounded_grooves else self.pitch_mm * MM * scale

        def toothed_face(slopes: Array, z_mm: float) -> Facets:
            tips = flat_tips(roots, slopes, self.drafts(slopes.size))
            teeth = self.teeth(setting, roots, tips).stretched(scale, scale)
            return Facets.of(self.aperture.outline(), z_mm * MM, teeth, pitch, self.linear)

        bond = toothed_face(bond_slopes, self.z_mm + self.thickness_mm)
        return bond, toothed_face(exit_slopes, self.z_mm), solved

    def _slopes(self, setting: Setting, rings: Array) -> tuple[Array, Array, Array]:
        """Each ring's slope at the bond and at the exit, and whether every ring was solved."""
        pitch, wavelengths = self.pitch_mm * MM, jnp.array(self.design_wavelengths_nm)[:, None]
        front = setting.index(_FRONT, wavelengths, self.design_temperature_c)
        back = setting.index(BODY, wavelengths, self.design_temperature_c)
        sideways = pitch * (rings + 0.5) - self.aim_points(rings)
        exit_slopes = jnp.zeros(rings.shape)
        # The middle of a facet hangs below the roots by half its depth, which depends on its slope.
        for _ in range(_DEPTH_ITERATIONS):
            deflection = jnp.arctan2(sideways, self.focal_length_mm * MM - exit_slopes * pitch / 2)
            design = _RingDesign(front, back, deflection)
            tilt = _achromatic_tilt(design)
            exit_slopes = _exit_slopes(tilt, design)[0]
        is_achromatic = jnp.abs(_chromatic_error(tilt, design)) < _SLOPE_TOLERANCE
        transmits = back * jnp.cos(deflection - _lean_inside(tilt, design)) > 1
        return jnp.tan(tilt), exit_slopes, (is_achromatic & transmits).all()


def _lean_inside(tilt: Array, design: _RingDesign) -> Array:
    """The angle β by which an axial ray leans towards the axis, after a bond of that tilt."""
    return jnp.arcsin(design.front_index / design.back_index * jnp.sin(tilt)) - tilt


def _exit_slopes(tilt: Array, design: _RingDesign) -> Array:
    """The exit slope that each design wavelength needs, after a bond of that tilt."""
    return facet_slope(design.deflection, design.back_index, _lean_inside(tilt, design))


def _chromatic_error(tilt: Array, design: _RingDesign) -> Array:
    """The difference between the exit slopes that the two design wavelengths need."""
    return jnp.subtract(*_exit_slopes(tilt, design))


def _achromatic_tilt(design: _RingDesign) -> Array:
    """The bond's tilt that leaves no chromatic error, by Newton's method from a level bond.

    SciPy's root finders would not give its derivatives, which come from the implicit function
    theorem.
    """
    fixed = lax.stop_gradient(design)

    def newton_step(_: int, tilt: Array) -> Array:
        error = _chromatic_error(tilt, fixed)
        step = _DIFFERENCE_STEP * error / (_chromatic_error(tilt + _DIFFERENCE_STEP, fixed) - error)
        return tilt - jnp.clip(step, -_MAX_NEWTON_STEP, _MAX_NEWTON_STEP)

    tilt = lax.fori_loop(0, _NEWTON_ITERATIONS, newton_step, jnp.zeros_like(fixed.deflection))
    return implicit_roots(_chromatic_error, tilt, design)
