"""Turns an image of the front metal into a network, with far fewer nodes than pixels.

The image is cut into rectangular patches. Each patch's pixels are sorted into a few columns by
their distance from the metal, and each connected piece of metal in it is one node. The resistors
between these come from the pixel edges that they share. This coarsening is our own. The tests
draw a comb and an inverted square, and compare their powers with those of the exact patterns.

Images are [x, y]. Lengths are in cell widths, and areas are shares of the cell's area.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from heliant.errors import CaseError
from heliant.solvers.cell.grids.grid import resistors_between
from heliant.solvers.cell.wiring import Stack, Topology

COLUMNS_PER_PATCH = 3  # from the metal to mid-gap; more follow the voltage better, and cost nodes
_TERMINAL_SQUARES = 1e3  # the conductance of a point terminal, so large that it loses nothing

Pixels = tuple[tuple[int, int], ...]  # each is right and down from the image's top left corner


class RegionLinks(NamedTuple):
    """Links between numbered regions of pixels."""

    start: np.ndarray
    end: np.ndarray
    amount: np.ndarray  # a conductance as width over length, a length of contact, or an area


class _PixelRegions:
    """Numbered sets of pixels, with their sizes and centroids. A label of −1 is in none."""

    def __init__(self, label: np.ndarray, pixel_size: tuple[float, float]) -> None:
        self.label = label
        bins = label.ravel() + 1
        self.pixel_count = np.bincount(bins)[1:]
        indices: tuple[np.ndarray, ...] = np.indices(label.shape, sparse=True)
        sums = [np.bincount(bins, np.broadcast_to(i, label.shape).ravel())[1:] for i in indices]
        # [axis, region]
        self.centre = (np.array(sums) / self.pixel_count + 0.5) * np.array(pixel_size)[:, None]


class MaskLayout:
    """The nodes of a drawn grid, and the geometry of the resistors between them.

    `metal` says which pixels are metal, and `aspect` is the cell's length over its width.
    """

    def __init__(
        self,
        metal: np.ndarray,
        terminals: Pixels,
        aspect: float,
        stack: Stack,
        patch_counts: tuple[int, int],
    ) -> None:
        self._pixel_size = 1 / metal.shape[0], aspect / metal.shape[1]
        cuts = [
            np.unique(np.linspace(0, pixels, count + 1).round().astype(int))
            for pixels, count in zip(metal.shape, patch_counts, strict=True)
        ]
        self.edges = [cut / cut[-1] - 0.5 for cut in cuts]  # as shares of the width and the length
        patch_x, patch_y = (np.repeat(np.arange(cut.size - 1), np.diff(cut)) for cut in cuts)
        patch = patch_x[:, None] * (patch_y[-1] + 1) + patch_y

        # From each pixel's centre to the edge of the nearest metal.
        distance = ndimage.distance_transform_edt(~metal, self._pixel_size)
        distance = np.maximum(distance - min(self._pixel_size) / 2, 0)
        band = self._distance_bands(distance, patch, cuts)
        column_codes, column = np.unique(patch * COLUMNS_PER_PATCH + band, return_inverse=True)
        columns = _PixelRegions(column.reshape(metal.shape), self._pixel_size)
        lit_pixels = np.bincount(column.ravel(), ~metal.ravel())
        self.area = columns.pixel_count / metal.size
        self.lit_share = lit_pixels / columns.pixel_count
        # The mean over each column's lit pixels.
        self.distance = np.bincount(column.ravel(), distance.ravel()) / np.maximum(lit_pixels, 1)

        pieces = _PixelRegions(_metal_pieces(metal, patch_x, patch_y), self._pixel_size)
        self.sheet = self._sheet_links(columns, patch.ravel(), distance.ravel())
        self.contact = self._contact_links(columns, pieces)
        # A piece's area over the length of its sides is half the width of a finger.
        sides = np.bincount(self.contact.end, self.contact.amount, pieces.pixel_count.size)
        self.half_width = pieces.pixel_count * np.prod(self._pixel_size) / (sides + 1e-12)
        # A column that lies wholly under metal makes contact over its area.
        buried = metal & (lit_pixels == 0)[columns.label]
        pixel_areas = np.full(buried.sum(), 1 / metal.size)
        self.buried = _merged(
            [RegionLinks(columns.label[buried], pieces.label[buried], pixel_areas)]
        )
        self.metal = self._metal_links(pieces, terminals)

        piece_patch = np.zeros(pieces.pixel_count.size + 1, int)  # the last is the terminal
        piece_patch[pieces.label[metal]] = patch[metal]
        self.topology = self._topology(stack, column_codes // COLUMNS_PER_PATCH, piece_patch)

    def _distance_bands(
        self, distance: np.ndarray, patch: np.ndarray, cuts: list[np.ndarray]
    ) -> np.ndarray:
        """Each pixel's band of distance from the metal, in equal steps over its patch's range."""

        def over_patch(extreme: np.ufunc) -> np.ndarray:
            along_x = extreme.reduceat(distance, cuts[0][:-1])
            return extreme.reduceat(along_x, cuts[1][:-1], axis=1).ravel()[patch]

        nearest, farthest = over_patch(np.minimum), over_patch(np.maximum)
        span = farthest - nearest + min(self._pixel_size) / 2
        return (COLUMNS_PER_PATCH * (distance - nearest) / span).astype(int)

    def _sheet_links(
        self, columns: _PixelRegions, patch: np.ndarray, distance: np.ndarray
    ) -> RegionLinks:
        """The sheet between neighbouring columns, as its width over its length.

        Within a patch, the current flows straight towards the metal, so a pixel edge counts by its
        projection across that direction. Between patches, it flows from centroid to centroid.
        """
        links, label = [], columns.label.ravel()
        for axis in 0, 1:
            i, j = _pixels_at_borders(columns.label, axis)
            start, end = label[i], label[j]
            step, side = self._pixel_size[axis], self._pixel_size[1 - axis]
            towards_metal = np.abs(self.distance[start] - self.distance[end]) + 1e-12
            within_patch = np.abs(distance[i] - distance[j]) / step * side / towards_metal
            centroid_gap = np.abs(columns.centre[axis, start] - columns.centre[axis, end])
            between_patches = side / np.maximum(np.maximum(centroid_gap, towards_metal), step)
            squares = np.where(patch[i] == patch[j], within_patch, between_patches)
            links.append(RegionLinks(np.minimum(start, end), np.maximum(start, end), squares))
        return _merged(links)

    def _contact_links(self, columns: _PixelRegions, pieces: _PixelRegions) -> RegionLinks:
        """The length of metal edge between each column (the start) and each piece (the end)."""
        links, column, piece = [], columns.label.ravel(), pieces.label.ravel()
        for axis in 0, 1:
            i, j = _pixels_at_borders(pieces.label >= 0, axis)
            on_metal, beside = np.where(piece[i] >= 0, (i, j), (j, i))
            sides = np.full(i.size, self._pixel_size[1 - axis])
            links.append(RegionLinks(column[beside], piece[on_metal], sides))
        return _merged(links)

    def _metal_links(self, pieces: _PixelRegions, terminals: Pixels) -> RegionLinks:
        """The metal between pieces, as its width over its length. The terminal is numbered last."""
        links, label, terminal = [], pieces.label, pieces.pixel_count.size
        for axis in 0, 1:
            side = self._pixel_size[1 - axis]
            start, end = (label.ravel()[pixels] for pixels in _pixels_at_borders(label, axis))
            both_metal = (start >= 0) & (end >= 0)
            start, end = start[both_metal], end[both_metal]
            span = pieces.centre[:, end] - pieces.centre[:, start]
            links.append(RegionLinks(start, end, side * span[axis] / (span**2).sum(axis=0)))
            if not terminals:
                links += self._links_to_border(pieces, axis)
        for right, down in terminals:
            is_inside = 0 <= right < label.shape[0] and 0 <= down < label.shape[1]
            if not is_inside or (piece := label[right, -1 - down]) < 0:
                raise CaseError(
                    "cell.grid.terminals_px", f"[{right}, {down}] is not on the metal. Move it."
                )
            links.append(
                RegionLinks(np.array([piece]), np.array([terminal]), np.array([_TERMINAL_SQUARES]))
            )
        merged = _merged(links)
        if terminal not in merged.end:
            raise CaseError(
                "cell.grid.terminals_px", "is needed, as no metal reaches the image's border."
            )
        return merged

    def _links_to_border(self, pieces: _PixelRegions, axis: int) -> list[RegionLinks]:
        """The metal that joins pieces to an ideal busbar at both ends of that axis."""
        links, terminal = [], pieces.pixel_count.size
        far_end = pieces.label.shape[axis] * self._pixel_size[axis]
        for index, position in (0, 0), (-1, far_end):
            border = pieces.label.take(index, axis)
            piece = border[border >= 0]
            squares = self._pixel_size[1 - axis] / np.abs(pieces.centre[axis, piece] - position)
            links.append(RegionLinks(piece, np.full_like(piece, terminal), squares))
        return links

    def _topology(
        self, stack: Stack, column_patch: np.ndarray, piece_patch: np.ndarray
    ) -> Topology:
        """Number the nodes: the columns of each layer, and then the pieces of metal."""
        columns = column_patch.size
        first_of_sheet, first_metal = columns * np.flatnonzero(stack)[:, None], columns * len(stack)
        resistors = {
            "sheet": resistors_between(
                (first_of_sheet + self.sheet.start, first_of_sheet + self.sheet.end)
            ),
            "contact": resistors_between(
                (self.contact.start, first_metal + self.contact.end),
                (self.buried.start, first_metal + self.buried.end),
            ),
            "fingers": resistors_between(
                (first_metal + self.metal.start, first_metal + self.metal.end)
            ),
        }
        patch = np.append(np.tile(column_patch, len(stack)), piece_patch)
        return Topology(len(stack), columns, patch, resistors)


def _metal_pieces(metal: np.ndarray, patch_x: np.ndarray, patch_y: np.ndarray) -> np.ndarray:
    """Label the connected pieces of metal within each patch, and give −1 to the bare pixels."""
    # An empty line of pixels between the patches keeps their pieces apart.
    places = np.ix_(np.arange(patch_x.size) + patch_x, np.arange(patch_y.size) + patch_y)
    separated = np.zeros((patch_x.size + patch_x[-1], patch_y.size + patch_y[-1]), bool)
    separated[places] = metal
    return ndimage.label(separated)[0][places] - 1


def _pixels_at_borders(label: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the pixels on both sides of each edge where the label changes."""
    changes = np.diff(label, axis=axis, append=label.take([-1], axis)) != 0
    before = np.flatnonzero(changes)
    return before, before + (1 if axis else label.shape[1])


def _merged(links: list[RegionLinks]) -> RegionLinks:
    """Add up the links that join the same two regions, as they act in parallel."""
    start, end, amount = map(np.concatenate, zip(*links, strict=True))
    pairs, pair_index = np.unique(np.column_stack([start, end]), axis=0, return_inverse=True)
    totals = np.bincount(pair_index.ravel(), amount, len(pairs))
    return RegionLinks(pairs[:, 0], pairs[:, 1], totals)
