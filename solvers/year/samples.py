"""The weather as a module meets it, at one time step or at many.

The sun's direction is given by two angles a and b in degrees. It lies along (tan a, tan b, 1) in
the module's frame. The functions work on NumPy's arrays and on JAX's traced ones.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from heliant.core.tree import Numbers, is_traced

MAX_CIRCUMSOLAR = 0.5  # the largest circumsolar ratio that is traced
_GRAZING_DEG = 89.999  # keeps a tangent finite


class WeatherSample(NamedTuple):
    """The light and the air at a module. Angles are in the module's own frame, after any spin."""

    dni: Numbers  # the direct normal irradiance, in W/m²
    diffuse: Numbers  # W/m² on the aperture, from the sky and the ground
    ground_share: Numbers  # of the diffuse light
    spectrum: Numbers  # the weight of each term of a basis of spectra, whose first is AM1.5D
    off_x_deg: Numbers  # both are 90 if the sun is behind the module
    off_y_deg: Numbers
    circumsolar: Numbers  # the circumsolar ratio
    air_c: Numbers
    wind: Numbers  # m/s at the module's height
    altitude_m: Numbers
    tilt_deg: Numbers  # from the horizontal
    uphill_deg: Numbers  # the direction up the module's slope, from its x towards its y


def spun_angles(off_x_deg: Numbers, off_y_deg: Numbers, spin_deg: float) -> tuple[Numbers, Numbers]:
    """The sun's angles in a frame that is turned by `spin_deg` from x towards y."""
    xp = jnp if is_traced((off_x_deg, off_y_deg)) else np
    x, y = off_x_deg, off_y_deg
    if spin_deg:
        # Rounding keeps a quarter turn exact, and so keeps the light's symmetry.
        cosine = round(np.cos(np.radians(spin_deg)), 15)
        sine = round(np.sin(np.radians(spin_deg)), 15)
        tan_x = xp.tan(xp.radians(xp.clip(x, -_GRAZING_DEG, _GRAZING_DEG)))
        tan_y = xp.tan(xp.radians(xp.clip(y, -_GRAZING_DEG, _GRAZING_DEG)))
        x = xp.degrees(xp.arctan(cosine * tan_x + sine * tan_y))
        y = xp.degrees(xp.arctan(cosine * tan_y - sine * tan_x))
    is_behind = xp.maximum(abs(off_x_deg), abs(off_y_deg)) >= 90
    return xp.where(is_behind, 90.0, x), xp.where(is_behind, 90.0, y)


def incidence_cosine(off_x_deg: Numbers, off_y_deg: Numbers) -> Numbers:
    """The cosine of the angle of incidence, cos θ = 1 / √(1 + tan² a + tan² b)."""
    xp = jnp if is_traced((off_x_deg, off_y_deg)) else np
    return (1 + xp.tan(xp.radians(off_x_deg)) ** 2 + xp.tan(xp.radians(off_y_deg)) ** 2) ** -0.5
