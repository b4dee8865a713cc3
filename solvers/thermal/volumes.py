"""Which finite volumes touch, which of their faces are exposed, and which the coolant wets."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from heliant.core.tree import Tree, static
from heliant.numerics.sparse import SparseSolver
from heliant.solvers.thermal import multigrid
from heliant.solvers.thermal.sinks.liquid import Route


class Faces(Tree):
    volume: np.ndarray
    axis: np.ndarray
    side: np.ndarray  # -1 or 1
    inner: np.ndarray  # within the sink's bounding box

    def where(self, chosen: np.ndarray) -> "Faces":
        return Faces(self.volume[chosen], self.axis[chosen], self.side[chosen], self.inner[chosen])


class Course(Tree):
    """The coolant passes a row of stations, and starts again from the inlet at each fresh one."""

    wetted: Faces
    station: np.ndarray  # of each wetted face
    fresh: np.ndarray
    rank: np.ndarray  # the stations of one rank share the flow between them


class Volumes(Tree):
    """Only the cells that a solid fills, numbered in C order. The stations follow them."""

    cell: np.ndarray  # [axis, volume]: its place in the mesh
    solid: np.ndarray
    part: np.ndarray
    links: Faces  # between two volumes, from the lower one
    neighbour: np.ndarray  # the upper one
    front: Faces
    sunlit: np.ndarray  # which of the front's faces have nothing above them
    sink: Faces
    course: Course | None
    top: np.ndarray  # [x, y]: the volumes under the first solid's top face
    solver: SparseSolver = static()


def connect(
    occupant: np.ndarray, parts: Sequence[int], cools_sides: bool, route: Route | None
) -> Volumes:
    """`parts` numbers each solid's. Equal meshes share one solver, and so their compiled code."""
    contents = occupant.astype(np.int16).tobytes()
    return _connect(contents, occupant.shape, tuple(parts), cools_sides, route)


@lru_cache(maxsize=16)
def _connect(
    contents: bytes,
    shape: tuple[int, ...],
    parts: tuple[int, ...],
    cools_sides: bool,
    route: Route | None,
) -> Volumes:
    occupant = np.frombuffer(contents, np.int16).reshape(shape)
    filled = occupant >= 0
    number = np.where(filled, np.cumsum(filled).reshape(shape) - 1, -1).astype(np.int32)
    solid, cell = occupant[filled], np.array(np.nonzero(filled), np.int32)
    part, padded = np.array(parts, np.int16)[solid], np.pad(number, 1, constant_values=-1)
    is_last = part == parts[-1]

    links, neighbours, exposed = [], [], []
    for axis in range(3):
        ends = cell[axis, is_last].min(), cell[axis, is_last].max()
        for side, end in zip((-1, 1), ends, strict=True):
            beside = np.roll(padded, -side, axis)[1:-1, 1:-1, 1:-1][filled]
            inner = is_last & (cell[axis] != end)
            exposed.append((beside < 0, axis, side, inner))
            if side == 1:
                links.append((beside >= 0, axis, side, inner))
                neighbours.append(beside[beside >= 0])

    faces, lower, upper = _faces(exposed), _faces(links), np.concatenate(neighbours)
    up, down = ((faces.axis == 2) & (faces.side == side) & ~faces.inner for side in (1, -1))
    behind = is_last[faces.volume] & ~up
    front = faces.where(~behind)
    course = None
    if route is not None:
        wetted = faces.where(behind & (down if route in ("under", "jets") else faces.inner))
        course = _course(wetted, cell, route)
    roof = number[..., -1]
    highest = np.take_along_axis(number, np.argmax(number, axis=2)[..., None], 2)
    return Volumes(
        cell=cell,
        solid=solid,
        part=part,
        links=lower,
        neighbour=upper,
        front=front,
        sunlit=(front.axis == 2) & (front.side == 1) & np.isin(front.volume, highest),
        sink=faces.where(behind & (down | cools_sides)),
        course=course,
        top=roof[np.ix_((roof >= 0).any(axis=1), (roof >= 0).any(axis=0))],
        solver=_solver(lower.volume, upper, solid.size, course),
    )


def _faces(chosen: Sequence[tuple[np.ndarray, int, int, np.ndarray]]) -> Faces:
    masks, axes, sides, _ = zip(*chosen, strict=True)
    volume = np.concatenate([np.flatnonzero(mask) for mask in masks]).astype(np.int32)
    axis, side = np.repeat([axes, sides], [mask.sum() for mask in masks], axis=1).astype(np.int8)
    return Faces(volume, axis, side, np.concatenate([own[mask] for mask, *_, own in chosen]))


def _course(wetted: Faces, cell: np.ndarray, route: Route) -> Course:
    lane, row = cell[:2, wetted.volume]
    if route in ("parallel", "serpentine"):  # each run of hollow columns is one bore
        hollow = lane + wetted.side * (wetted.axis == 0)
        columns, which = np.unique(hollow, return_inverse=True)
        lane = np.cumsum(np.diff(columns, prepend=columns[0]) > 1)[which]
    if route == "serpentine":
        row = np.where(lane % 2, row.max() - row, row)
    (lanes, rows), station = np.unique([lane, row], axis=1, return_inverse=True)
    fresh, rank = np.diff(lanes, prepend=-1) > 0, rows - rows.min()
    if route == "serpentine":
        fresh, rank = np.arange(rows.size) == 0, np.arange(rows.size)
    if route == "jets":
        fresh, rank = np.ones_like(fresh), 0 * rank
    return Course(wetted, station.ravel(), fresh, rank)


def _solver(lower: np.ndarray, upper: np.ndarray, size: int, course: Course | None) -> SparseSolver:
    """The entries are in the order of `HeatBalance.jacobian`."""
    diagonal = np.arange(size)
    entries = [(lower, upper), (upper, lower), (diagonal, diagonal)]
    if course is not None:
        own = size + np.arange(course.fresh.size)
        before, volume = own - ~course.fresh, course.wetted.volume
        station, upstream = own[course.station], before[course.station]
        entries += [(volume, station), (volume, upstream), (station, volume)]
        entries += [(own, own), (own, before)]
    rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return SparseSolver(rows, columns, partial(multigrid.preconditioner, solids=size), patience=40)
