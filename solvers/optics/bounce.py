"""One step of a ray: through its medium to the next face, and off or through that face."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from heliant.geometry.elements.element import Grooves
from heliant.geometry.lanes import look_up, root, select, when
from heliant.geometry.surfaces.surface import MISS
from heliant.geometry.vector import Vector
from heliant.materials.reflection import dielectric_reflectance
from heliant.solvers.optics import diffraction, encounter, fates, sampling
from heliant.solvers.optics.encounter import Encounter, next_encounter
from heliant.solvers.optics.rays import Ray
from heliant.solvers.optics.scene import COSINES, Boundary, Finish, Scene, boundaries


def bounce(scene: Scene, ray: Ray, keys: Array) -> tuple[Ray, Array, Array]:
    """The ray after the step, its fate, and whether it left the scene."""
    met, start = next_encounter(scene, ray), ray
    escapes, refracts = met.distance >= MISS, met.beyond >= 0
    far_medium = jnp.where(refracts, met.beyond, ray.medium)
    absorption, ratio, owner = look_up(scene.constants, ray.medium, far_medium, ray.band)
    finish = Finish(*look_up(scene.finishes, met.finish))

    depth, yes = absorption * jnp.where(escapes, 0, met.distance), jnp.asarray(True)
    survives, ray = when(depth > 0, lambda: _decide(jnp.exp(-depth), start), (yes, ray))
    clean = yes
    if scene.soiled:
        exposed = (ray.medium == 0) & (met.beyond != encounter.MIRROR_BACK)
        clean, ray = _decide(1 - jnp.where(exposed, finish.soiling, 0), ray)

    shiny = (met.beyond == encounter.MIRROR) | (met.beyond == encounter.TARGET)
    turns = survives & clean & (refracts | (shiny & (finish.table >= 0) & scene.tabulated))
    reflects, ray = when(turns, partial(_turn, scene, ray, met, finish, ratio, keys), (~yes, ray))
    moved = ray.replace(
        position=start.position + start.direction * jnp.where(escapes, scene.size, met.distance),
        medium=jnp.where(reflects, ray.medium, far_medium),
        bounces=ray.bounces + 1,
    )
    fate = _fate(scene, start, met, reflects)
    fate = jnp.where(clean, fate, fates.of_element(met.element, fates.SOILING))
    absorbed = fates.of_element(owner.astype(int), fates.ABSORPTION)
    return moved, jnp.where(survives, fate, absorbed), escapes


def _turn(
    scene: Scene, ray: Ray, met: Encounter, finish: Finish, ratio: Array, keys: Array
) -> tuple[Array, Ray]:
    """Reflects or refracts, by chance. `ratio` is the ray's index over that beyond the face."""

    def blurred(vector: Vector, sigma: Array, draw: int, against: Vector) -> Vector:
        """Bent at random, but not to the other side of `against`."""

        def bent() -> Vector:
            across, along = vector.perpendiculars()
            a, b = sampling.gaussians(ray.number, 2 * ray.bounces + draw, keys)
            new = (vector + across * (sigma * a) + along * (sigma * b)).unit()
            return select(new.dot(against) * vector.dot(against) > 0, new, vector)

        return when(sigma > 0, bent, vector) if scene.rough else vector

    normal, refracts = blurred(met.normal, finish.slope_error, 0, ray.direction), met.beyond >= 0
    cosine = normal.dot(ray.direction)
    cos_in = jnp.abs(cosine)
    cos_out2 = 1 - ratio**2 * (1 - cos_in**2)
    cos_out, total = root(cos_out2), refracts & (cos_out2 <= 0)
    reflectance = dielectric_reflectance(cos_in, cos_out, ratio)
    if scene.tabulated:
        # A coating is tabulated from the air, and counts only where there is air.
        applies = (finish.table >= 0) & (~refracts | (ray.medium * met.beyond == 0))
        outer = jnp.where(refracts & (ray.medium != 0), cos_out, cos_in)
        reflectance = when(applies, lambda: _tabulated(scene, finish, ray.band, outer), reflectance)
    reflects, after = _decide(jnp.where(total, 1, reflectance), ray)

    # Both laws add a multiple of the normal to a multiple of the direction.
    kick = jnp.where(reflects, 2 * cos_in, ratio * cos_in - cos_out)
    direction = ray.direction * jnp.where(reflects, 1, ratio)
    direction += normal * jnp.where(cosine < 0, kick, -kick)
    direction = _diffracted(scene, ray, met, direction, ~reflects & (met.beyond == 0), keys)
    return reflects, after.replace(
        direction=blurred(direction, finish.scatter, 1, met.normal),
        blame=jnp.where(ray.blame == 0, _blame(met, reflects & ~total), ray.blame),
    )


