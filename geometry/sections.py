"""The outlines in which a plane through the z axis cuts triangles or boxes.

An outline is an array [point, across or z]. It runs with the solid on its left, so that a hole runs
the other way round. `across` is 0 for the plane of x and z, and 1 for that of y and z.
"""

import numpy as np

_JOINT = 1e-3  # of the body's size, within which one segment's end meets the next one's start
_OFFSET = 1e-7  # of the body's size, which keeps the plane clear of the triangles' corners
_CANDIDATES = 8  # the nearest starts that are tried for each end


def of_triangles(triangles: np.ndarray, across: int) -> list[np.ndarray]:
    """The outlines of a surface [triangle, corner, xyz]. One that misses the plane has none."""
    if across:  # a quarter turn, which keeps each triangle's front
        triangles = triangles[..., [1, 0, 2]] * [1, -1, 1]
    start = triangles - [0, _OFFSET * np.ptp(triangles.reshape(-1, 3), axis=0).max(), 0]
    end = np.roll(start, -1, axis=1)
    was_beyond, is_beyond = start[..., 1] > 0, end[..., 1] > 0

    def crossings(edges: np.ndarray) -> np.ndarray:
        a, b = start[edges], end[edges]
        return (a + a[:, 1:2] / (a[:, 1:2] - b[:, 1:2]) * (b - a))[:, ::2]

    # A triangle that is cut has one edge that passes through the plane each way.
    return _chained(crossings(~was_beyond & is_beyond), crossings(was_beyond & ~is_beyond))


def of_boxes(is_filled: np.ndarray, edges: np.ndarray, z_edges: np.ndarray) -> list[np.ndarray]:
    """The outlines of the filled cells [across, z] of a rectangular grid."""
    padded, starts, ends = np.pad(is_filled, 1), [], []
    # For each side of a cell: the neighbour beyond it, and the corners that it runs from and to.
    for (di, dk), first, second in (
        ((0, -1), (0, 0), (1, 0)),
        ((1, 0), (1, 0), (1, 1)),
        ((0, 1), (1, 1), (0, 1)),
        ((-1, 0), (0, 1), (0, 0)),
    ):
        i, k = np.nonzero(is_filled & ~np.roll(padded, (-di, -dk), (0, 1))[1:-1, 1:-1])
        starts.append(np.column_stack([edges[i + first[0]], z_edges[k + first[1]]]))
        ends.append(np.column_stack([edges[i + second[0]], z_edges[k + second[1]]]))
    return _chained(np.concatenate(starts), np.concatenate(ends), joint=0.0)


def _chained(starts: np.ndarray, ends: np.ndarray, joint: float = _JOINT) -> list[np.ndarray]:
    """Joins segments into lines, by following each end to the nearest start that is left."""
    from scipy.spatial import KDTree

    if not len(starts):
        return []
    size = np.ptp(np.concatenate([starts, ends]), axis=0).max()
    is_long = np.abs(ends - starts).max(axis=1) > 100 * _OFFSET * size * bool(joint)
    starts, ends = starts[is_long], ends[is_long]
    distances, nearest = KDTree(starts).query(ends, _CANDIDATES)
    is_taken, lines = np.zeros(len(starts), bool), []
    for first in range(len(starts)):
        chain, index = [], None if is_taken[first] else first
        while index is not None:
            chain.append(index)
            is_taken[index] = True
            near = nearest[index][distances[index] <= joint * size].tolist()
            # A loop closes when its own start is the nearest that is left.
            index = next((other for other in near if other == first or not is_taken[other]), None)
            index = None if index == first else index
        if chain:
            lines.append(np.vstack([starts[chain], ends[chain[-1]]]))
    return lines
