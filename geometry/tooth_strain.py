"""The bowing of the facets of a silicone-on-glass lens as its temperature changes.

A tooth is bonded to the glass and free at its riser. Near its tip it swells sideways, so its facet
does not stay straight. At the fraction ξ of the way from the tip to the root, its slope s, which is
the tangent of its angle, becomes

    s(ξ) = s₀ [1 + e g(ξ; s₀, t / w)],

where e is the silicone's free volumetric strain relative to the glass, w is the tooth's width, and
t is the thickness of silicone between the roots and the glass. If it expanded only in depth, g
would be 1. Its real mean is between 0.15 and 0.5, and it is negative near the tip.

g is our own table, from finite elements of an incompressible tooth in plane strain; see
`benchmarks/peers/elastic_tooth.py`. It is linear in the strain, and ignores draft and rounding. It
covers s₀ from 0.01 to 1.5 and t / w from 0.005 to 1.5, beyond which the edge's value holds.
"""

from functools import cache
from importlib.resources import files

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.numerics.interpolation import on_grid


def slope_response(slopes: Array, base_ratios: Array) -> Array:
    """The function g, as [tooth, equal segment from tip to root], for each s₀ and t / w."""
    axes, table = _table()
    points = jnp.stack([jnp.abs(slopes), jnp.log(base_ratios)], axis=1)
    return jax.vmap(lambda point: on_grid(axes, jnp.asarray(table), point))(points)


@cache
def _table() -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The table's axes, s₀ and ln(t / w), and its g as [s₀, t / w, segment]."""
    text = (files("heliant.geometry") / "tooth_strain.csv").read_text("utf-8")
    rows = np.loadtxt(text.splitlines(), delimiter=",")
    slopes, base_ratios = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    return (slopes, np.log(base_ratios)), rows[:, 2:].reshape(slopes.size, base_ratios.size, -1)
