"""Splits the triangles of a file into shells: closed surfaces, each around one region of space.

Where bodies touch, more than two triangles meet along an edge, and the file does not say which
belong together. Going round such an edge, each pair of neighbouring triangles bounds one region.
That holds whichever way the triangles face, so a body that is inside out does no harm.

The rules that tell a body from a joint or a pocket of air are our own. Lengths are in the file's
units.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from heliant.geometry.meshes.faults import NotClosedError, counted, place_of
from heliant.geometry.meshes.topology import Edges, Patches, components, distinct_rows

_SAME_ANGLE = 1e-3  # radians, within which two triangles on one edge lie on each other
# Angles about an edge are taken from here. No face of a real part is likely to lie along it.
_ODD_DIRECTION = np.array([1.0, np.e, -np.pi])
_CLEAR_MAJORITY = 0.75  # of a shell's area, that must face one way for the shell to do so


class Facing(Enum):
    """The way that a shell's triangles face in the file."""

    OUTWARDS = auto()
    INWARDS = auto()
    MIXED = auto()
    BOTH = auto()  # each is listed once each way


class Shell(NamedTuple):
    """A closed surface, whose `faces` are turned outwards whatever its `facing` was."""

    faces: np.ndarray
    volume: float
    facing: Facing


class Division(NamedTuple):
    """The shells of a file, and what was met on the way to them."""

    shells: list[Shell]
    inner_walls: np.ndarray  # the triangles that bound no shell, and so should lie within one
    pockets: int  # of air, shut in between bodies that touch
    turned: int  # triangles that faced against their neighbours
    repeats: int  # copies of triangles, other than those of a face that two bodies share


class _SpaceRegions(NamedTuple):
    """The regions of space between the patches."""

    in_front: np.ndarray  # the region on that side of each patch
    behind: np.ndarray
    volumes: np.ndarray  # negative for the outside of a group of bodies that touch

    def total(self, in_front: np.ndarray, behind: np.ndarray) -> np.ndarray:
        """The sum for each region of what the patches give to their two sides."""
        count = len(self.volumes)
        return np.bincount(self.in_front, in_front, count) + np.bincount(self.behind, behind, count)

    def is_beside(self, is_chosen: np.ndarray) -> np.ndarray:
        """Whether each region has one of the chosen patches for a wall."""
        return self.total(is_chosen, is_chosen) > 0


def divide(points: np.ndarray, faces: np.ndarray, rounding: float) -> Division:
    """The shells of a solid. A region thinner than `rounding` is the joint between two of them."""
    patches = _closed_patches(points, faces)
    regions = _regions(points, patches)
    patch_areas = patches.total(patches.areas)
    is_outside = regions.volumes <= 0
    is_joint = 2 * np.abs(regions.volumes) < rounding * regions.total(patch_areas, patch_areas)
    is_open = is_outside | is_joint

    # A wall that two bodies share is listed more often than the outer walls of their group.
    copies = patches.copies()
    group = components(len(is_open), regions.in_front, regions.behind)[regions.behind]
    fewest_copies = np.full(group.max() + 1, copies.max())
    np.minimum.at(fewest_copies, group, copies)
    is_shared = copies > fewest_copies[group]
    is_outer = is_open[regions.in_front] | is_open[regions.behind]
    is_body = ~is_open & regions.is_beside(is_outer | is_shared)
    is_pocket = ~is_open & ~is_body

    # If shared walls are listed only once, a body amid others looks just like a pocket of air.
    is_inner = is_body[regions.in_front] == is_body[regions.behind]
    is_doubtful = is_inner & ~is_outer & ~is_shared
    if is_pocket.any() and is_doubtful.any():
        raise _tangle(points, patches, is_doubtful[patches.patch])

    needed = np.where(is_inner & is_shared, 2, 1)[patches.patch]
    repeats = np.maximum(patches.forwards + patches.backwards - needed, 0).sum()

    # A single wall with material on both sides is no surface, so those regions are one.
    is_redundant = is_doubtful & is_body[regions.behind]
    merged = components(len(is_body), regions.in_front[is_redundant], regions.behind[is_redundant])
    regions = _SpaceRegions(
        merged[regions.in_front], merged[regions.behind], np.bincount(merged, regions.volumes)
    )
    is_body = np.bincount(merged, is_body) > 0
    shells = _shells(patches, regions, is_body)
    if not shells:
        raise NotClosedError("encloses no volume. Give it a thickness")
    is_unused = is_redundant | ~(is_body[regions.in_front] | is_body[regions.behind])
    inner_walls = patches.faces[is_unused[patches.patch]]
    return Division(shells, inner_walls, int(is_pocket.sum()), patches.turned(), int(repeats))


def _closed_patches(points: np.ndarray, faces: np.ndarray) -> Patches:
    """The patches of a surface with no holes. A two-sided flap holds nothing, and is dropped."""
    while len(faces):
        patches = Patches.of(points, faces)
        edges = Edges.of(patches.faces)
        is_free = edges.uses() == 1
        if not is_free.any():
            return patches
        is_two_sided = patches.total(patches.forwards != patches.backwards) == 0
        is_hole = is_free & ~is_two_sided[patches.patch].repeat(3)
        if is_hole.any():
            count = counted(int(is_hole.sum()), "edge borders", "edges border")
            place = place_of(points[edges.start[is_hole.argmax()]])
            raise NotClosedError(f"leaks: {count} a hole, the first at {place}. Close it")
        is_flap = patches.total(is_free.reshape(-1, 3).any(axis=1)) > 0
        is_kept = ~is_flap[patches.patch]
        forwards = patches.faces.repeat(patches.forwards * is_kept, axis=0)
        backwards = patches.faces.repeat(patches.backwards * is_kept, axis=0)
        faces = np.concatenate([forwards, backwards[:, ::-1]])
    raise NotClosedError("encloses no volume. Give it a thickness")


