"""The solids of a receiver, and a graded rectangular mesh that fits all of their faces.

Lengths are in metres, and the axes 0, 1 and 2 are x, y and z. The grading is our own: the wanted
cell size h is least at the edges where the heat flow turns, and grows linearly with the distance
from them. Between two faces, the lines are evenly spaced in ∫ dx / h.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from heliant.core.tree import Number, Tree, array_module
from heliant.errors import CaseError
from heliant.materials.substances import Substance

# How fine the mesh is at refinement 1. These are choices that trade accuracy against time.
_CELLS_ACROSS_SOURCE = 14
_EDGE_CELL = 1 / 28  # of the width of the solid whose edge it lies on
_GROWTH = 0.18  # of the cell size, for each cell farther from an edge
_MIN_CELLS = 2  # between two faces
_SLIVER = 0.05  # of a cell, below which two faces side by side get just one
_MAX_CELLS = 20_000_000  # a larger mesh is refused, for the memory that it would take
_SIZE_SAMPLES = 501  # between two faces, for the integral of 1 / h

# A factor that moves a face slightly. One that met an unrelated face by chance would share its
# mesh line, and so its derivatives.
FACE_NUDGE = 1 - 1e-5


class Solid(NamedTuple):
    """A set of boxes of one substance: every combination of one span along each axis.

    A later solid displaces an earlier one. A `part` is a layer or the heat sink. Its first solid is
    its slab, and any others are features such as fins or channels.
    """

    part: str
    spans: tuple[Any, Any, Any]  # each [span, low or high], in metres
    substance: Substance | None  # None cuts a hole
    largest_cell: tuple[Number, Number, Number] = (np.inf, np.inf, np.inf)  # along each axis
    # The cells [x, y, z] that it keeps, given their centres from its low corner along each axis.
    carve: Callable[[Sequence[np.ndarray]], np.ndarray] | None = None

    def ends(self) -> np.ndarray:
        """The solid's bounding box, as [low or high, axis]. JAX cannot trace this."""
        return np.array([[np.min(along_axis), np.max(along_axis)] for along_axis in self.spans]).T


def spans(centres: Any, width: Number) -> Any:
    """The intervals [span, low or high] of that width, about one centre or several."""
    return (centres + np.zeros(1))[:, None] + width * np.array([-0.5, 0.5])


def slab(
    part: str, width: Number, length: Number, top: Number, depth: Number, substance: Substance
) -> Solid:
    """A plate centred on the z axis, from the height `top` down by `depth`."""
    return Solid(part, (spans(0, width), spans(0, length), below(top, depth)), substance)


def below(top: Number, depth: Number) -> Any:
    """The one interval [1, low or high] from `top` down by `depth`."""
    return top - depth * np.array([[1.0, 0.0]])


class Axis(Tree):
    """Mesh lines as fixed blends of the solids' faces, so that they follow them when these move.

    Faces that coincide share a line, which sits at their mean.
    """

    blend: np.ndarray  # [line, face]

    def lines(self, solids: Sequence[Solid], axis: int) -> Array:
        """The positions of the mesh lines along that axis, which JAX can differentiate."""
        faces = [solid.spans[axis].ravel() for solid in solids]
        return self.blend @ array_module(faces).concatenate(faces)


class BoxMesh(NamedTuple):
    """A rectangular mesh, and the solid in each of its cells."""

    axes: tuple[Axis, ...]
    lines: list[np.ndarray]  # the cells' edges along each axis
    occupant: np.ndarray  # [x, y, z]: the solid that fills each cell, or -1


def mesh(solids: Sequence[Solid], refinement: float, details: Sequence[Solid] = ()) -> BoxMesh:
    """A mesh that is fine over the first solid, where the heat enters, and where the flow turns.

    `refinement` multiplies the number of cells along each axis. `details` are neither fitted nor
    filled. They only limit the size of the cells.
    """
    parts = [solid.part for solid in solids]
    slabs = np.array([solids[parts.index(part)].ends() for part in dict.fromkeys(parts)])
    axes, lines = [], []
    for axis in range(3):

        def cell_size(x: np.ndarray, axis: int = axis) -> np.ndarray:
            limits = [_size_within(x, solid, axis) for solid in (*solids, *details)]
            return np.min([_size_near_edges(x, slabs, axis), *limits], axis=0)

        faces = np.concatenate([np.ravel(solid.spans[axis]) for solid in solids])
        axes.append(_graded_axis(faces, cell_size, refinement, slivers=axis < 2))
        lines.append(axes[-1].blend @ faces)
    centres = [(line[1:] + line[:-1]) / 2 for line in lines]
    if (cells := np.prod([c.size for c in centres])) > _MAX_CELLS:
        problem = f"gives a mesh of {cells:,} cells, over {_MAX_CELLS:,}."
        raise CaseError("refinement", f"{problem} Lower it, or use fewer fins.")
    return BoxMesh(tuple(axes), lines, _occupants(solids, centres))


