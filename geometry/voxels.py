"""Fits a closed surface of triangles onto the cells of a rectangular mesh, for imported heat sinks.

Triangles are [triangle, corner, xyz], and face outwards. All lengths share one unit. The mesh is
uneven, which trimesh's voxel grids cannot be.
"""

from collections.abc import Sequence

import numpy as np

_PAIRS_AT_ONCE = 1_000_000  # of a triangle and a column of cells, which bounds the memory
_FLATNESS = 1e-5  # of the solid's extent, within which corners are on one plane
# Each plane that is kept adds a mesh line, so these trade the fit of small faces against speed.
_MAX_PLANES = 400
_MIN_PLANE_AREA = 2e-4  # of the whole surface
_RAYS = 2**14  # for the view factor: independent rays would give a standard error under 0.004


def area_vectors(triangles: np.ndarray) -> np.ndarray:
    """Each triangle's unit normal times its area, as [triangle, xyz]."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def flat_face_positions(triangles: np.ndarray, axis: int) -> np.ndarray:
    """The ends of the solid along an axis, and the places of its larger flat faces between them."""
    positions, areas = triangles[..., axis], np.linalg.norm(area_vectors(triangles), axis=1)
    low, high = positions.min(), positions.max()
    tolerance = _FLATNESS * (high - low)
    flat = (np.ptp(positions, axis=1) < tolerance) & (positions[:, 0] > low + tolerance)
    flat &= positions[:, 0] < high - tolerance
    _, first, group = np.unique(
        np.round(positions[flat, 0] / tolerance), return_index=True, return_inverse=True
    )
    plane_areas = np.bincount(group, areas[flat])
    largest = np.argsort(-plane_areas)[:_MAX_PLANES]
    kept = first[largest[plane_areas[largest] > _MIN_PLANE_AREA * areas.sum()]]
    return np.sort([low, *positions[flat, 0][kept], high])


def cells_inside(triangles: np.ndarray, centres: Sequence[np.ndarray]) -> np.ndarray:
    """Whether each cell [x, y, z] is inside, given the cells' centres along each axis.

    Going up each column of cells, the winding number gains one at a triangle that faces down and
    loses one at a triangle that faces up. It is positive inside, so bodies may overlap.
    """
    # Off any edge of a triangle, where a column would be counted twice or not at all. The nudges
    # along x and y differ, to keep off diagonals too.
    nudge = 1e-7 * np.ptp(triangles)
    x, y, z = centres[0] + nudge, centres[1] + nudge * 0.618, centres[2]
    facing = np.sign(area_vectors(triangles)[:, 2])
    first_i, count_i = _covered(x, triangles[..., 0])
    first_j, count_j = _covered(y, triangles[..., 1])
    pairs = np.where(facing != 0, count_i * count_j, 0)  # an upright triangle meets no column
    crossings = np.zeros((x.size, y.size, z.size + 1), np.int16)
    batch_number = np.cumsum(pairs) // _PAIRS_AT_ONCE
    for batch in np.split(np.arange(pairs.size), np.flatnonzero(np.diff(batch_number)) + 1):
        # Pair each triangle with every column (i, j) in its bounding box.
        counts = pairs[batch]
        triangle = np.repeat(batch, counts)
        nth = np.arange(triangle.size) - np.repeat(np.cumsum(counts) - counts, counts)
        i = first_i[triangle] + nth // count_j[triangle]
        j = first_j[triangle] + nth % count_j[triangle]
        dx, dy = triangles[triangle, :, 0] - x[i, None], triangles[triangle, :, 1] - y[j, None]
        weights = np.cross(dx, dy) * facing[triangle, None]  # barycentric, but for their sum
        hit = (weights > 0).all(axis=1)
        height = (weights * triangles[triangle, :, 2])[hit].sum(axis=1) / weights[hit].sum(axis=1)
        cell_above = i[hit], j[hit], np.searchsorted(z, height)
        np.add.at(crossings, cell_above, -facing[triangle[hit]].astype(np.int16))
    return np.cumsum(crossings, axis=2)[..., :-1] > 0


def _covered(centres: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of the centres within each triangle's extent along one axis, and their number."""
    first = np.searchsorted(centres, corners.min(axis=1))
    return first, np.searchsorted(centres, corners.max(axis=1)) - first


