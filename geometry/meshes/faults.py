"""How the faults and repairs of a mesh are put into words."""

import numpy as np


class MeshError(Exception):
    """A mesh that cannot be used. The message goes on from the file's name, and gives a remedy."""


class NotClosedError(MeshError):
    """A surface that has no inside, though it could serve as a mirror."""


def place_of(point: np.ndarray) -> str:
    """A point as "(x, y, z)", in the file's units."""
    return f"({', '.join(f'{coordinate:.5g}' for coordinate in point)})"


def counted(count: int, singular: str, plural: str) -> str:
    """Such as "1 body" or "1,200 bodies"."""
    return f"{count:,} {singular if count == 1 else plural}"
