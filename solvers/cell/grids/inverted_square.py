"""Fingers that run from the diagonals straight out to an ideal busbar around the cell.

Each patch holds a few strips, from a finger to mid-gap, that stand for all of its half-pitches. Its
fingers are one node, joined to the next patch by their mean sheet conductance. This homogenisation
is our own, and the tests check it against the same grid drawn as a mask. Lengths are in m, and
conductances in S.
"""

from collections.abc import Hashable
from functools import lru_cache

import jax.numpy as jnp
import numpy as np

from heliant.core.units import UM
from heliant.solvers.cell.grids.grid import (
    Fingers,
    Wafer,
    centred_edges,
    mirror_images,
    resistors_between,
    strip_error,
)
from heliant.solvers.cell.wiring import Stack, Topology, Wiring


class _InvertedSquareLayout:
    """The nodes and resistors on `count` by `count` patches.

    Arrays of nodes are [layer, strip, x, y], and strip 0 is at the finger. The links along y are
    those along x, transposed.
    """

    def __init__(self, stack: Stack, strips: int, count: int) -> None:
        self.strips, self.count = strips, count
        node = np.arange(len(stack) * strips * count**2).reshape(-1, strips, count, count)
        sheet = node[list(stack)]
        metal = node.size + np.arange(count**2).reshape(count, count)
        terminal = metal.max() + 1

        # Fingers cross the faces between patches along x where |x| > |y|, and every strip runs
        # beside them. Only the middle strip crosses the other faces.
        centres = np.arange(count) - (count - 1) / 2
        self.has_fingers = np.abs(centres[1:] + centres[:-1])[:, None] / 2 > np.abs(centres)
        self.has_sheet = self.has_fingers | (np.arange(strips) == strips // 2)[:, None, None]

        between_strips = sheet[:, :-1], sheet[:, 1:]
        between_patches = [
            (nodes[:, :, :-1][:, self.has_sheet], nodes[:, :, 1:][:, self.has_sheet])
            for nodes in (sheet, sheet.swapaxes(2, 3))
        ]
        along_fingers = [
            (nodes[:-1][self.has_fingers], nodes[1:][self.has_fingers])
            for nodes in (metal, metal.T)
        ]
        to_busbar = [(nodes[[0, -1]], terminal) for nodes in (metal, metal.T)]
        resistors = {
            "sheet": resistors_between(between_strips, *between_patches),
            "contact": resistors_between((sheet[0, 0], metal)),
            "fingers": resistors_between(*along_fingers, *to_busbar),
        }
        patch = np.arange(terminal + 1) % count**2
        in_x, in_y = (
            mirror_images(terminal + 1, (node, np.flip(node, axis)), (metal, np.flip(metal, axis)))
            for axis in (-2, -1)
        )
        self.topology = Topology(len(stack), strips * count**2, patch, resistors, (in_x, in_y))


_cached_layout = lru_cache(maxsize=16)(_InvertedSquareLayout)


def _strip_count(mesh: tuple[int, int]) -> int:
    return max(mesh[0] // mesh[1], 2)


class InvertedSquare(Fingers):
    """Fingers that run from the diagonals out to an ideal busbar all round the cell.

    `fingers` of them meet each edge that runs along x. The other two edges have the same pitch.
    """

    def structure(self, wafer: Wafer, stack: Stack, mesh: tuple[int, int]) -> Hashable:
        self.check_gaps(wafer.width)
        strips, even_count = _strip_count(mesh), mesh[1] + mesh[1] % 2
        return _cached_layout(stack, strips, even_count)

    def nodes_per_layer(self, mesh: tuple[int, int]) -> int:
        return _strip_count(mesh) * mesh[1] ** 2

    def unseen_sheet_error(self, mesh: tuple[int, int]) -> float:
        """The error of the strips, as a halved mesh keeps as many."""
        return strip_error(_strip_count(mesh))

    def wiring(self, structure: Hashable, wafer: Wafer) -> Wiring:
        assert isinstance(structure, _InvertedSquareLayout)
        layout, top_sheet = structure, wafer.sheets[0]
        dx = wafer.width / layout.count * wafer.spacing(layout.count)
        dy = wafer.length / layout.count * wafer.spacing(layout.count)
        patch_area = jnp.outer(dx, dy)
        half_pitch, half_finger = wafer.width / (2 * self.fingers), self.finger_width_um * UM / 2
        strip_width = (half_pitch - half_finger) / layout.strips
        # Each strip's share of a patch. The first includes the area under the finger.
        share = (strip_width + jnp.zeros(layout.strips).at[0].set(half_finger)) / half_pitch
        finger_sides = patch_area / half_pitch  # their total length in each patch

        # Both in S per square. The metal's is its mean over the pitch.
        sheet = 1 / jnp.array(wafer.sheets)
        metal = self.metal_conductance() * half_finger / half_pitch
        # The width of each face between patches over the distance across it, along x and along y.
        directions = (dx, dy), (dy, dx)
        faces = [side / ((step[1:] + step[:-1]) / 2)[:, None] for step, side in directions]
        share_of_face = jnp.where(layout.has_fingers, share[:, None, None], 1)

        across_strips = jnp.tile(finger_sides.ravel() / strip_width, layout.strips - 1)
        between_strips = jnp.outer(sheet, across_strips)
        between_patches = [
            jnp.outer(sheet, (share_of_face * face)[layout.has_sheet]) for face in faces
        ]
        to_metal = top_sheet * strip_width / 2 + self.contact_resistance(top_sheet, half_finger)
        contact = finger_sides / to_metal
        along_fingers = [metal * face[layout.has_fingers] for face in faces]
        to_busbar = [jnp.tile(2 * metal * side / step[0], 2) for step, side in directions]
        conductances = [between_strips, *between_patches, contact, *along_fingers, *to_busbar]
        return Wiring(
            layout.topology,
            conductance=jnp.concatenate([values.ravel() for values in conductances]),
            area=jnp.outer(share, patch_area).ravel(),
            lit_share=jnp.repeat(strip_width / (share * half_pitch), layout.count**2),
            edges=(centred_edges(dx), centred_edges(dy)),
        )
