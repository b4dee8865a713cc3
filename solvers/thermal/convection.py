"""Mean Nusselt numbers of external flows, from the standard correlations, named for their authors.

All numbers are dimensionless. For a length L, Nu = h L / k, Re = ρ V L / μ and
Ra = g β ΔT L³ ρ² Pr / μ². Each function says which length it uses. None checks its range: the
sinks give the warnings. The checks are in tests/solvers/thermal/test_correlations.py, most of them
against the `ht` library. That library cannot be used here, as JAX cannot differentiate it.
"""

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number

_TRANSITION_REYNOLDS = 5e5  # the usual value at which a plate's boundary layer turns turbulent


def churchill_chu(rayleigh: Number, prandtl: Number) -> Number:
    """Natural convection from an isothermal vertical plate, by Churchill and Chu (1975).

    Nu = {0.825 + 0.387 Ra^(1/6) / [1 + (0.492 / Pr)^(9/16)]^(8/27)}², on the plate's height.
    It covers laminar and turbulent flow, up to Ra = 1e12.
    """
    return (
        0.825 + 0.387 * rayleigh ** (1 / 6) / (1 + (0.492 / prandtl) ** (9 / 16)) ** (8 / 27)
    ) ** 2


def mcadams_facing_down(rayleigh: Number) -> Number:
    """Natural convection under a hot horizontal plate, by McAdams.

    Nu = 0.27 Ra^(1/4), for Ra from about 1e5 to 1e10. The caller chooses the length.
    """
    return 0.27 * rayleigh**0.25


def mcadams_facing_up(rayleigh: Number) -> Array:
    """Natural convection over a hot horizontal plate, by McAdams, on its area over its perimeter.

    Nu = 0.54 Ra^(1/4) for Ra from 1e4 to 1e7, and 0.15 Ra^(1/3) from there to 1e11. We take the
    larger of the two, so that there is no step between them.
    """
    return jnp.maximum(0.54 * rayleigh**0.25, 0.15 * rayleigh ** (1 / 3))


def churchill_chu_cylinder(rayleigh: Number, prandtl: Number) -> Number:
    """Natural convection from a long horizontal cylinder, by Churchill and Chu (1975).

    Nu = {0.6 + 0.387 Ra^(1/6) / [1 + (0.559 / Pr)^(9/16)]^(8/27)}², on the diameter, for Ra from
    1e-5 to 1e12.
    """
    return (
        0.6 + 0.387 * rayleigh ** (1 / 6) / (1 + (0.559 / prandtl) ** (9 / 16)) ** (8 / 27)
    ) ** 2


def bar_cohen_rohsenow(elenbaas: Number) -> Number:
    """Natural convection between isothermal vertical plates, by Bar-Cohen and Rohsenow.

    Nu = El / √(576 + 2.873 El^(3/2)), on the gap s and the rise over the ambient air. The
    Elenbaas number is El = Ra_s s / L, for plates of height L. It holds for laminar flow at any
    El, from a narrow channel (Nu = El / 24) to plates that are far apart.
    """
    return elenbaas / (576 + 2.873 * elenbaas**1.5) ** 0.5


def zukauskas(reynolds: Number, prandtl: Number) -> Array:
    """Cross-flow through a deep bank of cylinders in line, by Zukauskas (1972).

    Nu = C Re^m Pr^0.36, on the diameter and the speed in the narrowest gap. (C, m) is (0.9, 0.4)
    below Re = 100, (0.52, 0.5) up to 1,000, and (0.27, 0.63) up to 2e5. We take the largest of
    the three, so that Newton's method meets no step. Between Re = 100 and 1,000, that is above the
    middle line, by up to 27 %. The pin fins warn outside Re = 10 to 2e5.
    """
    regimes = jnp.array([0.9 * reynolds**0.4, 0.52 * reynolds**0.5, 0.27 * reynolds**0.63])
    return regimes.max(axis=0) * prandtl**0.36


def bank_friction(pitch: Number) -> tuple[Number, Number]:
    """The coefficients (a, b) of the pressure drop per row of cylinders, Δp = (a + b / Re) ρV²/2.

    a = 0.17 + 0.06 / (P − 1) and b = 27 / (P − 1)^1.25, where P is the pitch in diameters. Re and
    V are as in `zukauskas`. This is our own fit to Zukauskas's chart for banks in line. It is
    within 30 % of the chart at (Re, P) = (30, 1.25), (100, 1.5), (3000, 2) and (1e4, 1.5). At
    P = 1.5 it is about 40 % high for Re from 300 to 1,000. Wider pitches at low Re are unverified.
    """
    return 0.17 + 0.06 / (pitch - 1), 27 / (pitch - 1) ** 1.25


def martin(reynolds: Number, prandtl: Number, open_share: Number, standoff: Number) -> Number:
    """An array of round impinging jets, by Martin, on the nozzle's diameter and the jet's speed.

        Nu = K G Re^(2/3) Pr^0.42
        K = [1 + (H √f / 0.6)⁶]^(−0.05),   G = √f (1 − 2.2 √f) / [1 + 0.2 (H − 6) √f]

    f is the nozzles' share of the area, and H is the standoff in diameters. The coefficient is on
    the jets' own temperature. It holds for Re from 2e3 to 1e5, f from 0.004 to 0.04, and H from
    2 to 12.
    """
    root_share = open_share**0.5
    interference = (1 + (standoff * root_share / 0.6) ** 6) ** -0.05
    geometry = root_share * (1 - 2.2 * root_share) / (1 + 0.2 * (standoff - 6) * root_share)
    return interference * geometry * reynolds ** (2 / 3) * prandtl**0.42


def parallel_flow(reynolds: Number, prandtl: Number) -> Array:
    """Forced convection along an isothermal flat plate, on its length.

    Up to Re_t = 5e5 it is Pohlhausen's laminar result, Nu = 0.664 Re^(1/2) Pr^(1/3). Beyond that,
    the turbulent part of the plate follows the Colburn analogy:
    Nu = [0.664 Re_t^(1/2) + 0.037 (Re^0.8 − Re_t^0.8)] Pr^(1/3). It holds for Re up to 1e8 and
    Pr from 0.6 to 60.
    """
    transition = _TRANSITION_REYNOLDS
    laminar = 0.664 * jnp.sqrt(jnp.minimum(reynolds, transition))
    turbulent = 0.037 * (jnp.maximum(reynolds, transition) ** 0.8 - transition**0.8)
    return (laminar + turbulent) * prandtl ** (1 / 3)


def mixed(natural: Number, forced: Number) -> Number:
    """Mixed convection by Churchill's rule, h = (h_natural³ + h_forced³)^(1/3).

    It is for flows that assist or cross each other, and overestimates flows that are opposed.
    """
    return (natural**3 + forced**3) ** (1 / 3)
