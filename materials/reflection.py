"""Fresnel's equations, for unpolarised light."""

from jax import Array


def dielectric_reflectance(cos_incident: Array, cos_refracted: Array, ratio: Array) -> Array:
    """The reflectance (r_s² + r_p²) / 2 of a bare interface between two clear media.

    With m = `ratio`, the index on the incident side over that on the other,

        r_s = (m cos θi − cos θt) / (m cos θi + cos θt),
        r_p = (cos θi − m cos θt) / (cos θi + m cos θt).

    They are put over one denominator, so that each ray costs a single division.
    """
    s_numerator = ratio * cos_incident - cos_refracted
    s_denominator = ratio * cos_incident + cos_refracted
    p_numerator = cos_incident - ratio * cos_refracted
    p_denominator = cos_incident + ratio * cos_refracted
    numerator = (s_numerator * p_denominator) ** 2 + (p_numerator * s_denominator) ** 2
    return numerator / (2 * (s_denominator * p_denominator) ** 2)
