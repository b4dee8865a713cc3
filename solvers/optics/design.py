"""The optics of a case, with their materials looked up and their files read. Lengths are in m."""

from collections.abc import Hashable, Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from heliant.core.case import Case
from heliant.core.tree import Number, Tree, static
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Ellipse, Outline, Rectangle
from heliant.geometry.elements.element import Element, Face, Setting
from heliant.geometry.placement import Placement, Unmoved
from heliant.geometry.surfaces.plane import DOWN, UP, Plane
from heliant.materials import optical
from heliant.materials.absorber import Absorber
from heliant.materials.optical import OpticalMaterial
from heliant.solvers.optics.settings import Optics
from heliant.solvers.optics.target import Reflectance

ElementData = list[tuple[Hashable, Any]]  # each element's structure and data


class Part(Tree):
    """An element as rays see it: its faces, and where they are placed in the scene."""

    faces: tuple[Face, ...]
    placement: Placement | Unmoved


class Entrance(Tree):
    """The aperture that the beam fills."""

    outline: Outline
    z: Number  # m, in its element's frame
    placement: Placement | Unmoved
    spin: Number = 0.0  # radians, by which the placement turns the outline

    def spans(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The lowest and highest x, and then y, in metres from the axis of its element."""
        cosine, sine = jnp.cos(self.spin), jnp.sin(self.spin)
        return self.outline.span(cosine, -sine), self.outline.span(sine, cosine)


class Design(Tree):
    """The elements and the target. Its numbers may be traced by JAX, for derivatives."""

    elements: tuple[Element, ...]
    settings: tuple[Setting, ...]  # the materials and the data of each element
    target: Plane
    reflectance: Reflectance | None  # of the target
    target_materials: dict[str, OpticalMaterial]  # that its reflectance needs
    periodic: tuple[bool, bool] = static(default=(False, False))  # along x and y

    @classmethod
    def of(cls, case: Case, element_data: ElementData) -> "Design":
        """The design of a case. `element_data` comes from `load_elements`."""
        optics, defined = case.section("optics", Optics), case.sections.get("materials", {})

        def look_up_materials(names: Mapping[str, str], table: str) -> dict[str, OpticalMaterial]:
            return {k: optical.find(name, defined, f"{table}.{k}") for k, name in names.items()}

        settings = tuple(
            Setting(
                look_up_materials(element.materials(), f"optics.elements.{element.name}"), *data
            )
            for element, data in zip(optics.elements, element_data, strict=True)
        )
        reflectance = optics.target.reflectance
        coating = look_up_materials(
            reflectance.materials() if reflectance else {}, "optics.target.reflectance"
        )
        x, y = (optics.boundary in ("periodic", f"periodic_{axis}") for axis in "xy")
        return cls(optics.elements, settings, _target(case), reflectance, coating, (x, y))

    def pairs(self) -> list[tuple[Element, Setting]]:
        """The elements, each with its materials and data."""
        return list(zip(self.elements, self.settings, strict=True))

    def parts(self) -> tuple[Part, ...]:
        return tuple(Part(e.faces(setting), e.placement()) for e, setting in self.pairs())

    def entrance(self) -> Entrance:
        """The aperture of the first element, or the target itself if there are no elements."""
        if not self.elements:
            return Entrance(self.target.outline, 0.0, Unmoved())
        first = self.elements[0]
        return Entrance(*first.entrance(self.settings[0]), first.placement(), first.spin())


def load_elements(case: Case) -> ElementData:
    """The structure and file data of each element. They need concrete numbers, so are read once."""
    element_data, width = [], 2 * float(_target(case).outline.half_width)
    for element in case.section("optics", Optics).elements:
        try:
            element_data.append((element.structure(), element.load(width)))
        except CaseError as error:
            raise CaseError(f"optics.elements.{element.name}.{error.key}", error.problem) from error
    return element_data


def _target(case: Case) -> Plane:
    """The plane at z = 0, with the size that the target gives or else the cell's outline."""
    target = case.section("optics", Optics).target
    cell = case.sections.get("cell")
    outline: Outline
    if target.width_mm is not None and target.length_mm is not None:
        outline = Rectangle(target.width_mm * MM / 2, target.length_mm * MM / 2)
    elif isinstance(cell, Absorber):
        (width, length), is_round = cell.receiver_size(), cell.outline == "round" and not cell.array
        outline = (Ellipse if is_round else Rectangle)(width / 2, length / 2)
    else:
        problem = "has no size. Give its width_mm and length_mm, or a [cell] to be the target."
        raise CaseError("optics.target", problem)
    return Plane(outline, 0.0, UP if target.facing == "up" else DOWN)
