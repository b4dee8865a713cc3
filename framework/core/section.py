"""The shapes in a cross-section of a design, which can be drawn before anything is solved."""

from typing import Literal, NamedTuple

import numpy as np


class SectionPart(NamedTuple):
    """One body where a plane through the optical axis cuts it, if it does. Lengths are in m."""

    name: str  # of its element or layer; a second body of one element follows a dot
    kind: Literal["clear", "mirror", "target", "solid"]
    lines: list[np.ndarray]  # each [point, across or z]. Those of a clear or solid body are loops.
    material: str = ""
    z: float | None = None  # the height at which the case places it, if it has one

    def box(self) -> np.ndarray:
        """The bounding box, as [lowest or highest, across or z]."""
        points = np.concatenate(self.lines)
        return np.array([points.min(axis=0), points.max(axis=0)])
