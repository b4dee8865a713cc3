"""Points spread over a surface, to test by sampling what lies in front of it.

Lengths are in the mesh file's own units.
"""

from typing import NamedTuple

import numpy as np
from manifold3d import Manifold

from heliant.geometry.meshes.faults import place_of
from heliant.geometry.voxels import area_vectors

_MAX_TRIANGLES = 100_000  # that are probed, so that a large file takes only seconds


class SurfaceSamples(NamedTuple):
    """Random points on some triangles. They are the same in every run."""

    points: np.ndarray
    normals: np.ndarray
    shares: np.ndarray  # of the whole area, that each stands for

    @classmethod
    def on(cls, triangles: np.ndarray, count: int) -> "SurfaceSamples":
        """At least `count` points, spread by area over `triangles` [triangle, corner, xyz].

        Each triangle with any area gets one or more. Of over 100,000 triangles, a random 100,000
        stand for all.
        """
        random = np.random.default_rng(0)
        if len(triangles) > _MAX_TRIANGLES:
            triangles = triangles[random.choice(len(triangles), _MAX_TRIANGLES, replace=False)]
        vectors = area_vectors(triangles)
        areas = np.linalg.norm(vectors, axis=1)
        counts = np.ceil(max(count, 1) * areas / areas.sum()).astype(int)
        which = np.repeat(np.arange(len(triangles)), counts)
        weights = random.dirichlet(np.ones(3), len(which))
        return cls(
            points=np.einsum("pc,pcx->px", weights, triangles[which]),
            normals=vectors[which] / areas[which, None],
            shares=areas[which] / counts[which] / areas.sum(),
        )

    def are_within(self, solid: Manifold, distance: float) -> np.ndarray:
        """Whether each is in the solid, once moved that far along its normal."""
        return np.array(solid.winding_number(self.points + distance * self.normals)) != 0

    def share(self, is_chosen: np.ndarray) -> float:
        """The share of the area that the chosen points stand for."""
        return float(self.shares[is_chosen].sum())

    def place(self, is_chosen: np.ndarray) -> str:
        """The position of one of the chosen points, as text for a message."""
        return place_of(self.points[(self.shares * is_chosen).argmax()])
