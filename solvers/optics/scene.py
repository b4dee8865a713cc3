"""The numbers that the tracer works on: surfaces, and tables of optical constants by band.

Lengths and wavelengths are in metres, and angles in radians. Each band is traced at its central
wavelength. Indices and reflectances are worked out here once, so that a ray only looks them up.
Coatings follow Rouard's method for thin films, in unpolarised light.
"""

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
# The rounding error of a position, in float32 steps at the size of the scene. Too few would let
# rays leak out of solids, and too many would merge thin features.
_ROUNDING_STEPS = 4
COSINES = 129  # evenly spaced from 0 to 1, at which each reflectance is tabulated
IN_AIR = 0  # the number of the air among the media
_NO_TABLE = -1


class OpticalInterface(NamedTuple):
    """One face of an element, with its place in the scene and the media on its two sides."""

    number: int  # its row of `Scene.finishes`
    face: Face
    placement: Placement | Unmoved
    element: int
    in_front: int  # this and `behind` are indices into `media`
    behind: int


class SurfaceFinish(NamedTuple):
    """The coating, dirt and roughness of a face: one row of `Scene.finishes`."""

    table: Array  # its row of `Scene.reflectances`, or -1 if it has none
    soiling: Array  # the share of the light that dirt absorbs
    slope_error: Array  # rad, the standard deviation of the normal, per axis
    scatter: Array  # rad, the standard deviation of the leaving ray, per axis


class Scene(Tree):
    """Everything that a ray can meet, for the wavelength bands of one beam."""

    parts: tuple[Part, ...]
    target: Plane
    entrance: Entrance
    heights: tuple[tuple[Array, Array], ...]  # between which each part lies
    top: Number  # above every surface
    size: Number  # a bound on every coordinate
    tolerance: Number  # the rounding error of a position
    # [medium, next medium, band]: the first one's absorption per metre, the ratio of the indices,
    # and the element that the first belongs to
    constants: Array
    finishes: Array  # a `SurfaceFinish` for the target as seen from each medium, then each face
    reflectances: Array | None  # [row, band, cosine]: at that cosine and the next
    wavelengths: Array  # of the bands
    unit_cell: UnitCell | None  # if the boundary is periodic
    casts_shadow: bool = static()  # the back of the target is opaque
    soiled: bool = static()  # some element has soiling
    rough: bool = static()  # some element has slope error or scatter

    @property
    def tabulated(self) -> bool:
        """Whether any face has a table of reflectance."""
        return self.reflectances is not None


def media(parts: Sequence[Part]) -> list[tuple[int, str]]:
    """The media that a ray can be in, each as its element and material key. Air comes first."""
    bodies = (
        (element, key)
        for element, part in enumerate(parts)
        for face in part.faces
        for key in (face.behind, face.in_front)
        if key != AIR
    )
    return [(-1, AIR), *dict.fromkeys(bodies)]


def interfaces(parts: Sequence[Part]) -> Iterator[OpticalInterface]:
    """Every face of every element, numbered as the rows of `Scene.finishes` are."""
    bodies = media(parts)
    faces = ((element, part, face) for element, part in enumerate(parts) for face in part.faces)
    for number, (element, part, face) in enumerate(faces, len(bodies)):
        sides = (
            IN_AIR if k == AIR else bodies.index((element, k)) for k in (face.in_front, face.behind)
        )
        yield OpticalInterface(number, face, part.placement, element, *sides)


def build(design: Design, wavelengths: Array, casts_shadow: bool) -> Scene:
    """The scene of a design, at those central wavelengths of the bands."""
    parts = design.parts()
    extents = [_extent(part) for part in parts]
    size = jnp.array([length for *_, length in extents] or [design.target.radius()]).max()
    tolerance = lax.stop_gradient(_ROUNDING_STEPS * jnp.finfo(jnp.float32).eps * size)

    index, absorption = _optical_constants(design, parts, wavelengths)
    elements = jnp.array([float(element) for element, _ in media(parts)])
    columns = absorption[:, None], index[:, None] / index, elements[:, None, None]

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


def _optical_constants(
    design: Design, parts: Sequence[Part], wavelengths: Array
) -> tuple[Array, Array]:
    """The refractive index and the absorption coefficient in 1/m, each as [medium, band]."""
    indices, absorptions = [jnp.ones_like(wavelengths)], [jnp.zeros_like(wavelengths)]
    for element, key in media(parts)[1:]:
        material = design.settings[element].materials[key]
        temperature = design.elements[element].working_temperature()
        indices.append(material.index_at(wavelengths, temperature))
        absorptions.append(material.absorption_coefficient(wavelengths))
    return jnp.array(indices), jnp.array(absorptions)


def _unit_cell(design: Design, bottom: Array, top: Array, tolerance: Array) -> UnitCell:
    """The box that repeats under a periodic boundary. It spans the entrance aperture."""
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
    """A height below the part, a height above it, and a bound on its coordinates."""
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
    """The arrays `Scene.finishes` and `Scene.reflectances`. Like faces share one table."""
    tables: dict[tuple[object, ...], Array] = {}

    def table_number(
        key: tuple[object, ...], reflectance: Callable[..., Array], medium: int
    ) -> int:
        if key not in tables:
            tables[key] = reflectance(wavelength, jnp.linspace(0, 1, COSINES), index[medium])
        return list(tables).index(key)

    # Each row is a `SurfaceFinish`: table, soiling, slope error and scatter.
    rows: list[list[Number]] = [[_NO_TABLE, 0.0, 0.0, 0.0] for _ in index]
    if design.reflectance is not None:
        for medium, entries in enumerate(rows):
            entries[0] = table_number(
                (medium,), partial(design.reflectance.at, design.target_materials), medium
            )
    for _, face, _, number, in_front, behind in interfaces(parts):
        (element, setting), table = design.pairs()[number], _NO_TABLE
        if face.mirrored:
            medium = behind if face.mirrored == BACK else in_front
            table = table_number(
                (number, medium), partial(element.mirror_reflectance, setting), medium
            )
        elif element.coating and (face.sunward or face.coated) and not face.uncoated:
            # One side is the air, numbered 0, so the sum of the two media is the solid.
            table = table_number(
                (number, "coating", behind), partial(_coated, element, setting), behind + in_front
            )
        roughness = (
            0.0 if face.polished or x is None else x * MRAD
            for x in (element.slope_error_mrad, element.scatter_mrad)
        )
        soiling = element.soiling if face.sunward and element.soiling is not None else 0.0
        rows.append([table, soiling, *roughness])
    if not tables:
        return jnp.array(rows), None
    stacked = jnp.array(list(tables.values()))
    return jnp.array(rows), jnp.stack([stacked[..., :-1], stacked[..., 1:]], axis=-1)


def _coated(
    element: Element, setting: Setting, wavelength: Array, cosine: Array, index: Array
) -> Array:
    """The reflectance of a coated face, for light that comes from the air.

    The films are taken as clear, so that it is the same from the other side.
    """
    stack = films.layers(element.coating, setting.materials, wavelength)
    return films.reflectance(wavelength, cosine, 1.0, [(n.real, d) for n, d in stack], index)
