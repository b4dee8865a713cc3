"""A sink from a file of triangles."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.config import Real
from heliant.core.files import File
from heliant.core.maps import Symmetry
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry import boxes, mesh_files, voxels
from heliant.geometry.boxes import Solid
from heliant.materials.substances import Substance
from heliant.results.readings import FileReading
from heliant.solvers.thermal.open_air import Film
from heliant.solvers.thermal.sinks.cooling import SINK, CooledFaces
from heliant.solvers.thermal.sinks.passive import Hollows, Passive

_MOST_CELLS_ACROSS = 120
_SMALLEST, _LARGEST = 2e-3, 5.0  # m, of a sink whose units are believed
# The file's axes that become x, y and z.
_TURNS = {"z": [0, 1, 2], "y": [2, 0, 1], "x": [1, 2, 0]}


class _Shape(NamedTuple):
    """A sink's geometry, in metres from the lowest corner of its bounding box."""

    triangles: np.ndarray
    envelope: np.ndarray  # those of them that the outside air can reach
    planes: list[np.ndarray]
    largest_cell: tuple[float, float, float]
    stepped_area: float  # of its envelope, once the faces are steps of a mesh
    inner_area: float = 0.0
    view: float = 1.0
    gap: float = 0.0  # between the plates that would have the same area and room for air

    @property
    def size(self) -> np.ndarray:
        return np.array([places[-1] for places in self.planes])

    def carve(self, centres: Sequence[np.ndarray]) -> np.ndarray:
        """Whether each of a mesh's cells is metal."""
        return voxels.filled(self.triangles, centres)

    def carve_envelope(self, centres: Sequence[np.ndarray]) -> np.ndarray:
        """Whether each of a mesh's cells is metal, or lies in a sealed cavity."""
        return voxels.filled(self.envelope, centres)


class _SealedAir(Substance):
    """The still air in a cavity. It conducts a little, but carries no heat away."""

    void_fraction: ClassVar[float] = 1.0  # so it adds nothing to the sink's mass


class ImportedSink(Passive):
    """It is centred under the layers, with its `mounting_face` against them."""

    cools_sides: ClassVar[bool] = True
    file: File
    units: mesh_files.Units = "mm"
    mounting_face: Literal["+z", "-z", "+y", "-y", "+x", "-x"] = "+z"
    quarter_turn: bool = False  # about z, to bring the fins along y
    shift_mm: tuple[Real, Real] = (0.0, 0.0)

    def structure(self) -> None:
        self._shape()  # so that a bad file is refused now

    def file_reading(self) -> FileReading:
        sentences = mesh_files.describe(self.file, solid=True)
        return FileReading(
            self.file, "mesh", remarks=(*sentences, f"Its lengths are in {self.units}.")
        )

    def symmetry(self) -> Symmetry:
        return False, False

    def flow_length(self) -> Number:
        return float(self._shape().size[1])

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        shape = self._shape()
        x, y = (mm * MM - size / 2 for mm, size in zip(self.shift_mm, shape.size, strict=False))
        starts = zip(shape.planes, (x, y, top - shape.size[2]), strict=True)
        x, y, z = (start + np.column_stack([ends[:-1], ends[1:]]) for ends, start in starts)
        metal = Solid(SINK, (x, y, z), self, shape.largest_cell, shape.carve)
        if len(shape.envelope) == len(shape.triangles):
            return (metal,)
        # The metal comes later, and displaces the air from all but the cavities.
        air = _SealedAir.model_validate({"material": "air"})
        return metal._replace(substance=air, carve=shape.carve_envelope), metal

    def hollows(self, film: Film) -> Hollows | None:
        shape = self._shape()
        if not shape.inner_area:
            return None
        coefficient = film.channel(shape.gap, self.flow_length())
        footprint = min(shape.size[0] * shape.size[1], shape.inner_area)
        return Hollows(shape.inner_area, shape.view, coefficient, footprint, stepped=True)

    def validity_warnings(
        self, wall: CooledFaces, conditions: Conditions
    ) -> dict[str, bool | Array]:
        shape = self._shape()
        coarse = "The mesh misses much of the sink's surface. Raise thermal.refinement."
        expected = shape.stepped_area - shape.size[0] * shape.size[1]
        return super().validity_warnings(wall, conditions) | {
            coarse: wall.area.sum() < 0.7 * expected
        }

    def _shape(self) -> _Shape:
        return _read(self.file, self.units, self.mounting_face, self.quarter_turn)


