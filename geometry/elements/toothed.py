"""What every Fresnel lens shares."""

import math
from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import Celsius, NonNegative, Positive, Real, Switch
from heliant.core.plausibility import Plausible
from heliant.core.tree import Number
from heliant.core.units import MM, UM
from heliant.errors import CaseError
from heliant.geometry.apertures import Aperture, Ellipse
from heliant.geometry.elements.element import BODY, Focus, Grooves, Setting, Symmetric
from heliant.geometry.teeth import Teeth

_MOST_RINGS = 100_000
_GOLDEN = (5**0.5 - 1) / 2
_GROOVE_STEPS = 256  # from the axis to the rim, at which the facets' width is tabulated
_CornerRadius = Annotated[NonNegative, Plausible(0.1, None, "Is it in mm?")]

TOO_SHORT = "is too short for the aperture: the outer facets would reflect totally. Lengthen it."


class ToothedLens(Symmetric):
    """Its facets face the cell, and each is straight. From its middle, each sends an axial ray to
    the plane `focal_length_mm` below the central root, which is at `z_mm`.
    """

    material: str
    aperture: Aperture
    z_mm: Real
    thickness_mm: Positive  # of `material`, above the roots
    focal_length_mm: Positive
    pitch_mm: Annotated[Positive, Plausible(0.01, 25)]
    linear: Switch = False  # straight grooves along y, for a line focus
    draft_deg: Annotated[NonNegative, Field(le=20)] = 0.0
    tip_radius_um: _CornerRadius = 0.0
    groove_radius_um: _CornerRadius = 0.0
    spread_mm: Positive | None = None  # shuffles the facets' aims evenly over a spot that wide
    design_temperature_c: Celsius = 20.0  # at which it has this shape and this focal length
    # Whether each facet diffracts as a slit. If it is not given, a notable loss gets a warning.
    diffraction: Switch | None = None

    @model_validator(mode="after")
    def _can_be_cut(self) -> Self:
        if self.linear and isinstance(self.aperture.outline(), Ellipse):
            raise CaseError("aperture.shape", "must be square or rectangle for a linear lens.")
        if self.half_span() > _MOST_RINGS * self.pitch_mm * MM:
            raise CaseError("pitch_mm", f"gives more than {_MOST_RINGS:,} rings. Widen it.")
        for key in "tip_radius_um", "groove_radius_um":
            if getattr(self, key) * UM > self.pitch_mm * MM / 4:
                raise CaseError(key, "is more than a quarter of the pitch. Reduce it.")
        return self

    def materials(self) -> dict[str, str]:
        return super().materials() | {BODY: self.material}

    def working_temperature(self) -> Number:
        return self.design_temperature_c if self.temperature_c is None else self.temperature_c

    def focus(self) -> Focus:
        return Focus(self.z_mm - self.focal_length_mm, self.focal_length_mm, self.linear)

    def grooves(self, roots: Array) -> Grooves | None:
        """The widths of the facets between these roots, if they diffract."""
        if not self.diffraction:
            return None
        step = self.half_span() / _GROOVE_STEPS
        rings = jnp.searchsorted(roots, step * (jnp.arange(_GROOVE_STEPS) + 0.5)) - 1
        return Grooves(jnp.diff(roots)[rings], step, self.linear)

    def narrowest_facet(self, setting: Setting) -> Number:
        """Its width in metres."""
        return self.pitch_mm * MM

    def structure(self) -> tuple[int, bool, bool]:
        # A power of two with room to spare, so that nearby designs share one compilation.
        rings = 2 ** math.ceil(math.log2(1.1 * self.rings_needed() + 2))
        return rings, self.tip_radius_um > 0, self.groove_radius_um > 0

    def rings_needed(self) -> float:
        return float(self.half_span() / (self.pitch_mm * MM))

    def half_span(self) -> Number:
        """How far from the axis the teeth must reach."""
        outline = self.aperture.outline()
        return outline.half_width if self.linear else outline.radius()

    def even_roots(self, setting: Setting) -> Array:
        return self.pitch_mm * MM * jnp.arange(counts(setting)[0] + 1)

    def used(self, roots: Array) -> Array:
        """The ring whose shape each takes: spare ones beyond the aperture repeat the last in it."""
        last = (roots < self.half_span() * (1 - 1e-9)).sum() - 1
        return jnp.minimum(jnp.arange(roots.size - 1), last)

    def aims(self, rings: Array) -> Number:
        """Where those rings send their light, as r in the focal plane."""
        if self.spread_mm is None:
            return 0.0
        share = 2 * ((rings * _GOLDEN + 0.5) % 1) - 1
        # A ring lights a circle, and the area within one grows as the square of its radius.
        even = share if self.linear else jnp.sign(share) * jnp.sqrt(jnp.abs(share))
        return even * self.spread_mm * MM / 2

    def teeth(self, setting: Setting, roots: Array, tips: Array) -> Teeth:
        radii = self.tip_radius_um * UM, self.groove_radius_um * UM
        rounded = zip(radii, counts(setting)[1:], strict=True)
        return Teeth.of(
            roots + 0j, tips, *(radius if wanted else None for radius, wanted in rounded)
        )

    def swelling(self, setting: Setting, key: str) -> Number:
        """The ratio of a free length of that material to its length as designed."""
        warming = self.working_temperature() - self.design_temperature_c
        return 1 + setting.materials[key].expansion_per_k * warming

    def drafts(self, rings: int) -> Array:
        """The central facet has no riser."""
        return jnp.radians(self.draft_deg) * (np.arange(rings) > 0)


def counts(setting: Setting) -> tuple[int, bool, bool]:
    """The number of rings, and whether the tips and the grooves are rounded."""
    assert isinstance(setting.structure, tuple)
    return setting.structure
