"""Normals that make a mesh of flat triangles refract as the smooth surface that it stands for.

They are the usual angle-weighted vertex normals. `points` is [point, xyz] in any unit, and `faces`
is [triangle, corner], the numbers of the points.
"""

import numpy as np

from heliant.geometry.meshes.topology import Edges, components


def smooth_normals(
    points: np.ndarray, faces: np.ndarray, crease: float
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct normals, not of unit length, and which of them is at each [triangle, corner].

    Each is the mean, weighted by angle, over the triangles around that point which can be reached
    without crossing an edge that turns by `crease` radians or more.
    """
    flat, angles = _normals_and_angles(points, faces)
    at_corner = _groups_of_corners(faces, flat, crease)
    weighted = (np.bincount(at_corner.ravel(), (angles * part[:, None]).ravel()) for part in flat.T)
    return np.column_stack(list(weighted)), at_corner


def _normals_and_angles(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle's unit normal, and the angle at each of its corners in radians."""
    sides = [points[faces[:, (i + 1) % 3]] - points[faces[:, i]] for i in range(3)]
    crossed = np.cross(sides[0], sides[1])
    lengths = np.linalg.norm(crossed, axis=1)
    angles = [np.arctan2(lengths, -np.einsum("tx,tx->t", sides[i], sides[i - 1])) for i in range(3)]
    return crossed / np.maximum(lengths, np.finfo(float).tiny)[:, None], np.column_stack(angles)


def _groups_of_corners(faces: np.ndarray, flat: np.ndarray, crease: float) -> np.ndarray:
    """Numbers each [triangle, corner], so that those which share a normal share a number."""
    edges = Edges.of(faces)
    first, second = edges.pairs()
    is_smooth = edges.start[first] == edges.end[second]
    is_smooth &= np.einsum("ex,ex->e", flat[first // 3], flat[second // 3]) > np.cos(crease)
    first, second = first[is_smooth], second[is_smooth]
    # A half-edge starts at the corner of its own number, which is where its twin ends.
    starts, twins = np.concatenate([first, second]), np.concatenate([second, first])
    return components(faces.size, starts, twins - twins % 3 + (twins + 1) % 3).reshape(-1, 3)
