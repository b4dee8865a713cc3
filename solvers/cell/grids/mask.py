"""A grid of front metal that is drawn as an image.

`mask_layout` reduces the image to nodes and to the geometry between them. This module reads the
image, and turns that geometry into conductances in S and areas in m². The metal's contact
follows the transmission-line model in `grid`.

The reduction is our own coarsening: a few columns of junctions in each patch of the image, by their
distance from the metal.
"""

from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path
from typing import Literal

import jax.numpy as jnp
import numpy as np

from heliant.core.config import Integer
from heliant.core.files import File
from heliant.core.tree import Numbers
from heliant.errors import CaseError
from heliant.solvers.cell.grids.grid import Grid, Wafer, strip_error
from heliant.solvers.cell.grids.mask_layout import COLUMNS_PER_PATCH, MaskLayout, Pixels
from heliant.solvers.cell.wiring import Stack, Wiring

_MAX_PIXELS = 40_000_000  # to bound the memory that the layout takes
_MID_GREY = 128  # of 255, below which a pixel is dark
_LEAST_LIT_SHARE = 0.4  # of the cell; with less, dark and light were probably mixed up


class Mask(Grid):
    """Front metal drawn as an image that covers the cell, with x to the right and y up."""

    file: File
    """The image, such as a PNG. It may have far more pixels than the mesh has nodes."""
    metal: Literal["dark", "light"] = "dark"
    """Whether the dark or the light pixels are metal. Transparent pixels count as light."""
    terminals_px: tuple[tuple[Integer, Integer], ...] = ()
    """The points where the current leaves the metal, in pixels right and down from the image's top
    left corner. With none, all the metal at the border meets an ideal busbar.
    """

    def structure(self, wafer: Wafer, stack: Stack, mesh: tuple[int, int]) -> Hashable:
        if wafer.grading != 1:
            raise CaseError("cell.grading", "does not apply to a mask. Remove it.")
        patch_counts = _patch_counts(mesh)
        aspect = round(float(wafer.length / wafer.width), 9)  # rounded, as it is a key of the cache
        is_dark = self.metal == "dark"
        layout = _cached_layout(self.file, is_dark, self.terminals_px, aspect, stack, patch_counts)
        if layout.area @ layout.lit_share < _LEAST_LIT_SHARE:
            other = "light" if is_dark else "dark"
            problem = f'"{self.metal}" covers most of the cell. Set it to "{other}".'
            raise CaseError("cell.grid.metal", problem)
        return layout

    def wiring(self, structure: Hashable, wafer: Wafer) -> Wiring:
        assert isinstance(structure, MaskLayout)
        layout, width, length, top_sheet = structure, wafer.width, wafer.length, wafer.sheets[0]
        # Beside a finger, the top sheet from the column to the metal is in series with the contact.
        column, piece, side = layout.contact
        at_metal = self.contact_resistance(top_sheet, layout.half_width[piece] * width)
        conductances: list[Numbers] = [
            jnp.outer(1 / jnp.array(wafer.sheets), jnp.asarray(layout.sheet.amount)),
            side * width / (top_sheet * layout.distance[column] * width + at_metal),
            self.contact_conductance(layout.buried.amount * width * length),
            self.metal_conductance() * jnp.asarray(layout.metal.amount),
        ]
        return Wiring(
            layout.topology,
            conductance=jnp.concatenate([jnp.ravel(values) for values in conductances]),
            area=jnp.asarray(layout.area) * width * length,
            lit_share=jnp.asarray(layout.lit_share),
            edges=(jnp.asarray(layout.edges[0]) * width, jnp.asarray(layout.edges[1]) * length),
        )

    def unseen_sheet_error(self, mesh: tuple[int, int]) -> float:
        """The error of the columns across half a gap, where a halved mesh would keep as many.

        Each edge of the metal drains half a gap, which has one patch's columns or more.
        """
        edges_per_patch = float(np.sum(_edges_crossed(self.file) / _patch_counts(mesh)))
        strips = COLUMNS_PER_PATCH / min(edges_per_patch, 1)
        return strip_error(strips) if strips < 2 * COLUMNS_PER_PATCH else 0.0


def _patch_counts(mesh: tuple[int, int]) -> tuple[int, int]:
    return max(mesh[0] // COLUMNS_PER_PATCH, 1), mesh[1]


@lru_cache(maxsize=4)
def _edges_crossed(file: File) -> np.ndarray:
    """The mean number of the metal's edges that a line across the image meets, along x and y."""
    dark = _dark_pixels(file)
    return np.array([np.diff(dark, axis=axis).sum(axis=axis).mean() for axis in (0, 1)])


@lru_cache(maxsize=4)
def _cached_layout(
    file: File,
    metal_is_dark: bool,
    terminals: Pixels,
    aspect: float,
    stack: Stack,
    patch_counts: tuple[int, int],
) -> MaskLayout:
    """The same layout object for the same inputs, so that compiled code is reused."""
    return MaskLayout(_dark_pixels(file) == metal_is_dark, terminals, aspect, stack, patch_counts)


def _dark_pixels(file: File) -> np.ndarray:
    """Whether each pixel of the image is dark, as [x, y]. A transparent one is light."""
    from PIL import Image

    try:
        with Image.open(file) as image:
            if image.width * image.height > _MAX_PIXELS:
                raise CaseError("cell.grid.file", f"has over {_MAX_PIXELS:,} pixels. Shrink it.")
            background = Image.new("RGBA", image.size, "white")
            grey = Image.alpha_composite(background, image.convert("RGBA")).convert("L")
            dark = np.asarray(grey) < _MID_GREY
    except (OSError, Image.DecompressionBombError) as error:
        problem = f"{Path(file).name} cannot be read as an image. Save it as PNG."
        raise CaseError("cell.grid.file", problem) from error
    if dark.all() or not dark.any():
        raise CaseError(
            "cell.grid.file", "is all dark or all light. Draw the metal in black on white."
        )
    return dark[::-1].T.copy()
