"""The intersection of a ray with a cone about the z axis. Lengths are in metres."""

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number
from heliant.geometry.lanes import quotient, root
from heliant.geometry.surfaces.surface import Probe


def cross_cone(
    probe: Probe, r: Number, z: Number, radial: Number, vertical: Number
) -> tuple[Array, Array, Array]:
    """The crossing, from the probe's side, of the cone through (r, z) with that normal.

    The cone is radial (√(x² + y²) − r) + vertical (height − z) = 0. Squared, this gives
    a t² + 2 b t + c = 0 for the distance t, and adds the cone's mirror image, or other nappe.
    Planes and cylinders are cones too, and the forms here lose no digits near either.

    It returns whether there is a crossing, its distance, and its radius times the rate at which the
    ray approaches along the normal (`radial`, `vertical`).
    """
    p, d = probe.origin, probe.direction
    # On the cone, radial * radius = q0 + q1 * distance.
    q0, q1 = radial * r - vertical * (p.z - z), -vertical * d.z
    a = radial**2 * (d.x**2 + d.y**2) - q1**2
    b = radial**2 * (p.x * d.x + p.y * d.y) - q0 * q1
    c = radial**2 * (p.x**2 + p.y**2) - q0**2
    # b² - ac, with the terms that cancel taken out and divided by radial².
    skewness = radial * (p.x * d.y - p.y * d.x)
    discriminant = (q0 * d.x - q1 * p.x) ** 2 + (q0 * d.y - q1 * p.y) ** 2 - skewness**2
    closing = root(discriminant)
    signed_root = -probe.side * radial * closing
    # The root has two equal forms. Take the one that subtracts no nearly equal numbers.
    no_cancellation = b * signed_root <= 0
    distance = quotient(
        jnp.where(no_cancellation, signed_root - b, c),
        jnp.where(no_cancellation, a, -b - signed_root),
    )
    # A ray steeper than the cone crosses each nappe once, from the side that its climb shows. That
    # test holds for a plane too, whose two nappes are one.
    on_this_nappe = jnp.where(a <= 0, probe.side * q1 > 0, radial * (q0 + q1 * distance) >= 0)
    return (discriminant > 0) & on_this_nappe, distance, closing
