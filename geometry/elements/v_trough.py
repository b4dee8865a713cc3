"""Two flat mirrors along y, or the solid wedge between them.

The keys are in mm, and the walls that it builds are in metres.
"""

from typing import Literal

import jax.numpy as jnp

from heliant.core.config import Positive
from heliant.core.units import MM
from heliant.geometry.elements.element import Setting
from heliant.geometry.elements.funnel import SweptFunnel
from heliant.geometry.forms import Form, Trough, Wall


class VTrough(SweptFunnel):
    """A V-trough along y: two flat mirrors, or the solid wedge between them.

    Each wall leans from the axis by ψ, where tan ψ = (entry width − exit width) / (2 height). Seen
    along y, each reflection turns a ray 2ψ farther from the axis.
    """

    entry_width_mm: Positive
    """The width of the entry along x, in mm."""
    exit_width_mm: Positive
    """The width of the exit along x, in mm."""
    height_mm: Positive
    """The height from the exit to the entry, in mm."""
    length_mm: Positive
    """The length of the trough along y, in mm."""
    ends: Literal["mirrored", "open"] | None = None
    """The ends of a hollow trough: "mirrored", the default, makes it act as if it were endless, and
    "open" lets light out. A solid's ends are always clear.
    """

    def mirrored_ends_key(self) -> str | None:
        return "ends" if self.ends == "mirrored" else None

    def shape(self, setting: Setting) -> tuple[Form, Wall, Wall]:
        form = Trough.model_construct(type="trough", length_mm=self.length_mm, ends=self.ends)
        # The wall's lower and upper edges, as x + iz.
        edges_mm = jnp.array(
            [self.exit_width_mm / 2, self.entry_width_mm / 2 + 1j * self.height_mm]
        )
        wall = Wall(edges_mm * MM + 1j * self.floor(), jnp.diff(edges_mm).repeat(2))
        return form, wall, wall
