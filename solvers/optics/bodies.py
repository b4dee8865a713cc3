"""The parts of a scene as triangles, to draw, compare and export.

Triangles are arrays of [triangle, corner, xyz] in metres. They need concrete numbers.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from heliant.geometry.elements.element import AIR, BODY
from heliant.geometry.vector import Vector
from heliant.solvers.optics.design import Part


class Body(NamedTuple):
    """The triangles of one element or of the target, in the scene's frame."""

    name: str | None  # None for the target
    part: Part
    triangles: np.ndarray

    @classmethod
    def of(cls, name: str | None, part: Part, detail: int) -> "Body":
        """Triangulates a part, with `detail` points around its axis."""
        local = np.concatenate([face.surface.triangles(detail) for face in part.faces])
        return cls(name, part, transformed(part.placement.point_out, local))

    @property
    def box(self) -> np.ndarray:
        """The bounding box, as [lowest or highest, xyz]."""
        points = self.triangles.reshape(-1, 3).T.copy()
        return np.array([points.min(axis=1), points.max(axis=1)])


def transformed(transform: Callable[[Vector], Vector], points: np.ndarray) -> np.ndarray:
    """An array of points [..., xyz] after a change of frame."""
    result = transform(Vector(*np.moveaxis(points, -1, 0)))
    return np.stack([result.x, result.y, result.z], axis=-1)


def shells(name: str, part: Part, detail: int) -> Iterator[tuple[str, np.ndarray]]:
    """The named meshes of a part: a closed solid for each material, and one sheet of mirrors."""
    from heliant.geometry.stitching import stitched  # SciPy's trees are slow to import

    faces = [(face, face.surface.triangles(detail)) for face in part.faces]
    materials = dict.fromkeys(key for face in part.faces for key in (face.behind, face.in_front))
    materials.pop(AIR, None)
    for key in materials:
        outward = []
        for face, triangles in faces:
            if face.behind == key:
                outward.append(triangles)
            elif face.in_front == key:
                outward.append(triangles[:, ::-1])  # reversed, to face out of this material
        suffix = key.removesuffix(".material").removesuffix("_material")
        label = name if key == BODY else f"{name}.{suffix}"
        yield label, transformed(part.placement.point_out, stitched(np.concatenate(outward)))
    if mirrors := [triangles for face, triangles in faces if face.mirrored]:
        has_no_solid = all(face.behind == face.in_front for face in part.faces)
        label = name if has_no_solid else f"{name}.mirror"
        yield label, transformed(part.placement.point_out, np.concatenate(mirrors))
