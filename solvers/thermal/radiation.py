"""Thermal radiation from grey, diffuse surfaces, and the view factors of a channel between fins.

Temperatures are in K. The view factors are the standard closed forms for rectangles, and take
lengths in any one unit.
"""

import jax.numpy as jnp
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.tree import Number
from heliant.core.units import STEFAN_BOLTZMANN


def net_flux(emissivity: Number, surface: Number, surroundings: Number) -> Array:
    """Net flux to large surroundings in W/m², by the Stefan-Boltzmann law: ε σ (T⁴ − T_sur⁴).

    T⁴ is written |T| T³, so that it still rises with T if a Newton step overshoots below zero.
    """
    return emissivity * STEFAN_BOLTZMANN * (jnp.abs(surface) * surface**3 - surroundings**4)


def outdoor_radiant_temperature(conditions: Conditions, skyward: bool) -> Array:
    """The radiant temperature that the module's front (`skyward`) or its back sees.

    T⁴ = F T_sky⁴ + (1 − F) T_ground⁴. A plane's view factor to the sky is F = (1 ± cos tilt) / 2.
    """
    up = jnp.cos(jnp.radians(conditions.tilt_deg)) * (1 if skyward else -1)
    sky, ground = conditions.sky_temperature() ** 4, conditions.ground_temperature() ** 4
    return ((1 + up) / 2 * sky + (1 - up) / 2 * ground) ** 0.25


def cavity_emissivity(emissivity: Number, view_factor: Number) -> Number:
    """Effective emissivity of a cavity's walls, per unit of their area: ε F / (ε + F (1 − ε)).

    This is the two-surface enclosure, with isothermal walls of uniform radiosity and a black
    opening. F is the view factor from the walls to the opening.
    """
    return emissivity * view_factor / (emissivity + view_factor * (1 - emissivity))


def parallel_view_factor(a: Number, b: Number, gap: Number) -> Array:
    """The view factor between two aligned, facing rectangles of a by b.

    With X = a / gap, Y = b / gap, P = √(1 + X²) and Q = √(1 + Y²):

        F = 2 / (π X Y) [ln(P Q / √(1 + X² + Y²)) − X atan X − Y atan Y
                         + X Q atan(X / Q) + Y P atan(Y / P)]
    """
    x, y = a / gap, b / gap
    p, q = jnp.sqrt(1 + x**2), jnp.sqrt(1 + y**2)
    terms = jnp.log(p * q / jnp.sqrt(1 + x**2 + y**2)) - x * jnp.arctan(x) - y * jnp.arctan(y)
    return 2 / (jnp.pi * x * y) * (terms + x * q * jnp.arctan(x / q) + y * p * jnp.arctan(y / p))


def perpendicular_view_factor(edge: Number, source_width: Number, target_width: Number) -> Array:
    """The view factor between two perpendicular rectangles that share an edge.

    With W = source_width / edge, H = target_width / edge and S = W² + H²:

        F = [W atan(1/W) + H atan(1/H) − √S atan(1/√S) + Λ / 4] / (π W)
        Λ = ln[(1 + W²)(1 + H²) / (1 + S)] + Σ x² ln[x² (1 + S) / ((1 + x²) S)], over x = W, H
    """
    w, h = source_width / edge, target_width / edge
    s = w**2 + h**2
    angles = w * jnp.arctan(1 / w) + h * jnp.arctan(1 / h) - s**0.5 * jnp.arctan(s**-0.5)
    logs = jnp.log((1 + w**2) * (1 + h**2) / (1 + s))
    logs += sum(x**2 * jnp.log(x**2 * (1 + s) / ((1 + x**2) * s)) for x in (w, h))
    return (angles + logs / 4) / (jnp.pi * w)


def channel_view_factor(gap: Number, height: Number, length: Number) -> Array:
    """The mean view factor to the outside from two neighbouring fins and the floor between them.

    It is one less what those three faces see of each other, weighted by area. By reciprocity, the
    four exchanges between the floor and a fin are equal. A test checks it against traced rays.
    """
    fin_to_fin = 2 * height * parallel_view_factor(height, length, gap)
    floor_and_fins = 4 * gap * perpendicular_view_factor(length, gap, height)
    return 1 - (fin_to_fin + floor_and_fins) / (2 * height + gap)
