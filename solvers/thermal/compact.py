"""The mesh as it is solved: folded by its symmetry, and padded to one of a few standard sizes.

*Folding* merges each volume with its mirror images, which are at the same temperature. The merged
volume, link or face stands for several `copies`, in parallel. This is exact.

*Padding* makes meshes of different sizes share one compiled program, so that a new thickness or
count of fins compiles nothing. Links and faces are listed several times over, and the repeats share
the `copies` among them. A repeated volume has no link and no face, and takes the temperature of its
original. This is exact too. Both schemes are our own, and a test compares them with the plain mesh.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from heliant.core.maps import Symmetry
from heliant.numerics.sparse import SparseSolver
from heliant.solvers.thermal import multigrid
from heliant.solvers.thermal.volumes import CoolantPath, FiniteVolumes, VolumeFaces

# Linear iterations on an old multigrid hierarchy before it is rebuilt. More saves rebuilding, but
# wastes time on a hierarchy that no longer fits.
_MAX_LAGGED_ITERATIONS = 40
_NEGLIGIBLE_ERROR = 1e-7  # K. It shortens the last Newton step, which only confirms the rest.


class ArraySizes(NamedTuple):
    """The lengths of the arrays of a mesh. There are at most three links for each volume."""

    volumes: int
    front_faces: int
    sink_faces: int  # in the air, or wetted
    segments: int  # of the coolant
    top_cells: int  # along x and along y, across the first layer
    lines: int  # along each axis


# The smallest standard sizes. They are doubled together until a mesh fits. A folded receiver at
# refinement 1 fills about half of them, so most edits stay within them.
_WITH_PLATE = ArraySizes(24_000, 4_000, 3_000, 1_000, 64, 256)
_WITH_FINS = ArraySizes(40_000, 4_000, 16_000, 2_000, 64, 256)
COARSE_REFINEMENT = 0.5  # at or below which the volumes and faces start from a quarter of those
_MAX_DOUBLINGS = 3  # a larger mesh is not padded, as it takes longer to solve than to compile


@dataclass(frozen=True, eq=False)
class CompactMesh:
    """Finite volumes with their linear solver, and the maps between three numberings of unknowns.

    The *whole* numbering is that of the plain mesh. The *padded* one is that of `volumes`. The
    *distinct* one leaves out the repeats, and is that of the `solver`.
    """

    volumes: FiniteVolumes
    solver: SparseSolver
    sizes: ArraySizes | None  # None if it is not padded
    padded_of_whole: np.ndarray
    whole_of_padded: np.ndarray
    padded_of_distinct: np.ndarray
    distinct_of_padded: np.ndarray


@lru_cache(maxsize=16)
def plain(whole: FiniteVolumes) -> CompactMesh:
    """The mesh neither folded nor padded, as FiPy needs it."""
    return _padded(whole, np.arange(whole.solid.size), None)


@lru_cache(maxsize=16)
def compacted(whole: FiniteVolumes, symmetry: Symmetry, at_least: ArraySizes) -> CompactMesh:
    """The mesh folded by those mirrors, which it must have, and padded to `at_least` or more."""
    folded, image = _folded(whole, symmetry)
    line_count = int(whole.grid_index.max()) + 2
    return _padded(folded, image, _standard_sizes(folded, line_count, at_least))


def smallest_sizes(whole: FiniteVolumes, refinement: float) -> ArraySizes:
    """The least that a mesh of that kind and refinement is padded to."""
    cooled = whole.sink if whole.coolant_path is None else whole.coolant_path.wetted
    sizes = _WITH_FINS if cooled.inner.any() else _WITH_PLATE
    if refinement > COARSE_REFINEMENT:
        return sizes
    return sizes._replace(
        volumes=sizes.volumes // 4,
        front_faces=sizes.front_faces // 4,
        sink_faces=sizes.sink_faces // 4,
    )


def _folded(whole: FiniteVolumes, symmetry: Symmetry) -> tuple[FiniteVolumes, np.ndarray]:
    """The folded mesh, and its volume for each of the whole mesh's."""
    if not any(symmetry):
        return whole, np.arange(whole.solid.size)
    index, shape = whole.grid_index.copy(), whole.grid_index.max(axis=1) + 1
    for axis in np.flatnonzero(symmetry):
        index[axis] = np.minimum(index[axis], shape[axis] - 1 - index[axis])
    _, kept, image, copies = np.unique(
        np.ravel_multi_index(tuple(index), shape),
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )

    def merged(faces: VolumeFaces, keys: np.ndarray) -> tuple[VolumeFaces, np.ndarray]:
        """One face for each key, and the places of those that are kept."""
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        chosen = faces.where(first)
        return chosen.replace(volume=image[chosen.volume], copies=counts.astype(float)), first

    def exposed(faces: VolumeFaces) -> tuple[VolumeFaces, np.ndarray]:
        labels = image[faces.volume], faces.axis, faces.faces_up(), faces.inner
        return merged(faces, np.ravel_multi_index(labels, (kept.size, 3, 2, 2)))

    carries_heat = image[whole.links.volume] != image[whole.neighbour]  # none crosses a mirror
    links, neighbour = whole.links.where(carries_heat), image[whole.neighbour[carries_heat]]
    lower = np.minimum(image[links.volume], neighbour)
    links, kept_links = merged(links, 3 * lower + links.axis)
    front, kept_front = exposed(whole.front)
    folded = whole.replace(
        grid_index=whole.grid_index[:, kept],
        solid=whole.solid[kept],
        part=whole.part[kept],
        copies=copies.astype(float),
        links=links,
        neighbour=neighbour[kept_links],
        front=front,
        sunlit=whole.sunlit[kept_front],
        sink=exposed(whole.sink)[0],
        top=image[whole.top],
    )
    return folded, image