def _occupants(solids: Sequence[Solid], centres: Sequence[np.ndarray]) -> np.ndarray:
    """The number of the last solid that holds the centre of each cell [x, y, z], or -1."""
    occupant = np.full([c.size for c in centres], -1, np.int16)
    for number, solid in enumerate(solids):
        x, y, z = (_in_spans(centres[axis], solid.spans[axis]) for axis in range(3))
        inside = x[:, None, None] & y[:, None] & z
        if solid.carve is not None:
            inside &= solid.carve([c - a for c, a in zip(centres, solid.ends()[0], strict=True)])
        occupant[inside] = -1 if solid.substance is None else number
    return occupant


def _in_spans(positions: np.ndarray, intervals: Any) -> np.ndarray:
    """Whether each position is inside any of the intervals [span, low or high]."""
    low, high = np.asarray(intervals).T
    return ((positions > low[:, None]) & (positions < high[:, None])).any(axis=0)


def _graded_axis(
    faces: np.ndarray,
    cell_size: Callable[[np.ndarray], np.ndarray],
    refinement: float,
    slivers: bool,
) -> Axis:
    """The mesh lines along one axis: one on each face, and between them as `cell_size` asks.

    If `slivers` is true, two faces that nearly coincide get a single cell between them.
    """
    _, group = np.unique(np.round(faces / np.ptp(faces), 9), return_inverse=True)
    members = group == np.arange(group.max() + 1)[:, None]
    means = members / members.sum(axis=1, keepdims=True)
    distinct_faces = means @ faces

    rows = [means[:1]]
    # The samples crowd towards both faces, where the cells are smallest.
    share = (1 - np.cos(np.linspace(0, np.pi, _SIZE_SAMPLES))) / 2
    samples = distinct_faces[:-1, None] + share * np.diff(distinct_faces)[:, None]
    for i, (x, size) in enumerate(zip(samples, cell_size(samples), strict=True)):
        cells = np.append(0, np.cumsum(np.diff(x) * (1 / size[1:] + 1 / size[:-1]) / 2))
        count = int(np.ceil(refinement * max(cells[-1], _MIN_CELLS) - 1e-6))
        if slivers and cells[-1] < _SLIVER:
            count = 1
        fractions = np.interp(np.linspace(0, cells[-1], count + 1)[1:], cells, share)[:, None]
        rows.append((1 - fractions) * means[i] + fractions * means[i + 1])
    return Axis(np.vstack(rows))


def _size_within(x: np.ndarray, solid: Solid, axis: int) -> np.ndarray:
    """The cell size that a solid allows at `x`: its `largest_cell`, growing outside it."""
    low, high = solid.ends()[:, axis]
    return float(solid.largest_cell[axis]) + 2 * _GROWTH * np.abs(x - np.clip(x, low, high))


def _size_near_edges(x: np.ndarray, slabs: np.ndarray, axis: int) -> np.ndarray:
    """The cell size that the source and the slabs' edges allow at the positions `x`.

    `slabs` is [part, low or high, axis], and the first is the source of the heat.
    """
    sizes = slabs[:, 1] - slabs[:, 0]
    widths = sizes[:, :2].min(axis=1)
    # The heat turns a corner where a solid ends on a wider one.
    steps: list[int] = np.flatnonzero((sizes[:-1, :2] != sizes[1:, :2]).any(axis=1)).tolist()
    narrower = [i if widths[i] <= widths[i + 1] else i + 1 for i in steps]
    if axis == 2:
        edges = [slabs[0, 1, 2], *slabs[steps, 0, 2]]
        finest = _EDGE_CELL * widths[[0, *narrower]] / 2
    else:
        edges = list(slabs[[0, *narrower], :, axis].ravel())
        finest = _EDGE_CELL * np.repeat(widths[[0, *narrower]], 2)
    size = np.min(finest + _GROWTH * np.abs(x[..., None] - np.array(edges)), axis=-1)
    if axis == 2:
        return size
    over_source = (x >= slabs[0, 0, axis]) & (x <= slabs[0, 1, axis])
    return np.where(over_source, np.minimum(size, sizes[0, axis] / _CELLS_ACROSS_SOURCE), size)
