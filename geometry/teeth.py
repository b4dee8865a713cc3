"""The profile of a Fresnel lens's teeth: the facets' slopes, the risers' draft, and rounded
corners.

Points are complex numbers r + iz, in metres from the central root, and angles are in radians. A
slope is dz/dr, so it is positive for a facet that rises outwards.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, Tree, static

# An arc may take this share of the shorter side of its corner, so that some of it stays straight.
_MAX_ARC_SHARE = 0.9


class Teeth(Tree):
    """The teeth of a Fresnel lens, as a polyline for each ring.

    Each ring runs outwards: down its riser, round its tip, up its facet, and round the groove.
    """

    points: Array  # [ring, point]. A ring's last is the next one's first.
    facet: int = static()  # which segment of a ring is the working one

    @classmethod
    def of(
        cls, roots: Array, tips: Array, tip_radius: Number | None, groove_radius: Number | None
    ) -> "Teeth":
        """The teeth with these sharp corners, rounded to the given radii.

        There is one more root than tips. A radius of None leaves those corners sharp. Each arc
        becomes two straight chords.
        """
        both_rounded = tip_radius is not None and groove_radius is not None
        max_share = _MAX_ARC_SHARE / 2 if both_rounded else _MAX_ARC_SHARE
        tip, groove = [tips], [roots[1:]]
        if tip_radius is not None:
            has_riser = np.arange(tips.size) > 0  # the central facet has none
            tip = _arc(
                roots[:-1], tips, roots[1:], jnp.where(has_riser, tip_radius, 0.0), max_share
            )
        if groove_radius is not None:
            groove = _arc(
                tips, roots[1:], jnp.append(tips[1:], roots[-1]), groove_radius, max_share
            )
        start = jnp.append(tips[0], groove[-1][:-1])
        return cls(jnp.stack([start, *tip, *groove], axis=1), len(tip))

    def stretched(self, sideways: Number, vertically: Number) -> "Teeth":
        """A copy with r and z multiplied by those factors."""
        return self.replace(points=sideways * self.points.real + 1j * vertically * self.points.imag)

    def rz(self) -> Array:
        """The points as real numbers, [ring, point, rz]."""
        return jnp.stack([self.points.real, self.points.imag], axis=-1)


def flat_tips(roots: Array, slopes: Array, drafts: Array) -> Array:
    """The tips of a flat lens, where the drafted risers meet the facets.

    A tooth of width w, slope s and draft φ has the depth d = w s / (1 + |s| tan φ), and its tip is
    |d| tan φ outside its inner root. A negative slope makes a tooth point up.
    """
    lean = jnp.tan(drafts)
    depth = jnp.diff(roots) * slopes / (1 + jnp.abs(slopes) * lean)
    return roots[:-1] + jnp.abs(depth) * lean - 1j * depth


def facet_slope(deflection: Array, index: Array, inside: Number = 0.0) -> Array:
    """The slope of the facet at which a ray leaves the index n for the air, by Snell's law.

        tan α = (sin δ − n sin β) / (n cos β − cos δ)

    The ray leans towards the axis by β = `inside` before the facet, and by δ = `deflection` after
    it. This holds while n cos(δ − β) > 1.
    """
    return (jnp.sin(deflection) - index * jnp.sin(inside)) / (
        index * jnp.cos(inside) - jnp.cos(deflection)
    )


def _arc(
    before: Array, corner: Array, after: Array, radius: Number, max_share: float
) -> list[Array]:
    """The ends and the middle of the arc that touches both sides of each corner.

    In a corner of half-angle h, an arc of radius R ends at the setback R / tan h along each side.
    Its middle is R (1 / sin h − 1) = setback × tan(π/4 − h/2) along the bisector.
    """
    back, onward = (side - corner + 1e-30 for side in (before, after))
    half_angle = jnp.angle(back / onward) / 2
    # A tooth too shallow for the radius gets the largest arc that fits.
    max_setback = max_share * jnp.minimum(jnp.abs(back), jnp.abs(onward))
    setback = jnp.minimum(radius / (jnp.abs(jnp.tan(half_angle)) + 1e-12), max_setback)
    inset = setback * jnp.tan(jnp.pi / 4 - jnp.abs(half_angle) / 2)
    back, onward = back / jnp.abs(back), onward / jnp.abs(onward)
    bisector = onward * jnp.exp(1j * half_angle)
    return [corner + setback * back, corner + inset * bisector, corner + setback * onward]
