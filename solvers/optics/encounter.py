"""Finds what a ray meets next. Its medium says which faces it can meet, and from where."""

from functools import partial
from itertools import groupby

import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.geometry.elements.element import BOTH
from heliant.geometry.lanes import quotient, select, when
from heliant.geometry.surfaces.mesh import Mesh
from heliant.geometry.surfaces.plane import Plane
from heliant.geometry.surfaces.surface import MISS, Probe, Surface
from heliant.geometry.vector import Vector
from heliant.solvers.optics.rays import Ray
from heliant.solvers.optics.scene import Boundary, Scene, boundaries, media

# What lies beyond a face, where that is not a medium.
NOTHING, MIRROR, MIRROR_BACK, TARGET, TARGET_BACK, NEIGHBOUR = -1, -2, -3, -4, -5, -6

Whole = Array | int

_GRAZING = 0.01  # the cosine below which a ray looks no farther for a mesh that touches a face
# In tolerances. A mirror is seen from two away, and may lie two more within the solid.
_MIRROR_LEAD = 5


class Encounter(Tree):
    distance: Array
    normal: Vector
    code: Array  # the properties below, in one word that is quick to select

    @property
    def beyond(self) -> Array:
        return (self.code & 255) + NEIGHBOUR

    @property
    def stray(self) -> Array:
        return self.code & 256 > 0

    @property
    def element(self) -> Array:
        return self.code >> 9 & 127

    @property
    def finish(self) -> Array:
        """Its row of `Scene.finishes`."""
        return self.code >> 16


def _code(beyond: Whole, element: int, finish: Whole, stray: Array | bool = False) -> Array:
    return jnp.asarray(beyond + ((element << 9) + (finish << 16) - NEIGHBOUR) + 256 * stray, int)


def next_encounter(scene: Scene, ray: Ray) -> Encounter:
    best = Encounter(jnp.asarray(MISS), ray.direction, _code(NOTHING, 0, 0))
    in_air, rate = ray.medium == 0, quotient(1.0, ray.direction.z)

    def within_reach(low: Number, high: Number) -> Array:
        """Whether a ray in the air comes between those heights before its best hit so far."""
        lower, upper = ((z - ray.position.z) * rate for z in (low, high))
        return (
            in_air & (jnp.maximum(lower, upper) >= 0) & (jnp.minimum(lower, upper) <= best.distance)
        )

    # A mirror that may lie on a solid comes last, so that it can win a tie.
    in_turn = sorted(boundaries(scene.parts), key=partial(_is_touched_mirror, scene))
    for element, its_faces in groupby(in_turn, lambda boundary: boundary.element):
        # The cheap faces come first, since their distance may spare the others.
        faces = sorted(its_faces, key=lambda boundary: boundary.face.surface.costly)
        near = within_reach(*scene.heights[element])
        for body in {medium for face in faces for medium in (face.in_front, face.behind)} - {0}:
            near |= ray.medium == body
        best = when(near, partial(_meet_element, scene, faces, ray, best), best)
    near = within_reach(-2 * scene.tolerance, 2 * scene.tolerance)
    best = when(near, partial(_meet_target, scene, ray, best), best)
    leaving = ~in_air & (best.beyond == 0)
    best = best.replace(code=when(leaving, partial(_through_contact, scene, ray, best), best.code))
    for boundary in in_turn:
        if _is_touched_mirror(scene, boundary):
            shortened = partial(_short_of_mirror, scene, boundary, ray, best)
            best = best.replace(distance=when(leaving, shortened, best.distance))
    if scene.unit_cell is None:
        return best
    crosses, to_wall = scene.unit_cell.crossing(
        ray.position, ray.direction, best.distance, best.normal, best.beyond >= 0
    )
    return select(crosses, Encounter(to_wall, best.normal, _code(NEIGHBOUR, 0, 0)), best)


def _meet_element(scene: Scene, faces: list[Boundary], ray: Ray, best: Encounter) -> Encounter:
    placement = faces[0].placement
    line = placement.point_in(ray.position), placement.direction_in(ray.direction)
    its_media = {medium for face in faces for medium in (face.in_front, face.behind)}
    for boundary in faces:
        meet = partial(_meet, scene, boundary, ray.medium, line, best)
        if its_media == {boundary.in_front, boundary.behind}:
            best = meet()
        else:
            best = when(
                (ray.medium == boundary.in_front) | (ray.medium == boundary.behind), meet, best
            )
    return best


def _meet_target(scene: Scene, ray: Ray, best: Encounter) -> Encounter:
    ahead = ray.direction.z * scene.target.facing < 0
    clearance = jnp.where(ahead, -scene.tolerance, scene.tolerance)
    probe = Probe(ray.position, ray.direction, jnp.where(ahead, 1.0, -1.0), clearance, 0.0)
    hit = scene.target.intersect(probe)
    met = Encounter(hit.distance, hit.normal, _code(jnp.where(ahead, TARGET, TARGET_BACK), 0, 0))
    first = (hit.distance < MISS) & (hit.distance <= best.distance)
    return select(first & (ahead | scene.casts_shadow), met, best)