def _standard_sizes(
    volumes: FiniteVolumes, line_count: int, at_least: ArraySizes
) -> ArraySizes | None:
    """The smallest standard sizes that hold the mesh, or None if it is too large for all."""
    path = volumes.coolant_path
    needed = ArraySizes(
        volumes=volumes.solid.size,
        front_faces=volumes.front.volume.size,
        sink_faces=(volumes.sink if path is None else path.wetted).volume.size,
        segments=0 if path is None else path.is_first.size,
        top_cells=max(volumes.top.shape),
        lines=line_count,
    )
    doublings = max(math.ceil(math.log2(max(np.divide(needed, at_least)))), 0)
    if doublings > _MAX_DOUBLINGS:
        return None
    return ArraySizes(*(size * 2**doublings for size in at_least))


def _padded(volumes: FiniteVolumes, image: np.ndarray, sizes: ArraySizes | None) -> CompactMesh:
    """Pads a mesh to those sizes, if any. `image` is its volume for each of the whole mesh's."""
    count, path = volumes.solid.size, volumes.coolant_path
    original, segments = np.arange(count), 0 if path is None else path.is_first.size
    if sizes is not None:
        original, share = _repeats(count, sizes.volumes)
        volumes = _with_padded_faces(volumes, sizes).replace(
            grid_index=volumes.grid_index[:, original],
            solid=volumes.solid[original],
            part=volumes.part[original],
            copies=volumes.copies[original] * share,
        )
    # The coolant's unknowns follow the volumes'. Spare segments are unknowns like any other.
    path = volumes.coolant_path
    coolant = np.arange(0 if path is None else path.is_first.size)
    distinct_of_padded = np.append(original, count + coolant)
    rows, columns = (distinct_of_padded[ends] for ends in _jacobian_pattern(volumes))
    precondition = partial(multigrid.preconditioner, volume_count=count)
    first_image = np.unique(image, return_index=True)[1]
    return CompactMesh(
        volumes=volumes,
        solver=SparseSolver(
            rows, columns, precondition, _MAX_LAGGED_ITERATIONS, negligible=_NEGLIGIBLE_ERROR
        ),
        sizes=sizes,
        padded_of_whole=np.append(image, original.size + coolant[:segments]),
        whole_of_padded=np.append(
            first_image[original], image.size + coolant * (coolant < segments)
        ),
        padded_of_distinct=np.append(np.arange(count), original.size + coolant),
        distinct_of_padded=distinct_of_padded,
    )


def _with_padded_faces(volumes: FiniteVolumes, sizes: ArraySizes) -> FiniteVolumes:
    """The same volumes, with the arrays of their links, faces and coolant at those sizes."""

    def padded(faces: VolumeFaces, size: int) -> tuple[VolumeFaces, np.ndarray]:
        original, share = _repeats(faces.volume.size, size)
        repeated = faces.where(original)
        volume = repeated.volume.astype(np.int32)
        return repeated.replace(volume=volume, copies=repeated.copies * share), original

    links, original_links = padded(volumes.links, 3 * sizes.volumes)
    front, original_front = padded(volumes.front, sizes.front_faces)
    sink, path = volumes.sink, volumes.coolant_path
    if path is None:
        sink = padded(sink, sizes.sink_faces)[0]
    else:
        wetted, original = padded(path.wetted, sizes.sink_faces)
        spare = 0, sizes.segments - path.is_first.size  # fed by the inlet, and touching no wall
        is_first = np.pad(path.is_first, spare, constant_values=True)
        path = CoolantPath(wetted, path.segment[original], is_first, np.pad(path.flow_group, spare))
        sink = wetted  # it is not read, but its size must be a standard one
    # The spare cells of the top have no width, as they start and end on its last line.
    spare_cells = [(0, sizes.top_cells - cells) for cells in volumes.top.shape]
    x_lines, y_lines = (
        np.pad(lines, spare, "edge")
        for lines, spare in zip(volumes.top_lines, spare_cells, strict=True)
    )
    return volumes.replace(
        links=links,
        neighbour=volumes.neighbour[original_links].astype(np.int32),
        front=front,
        sunlit=volumes.sunlit[original_front],
        sink=sink,
        coolant_path=path,
        top=np.pad(volumes.top, spare_cells, "edge").astype(np.int32),
        top_lines=(x_lines, y_lines),
    )


def _repeats(count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Fills `size` places in turn from `count` originals. Gives each one's original and share."""
    original = np.resize(np.arange(count), size if count else 0)
    return original, 1 / np.bincount(original)[original]


def _jacobian_pattern(volumes: FiniteVolumes) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry of the Jacobian in `HeatBalance.linearised`."""
    lower, upper, diagonal = volumes.links.volume, volumes.neighbour, np.arange(volumes.solid.size)
    blocks = [(lower, upper), (upper, lower), (diagonal, diagonal)]
    if (path := volumes.coolant_path) is not None:
        segments = diagonal.size + np.arange(path.is_first.size)
        # A first segment has none upstream. It points at itself, and its entry is zero.
        upstream = np.where(path.is_first, segments, segments - 1)
        wall = path.wetted.volume
        blocks += [
            (wall, segments[path.segment]),
            (wall, upstream[path.segment]),
            (segments[path.segment], wall),
            (segments, segments),
            (segments, upstream),
        ]
    rows, columns = map(np.concatenate, zip(*blocks, strict=True))
    return rows, columns
