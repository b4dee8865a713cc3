"""The `[sun]` of a case: its spectrum, its angular profile, its direction and any shadow.

Angles are in degrees. By default the spectra are those of ASTM G173-03, and the sun is a uniform
disc of 4.65 mrad in radius.
"""

from typing import Annotated

import jax.numpy as jnp
from jax import Array
from pydantic import Field

from heliant.core.config import Config, Fraction, Real
from heliant.materials.spectra import ReferenceDiffuse, ReferenceDirect, Spectrum
from heliant.materials.sunshapes import Pillbox, Sunshape

_OffAxis = Annotated[Real, Field(gt=-90, lt=90)]


class Shadow(Config):
    """A shadow with a straight edge, which covers one side of the aperture."""

    depth: Fraction = 0.0
    """How far the edge has come across the aperture, as a fraction of the way."""
    from_deg: Real = 0.0
    """The side that the shadow covers, in degrees from +x towards +y."""


class Sun(Config):
    """The light source, apart from its irradiance, which `[conditions]` sets."""

    spectrum: Spectrum = ReferenceDirect(type="am1.5d")
    """The spectrum of the direct light."""
    shape: Sunshape = Pillbox(type="pillbox")
    """The sunshape: how the radiance falls off from the sun's centre."""
    sky_spectrum: Spectrum = ReferenceDiffuse(type="am1.5-diffuse")
    """The spectrum of the diffuse light."""
    off_axis_deg: tuple[_OffAxis, _OffAxis] = (0.0, 0.0)
    """The sun's angles from the optical axis z, towards +x and towards +y, in degrees."""
    shadow: Shadow = Shadow()
    """A shadow on the aperture of every receiver."""

    def direction(self) -> Array:
        """The unit vector towards the sun, along (tan a, tan b, 1) for off-axis angles a and b."""
        vector = jnp.append(jnp.tan(jnp.radians(jnp.array(self.off_axis_deg))), 1.0)
        return vector / jnp.linalg.norm(vector)
