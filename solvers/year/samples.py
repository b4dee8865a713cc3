"""The weather as a module meets it at one step, or at many."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from heliant.core.tree import Numbers, is_traced

MOST_CIRCUMSOLAR = 0.5
_GRAZING_DEG = 89.999


class WeatherSample(NamedTuple):
    """Angles are in the module's own frame, after any spin."""

    dni: Numbers
    diffuse: Numbers  # on the aperture, from the sky and the ground
    ground_share: Numbers  # of the diffuse light
    spectrum: Numbers  # in some basis, whose first term is AM1.5D
    off_x_deg: Numbers  # both are 90 if the sun is behind the module
    off_y_deg: Numbers
    circumsolar: Numbers
    air_c: Numbers
    wind: Numbers  # at the module's height
    altitude_m: Numbers
    tilt_deg: Numbers
    uphill_deg: Numbers


def turned(off_x_deg: Numbers, off_y_deg: Numbers, spin_deg: float) -> tuple[Numbers, Numbers]:
    """The sun's angles in a frame that is turned by `spin_deg` from x towards y."""
    xp = jnp if is_traced((off_x_deg, off_y_deg)) else np
    x, y = off_x_deg, off_y_deg
    if spin_deg:
        # Rounding keeps a quarter turn exact, and so keeps the light's symmetry.
        cosine, sine = (round(f(np.radians(spin_deg)), 15) for f in (np.cos, np.sin))
        u, v = (xp.tan(xp.radians(xp.clip(a, -_GRAZING_DEG, _GRAZING_DEG))) for a in (x, y))
        x, y = (xp.degrees(xp.arctan(t)) for t in (cosine * u + sine * v, cosine * v - sine * u))
    is_behind = xp.maximum(abs(off_x_deg), abs(off_y_deg)) >= 90
    return xp.where(is_behind, 90.0, x), xp.where(is_behind, 90.0, y)


def incidence_cosine(off_x_deg: Numbers, off_y_deg: Numbers) -> Numbers:
    """The cosine of the sun's angle from the axis, which lies along (tan a, tan b, 1)."""
    xp = jnp if is_traced((off_x_deg, off_y_deg)) else np
    return (1 + xp.tan(xp.radians(off_x_deg)) ** 2 + xp.tan(xp.radians(off_y_deg)) ** 2) ** -0.5
