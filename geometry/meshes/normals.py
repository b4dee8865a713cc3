"""Normals that make a mesh of flat triangles refract as the smooth surface that it stands for."""

import numpy as np

from heliant.geometry.meshes.topology import Edges, components


def smooth_normals(points: np.ndarray, faces: np.ndarray, crease: float) -> np.ndarray:
    """The normal at each [triangle, corner], not of unit length.

    It is the mean, weighted by angle, over the triangles around that point which can be reached
    without crossing an edge that turns by `crease` radians or more.
    """
    corners = points[faces]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    crossed = np.cross(ahead, behind).reshape(-1, 3)
    lengths = np.linalg.norm(crossed, axis=1, keepdims=True)
    flat = crossed / np.maximum(lengths, np.finfo(float).tiny)
    angles = np.arctan2(lengths, (ahead * behind).sum(axis=2).reshape(-1, 1))

    edges = Edges.of(faces)
    first, second = edges.pairs()
    is_smooth = edges.start[first] == edges.end[second]
    is_smooth &= (flat[first] * flat[second]).sum(axis=1) > np.cos(crease)
    first, second = first[is_smooth], second[is_smooth]
    # A half-edge starts at the corner of its own number, which is where its twin ends.
    starts, twins = np.concatenate([first, second]), np.concatenate([second, first])
    group = components(faces.size, starts, twins - twins % 3 + (twins + 1) % 3)
    sums = np.zeros((group.max() + 1, 3))
    np.add.at(sums, group, flat * angles)
    return sums[group].reshape(corners.shape)
