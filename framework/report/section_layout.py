"""Lays out a design's cross-section: its bodies, a few rays, two views, and their dimensions.

The dimensions are measured on the shapes that the solvers use. Lengths are in mm, and a point is
[across, z]. `cross_section` draws it for a file, and the workbench draws it in the browser.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from heliant.core.records import RayPaths
from heliant.core.section import SectionPart
from heliant.core.stage_roles import StageWithPreview
from heliant.core.units import MM, NM
from heliant.engine.model import Model, as_float64
from heliant.errors import CaseError
from heliant.report.spectrum_colours import SPECTRUM, SPECTRUM_NM
from heliant.results.figures import ACCENT

_PLANES = "xz", "yz"
_RAYS = 15
_SMALL = 0.3  # of the whole unit's size, below which an element is dimensioned in the close view
_CLOSE_VIEW = 2.5  # the least width of the close view, in widths of the target
_GAP = 0.06  # of a view's size, between a body and its dimension line
_GLASS, _GLASS_EDGE, _MIRROR = "#cfe6f5", "#3b7ca8", "#52606d"
_CELL_COLOUR, _OTHER_COLOURS = "#3e4c59", ("#8d99a6", "#b8c2cc")  # which alternate
_MATERIAL_COLOURS = {"copper": "#d99152", "aluminium": "#cbd2d9"}
_MATERIAL_COLOURS |= dict.fromkeys(("alumina", "aluminium_nitride"), "#efe9dc")


class Dimension(NamedTuple):
    """A width or a height, marked on a line that two leaders join to its body."""

    is_width: bool
    ends: tuple[float, float]
    at_body: float  # the other coordinate of the body's edge
    at_line: float  # and that of the line
    name: str

    @property
    def text(self) -> str:
        return f"{self.name} {millimetres(abs(self.ends[1] - self.ends[0]))}".strip()

    @property
    def side(self) -> int:
        """+1 if the line is above the body or on its right, and otherwise −1."""
        return 1 if self.at_line >= self.at_body else -1

    def line(self) -> np.ndarray:
        return self._points([(end, self.at_line) for end in self.ends])

    def leaders(self) -> list[np.ndarray]:
        return [self._points([(end, self.at_body), (end, self.at_line)]) for end in self.ends]

    def _points(self, along_and_across: list[tuple[float, float]]) -> np.ndarray:
        points = np.array(along_and_across)
        return points if self.is_width else points[:, ::-1]


class SectionView(NamedTuple):
    title: str
    box: np.ndarray  # the least to show, as [lowest or highest, across or z]
    dimensions: list[Dimension]


class CrossSection(NamedTuple):
    """All that a drawing needs."""

    plane: str
    parts: list[SectionPart]
    unit: SectionView
    close: SectionView  # of the target and the elements near it
    rays: np.ndarray  # [ray, step, across or z]
    ray_colours: np.ndarray  # [ray, red, green, blue or opacity]
    remarks: list[str]

    @property
    def solids(self) -> list[SectionPart]:
        """The receiver's layers, from the cell outwards."""
        return [part for part in self.parts if part.kind == "solid"]


def of(model: Model, plane: str) -> CrossSection | None:
    """The section of a model in the plane "xz" or "yz", or None if it has nothing to draw."""
    if plane not in _PLANES:
        raise CaseError("--plane", f"must be xz or yz, not {plane!r}.")
    across, case = _PLANES.index(plane), as_float64(model.case)
    stages = [stage for stage in model.chain.stages.values() if isinstance(stage, StageWithPreview)]
    parts = [_in_mm(part) for stage in stages for part in stage.section(case, across)]
    remarks, parts = list(_remarks(parts)), [part for part in parts if part.lines]
    if not parts:
        return None
    unit, small = _unit_view(parts)
    records = (record for stage in stages for record in stage.preview(case))
    paths = next((record for record in records if isinstance(record, RayPaths)), None)
    rays = np.zeros((0, 2, 2)), np.zeros((0, 4))
    if paths is not None:
        rays = _rays(paths, across, height=np.ptp(unit.box[:, 1]))
    return CrossSection(plane, parts, unit, _close_view(parts, small), *rays, remarks)


def colours(section: CrossSection, part: SectionPart) -> tuple[str, str, float]:
    """The colours of a body and of its outline, and the outline's width in points."""
    if part.kind == "solid":
        place = [solid.name for solid in section.solids].index(part.name)
        usual = _OTHER_COLOURS[place % 2] if place else _CELL_COLOUR
        return _MATERIAL_COLOURS.get(part.material, usual), _MIRROR, 0.5
    lines = {"mirror": ("none", _MIRROR, 1.6), "target": ("none", ACCENT, 2.2)}
    return lines.get(part.kind, (_GLASS, _GLASS_EDGE, 0.5))


def millimetres(length: float) -> str:
    """A length to four digits, with no trailing zeros."""
    return f"{float(f'{length:.4g}'):,g}"


