"""The base classes of funnels: walls around the axis, between an entry and an exit.

Lengths are in metres. A solid funnel guides light by total internal reflection, and a hollow one by
its mirrors.
"""

from abc import abstractmethod
from typing import Self

from pydantic import model_validator

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.apertures import Outline
from heliant.geometry.elements.bonded import Bonded
from heliant.geometry.elements.element import BACK, BODY, Face, Setting
from heliant.geometry.elements.reflector import Reflector
from heliant.geometry.forms import Form, Trough, Wall
from heliant.geometry.surfaces.plane import UP, Plane
from heliant.geometry.surfaces.surface import Surface
from heliant.geometry.surfaces.walls import Walls


class Funnel(Reflector, Bonded):
    """A funnel that is a solid of `material`, or else hollow and mirrored inside."""

    def _finishes(self) -> tuple[str, ...]:
        return "material", "reflectance", "mirror"

    @model_validator(mode="after")
    def _only_a_solid_is_bonded(self) -> Self:
        if self.encapsulant is not None and self.material is None:
            raise CaseError("encapsulant", "bonds a solid, and this one is hollow. Remove it.")
        return self

    def enclose(self, walls: list[Surface], exit: Outline, entry: Surface) -> tuple[Face, ...]:
        """The faces of a funnel with these walls. Only a solid has an entry face and a base."""
        if self.material is None:
            return tuple(Face(wall, mirrored=BACK, sunward=True) for wall in walls)
        sides = (Face(wall, BODY) for wall in walls)
        return Face(entry, BODY, sunward=True), *sides, *self.base(exit)


class StraightFunnel(Funnel):
    """A funnel with straight walls, between two rectangles or two circles."""

    height_mm: Positive
    """The height from the exit to the entry, in mm."""

    @abstractmethod
    def openings(self) -> tuple[Outline, Outline]:
        """The outlines of the exit and of the entry."""

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        _, entry = self.openings()
        return entry, self.floor() + self.height_mm * MM

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        exit, entry = self.openings()
        _, top = self.entrance(setting)
        return self.enclose([Walls(exit, entry, self.floor(), top)], exit, Plane(entry, top, UP))


class SweptFunnel(Funnel):
    """A funnel whose wall is a profile in (r, z), revolved, crossed or extruded."""

    @abstractmethod
    def shape(self, setting: Setting) -> tuple[Form, Wall, Wall]:
        """The form, and the walls at -x and +x. They end at the same heights."""

    def mirrored_ends_key(self) -> str | None:
        """The key by which the case asks for mirrors on a trough's ends, if it does."""
        form = getattr(self, "form", None)
        return "form.ends" if isinstance(form, Trough) and form.ends == "mirrored" else None

    def ignored_keys(self, setting: Setting) -> dict[str, str]:
        if self.material is None or (key := self.mirrored_ends_key()) is None:
            return {}
        return {key: 'is "mirrored", but a solid trough is traced with clear ends. Remove it.'}

    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        form, left, right = self.shape(setting)
        return form.opening(left.points[-1].real, right.points[-1].real), right.points[-1].imag

    def faces(self, setting: Setting) -> tuple[Face, ...]:
        form, left, right = self.shape(setting)
        is_solid = self.material is not None
        walls = [form.walls(left, right), *form.closures(left, right, is_solid)]
        exit = form.sweep().outline(right.points[0].real)
        return self.enclose(walls, exit, Plane(*self.entrance(setting), UP))
