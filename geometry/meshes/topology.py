"""How triangles adjoin. `faces` is an array [triangle, corner] of the numbers of points.

Patches are the connected components of the triangles that share edges. Lengths and areas are in the
mesh file's own units.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from heliant.geometry.voxels import area_vectors


class Edges(NamedTuple):
    """The half-edges of a mesh. Half-edge 3 t + c runs from corner c of triangle t to the next."""

    start: np.ndarray  # points
    end: np.ndarray
    edge: np.ndarray  # a number that all the half-edges between the same two points share

    @classmethod
    def of(cls, faces: np.ndarray) -> "Edges":
        """The half-edges of those triangles."""
        start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
        codes = np.minimum(start, end) * (start.max(initial=0) + 1) + np.maximum(start, end)
        return cls(start, end, np.unique(codes, return_inverse=True)[1])

    def uses(self) -> np.ndarray:
        """The number of triangles that meet along each half-edge."""
        return np.bincount(self.edge)[self.edge]

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The two half-edges of each edge along which exactly two triangles meet."""
        (paired,) = np.nonzero(self.uses() == 2)
        paired = paired[np.argsort(self.edge[paired], kind="stable")]
        return paired[0::2], paired[1::2]


class Patches(NamedTuple):
    """Triangles in patches, each of which ends where there is no next triangle, or several.

    Each triangle is here once, however often the file lists it. Those of a patch all face one
    way, which is the way that most of its area faces in the file.
    """

    faces: np.ndarray
    patch: np.ndarray  # of each triangle, as are the rest
    areas: np.ndarray
    forwards: np.ndarray  # how often the file lists it facing this way
    backwards: np.ndarray  # and facing the other way
    is_one_sided: np.ndarray  # its patch is like a Möbius strip, and is left as it was

    @classmethod
    def of(cls, points: np.ndarray, faces: np.ndarray) -> "Patches":
        """The patches of a mesh, with repeated triangles merged and each patch facing one way."""
        faces, forwards, backwards = _without_copies(faces)
        areas = np.linalg.norm(area_vectors(points[faces]), axis=1)
        front, back = _sides(faces)
        patch = np.unique(np.minimum(front, back), return_inverse=True)[1]
        sense = np.sign(back - front)
        votes = np.bincount(patch, sense * (forwards - backwards) * areas)
        is_turned = sense * np.where(votes < 0, -1, 1)[patch] < 0
        return cls(
            faces=np.where(is_turned[:, None], faces[:, ::-1], faces),
            patch=patch,
            areas=areas,
            forwards=np.where(is_turned, backwards, forwards),
            backwards=np.where(is_turned, forwards, backwards),
            is_one_sided=front == back,
        )

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each patch of a value for each triangle."""
        return np.bincount(self.patch, values)

    def copies(self) -> np.ndarray:
        """How often the file lists each patch in full."""
        listings = self.forwards + self.backwards
        copies = np.full(self.patch.max() + 1, listings.max())
        np.minimum.at(copies, self.patch, listings)
        return copies

    def turned(self) -> int:
        """How many triangles faced against their patch in the file."""
        return int((self.forwards == 0).sum())


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The connected component of each of `count` nodes, with each `first` linked to a `second`."""
    links = scipy.sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1].astype(int)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first occurrence of each distinct row, and which of those each row is.

    `np.unique` gives the same, but takes several times as long over millions of rows.
    """
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (np.diff(rows[order], axis=0) != 0).any(axis=1)
    which = np.empty(len(rows), int)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which


def without_collapsed(faces: np.ndarray) -> np.ndarray:
    """The triangles that have three different points."""
    return faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _without_copies(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each triangle as it is first listed, and how often it is listed that way and the other."""
    first, which = distinct_rows(np.sort(faces, axis=1))
    # Going round a triangle, the points' numbers rise twice one way and once the other way.
    rises = (np.roll(faces, -1, axis=1) > faces).sum(axis=1)
    is_forwards = rises == rises[first][which]
    forwards = np.bincount(which[is_forwards], minlength=len(first))
    backwards = np.bincount(which[~is_forwards], minlength=len(first))
    as_listed = np.argsort(first)
    return faces[first[as_listed]], forwards[as_listed], backwards[as_listed]


def _sides(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels each triangle's front and back by the side of its patch that they are on."""
    edges, count = Edges.of(faces), len(faces)
    first, second = edges.pairs()
    # Neighbours that face the same way run along their common edge in opposite directions.
    agree = edges.start[first] == edges.end[second]
    front, back = first // 3, first // 3 + count
    next_to_front = second // 3 + np.where(agree, 0, count)
    next_to_back = second // 3 + np.where(agree, count, 0)
    side = components(
        2 * count, np.concatenate([front, back]), np.concatenate([next_to_front, next_to_back])
    )
    return side[:count], side[count:]