def _remarks(parts: Sequence[SectionPart]) -> Iterator[str]:
    """Sentences on what the drawing might lead a reader to think wrongly."""
    if missed := ", ".join(part.name for part in parts if not part.lines):
        yield f"This plane misses: {missed}."
    if any(part.kind == "solid" and part.box()[:, 1].mean() > 0 for part in parts):
        yield "Only the target casts a shadow, and not its layers or its sink."


def _in_mm(part: SectionPart) -> SectionPart:
    z = None if part.z is None else part.z / MM
    return part._replace(lines=[line / MM for line in part.lines], z=z)


def _box(parts: Sequence[SectionPart]) -> np.ndarray:
    """The box around them all, as [lowest or highest, across or z]."""
    corners = np.concatenate([part.box() for part in parts])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _elements(parts: Sequence[SectionPart]) -> dict[str, list[SectionPart]]:
    """The bodies of each optical element, by its name."""
    elements: dict[str, list[SectionPart]] = {}
    for part in parts:
        if part.kind in ("clear", "mirror"):
            elements.setdefault(part.name.partition(".")[0], []).append(part)
    return elements


def _unit_view(parts: Sequence[SectionPart]) -> tuple[SectionView, dict[str, list[SectionPart]]]:
    """The view of the large parts, and the elements that it leaves for the close view."""
    whole = _box(parts)
    size, small, marks, dimensions = np.ptp(whole, axis=0).max(), {}, 0, []
    gap = _GAP * size
    for name, bodies in _elements(parts).items():
        box = _box(bodies)
        if np.abs(box).max() < _SMALL * size:
            small[name] = bodies
            continue
        z = bodies[0].z or 0.0
        # An element that stands on the cell is marked with its height, and any other with its z.
        ends, what = ((0.0, z), f"{name} at") if abs(z) > gap else (tuple(box[:, 1]), "height")
        marks += 1
        dimensions.append(_width(box, gap, name))
        dimensions.append(Dimension(False, ends, box[1, 0], whole[1, 0] + marks * gap, what))
    if solids := [part for part in parts if part.kind == "solid"]:
        dimensions.append(_width(solids[-1].box(), gap, solids[-1].name))
    shown = whole + gap * np.array([[-1, -2], [marks + 1, 2]])
    return SectionView("The unit", shown, dimensions), small


def _close_view(parts: Sequence[SectionPart], small: dict[str, list[SectionPart]]) -> SectionView:
    target = parts[0].box()  # or the first layer, if there are no optics
    near = _box([parts[0], *(body for bodies in small.values() for body in bodies)])
    half = max(np.ptp(near, axis=0).max() * 0.75, _CLOSE_VIEW * np.ptp(target[:, 0]) / 2)
    gap, dimensions = 2 * _GAP * half, []
    for number, (name, bodies) in enumerate(small.items(), 1):
        box = _box([body for body in bodies if body.name == name] or bodies)  # with no encapsulant
        right, left = near[1, 0] + number * gap, near[0, 0] - number * gap
        dimensions += [
            _width(box, gap, name),
            Dimension(False, tuple(box[:, 1]), box[1, 0], right, ""),
        ]
        if abs(z := bodies[0].z or 0.0) > gap / 4:
            dimensions.append(Dimension(False, (0.0, z), box[0, 0], left, "at"))
    optics = [body for bodies in _elements(parts).values() for body in bodies]
    behind = 1 if optics and _box(optics)[:, 1].mean() < 0 else -1
    dimensions.append(Dimension(True, tuple(target[:, 0]), 0.0, behind * 1.5 * gap, parts[0].name))
    shown = near.mean(axis=0) + half * np.array([[-1, -1], [1, 1]])
    return SectionView("The receiver", shown, dimensions)


def _width(box: np.ndarray, gap: float, name: str) -> Dimension:
    """A body's width, marked on the side away from the cell."""
    side = 1 if box[:, 1].mean() >= 0 else -1
    z = box[1 if side > 0 else 0, 1]
    return Dimension(True, tuple(box[:, 0]), z, z + side * gap, name)


def _rays(paths: RayPaths, across: int, height: float) -> tuple[np.ndarray, np.ndarray]:
    """A few rays and their colours. Each strip of the aperture gives the nearest to the plane."""
    points = np.asarray(paths.points) / MM
    first_hits = points[:, 1]
    strips = np.array_split(first_hits[:, across].argsort(), _RAYS)
    chosen = [strip[np.abs(first_hits[strip, 1 - across]).argmin()] for strip in strips]
    lines = points[chosen][..., [across, 2]]
    # The rays start just above the optics, so their first step is drawn on from the sun.
    incoming = lines[:, 0] - lines[:, 1]
    reach = height + np.ptp(points[:, :2, 2])
    lines[:, 0] += reach * incoming / (np.linalg.norm(incoming, axis=1, keepdims=True) + 1e-300)
    shades = SPECTRUM(np.interp(np.asarray(paths.wavelength)[chosen] / NM, SPECTRUM_NM, (0, 1)))
    shades[:, 3] = np.where(np.asarray(paths.on_target)[chosen], 0.75, 0.3)
    return lines, shades