def _regions(points: np.ndarray, patches: Patches) -> _SpaceRegions:
    """The regions of space that the patches part, with their signed volumes."""
    if patches.is_one_sided.any():
        raise _tangle(points, patches, patches.is_one_sided)
    count = patches.patch.max() + 1
    region = components(2 * count, *_sides_face_to_face(points, patches))
    in_front, behind = region[:count], region[count:]
    if (in_front == behind).any():
        raise _tangle(points, patches, (in_front == behind)[patches.patch])
    # By the divergence theorem. The middle is the origin, so that few digits cancel.
    cones = patches.total(np.linalg.det(points[patches.faces] - points.mean(axis=0)) / 6)
    regions = _SpaceRegions(in_front, behind, np.zeros(region.max() + 1))
    return regions._replace(volumes=regions.total(-cones, cones))


def _sides_face_to_face(points: np.ndarray, patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of sides that bound one region. Of n patches, p has the front p and the back p + n."""
    edges = Edges.of(patches.faces)
    wings = _wings(edges, patches)
    if not wings.size:
        return wings, wings
    patch, edge = patches.patch[wings // 3], edges.edge[wings]
    start, end = edges.start[wings], edges.end[wings]
    tip = np.roll(patches.faces, 1, axis=1).ravel()[wings]
    low, high = np.minimum(start, end), np.maximum(start, end)
    angle = _angle_about(points[high] - points[low], points[tip] - points[low])
    faces_onwards = start < end  # its front looks towards greater angles

    # Triangles that lie on each other are parted as if each body had shrunk a little. Each patch
    # moves by another amount, so that two are in the same order at all the edges that they share.
    order = np.lexsort([angle, edge])
    is_apart = (np.diff(edge[order]) != 0) | (np.diff(angle[order]) > _SAME_ANGLE)
    layer = np.empty(len(wings), int)
    layer[order] = np.concatenate([[0], np.cumsum(is_apart)])
    shift = np.where(faces_onwards, -1, 1) * (patch + 1)
    order = np.lexsort([shift, layer])

    # After the last triangle round an edge comes the first again.
    is_first = np.concatenate([[True], np.diff(edge[order]) != 0])
    following = np.roll(order, -1)
    following[np.roll(is_first, -1)] = order[is_first]
    count = patches.patch.max() + 1
    onward_side = patch + np.where(faces_onwards, 0, count)
    backward_side = patch + np.where(faces_onwards, count, 0)
    return onward_side[order], backward_side[following]


def _wings(edges: Edges, patches: Patches) -> np.ndarray:
    """The half-edges at which patches meet. One that is closed needs no other, and is left out."""
    (wings,) = np.nonzero(edges.uses() > 2)
    patch = patches.patch[wings // 3]
    first, which = distinct_rows(np.column_stack([edges.edge[wings], patch]))
    balance = np.bincount(which, np.sign(edges.end[wings] - edges.start[wings]))
    open_patches = patch[first][balance != 0]
    return wings[np.isin(patch, open_patches)]


def _angle_about(axes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The angle of each vector about its axis, anticlockwise as seen from the axis's tip."""
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    across = np.cross(axes, _ODD_DIRECTION)
    along = np.cross(axes, across)
    return np.arctan2((vectors * along).sum(axis=1), (vectors * across).sum(axis=1))


def _shells(patches: Patches, regions: _SpaceRegions, is_body: np.ndarray) -> list[Shell]:
    """The walls of each region that is a body, turned away from it."""
    # A wall between two bodies, or beside a joint, may be either body's, so it has no vote.
    has_vote = (regions.volumes[regions.in_front] < 0) | (regions.volumes[regions.behind] < 0)
    has_vote &= is_body[regions.in_front] | is_body[regions.behind]

    def area_where(is_chosen: np.ndarray) -> np.ndarray:
        return patches.total(patches.areas * is_chosen) * has_vote

    forwards = area_where(patches.forwards > patches.backwards)
    backwards = area_where(patches.forwards < patches.backwards)
    either_way = area_where(patches.forwards == patches.backwards)
    outwards, inwards = regions.total(backwards, forwards), regions.total(forwards, backwards)
    both_ways = regions.total(either_way, either_way)

    is_wall = (regions.in_front != regions.behind)[patches.patch]
    faces, patch = patches.faces[is_wall], patches.patch[is_wall]
    walls = np.concatenate([faces, faces[:, ::-1]])
    region = np.concatenate([regions.behind[patch], regions.in_front[patch]])
    order = np.argsort(region, kind="stable")
    walls_by_region = np.split(order, np.cumsum(np.bincount(region))[:-1])
    return [
        Shell(
            walls[walls_by_region[body]],
            float(regions.volumes[body]),
            _facing(outwards[body], inwards[body], both_ways[body]),
        )
        for body in np.flatnonzero(is_body)
    ]


def _facing(outwards: float, inwards: float, both_ways: float) -> Facing:
    """The way that most of a shell's area faces. A body amid others counts as outwards."""
    needed = _CLEAR_MAJORITY * (outwards + inwards + both_ways)
    if outwards >= needed:
        return Facing.OUTWARDS
    if inwards >= needed:
        return Facing.INWARDS
    return Facing.BOTH if both_ways >= needed else Facing.MIXED


def _tangle(points: np.ndarray, patches: Patches, is_faulty: np.ndarray) -> NotClosedError:
    place = place_of(points[patches.faces[is_faulty.argmax(), 0]])
    return NotClosedError(
        f"has faces whose inside cannot be told from their outside, the first at {place}. "
        "Unite its bodies and remove any stray faces"
    )