def inner_area_and_view_factor(
    occupied: np.ndarray, lines: Sequence[np.ndarray]
) -> tuple[float, float]:
    """The area of the faces inside the bounding box, and their mean view factor out of it.

    `occupied` is [x, y, z], and `lines` are the cells' edges along each axis. The view factor is
    the share of Lambertian rays from those faces that escape, by quasi-Monte Carlo sampling.
    """
    faces, areas = _inner_faces(occupied, lines)
    if not areas.size:
        return 0.0, 1.0
    origins, directions = _lambertian_rays(faces, areas, lines)
    blocked = _are_blocked(origins, directions, occupied, lines)
    return float(areas.sum()), float(1 - blocked.mean())


def _inner_faces(
    occupied: np.ndarray, lines: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The faces between a full cell and an empty one, as [5, face], and their areas.

    The rows are the lower cell's three indices, the normal's axis, and its sign out of the solid.
    """
    widths = [np.diff(line) for line in lines]
    faces, areas = [], []
    for axis in range(3):
        steps = np.diff(occupied.astype(np.int8), axis=axis)
        cell = np.array(np.nonzero(steps))
        area = np.prod([widths[a][cell[a]] for a in range(3) if a != axis], axis=0)
        faces.append(np.vstack([cell, np.full(area.size, axis), -steps[tuple(cell)]]))
        areas.append(area)
    return np.hstack(faces), np.hstack(areas).astype(float)


def _lambertian_rays(
    faces: np.ndarray, areas: np.ndarray, lines: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The origins and directions [xyz, ray] of rays spread by area and by Lambert's cosine law."""
    from scipy.stats import qmc  # slow to import

    pick, *within_cell, sine2, turn = qmc.Sobol(6, seed=0).random(_RAYS).T
    face = np.searchsorted(np.cumsum(areas) / areas.sum(), pick).clip(max=areas.size - 1)
    *cell, normal_axis, sign = faces[:, face]
    sideways = np.sqrt(sine2) * np.exp(2j * np.pi * turn)  # both components in the face's plane
    # The normal component comes first. None may be zero, as distances are divided by them.
    local = np.array([sign * np.sqrt(1 - sine2), sideways.real, sideways.imag]) + 1e-12
    origins, directions = [], []
    for axis, line in enumerate(lines):
        fraction = np.where(normal_axis == axis, 1, within_cell[axis])
        origins.append(line[cell[axis]] + np.diff(line)[cell[axis]] * fraction)
        directions.append(local[(axis - normal_axis) % 3, np.arange(_RAYS)])
    return np.array(origins), np.array(directions)


def _are_blocked(
    origins: np.ndarray, directions: np.ndarray, occupied: np.ndarray, lines: Sequence[np.ndarray]
) -> np.ndarray:
    """Whether each ray passes through a full cell."""
    by_axis = list(zip(lines, origins[..., None], directions[..., None], strict=True))
    # Between two of the mesh's planes, a ray stays in one cell, so test the middle of each stretch.
    distances = np.hstack([(line - start) / rate for line, start, rate in by_axis])
    distances = np.sort(np.maximum(distances, 0), axis=1)
    middles = (distances[:, 1:] + distances[:, :-1]) / 2
    has_length = np.diff(distances) > 1e-9 * np.ptp(lines[0])
    cells = tuple(np.searchsorted(line, start + rate * middles) for line, start, rate in by_axis)
    return (np.pad(occupied, 1)[cells] & has_length).any(axis=1)
