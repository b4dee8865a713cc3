"""Repairs flat faces whose triangles fold back over each other.

An exporter leaves such folds when it splits a concave face as if it were convex. The outline of the
face is still right, so the face is split again from that. The method is our own, with the Manifold
library's triangulation. Lengths are in the file's units, and `rounding` is how far a point may lie
from its true place.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np
from manifold3d import triangulate

from heliant.geometry.meshes.polygons import in_plane
from heliant.geometry.meshes.topology import Edges, components
from heliant.geometry.voxels import area_vectors

_FLAT = 1e-3  # radians, within which two triangles are in one plane. No real edge is so sharp.
_MOST_BESIDE_STRIP = 50  # triangles, every pair of which is compared


def unfold(points: np.ndarray, faces: np.ndarray, rounding: float) -> tuple[np.ndarray, int]:
    """The triangles of a closed shell with no folds, and how many flat faces had some."""
    corners = points[faces]
    vectors = area_vectors(corners)
    areas = np.linalg.norm(vectors, axis=1)
    normals = vectors / np.maximum(areas, np.finfo(float).tiny)[:, None]
    first, second = (half_edge // 3 for half_edge in Edges.of(faces).pairs())
    is_sliver = areas < rounding * np.ptp(corners, axis=1).max(axis=1)  # so its normal is noise

    seeds = _at_folds(normals, is_sliver, first, second)
    unfolded = []
    is_replaced, is_seen = np.zeros((2, len(faces)), bool)
    for seed in seeds[np.argsort(-areas[seeds])]:
        if is_seen[seed]:
            continue
        heights = (points - corners[seed, 0]) @ normals[seed]
        is_level = (np.abs(heights) <= rounding)[faces].all(axis=1) & ~is_seen
        is_linked = is_level[first] & is_level[second]
        flat_face = components(len(faces), first[is_linked], second[is_linked])
        is_in_face = flat_face == flat_face[seed]
        is_seen |= is_in_face
        triangles = _split_again(points, faces[is_in_face], rounding)
        if triangles is not None:
            unfolded.append(triangles)
            is_replaced |= is_in_face
    return np.concatenate([faces[~is_replaced], *unfolded]), len(unfolded)


def _at_folds(
    normals: np.ndarray, is_sliver: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Triangles that face the opposite way to a neighbour. Each `first` adjoins its `second`."""
    is_direct = ~is_sliver[first] & ~is_sliver[second]
    pairs = [np.column_stack([first, second])[is_direct]]
    # Triangles that only slivers part are neighbours too.
    is_within = is_sliver[first] & is_sliver[second]
    strip = components(len(normals), first[is_within], second[is_within])
    beside_strip = defaultdict(list)
    for sliver, other in (first, second), (second, first):
        is_border = is_sliver[sliver] & ~is_sliver[other]
        for number, triangle in zip(strip[sliver[is_border]], other[is_border], strict=True):
            beside_strip[number].append(triangle)
    for triangles in beside_strip.values():
        if 1 < len(triangles) <= _MOST_BESIDE_STRIP:
            pairs.append(np.array(list(combinations(triangles, 2))))
    one, another = np.concatenate(pairs).T
    return one[(normals[one] * normals[another]).sum(axis=1) < -np.cos(_FLAT)]


def _split_again(points: np.ndarray, faces: np.ndarray, rounding: float) -> np.ndarray | None:
    """Other triangles with the same outline, or None if those would cover no less area."""
    vectors = area_vectors(points[faces])
    net_area = np.linalg.norm(vectors.sum(axis=0))
    loops = _outline(faces)
    if not loops or not net_area:
        return None
    normal = vectors.sum(axis=0) / net_area
    outlines = [in_plane(points[loop], normal) for loop in loops]
    triangles = np.concatenate(loops)[triangulate(outlines, rounding, allow_convex=False)]
    new_area = np.linalg.norm(area_vectors(points[triangles]), axis=1).sum()
    return triangles if new_area < np.linalg.norm(vectors, axis=1).sum() else None


def _outline(faces: np.ndarray) -> list[list[int]]:
    """The loops of points along the edges that only one of these triangles has."""
    edges = Edges.of(faces)
    is_border = edges.uses() == 1
    onward = defaultdict(list)
    for start, end in zip(edges.start[is_border], edges.end[is_border], strict=True):
        onward[int(start)].append(int(end))
    loops = []
    for point in list(onward):
        loop = []
        while onward[point]:
            loop.append(point)
            point = onward[point].pop()
        if loop:
            loops.append(loop)
    return loops