def _diffracted(
    scene: Scene, ray: Ray, met: Encounter, direction: Vector, leaves: Array, keys: Array
) -> Vector:
    """The direction of a ray that `leaves` for the air, after any facet that diffracts it."""

    def bent(boundary: Boundary, grooves: Grooves) -> Vector:
        frame = boundary.placement
        turned = diffraction.diffracted(
            grooves,
            frame.point_in(ray.position + ray.direction * met.distance),
            frame.direction_in(direction),
            look_up(scene.wavelengths, ray.band),
            sampling.uniform(ray.number, ~ray.bounces, keys),
        )
        turned = frame.direction_out(turned)
        return select(turned.dot(met.normal) * direction.dot(met.normal) > 0, turned, direction)

    result = direction
    for boundary in boundaries(scene.parts):
        if boundary.face.grooves is not None:
            here = leaves & ~met.stray & (met.finish == boundary.number)
            result = when(here, partial(bent, boundary, boundary.face.grooves), result)
    return result


def _blame(met: Encounter, ghost: Array) -> Array:
    own = fates.of_element(met.element, fates.REFLECTION)
    cause = jnp.where(ghost & (met.beyond == encounter.TARGET), fates.TARGET_REFLECTION, 0)
    cause = jnp.where(ghost & (met.beyond >= 0), own, cause)
    return jnp.where(met.stray, own + (fates.RISERS - fates.REFLECTION), cause)


def _fate(scene: Scene, ray: Ray, met: Encounter, reflects: Array) -> Array:
    onward = (ray.direction.z * scene.target.facing < 0) | (ray.bounces == 0)
    escaped = jnp.where(
        ray.blame == 0, jnp.where(onward, fates.SPILLAGE, fates.REJECTED), ray.blame
    )
    endings: dict[int, Array | int] = {
        encounter.NOTHING: jnp.where(ray.medium == 0, escaped, fates.LEAKED),
        encounter.TARGET: fates.TARGET,
        encounter.TARGET_BACK: fates.TARGET_SHADOW,
        encounter.MIRROR: fates.of_element(met.element, fates.ABSORPTION),
        encounter.MIRROR_BACK: fates.of_element(met.element, fates.SHADING),
    }
    fate = jnp.asarray(fates.ALIVE)
    for beyond, ending in endings.items():
        fate = jnp.where(met.beyond == beyond, ending, fate)
    return jnp.where(reflects, fates.ALIVE, fate)


def _decide(probability: Array, ray: Ray) -> tuple[Array, Ray]:
    """Whether an event happens, and the ray with its chance stretched for the next."""
    happens = ray.chance < probability
    likelihood = jnp.where(happens, probability, 1 - probability)
    stretched = jnp.where(happens, ray.chance, ray.chance - probability) / likelihood
    return happens, ray.replace(chance=jnp.minimum(stretched, 1 - 2.0**-24))


def _tabulated(scene: Scene, finish: Finish, band: Array, cosine: Array) -> Array:
    assert scene.reflectances is not None
    place = cosine * (COSINES - 1)
    below = jnp.floor(jnp.minimum(place, COSINES - 2))
    low, high = look_up(scene.reflectances, finish.table.astype(int), band, below.astype(int))
    return low + (place - below) * (high - low)
