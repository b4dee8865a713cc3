"""Diffraction at the teeth of a Fresnel lens, as a random turn of each ray.

The steps between facets are many wavelengths deep, so in sunlight the facets do not interfere with
each other. Each diffracts as a single slit of its own width w. Across the groove, the sine of a
ray's angle changes by ξ λ / w, where ξ has Fraunhofer's density sinc²(π ξ). This is a scalar
estimate, which holds while w is far above the wavelength λ. Both are in metres.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number
from heliant.geometry.elements.element import Grooves
from heliant.geometry.lanes import look_up, quotient
from heliant.geometry.vector import Vector

_STEPS = 1024  # of the table from which ξ is drawn
_WIDEST_TURN = 0.3  # the largest change of the sine. Light that goes farther is lost in any case.


def share_beyond(angle: Number, wavelength: Number, width: Number) -> Number:
    """The share of a slit's light that turns by more than `angle` radians: λ / (π² w θ).

    It is the tail of sinc², so holds where the result is well below 1.
    """
    return wavelength / (np.pi**2 * width * angle)


def diffracted(
    grooves: Grooves, point: Vector, direction: Vector, wavelength: Array, uniform: Array
) -> Vector:
    """The direction after the facet at `point`, in the lens's frame. `uniform` lies in (0, 1)."""
    outwards = Vector(point.x, (0.0 if grooves.linear else 1.0) * point.y, 0 * point.z)
    across = outwards.unit()
    width = look_up(grooves.widths, (outwards.dot(across) / grooves.step).astype(jnp.int32))
    turn = jnp.clip(_slit_quantile(uniform) * wavelength / width, -_WIDEST_TURN, _WIDEST_TURN)
    # The axial component gives way, so that the one across the groove changes by the whole turn.
    axial = jnp.clip(quotient(direction.dot(across), direction.z), -1, 1)
    return (direction + across.replace(z=-axial) * turn).unit()


def _slit_quantile(uniform: Array) -> Array:
    """The inverse of the cumulative distribution of sinc²(π ξ), which is symmetric about 0."""
    tail = 2 * jnp.minimum(uniform, 1 - uniform)
    place = tail * _STEPS
    step = jnp.floor(jnp.minimum(place, _STEPS - 1))
    low, high = look_up(_quantile_table(), step.astype(jnp.int32))
    return jnp.where(uniform < 0.5, -1, 1) * (low + (place - step) * (high - low)) / tail


@cache
def _quantile_table() -> np.ndarray:
    """A table of |ξ| P at even steps of P, the share of the light beyond ±ξ.

        P = 1 − (2 / π) (Si(2π ξ) − sin²(π ξ) / (π ξ)),  where Si is the sine integral.

    The product tends to 1 / π² far out, so it interpolates well where ξ alone would diverge. Each
    row holds the values at both ends of a step.
    """
    from scipy.special import sici

    xi = np.geomspace(1e-4, 1e4, 20_000)
    beyond = 1 - 2 / np.pi * (sici(2 * np.pi * xi)[0] - np.sin(np.pi * xi) ** 2 / (np.pi * xi))
    table = np.interp(np.linspace(0, 1, _STEPS + 1), beyond[::-1], (xi * beyond)[::-1])
    return np.stack([table[:-1], table[1:]], axis=1)
