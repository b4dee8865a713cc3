"""Joins the points that faces share. Formats differ on whether they say which those are.

Lengths are in the file's units. The tolerances are our own rules of thumb.
"""

import numpy as np

from heliant.geometry.meshes import topology
from heliant.geometry.meshes.polygons import Polygons

# These are shares of the largest coordinate.
_SAME_POINT = 1e-8  # finer than float32, but coarser than the noise of arithmetic in float64
_ROUNDING = 1e-5  # a step in the last of six digits, the fewest that exporters usually write
_COARSEST_ROUNDING = 3e-4  # beyond which a last decimal place is taken to be exact
# Numbers with fewer decimals than these were typed, and with more are as good as unrounded.
_ROUNDED_DECIMALS = range(4, 9)


def rounding_of(points: np.ndarray) -> float:
    """How far apart two copies of one point or face may lie, given the digits in the file."""
    largest = float(np.abs(points).max())
    rounding = _ROUNDING * largest
    # Six decimals are few for a small part that is given in metres.
    for decimals in range(_ROUNDED_DECIMALS.stop):
        if np.abs(points - points.round(decimals)).max() <= _SAME_POINT * largest:
            if decimals in _ROUNDED_DECIMALS:
                diagonal = 3**0.5 * 10.0**-decimals
                rounding = max(rounding, min(diagonal, _COARSEST_ROUNDING * largest))
            break
    return rounding


def join_equal_points(polygons: Polygons) -> Polygons:
    """The same faces, with one point for each place that a corner is at."""
    places = polygons.points[polygons.corners]
    grain = _SAME_POINT * np.abs(places).max()
    first, point_at_corner = topology.distinct_rows(np.round(places / grain).astype(np.int64))
    return Polygons(places[first], point_at_corner, polygons.sizes)


def close_cracks(points: np.ndarray, faces: np.ndarray, rounding: float) -> tuple[np.ndarray, int]:
    """Joins points on open edges that only rounding has parted, and counts those that went."""
    from scipy.spatial import KDTree  # slow to import

    edges = topology.Edges.of(faces)
    is_open = edges.uses() % 2 == 1
    loose = np.unique([edges.start[is_open], edges.end[is_open]])
    if not loose.size:
        return faces, 0
    pairs = loose[KDTree(points[loose]).query_pairs(rounding, output_type="ndarray")]
    group = topology.components(len(points), pairs[:, 0], pairs[:, 1])
    _, first_of_group = np.unique(group, return_index=True)
    joined = topology.without_collapsed(first_of_group[group][faces])
    return joined, len(points) - len(first_of_group)
