"""Makes one solid of a file's shells: the union of its bodies, less their cavities.

The Boolean operations are those of the Manifold library. The tests for joints, films of air and
crossings are our own. They sample the surface, so can miss a small one. Lengths are in the file's
units, and `rounding` is how far a point may lie from its true place.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from manifold3d import Manifold, ManifoldError, Mesh64, OpType

from heliant.geometry.meshes.faults import MeshError
from heliant.geometry.meshes.shells import Division, Facing, Shell
from heliant.geometry.meshes.surface_samples import SurfaceSamples

_SAME_VOLUME = 1e-4  # the share by which rounding may change a volume
_SAMPLES = 20_000  # over the whole surface, before each triangle's share is rounded up
_WELL_OFF = 3  # roundings: farther than a face moves when the gaps are closed
_JUST_OFF = 1e-3  # of the rounding: how far from a face a sample is taken to lie on it
# These are shares of a body's area. Samples in the tip of a sharp groove stay below them.
_LEAST_JOINT = 1e-4
_LEAST_CROSSING = 1e-3
_LEAST_FILM = 1e-2
# Of the solid's size: about the gap that two different meshes of one curved face leave.
_THIN_FILM = 2e-3
_STIFFNESS = 1e-3  # keeps the tip of a spike from moving far when a body grows


class UnitedSolid(NamedTuple):
    """A closed surface that faces outwards, and what the file made it of."""

    points: np.ndarray
    faces: np.ndarray
    bodies: int = 1
    cavities: int = 0
    inverted: int = 0  # bodies that were inside out
    buried: int = 0  # bodies wholly within the material of another
    pieces: int = 1  # that are apart, once the bodies are united
    closed_gap: float | None = None  # the width below which gaps were closed, if any was
    air_film: float | None = None  # a width below which a gap between bodies remains, if one does


def unite(points: np.ndarray, division: Division, rounding: float) -> UnitedSolid:
    """Bodies that touch, overlap or are closer than `rounding` become one."""
    shells = sorted(division.shells, key=lambda shell: -shell.volume)
    try:
        volumes = [_manifold(points, shell.faces) for shell in shells]
        for shell, volume in zip(shells, volumes, strict=True):
            samples = SurfaceSamples.on(points[shell.faces], _SAMPLES // len(shells))
            in_front = samples.are_within(volume, _JUST_OFF * rounding)
            behind = samples.are_within(volume, -_JUST_OFF * rounding)
            _refuse_crossing(samples, in_front | ~behind)
        if len(shells) == 1:
            inverted = int(shells[0].facing is Facing.INWARDS)
            solid, union = UnitedSolid(points, shells[0].faces, inverted=inverted), volumes[0]
        else:
            solid, union = _unite_several(shells, volumes, rounding)
        if len(division.inner_walls):
            # One that sticks out of the solid has crossed the walls around it.
            samples = SurfaceSamples.on(points[division.inner_walls], _SAMPLES)
            in_front = samples.are_within(union, _WELL_OFF * rounding)
            behind = samples.are_within(union, -_WELL_OFF * rounding)
            _refuse_crossing(samples, ~in_front & ~behind)
    except ManifoldError as error:
        raise MeshError(f"has bodies that cannot be united ({error}). Export one body.") from error
    return solid


def _unite_several(
    shells: Sequence[Shell], volumes: Sequence[Manifold], rounding: float
) -> tuple[UnitedSolid, Manifold]:
    """`volumes` holds what each shell encloses. The largest comes first."""
    cavities_of: dict[int, list[Manifold]] = {}  # by the number of each shell that is a body
    buried = 0
    for number, parent in enumerate(_parents(volumes)):
        if parent in cavities_of and _is_cavity(shells[number].facing, shells[parent].facing):
            cavities_of[parent].append(volumes[number])
        else:
            buried += parent in cavities_of
            cavities_of[number] = []
    bodies = [_hollowed(volumes[number], cavities_of[number], rounding) for number in cavities_of]

    union = Manifold.batch_boolean(bodies, OpType.Add)
    low, high = np.reshape(union.bounding_box(), (2, 3))
    closed_gap = None
    if _area_in_joints(union, rounding) > _LEAST_JOINT * min(b.surface_area() for b in bodies):
        grown = Manifold.batch_boolean([_grown(body, rounding) for body in bodies], OpType.Add)
        # The outermost faces go back to their places, where a window or the cell may touch them.
        union = grown ^ Manifold.cube(tuple(high - low)).translate(tuple(low))
        closed_gap = rounding
    film = _THIN_FILM * float((high - low).max())
    has_film = _has_film(bodies, union, _WELL_OFF * rounding, film)

    points, faces = _arrays(union)
    solid = UnitedSolid(
        points,
        faces,
        bodies=len(bodies),
        cavities=len(shells) - len(bodies),
        inverted=sum(shells[number].facing is Facing.INWARDS for number in cavities_of),
        buried=buried,
        pieces=len(union.decompose()),
        closed_gap=closed_gap,
        air_film=film if has_film else None,
    )
    return solid, union


def _parents(volumes: Sequence[Manifold]) -> list[int]:
    """The smallest other volume that holds each one, or -1. They come largest first."""
    boxes = np.array([volume.bounding_box() for volume in volumes]).reshape(-1, 2, 3)
    sizes = np.array([volume.volume() for volume in volumes])
    parents = []
    for number, (low, high) in enumerate(boxes):
        margin = _SAME_VOLUME * (high - low).max()
        may_hold = sizes[:number] > (1 + _SAME_VOLUME) * sizes[number]
        may_hold &= (boxes[:number, 0] <= low + margin).all(axis=1)
        may_hold &= (boxes[:number, 1] >= high - margin).all(axis=1)
        holders = (
            int(other)
            for other in np.flatnonzero(may_hold)[::-1]
            if (volumes[number] - volumes[other]).volume() < _SAME_VOLUME * sizes[number]
        )
        parents.append(next(holders, -1))
    return parents


def _is_cavity(inner: Facing, outer: Facing) -> bool:
    """Whether a shell within a body is a cavity, which faces the other way from the body."""
    if inner is Facing.BOTH:  # the wall of a cavity, and of a body that just fills it
        return outer is Facing.BOTH
    if Facing.MIXED in (inner, outer):  # the file gives no sign, and a buried body has no use
        return True
    return inner is not outer


def _refuse_crossing(samples: SurfaceSamples, is_faulty: np.ndarray) -> None:
    """Refuses a surface that passes through itself. A union only removes faces of other shells."""
    if samples.share(is_faulty) > _LEAST_CROSSING:
        raise MeshError(
            "has a surface that passes through itself or lies on itself, as at "
            f"{samples.place(is_faulty)}. Repair it there, or unite its bodies before the export."
        )


def _hollowed(body: Manifold, cavities: Sequence[Manifold], rounding: float) -> Manifold:
    """The body less its cavities, with no skin left where they touch each other or its surface."""
    if not cavities:
        return body
    hollow = Manifold.batch_boolean([body, *cavities], OpType.Subtract)
    samples = SurfaceSamples.on(_corners(hollow), _SAMPLES)
    skin_area = samples.share(~samples.are_within(hollow, -rounding)) * hollow.surface_area()
    if skin_area <= _LEAST_JOINT * min(cavity.surface_area() for cavity in cavities):
        return hollow
    # By half, so that the joint with any body that fills a cavity can still be closed.
    grown = [_grown(cavity, rounding / 2) for cavity in cavities]
    return Manifold.batch_boolean([body, *grown], OpType.Subtract)


def _area_in_joints(union: Manifold, rounding: float) -> float:
    """The area of the faces that are left between bodies, where rounding has kept them apart."""
    samples = SurfaceSamples.on(_corners(union), _SAMPLES)
    return samples.share(samples.are_within(union, rounding)) * union.surface_area()


def _has_film(bodies: Sequence[Manifold], union: Manifold, least: float, most: float) -> bool:
    """Whether much of a body faces another across a gap whose width is between those two."""
    for body in bodies:
        samples = SurfaceSamples.on(_corners(body), _SAMPLES // len(bodies))
        is_near_another = samples.are_within(union, most) & ~samples.are_within(body, most)
        if samples.share(is_near_another & ~samples.are_within(union, least)) > _LEAST_FILM:
            return True
    return False


def _grown(body: Manifold, distance: float) -> Manifold:
    """The body with its faces moved outwards: each point's step d fits n·d = distance for each."""
    points, faces = _arrays(body)
    corners = points[faces]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    lengths = np.linalg.norm(ahead, axis=2) * np.linalg.norm(behind, axis=2)
    # The normal times the sine of the corner's angle, so that a sliver counts for nothing.
    normals = np.cross(ahead, behind) / np.maximum(lengths, np.finfo(float).tiny)[..., None]
    sines = np.linalg.norm(normals, axis=2, keepdims=True)

    # The normal equations of that least-squares fit.
    matrices, targets = np.zeros((len(points), 3, 3)), np.zeros((len(points), 3))
    np.add.at(matrices, faces, normals[..., :, None] * normals[..., None, :])
    np.add.at(targets, faces, normals * sines)
    damping = _STIFFNESS * np.trace(matrices, axis1=1, axis2=2) + np.finfo(float).eps
    steps = np.linalg.solve(matrices + damping[:, None, None] * np.eye(3), targets[..., None])
    return _manifold(points + distance * steps[..., 0], faces)


def _manifold(points: np.ndarray, faces: np.ndarray) -> Manifold:
    used, renumbered = np.unique(faces, return_inverse=True)
    # Each triangle is a face of its own. Manifold would else merge those in one plane, and the
    # smooth normals at the rim of a flat part would then spread over all of it.
    face_ids = np.arange(len(faces), dtype=np.uint64)
    corners = renumbered.reshape(-1, 3).astype(np.uint64)
    return Manifold(Mesh64(points[used], corners, face_id=face_ids))


def _arrays(solid: Manifold) -> tuple[np.ndarray, np.ndarray]:
    """The solid's points [point, xyz] and its faces [triangle, corner]."""
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties), np.array(mesh.tri_verts, int)


def _corners(solid: Manifold) -> np.ndarray:
    points, faces = _arrays(solid)
    return points[faces]
