"""The numbers that the tracer works on: surfaces, and tables of optical constants by band."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Number, Tree, static
from heliant.core.units import MRAD
from heliant.geometry.elements.element import AIR, BACK, Element, Face, Setting
from heliant.geometry.placement import Placement, Unmoved
from heliant.geometry.surfaces.plane import Plane
from heliant.geometry.vector import Vector
from heliant.materials import films
from heliant.solvers.optics.design import Design, Entrance, Part
from heliant.solvers.optics.periodic import UnitCell

_ENDLESS = 1e6  # metres: the period along an axis that does not repeat
COSINES = 129  # at which each reflectance is tabulated


class Boundary(NamedTuple):
    number: int  # its row of `Scene.finishes`
    face: Face
    placement: Placement | Unmoved
    element: int
    in_front: int  # media
    behind: int


class Finish(NamedTuple):
    table: Array  # its row of `Scene.reflectances`, or -1
    soiling: Array
    slope_error: Array
    scatter: Array


class Scene(Tree):
    parts: tuple[Part, ...]
    target: Plane
    entrance: Entrance
    heights: tuple[tuple[Array, Array], ...]  # between which each part lies
    top: Number  # above every surface
    size: Number
    tolerance: Number  # the rounding error of a position
    # [medium, next medium, band]: the first one's absorption per metre, the ratio of the indices,
    # and the element that the first belongs to
    constants: Array
    finishes: Array  # a `Finish` for the target as seen from each medium, then for each boundary
    reflectances: Array | None  # [row, band, cosine]: at that cosine and the next
    wavelengths: Array  # of the bands
    unit_cell: UnitCell | None  # if the boundary is periodic
    casts_shadow: bool = static()
    soiled: bool = static()
    rough: bool = static()

    @property
    def tabulated(self) -> bool:
        return self.reflectances is not None


def media(parts: Sequence[Part]) -> list[tuple[int, str]]:
    """Air, then each body that a ray can be inside, as its element and material key."""
    bodies = (
        (element, key)
        for element, part in enumerate(parts)
        for face in part.faces
        for key in (face.behind, face.in_front)
        if key != AIR
    )
    return [(-1, AIR), *dict.fromkeys(bodies)]


def boundaries(parts: Sequence[Part]) -> Iterator[Boundary]:
    bodies = media(parts)
    faces = ((element, part, face) for element, part in enumerate(parts) for face in part.faces)
    for number, (element, part, face) in enumerate(faces, len(bodies)):
        sides = (
            0 if k == AIR else bodies.index((element, k)) for k in (face.in_front, face.behind)
        )
        yield Boundary(number, face, part.placement, element, *sides)


def build(design: Design, wavelengths: Array, casts_shadow: bool) -> Scene:
    parts = design.parts()
    extents = [_extent(part) for part in parts]
    size = jnp.array([length for *_, length in extents] or [design.target.radius()]).max()
    tolerance = lax.stop_gradient(4 * jnp.finfo(jnp.float32).eps * size)

    indices, absorptions = [jnp.ones_like(wavelengths)], [jnp.zeros_like(wavelengths)]
    for element, key in media(parts)[1:]:
        material = design.settings[element].materials[key]
        indices.append(
            material.index_at(wavelengths, design.elements[element].working_temperature())
        )
        absorptions.append(material.absorption_coefficient(wavelengths))
    index, owners = jnp.array(indices), jnp.array([float(e) for e, _ in media(parts)])
    columns = jnp.array(absorptions)[:, None], index[:, None] / index, owners[:, None, None]

    finishes, reflectances = _finishes(design, parts, wavelengths[:, None], index[..., None])
    top = jnp.array([0.0, *(high for _, high, _ in extents)]).max() + 8 * tolerance
    bottom = jnp.array([0.0, *(low for low, _, _ in extents)]).min()
    return Scene(
        parts=parts,
        target=design.target,
        entrance=design.entrance(),
        heights=tuple((low - 2 * tolerance, high + 2 * tolerance) for low, high, _ in extents),
        top=top,
        size=size,
        tolerance=tolerance,
        constants=jnp.stack(jnp.broadcast_arrays(*columns), axis=-1),
        finishes=finishes,
        reflectances=reflectances,
        wavelengths=wavelengths,
        unit_cell=_unit_cell(design, bottom, top, tolerance) if any(design.periodic) else None,
        casts_shadow=casts_shadow,
        soiled=any(e.soiling is not None for e in design.elements),
        rough=any(
            x is not None for e in design.elements for x in (e.slope_error_mrad, e.scatter_mrad)
        ),
    )


def _unit_cell(design: Design, bottom: Array, top: Array, tolerance: Array) -> UnitCell:
    entrance = design.entrance()
    axis = entrance.placement.point_out(Vector.of(0.0, 0.0, entrance.z))
    (left, right), (near, far) = entrance.spans()
    centre = axis.x + (left + right) / 2, axis.y + (near + far) / 2
    width, length = (
        size if repeats else _ENDLESS
        for size, repeats in zip((right - left, far - near), design.periodic, strict=True)
    )
    return UnitCell(centre, (width, length), bottom, top, 2 * tolerance)


def _extent(part: Part) -> tuple[Array, Array, Array]:
    """Heights below and above it, and a bound on its coordinates."""
    axis = part.placement.direction_out(Vector.of(0.0, 0.0, 1.0))
    ends = [(z, f.surface.radius()) for f in part.faces for z in f.surface.z_range()]
    z, radius = jnp.array(ends).T
    centre = part.placement.point_out(Vector(0 * z, 0 * z, z))
    lean = radius * (jnp.abs(axis.x) + jnp.abs(axis.y))
    reach = jnp.maximum(jnp.abs(centre.z) + lean, jnp.abs(centre.x) + jnp.abs(centre.y) + radius)
    return (centre.z - lean).min(), (centre.z + lean).max(), reach.max()


def _finishes(
    design: Design, parts: Sequence[Part], wavelength: Array, index: Array
) -> tuple[Array, Array | None]:
    tables: dict[tuple[object, ...], Array] = {}

    def row(key: tuple[object, ...], reflectance: Callable[..., Array], medium: int) -> int:
        if key not in tables:
            tables[key] = reflectance(wavelength, jnp.linspace(0, 1, COSINES), index[medium])
        return list(tables).index(key)

    rows: list[list[Number]] = [[-1, 0.0, 0.0, 0.0] for _ in index]
    if design.reflectance is not None:
        for medium, entries in enumerate(rows):
            entries[0] = row(
                (medium,), partial(design.reflectance.at, design.target_materials), medium
            )
    for _, face, _, number, in_front, behind in boundaries(parts):
        (element, setting), table = design.pairs()[number], -1
        if face.mirrored:
            medium = behind if face.mirrored == BACK else in_front
            table = row((number, medium), partial(element.mirror_reflectance, setting), medium)
        elif element.coating and (face.sunward or face.coated):
            table = row(
                (number, "coating", behind), partial(_coated, element, setting), behind + in_front
            )
        blurs = (
            0.0 if face.polished or x is None else x * MRAD
            for x in (element.slope_error_mrad, element.scatter_mrad)
        )
        soiling = element.soiling if face.sunward and element.soiling is not None else 0.0
        rows.append([table, soiling, *blurs])
    if not tables:
        return jnp.array(rows), None
    stacked = jnp.array(list(tables.values()))
    return jnp.array(rows), jnp.stack([stacked[..., :-1], stacked[..., 1:]], axis=-1)


def _coated(
    element: Element, setting: Setting, wavelength: Array, cosine: Array, index: Array
) -> Array:
    """From the air. The films are taken as clear, so that it is the same from the other side."""
    stack = films.layers(element.coating, setting.materials, wavelength)
    return films.reflectance(wavelength, cosine, 1.0, [(n.real, d) for n, d in stack], index)
