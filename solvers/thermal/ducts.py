"""Heat transfer and friction in smooth, straight ducts, from the standard correlations.

Nusselt and Reynolds numbers are on the hydraulic diameter D and the mean speed V. The friction
factor f is Darcy's: Δp = f (L / D) ρV²/2. The tests check the correlations against the `ht` and
`fluids` libraries, which cannot be used here, as JAX cannot differentiate them.
"""

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number

# Fully developed laminar flow with an isothermal wall, in a round tube and between wide plates.
TUBE_NUSSELT, PLATES_NUSSELT = 3.657, 7.541
TUBE_FRICTION_PRODUCT = 64  # f Re of laminar flow in a round tube, by the Hagen-Poiseuille law

# Reynolds numbers between which the laminar and the turbulent results are blended.
_LAMINAR_END, _FULLY_TURBULENT = 2300, 1e4
_TRANSITION_END = 4000  # the Reynolds number up to which a real flow may be in either regime


def shah_london(aspect: Number) -> tuple[Array, Array]:
    """Nu and f Re of developed laminar flow in a rectangular duct, by Shah and London (1978).

        Nu = 8.235 (1 − 2.0421 x + 3.0853 x² − 2.4765 x³ + 1.0578 x⁴ − 0.1861 x⁵)
        f Re = 96 (1 − 1.3553 x + 1.9467 x² − 1.7012 x³ + 0.9564 x⁴ − 0.2537 x⁵)

    x is the short side over the long one, from 0 to 1. All four walls are heated, evenly along
    the duct.
    """
    x = jnp.minimum(aspect, 1 / aspect)
    heat = jnp.polyval(jnp.array([-0.1861, 1.0578, -2.4765, 3.0853, -2.0421, 1]), x)
    drag = jnp.polyval(jnp.array([-0.2537, 0.9564, -1.7012, 1.9467, -1.3553, 1]), x)
    return 8.235 * heat, 96 * drag


def baehr_stephan(graetz: Number, prandtl: Number) -> Array:
    """Mean Nu of laminar flow in an isothermal tube, by Baehr and Stephan.

        Nu = [3.657 / tanh(2.264 Gz^(−1/3) + 1.7 Gz^(−2/3)) + 0.0499 Gz tanh(1 / Gz)]
             / tanh(2.432 (Pr / Gz)^(1/6))

    The Graetz number is Gz = Re Pr D / L. The velocity and the thermal boundary layers both start
    at the inlet. It holds for Re below 2,300 and Pr above 0.1.
    """
    thermal_entry = TUBE_NUSSELT / jnp.tanh(2.264 * graetz ** (-1 / 3) + 1.7 * graetz ** (-2 / 3))
    thermal_entry += 0.0499 * graetz * jnp.tanh(1 / graetz)
    return thermal_entry / jnp.tanh(2.432 * (prandtl / graetz) ** (1 / 6))


def petukhov(reynolds: Number) -> Array:
    """Petukhov's turbulent friction factor, f = (0.79 ln Re − 1.64)⁻², for Re from 3e3 to 5e6."""
    return (0.79 * jnp.log(reynolds) - 1.64) ** -2


def gnielinski(reynolds: Number, prandtl: Number) -> Array:
    """Nu of developed turbulent flow, by Gnielinski (1976), with Petukhov's friction factor f.

    Nu = (f/8) (Re − 1000) Pr / [1 + 12.7 √(f/8) (Pr^(2/3) − 1)], for Re from 2,300 to 5e6 and
    Pr from 0.5 to 2,000.
    """
    eighth = petukhov(reynolds) / 8
    return (
        eighth * (reynolds - 1000) * prandtl / (1 + 12.7 * eighth**0.5 * (prandtl ** (2 / 3) - 1))
    )


def nusselt(
    reynolds: Number, prandtl: Number, length_over_diameter: Number, developed_nusselt: Number
) -> Array:
    """Mean Nu over a duct of any section, at any Reynolds number.

    For laminar flow, we give the section the entrance effect of a tube:
    Nu³ = Nu_tube³ − 3.657³ + Nu_developed³. That blend is our own. It is exact for a tube, and
    for a long duct. For turbulent flow, Gnielinski's Nu takes his entrance factor,
    1 + (D / L)^(2/3), and is never let fall below the laminar one.
    """
    tube = baehr_stephan(reynolds * prandtl / length_over_diameter, prandtl)
    laminar = (tube**3 - TUBE_NUSSELT**3 + developed_nusselt**3) ** (1 / 3)
    developed_turbulent = gnielinski(jnp.maximum(reynolds, _LAMINAR_END), prandtl)
    turbulent = developed_turbulent * (1 + length_over_diameter ** (-2 / 3))
    return _blend_regimes(reynolds, laminar, jnp.maximum(turbulent, laminar))


def friction(reynolds: Number, laminar_product: Number) -> Array:
    """Darcy's f at any Reynolds number. `laminar_product` is the section's f Re in laminar flow."""
    laminar = laminar_product / reynolds
    return _blend_regimes(reynolds, laminar, petukhov(jnp.maximum(reynolds, _LAMINAR_END)))


def is_transitional(reynolds: Number) -> Array:
    return jnp.asarray((reynolds > _LAMINAR_END) & (reynolds < _TRANSITION_END))


def _blend_regimes(reynolds: Number, laminar: Number, turbulent: Number) -> Array:
    """Pass from the laminar value to the turbulent one linearly in Re, so that there is no step."""
    share = jnp.clip((reynolds - _LAMINAR_END) / (_FULLY_TURBULENT - _LAMINAR_END), 0, 1)
    return laminar + share * (turbulent - laminar)
