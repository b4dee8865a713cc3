"""What an optical element tells the ray tracer."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array
from pydantic import Field

from heliant.core.config import Celsius, Fraction, Name, NonNegative, Plugin, Real, Spin
from heliant.core.maps import Symmetry
from heliant.core.plausibility import Plausible
from heliant.core.tree import Number, Tree, static
from heliant.core.units import MM, NM
from heliant.geometry.apertures import Outline
from heliant.geometry.placement import Placement, Unmoved
from heliant.geometry.surfaces.plane import DOWN, UP, Plane
from heliant.geometry.surfaces.surface import Surface
from heliant.geometry.surfaces.walls import Walls
from heliant.materials import films
from heliant.materials.films import Film
from heliant.materials.optical import OpticalMaterial

AIR = "air"
BODY = "material"
FRONT, BACK, BOTH = 1, -1, 2

Problems = Mapping[tuple[str, str], Array | bool]
Wavelength = Annotated[Real, Field(ge=200, le=5000)]
_Tilt = Annotated[Real, Field(ge=-180, le=180)]
_Blur = Annotated[NonNegative, Field(le=200), Plausible(0.02, None, "Is it in radians?")]


class Grooves(Tree):
    """The facets of a toothed face, each of which diffracts light as a slit does."""

    widths: Array  # in metres, at even steps from the axis outwards
    step: Number
    linear: bool = static()  # they run along y, and not around the axis


class Focus(NamedTuple):
    """Where an element brings an axial beam to a point or a line, before any shift or tilt."""

    z_mm: float
    focal_length_mm: float  # the effective one, which sets how fast the beam converges
    linear: bool = False  # it converges along x only
    keys: tuple[str, ...] = ("z_mm", "focal_length_mm")  # that move it


class Face(Tree):
    """A surface between two media. Each is AIR, or a key of the element's `materials`."""

    surface: Surface
    behind: str = static(default=AIR)
    in_front: str = static(default=AIR)
    mirrored: int = static(default=0)  # on its FRONT, BACK or BOTH. A mirror's other side is black.
    sunward: bool = static(default=False)  # so it takes the soiling, and the coating
    coated: bool = static(default=False)  # though it is not sunward
    polished: bool = static(default=False)  # so it has no slope error or scatter
    grooves: Grooves | None = None


class Setting(Tree):
    """What an element needs, beside its own keys, to take shape."""

    materials: dict[str, OpticalMaterial]  # by the keys of its `materials`
    structure: Hashable = static()  # what its `structure` returned
    data: Any = None  # what its `load` returned

    def index(self, key: str, wavelength_nm: Number, celsius: Number | None = None) -> Array:
        return self.materials[key].index_at(jnp.asarray(wavelength_nm * NM), celsius)


class Zones(Tree):
    """Rings, or strips along y, each of which one entry of a list shapes."""

    edges: Array  # the inner one of each
    low: Number  # the heights between which rays meet them
    high: Number
    linear: bool = static()


class Element(Plugin):
    """An entry of `[[optics.elements]]`. Only `structure` and `load` see concrete floats."""

    kind = "elements"
    zoned_key: ClassVar[str | None] = None  # a list with an entry for each of its `zones`
    name: Name
    type: str
    z_mm: Real = 0.0
    shift_mm: tuple[Real, Real, Real] | None = None
    tilt_deg: tuple[_Tilt, _Tilt] | None = None  # of its axis towards +x and +y, about `z_mm`
    spin_deg: Spin | None = None  # about its own axis, from +x towards +y, before any tilt
    temperature_c: Annotated[Celsius, Plausible(None, 200, "Is it in kelvin?")] | None = None
    slope_error_mrad: _Blur | None = None  # standard deviation of the normal, per axis
    scatter_mrad: _Blur | None = None  # standard deviation of the leaving ray, per axis
    soiling: Fraction | None = None  # the share that dirt takes at its sunward face
    coating: Annotated[tuple[Film, ...], Field(max_length=100)] = ()  # from the outside in

    @abstractmethod
    def faces(self, setting: Setting) -> tuple[Face, ...]: ...

    @abstractmethod
    def entrance(self, setting: Setting) -> tuple[Outline, Number]:
        """The aperture that the beam fills if this element comes first, and its height."""

    def materials(self) -> dict[str, str]:
        """The name of each material that it uses, by the key that gives it."""
        return films.materials(self.coating)

    def structure(self) -> Hashable:
        """The counts and switches that follow from its concrete numbers."""
        return None

    def load(self, target_width: float) -> Any:
        """Arrays that it reads from files. It may raise `CaseError` with one of its keys."""
        return None

    def problems(self, setting: Setting) -> Problems:
        """For each key and message, whether the shape is impossible for that reason."""
        return {}

    def mirror_reflectance(
        self, setting: Setting, wavelength: Array, cosine: Array, index: Array
    ) -> Array:
        """Of its mirrored faces, if it has any, from a medium of that index."""
        raise NotImplementedError

    def zones(self, setting: Setting) -> Zones:
        """With them, the derivatives by all of `zoned_key`'s entries cost as one does."""
        raise NotImplementedError

    def zone_count(self) -> int:
        return 0

    def focus(self) -> Focus | None:
        """Its focus, if it has one. `heliant check` warns if that is far from the receiver."""
        return None

    def exit_sizes(self) -> dict[str, tuple[float | None, float | None]]:
        """The width and length in mm of the opening that stands on the cell, by the key for each.

        `heliant check` warns if it does not fit the cell.
        """
        if (width := getattr(self, "exit_width_mm", None)) is None:
            return {}
        form = getattr(self, "form", None)
        lengths = {
            "length_mm": getattr(self, "length_mm", None),
            "form.length_mm": getattr(form, "length_mm", None),
        }
        of_trough = {key: (None, length) for key, length in lengths.items() if length is not None}
        return {"exit_width_mm": (width, None if of_trough else width), **of_trough}

    def working_temperature(self) -> Number | None:
        """In °C. None leaves each material at the temperature of its data."""
        return self.temperature_c

    def symmetry(self) -> Symmetry:
        """Its own, before any shift, tilt or spin. One that claims none is only slower."""
        return False, False

    def placement(self) -> Placement | Unmoved:
        if self.shift_mm is None and self.tilt_deg is None and self.spin_deg is None:
            return Unmoved()
        shift = [MM * mm for mm in self.shift_mm or (0.0, 0.0, 0.0)]
        tilt = [jnp.radians(degrees) for degrees in self.tilt_deg or (0.0, 0.0)]
        return Placement.of(shift, tilt, self.z_mm * MM).spun(self.spin())

    def spin(self) -> Number:
        """Its turn about its own axis, in radians."""
        return 0.0 if self.spin_deg is None else jnp.radians(self.spin_deg)


class Symmetric(Element):
    """It is the same with x negated, and with y."""

    def symmetry(self) -> Symmetry:
        return True, True


def slab(outline: Outline, z_bottom: Number, z_top: Number) -> tuple[Plane, Plane, Walls]:
    """The bottom, top and edge of a flat plate."""
    walls = Walls(outline, outline, z_bottom, z_top)
    return Plane(outline, z_bottom, DOWN), Plane(outline, z_top, UP), walls