def _meet(
    scene: Scene, boundary: Boundary, medium: Array, line: tuple[Vector, Vector], best: Encounter
) -> Encounter:
    number, face, placement, element, in_front, behind = boundary
    tolerance, outside = scene.tolerance, medium == in_front
    if in_front != behind:
        slack = jnp.where(medium == 0, 0, tolerance)
        probe = Probe(*line, jnp.where(outside, 1.0, -1.0), -tolerance, slack, best.distance)
    elif face.mirrored == BOTH:
        probe = Probe(*line, 1.0, 2 * tolerance, 0.0, best.distance, 2 * tolerance)
    else:
        # A ray that the mirror has just reflected seems to approach its back, from very near.
        probe = Probe(*line, float(face.mirrored), -tolerance, 0.0, best.distance, 2 * tolerance)

    # Where a mirror lies on a solid, a ray in the air must meet the mirror, and not the solid.
    wins_ties = _is_touched_mirror(scene, boundary)
    if wins_ties:
        probe = probe.replace(reach=best.distance + _MIRROR_LEAD * tolerance / _GRAZING)

    def nearer() -> Encounter:
        hit, to_beat = face.surface.intersect(probe), best.distance
        if wins_ties:
            lead = _path_across(_MIRROR_LEAD * tolerance, probe.direction, hit.normal)
            to_beat = jnp.minimum(best.distance + lead, MISS)
        beyond = jnp.where(outside, behind, in_front)
        if face.mirrored:
            shiny = face.mirrored * hit.normal.dot(probe.direction) < 0
            beyond = jnp.where(shiny | (face.mirrored == BOTH), MIRROR, MIRROR_BACK)
        code = _code(beyond, element, number, hit.stray)
        met = Encounter(hit.distance, placement.direction_out(hit.normal), code)
        return select(hit.distance < to_beat, met, best)

    return (
        when(_comes_near(face.surface, probe, tolerance), nearer, best)
        if face.surface.costly
        else nearer()
    )


def _comes_near(surface: Surface, probe: Probe, tolerance: Array | float) -> Array:
    """Whether a ray may meet the surface before anything else."""
    (low, high), pad, rate = surface.z_range(), 2 * tolerance, quotient(1.0, probe.direction.z)
    lower, upper = (low - pad - probe.origin.z) * rate, (high + pad - probe.origin.z) * rate
    start = jnp.maximum(jnp.minimum(lower, upper), 0)
    end = jnp.minimum(jnp.maximum(lower, upper), probe.reach)
    # A ray that only grazes the range on its way to another face has no need of this one.
    in_time = (start < probe.reach - 2 * pad * jnp.abs(rate)) | (start == 0)
    return (start <= end) & in_time & surface.may_meet(probe, start, end)


def _through_contact(scene: Scene, ray: Ray, best: Encounter) -> Array:
    """Where a solid lies on the target, a flat face or a mesh, there is no air between them."""
    point, code = ray.position + ray.direction * best.distance, best.code

    def touches(plane: Plane, point: Vector, direction: Vector) -> Array:
        level = (jnp.abs(point.z - plane.z) <= 2 * scene.tolerance) & (
            direction.z * plane.facing < 0
        )
        return level & plane.outline.contains(point.x, point.y, scene.tolerance)

    for boundary in boundaries(scene.parts):
        number, face, placement, element, in_front, behind = boundary
        if _may_be_touched(scene, boundary) and not face.mirrored:
            meets = partial(_meets_at_once, scene, boundary, ray, best)
            is_bonded = when(ray.medium != behind, meets, jnp.asarray(False))
            code = jnp.where(is_bonded, _code(behind, element, number), code)
        if isinstance(face.surface, Plane) and in_front == 0 and not face.mirrored:
            line = placement.point_in(point), placement.direction_in(ray.direction)
            code = jnp.where(touches(face.surface, *line), _code(behind, element, number), code)
    return jnp.where(
        touches(scene.target, point, ray.direction), _code(TARGET, 0, ray.medium), code
    )


def _may_be_touched(scene: Scene, boundary: Boundary) -> bool:
    """Whether it is an imported mesh, in a scene that has some other solid."""
    surface = boundary.face.surface
    other_solids = {element for element, _ in media(scene.parts)[1:]} - {boundary.element}
    return isinstance(surface, Mesh) and surface.may_touch and bool(other_solids)


def _is_touched_mirror(scene: Scene, boundary: Boundary) -> bool:
    """Whether it is an imported mirror on which a solid may lie."""
    return bool(boundary.face.mirrored) and _may_be_touched(scene, boundary)


def _meets_at_once(scene: Scene, boundary: Boundary, ray: Ray, way_out: Encounter) -> Array:
    """Whether a ray meets a mesh just where it leaves a solid. A mirror counts from either side."""
    point, gap = ray.position + ray.direction * way_out.distance, 2 * scene.tolerance
    line = boundary.placement.point_in(point), boundary.placement.direction_in(ray.direction)
    from_behind = -gap if boundary.face.mirrored else None
    probe = Probe(
        *line, 1.0, -gap, 0.0, _path_across(gap, ray.direction, way_out.normal), from_behind
    )
    return boundary.face.surface.intersect(probe).distance < MISS


def _short_of_mirror(scene: Scene, boundary: Boundary, ray: Ray, way_out: Encounter) -> Array:
    """The distance at which a ray leaves a solid: a little early, if a mirror lies on that face.

    From the face itself, the ray would seem to have just left the mirror, and would pass it.
    """
    early = way_out.distance - _path_across(
        _MIRROR_LEAD * scene.tolerance, ray.direction, way_out.normal
    )
    return jnp.where(_meets_at_once(scene, boundary, ray, way_out), early, way_out.distance)


def _path_across(gap: Number, direction: Vector, normal: Vector) -> Array:
    """How far a ray goes in crossing a gap of that width, between faces of that normal."""
    return gap / jnp.maximum(jnp.abs(normal.dot(direction)), _GRAZING)
