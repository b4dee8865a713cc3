"""The faces of a mesh file, which may have any number of corners, and their triangles.

A face is split as a fan if it can be, and otherwise by the Manifold library's ear clipping. Lengths
are in the file's units, and the tolerances are our own.
"""

from typing import NamedTuple

import numpy as np

from heliant.geometry.meshes.faults import MeshError, place_of
from heliant.geometry.meshes.topology import distinct_rows
from heliant.geometry.voxels import area_vectors

# Of the whole area. Exporters leave a few tiny twisted faces, at the pole of a lens for one.
_NEGLIGIBLE_FOLD = 1e-5


class Polygons(NamedTuple):
    """Faces as a file lists them, in the file's units."""

    points: np.ndarray  # [point, xyz]
    corners: np.ndarray  # the point at each corner of the first face, then of the second, and so on
    sizes: np.ndarray  # the number of corners of each face


class Triangulation(NamedTuple):
    """The triangles that cover some polygons, and what kinds of polygon those were."""

    faces: np.ndarray  # [triangle, corner]: the number of the point
    polygons: int  # with more than three corners
    warped: int  # those of them that do not lie in one plane


def triangulate(polygons: Polygons, rounding: float) -> Triangulation:
    """Splits each face, convex or not. `rounding` is how far a point may lie from its true place.

    Every corner is kept, even one on a straight edge, since the next face may meet it there.
    """
    points, corners, sizes = polygons
    starts = np.cumsum(sizes) - sizes
    faces = [corners[starts[sizes == 3, None] + np.arange(3)]]
    warped = 0
    folds = []
    for size in np.unique(sizes[sizes > 3]):
        loops = _start_copies_alike(corners[starts[sizes == size, None] + np.arange(size)])
        offsets = points[loops] - points[loops[:, :1]]
        fan_areas = np.cross(offsets[:, 1:-1], offsets[:, 2:]) / 2
        normals = _unit(fan_areas.sum(axis=1))  # Newell's normal, which suits a warped face too
        heights = np.einsum("fcx,fx->fc", offsets, normals)
        warped += int((np.ptp(heights, axis=1) > 2 * rounding).sum())

        # A fan from the first corner will do if none of its triangles is folded back or a sliver.
        sliver_areas = rounding * np.linalg.norm(offsets, axis=2).max(axis=1, keepdims=True)
        is_fan = (np.einsum("ftx,fx->ft", fan_areas, normals) > sliver_areas).all(axis=1)
        faces.append(loops[is_fan][:, _fan(size)].reshape(-1, 3))
        for loop, normal in zip(loops[~is_fan], normals[~is_fan], strict=True):
            triangles = loop[_clip_ears(points[loop], normal, rounding)]
            faces.append(triangles)
            folds.append((_folded_area(points[triangles], normal), loop[0]))

    triangles = np.concatenate(faces)
    _refuse_folds(points, triangles, folds)
    return Triangulation(triangles, int((sizes > 3).sum()), warped)


def in_plane(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The two coordinates of each point, as seen from the tip of a unit normal."""
    across = _unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    return points @ np.column_stack([across, np.cross(normal, across)])


def _start_copies_alike(loops: np.ndarray) -> np.ndarray:
    """Starts each copy of a face at one corner, so that two bodies split a shared face alike."""
    first, copy_of = distinct_rows(np.sort(loops, axis=1))
    start = (loops == loops[first[copy_of], :1]).argmax(axis=1)
    size = loops.shape[1]
    return np.take_along_axis(loops, (start[:, None] + np.arange(size)) % size, axis=1)


def _fan(size: int) -> np.ndarray:
    return np.array([(0, corner, corner + 1) for corner in range(1, size - 1)])


def _clip_ears(outline: np.ndarray, normal: np.ndarray, rounding: float) -> np.ndarray:
    """The [triangle, corner] of one polygon, by ear clipping in the plane square to `normal`."""
    import manifold3d

    if not normal.any():
        return _fan(len(outline))
    flattened = in_plane(outline, normal)
    return np.array(manifold3d.triangulate([flattened], rounding, allow_convex=False), int)


def _folded_area(triangles: np.ndarray, normal: np.ndarray) -> float:
    """The area of those triangles of a polygon that do not face the way that the polygon does."""
    vectors = area_vectors(triangles)
    return float(np.linalg.norm(vectors[vectors @ normal <= 0], axis=1).sum())


def _refuse_folds(points: np.ndarray, faces: np.ndarray, folds: list[tuple[float, int]]) -> None:
    """Refuses folds of notable area. Each is given as its area and a point of its polygon."""
    if not folds:
        return
    whole_area = np.linalg.norm(area_vectors(points[faces]), axis=1).sum()
    if sum(area for area, _ in folds) > _NEGLIGIBLE_FOLD * whole_area:
        _, point = max(folds)
        raise MeshError(
            f"has a face whose outline crosses itself, with a corner at {place_of(points[point])}. "
            "Correct the order of its corners, or export triangles."
        )


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