@lru_cache(maxsize=8)
def _read(file: File, units: mesh_files.Units, face: str, quarter_turn: bool) -> _Shape:
    triangles, envelope = (
        _turned(corners, face, quarter_turn) * mesh_files.METRES[units]
        for corners in (mesh_files.closed(file), mesh_files.envelope(file))
    )
    corner = triangles.min(axis=(0, 1))
    triangles, envelope = triangles - corner, envelope - corner
    if not _SMALLEST < triangles.max() < _LARGEST:
        problem = f"makes {Path(file).name} {triangles.max() / MM:.4g} mm across."
        raise CaseError("units", f"{problem} Give the file's own.")
    planes = [voxels.planes(triangles, axis) for axis in range(3)]
    stepped_area = np.abs(voxels.area_vectors(envelope)).sum()
    shape = _Shape(triangles, envelope, planes, _largest_cell(triangles), stepped_area)
    return _with_hollows(shape)


def _turned(triangles: np.ndarray, face: str, quarter_turn: bool) -> np.ndarray:
    """With the mounting face upwards, and then turned about z if that is asked for."""
    triangles = triangles[..., _TURNS[face[1]]]
    if face[0] == "-":
        triangles = triangles * [-1, 1, -1]
    if quarter_turn:
        triangles = triangles[..., [1, 0, 2]] * [-1, 1, 1]
    return triangles


def _largest_cell(triangles: np.ndarray) -> tuple[float, float, float]:
    """Faces that are square to an axis get their own mesh lines. The others need small cells."""
    size, vectors = triangles.max(axis=(0, 1)), np.abs(voxels.area_vectors(triangles))
    areas, volume = np.linalg.norm(vectors, axis=1), np.linalg.det(triangles).sum() / 6
    slanted = vectors[vectors.max(axis=1) < 0.9999 * areas].sum(axis=0) > 0.01 * areas.sum()
    fine = np.maximum(volume / areas.sum(), size / _MOST_CELLS_ACROSS)
    x, y, z = np.where(slanted, np.minimum(fine, size / 8), size / 8)
    return x, y, z


def _with_hollows(shape: _Shape) -> _Shape:
    """Adds what the air meets within the bounding box, as between fins."""
    x, y, z = (np.column_stack([places[:-1], places[1:]]) for places in shape.planes)
    lines = boxes.mesh([Solid(SINK, (x, y, z), None, shape.largest_cell)], 0.7).lines
    occupied = shape.carve_envelope([(line[1:] + line[:-1]) / 2 for line in lines])
    stepped, view = voxels.hollows(occupied, lines)
    if not stepped:
        return shape
    triangles, size = shape.envelope, shape.size
    vectors = np.abs(voxels.area_vectors(triangles))
    areas, volume = np.linalg.norm(vectors, axis=1), np.linalg.det(triangles).sum() / 6
    # Steps exaggerate a slanted surface, but not what it radiates to the outside.
    inner = ~(
        (triangles.max(axis=1) < 1e-6 * size) | (triangles.min(axis=1) > 0.999999 * size)
    ).any(1)
    area = stepped * areas[inner].sum() / vectors[inner].sum()
    gap = 2 * max(size.prod() - volume, 1e-3 * volume) / area
    return shape._replace(inner_area=area, view=min(view * stepped / area, 1.0), gap=gap)
