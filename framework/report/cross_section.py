"""A dimensioned cross-section of a design, with a few rays, drawn without solving it.

It has up to three views: the whole unit, the receiver from close by, and the receiver's layers. The
dimensions are measured on the shapes that the solvers use, and are in mm.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from heliant.core.records import RayPaths
from heliant.core.section import SectionPart
from heliant.core.stage_roles import StageWithPreview
from heliant.core.units import MM, NM
from heliant.engine.model import Model, as_float64
from heliant.errors import CaseError
from heliant.report import canvas, dimensions
from heliant.report.spectrum_colours import SPECTRUM, SPECTRUM_NM
from heliant.results import figures
from heliant.system import writing

_PLANES, _FORMATS = ("xz", "yz"), (".png", ".svg", ".pdf")
_RAYS = 15
_SMALL = 0.3  # of the whole unit's size, below which an element is dimensioned in the close view
_CLOSE_VIEW = 2.5  # the least width of the close view, in widths of the target
_GAP = 0.06  # of a view's size, between a body and its dimension line
_GLASS, _GLASS_EDGE, _MIRROR = "#cfe6f5", "#3b7ca8", "#52606d"
_CELL_COLOUR, _OTHER_COLOURS = "#3e4c59", ("#8d99a6", "#b8c2cc")  # which alternate
_MATERIAL_COLOURS = {"copper": "#d99152", "aluminium": "#cbd2d9"}
_MATERIAL_COLOURS |= dict.fromkeys(("alumina", "aluminium_nitride"), "#efe9dc")


def figure_of(model: Model, plane: str = "xz") -> Figure:
    """The drawing of a model in that plane, which is "xz" or "yz"."""
    if plane not in _PLANES:
        raise CaseError("--plane", f"must be xz or yz, not {plane!r}.")
    across, case = _PLANES.index(plane), as_float64(model.case)
    stages = [stage for stage in model.chain.stages.values() if isinstance(stage, StageWithPreview)]
    parts = [_in_mm(part) for stage in stages for part in stage.section(case, across)]
    remarks, parts = list(_remarks(parts)), [part for part in parts if part.lines]
    if not parts:
        raise CaseError("chain", "has no optics and no thermal stage, so there is nothing to draw.")
    records = (record for stage in stages for record in stage.preview(case))
    paths = next((record for record in records if isinstance(record, RayPaths)), None)
    solids = [part for part in parts if part.kind == "solid"]
    with figures.styled():
        figure = canvas.NotebookFigure(figsize=(13, 7.5), layout="constrained")
        title = f"{model.case.name}: section in {plane[0]} and z, in mm."
        figure.suptitle(" ".join([title, *remarks]), x=0.01, ha="left", wrap=True)
        layout = [["unit", "close"], ["unit", "close"], ["unit", "layers" if solids else "close"]]
        views = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        small = _draw_unit(views["unit"], parts)
        _draw_close(views["close"], parts, small)
        for view in views["unit"], views["close"]:
            _draw_parts(view, parts)
            view.set(xlabel=f"{plane[0]} (mm)", ylabel="z (mm)")
            if paths is not None:
                _draw_rays(view, paths, across)
        if solids:
            _draw_layers(views["layers"], solids)
    return figure


def save(model: Model, file: Path, plane: str) -> None:
    """Writes the drawing as a PNG, SVG or PDF file."""
    if file.suffix.lower() not in _FORMATS:
        raise CaseError("--draw", f"must end in one of {', '.join(_FORMATS)}.")
    writing.protect_inputs([file], model.case.as_tables(), "--draw")
    figure = figure_of(model, plane)
    with figures.styled(), writing.replacing(file.parent, [file.name]) as draft:
        figure.savefig(draft / file.name, dpi=130)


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


def _draw_unit(plot: Axes, parts: Sequence[SectionPart]) -> dict[str, list[SectionPart]]:
    """Dimensions the large parts, and returns the elements that it has left for the close view."""
    whole = _box(parts)
    size, small, marks = np.ptp(whole, axis=0).max(), {}, 0
    gap = _GAP * size
    for name, bodies in _elements(parts).items():
        box = _box(bodies)
        if np.abs(box).max() < _SMALL * size:
            small[name] = bodies
            continue
        _mark_width(plot, box, gap, name)
        z = bodies[0].z or 0.0
        # An element that stands on the cell is marked with its height, and any other with its z.
        ends, what = ((0.0, z), f"{name} at") if abs(z) > gap else (tuple(box[:, 1]), "height")
        marks += 1
        dimensions.height(plot, ends, box[1, 0], whole[1, 0] + marks * gap, what)
    if solids := [part for part in parts if part.kind == "solid"]:
        _mark_width(plot, solids[-1].box(), gap, solids[-1].name)
    _frame(plot, whole + gap * np.array([[-1, -2], [marks + 1, 2]]), "The unit")
    return small


def _draw_close(
    plot: Axes, parts: Sequence[SectionPart], small: dict[str, list[SectionPart]]
) -> None:
    """Dimensions the target and the elements near it."""
    target = parts[0].box()  # or the first layer, if there are no optics
    near = _box([parts[0], *(body for bodies in small.values() for body in bodies)])
    half = max(np.ptp(near, axis=0).max() * 0.75, _CLOSE_VIEW * np.ptp(target[:, 0]) / 2)
    gap = 2 * _GAP * half
    for number, (name, bodies) in enumerate(small.items(), 1):
        box = _box([body for body in bodies if body.name == name] or bodies)  # with no encapsulant
        _mark_width(plot, box, gap, name)
        dimensions.height(plot, tuple(box[:, 1]), box[1, 0], near[1, 0] + number * gap, "")
        if abs(z := bodies[0].z or 0.0) > gap / 4:
            dimensions.height(plot, (0.0, z), box[0, 0], near[0, 0] - number * gap, "at")
    optics = [body for bodies in _elements(parts).values() for body in bodies]
    behind = 1 if optics and _box(optics)[:, 1].mean() < 0 else -1
    dimensions.width(plot, tuple(target[:, 0]), 0.0, behind * 1.5 * gap, parts[0].name)
    _frame(plot, near.mean(axis=0) + half * np.array([[-1, -1], [1, 1]]), "The receiver")


def _mark_width(plot: Axes, box: np.ndarray, gap: float, name: str) -> None:
    """Marks a body's width on the side away from the cell."""
    side = 1 if box[:, 1].mean() >= 0 else -1
    z = box[1 if side > 0 else 0, 1]
    dimensions.width(plot, tuple(box[:, 0]), z, z + side * gap, name)


def _frame(plot: Axes, box: np.ndarray, title: str) -> None:
    """Shows at least that box, to scale."""
    plot.set_title(title, loc="left", fontsize=10)
    plot.ignore_existing_data_limits = True
    plot.update_datalim(box)
    plot.set_aspect("equal", adjustable="datalim")
    plot.margins(0)


def _draw_parts(plot: Axes, parts: Sequence[SectionPart]) -> None:
    solids = [part.name for part in parts if part.kind == "solid"]
    for part in parts:
        if part.kind in ("mirror", "target"):
            colour, width = (_MIRROR, 1.6) if part.kind == "mirror" else (canvas.ACCENT, 2.2)
            lines = LineCollection(part.lines, colors=colour, linewidths=width, zorder=3)
            plot.add_collection(lines, autolim=False)
            continue
        outline = Outline.make_compound_path(*map(Outline, part.lines))
        fill, edge = _GLASS, _GLASS_EDGE
        if part.kind == "solid":
            fill, edge = _solid_colour(part, solids.index(part.name)), _MIRROR
        plot.add_artist(PathPatch(outline, facecolor=fill, edgecolor=edge, linewidth=0.5))


def _solid_colour(part: SectionPart, place: int) -> str:
    return _MATERIAL_COLOURS.get(
        part.material, _OTHER_COLOURS[place % 2] if place else _CELL_COLOUR
    )


def _draw_rays(plot: Axes, paths: RayPaths, across: int) -> None:
    """Draws a few rays. From each strip of the aperture it takes the one nearest to the plane."""
    points = np.asarray(paths.points) / MM
    first_hits = points[:, 1]
    strips = np.array_split(first_hits[:, across].argsort(), _RAYS)
    chosen = [strip[np.abs(first_hits[strip, 1 - across]).argmin()] for strip in strips]
    lines = points[chosen][..., [across, 2]]
    # The rays start just above the optics, so their first step is drawn on from the sun.
    incoming = lines[:, 0] - lines[:, 1]
    reach = np.ptp(plot.dataLim.intervaly) + np.ptp(points[:, :2, 2])
    lines[:, 0] += reach * incoming / (np.linalg.norm(incoming, axis=1, keepdims=True) + 1e-300)
    colours = SPECTRUM(Normalize(*SPECTRUM_NM)(np.asarray(paths.wavelength)[chosen] / NM))
    colours[:, 3] = np.where(np.asarray(paths.on_target)[chosen], 0.75, 0.3)
    plot.add_collection(LineCollection(list(lines), colors=colours, linewidths=0.7), autolim=False)


def _draw_layers(plot: Axes, solids: Sequence[SectionPart]) -> None:
    """Lists the layers from the cell outwards, each as a bar whose width is to scale."""
    boxes = [part.box() for part in solids]
    widths = [np.ptp(box[:, 0]) for box in boxes]
    # A sink is often so wide that the layers would vanish beside it, so it is cut off.
    half = min(max(widths), 1.3 * max(widths[:-1] or widths)) / 2
    for place, (part, box) in enumerate(zip(solids, boxes, strict=True)):
        left, right = np.clip(box[:, 0], -half, half)
        colour = _solid_colour(part, place)
        plot.barh(place, right - left, 1, left, color=colour, edgecolor="white", linewidth=0.6)
        width, thickness = map(dimensions.millimetres, np.ptp(box, axis=0))
        name = ", ".join(dict.fromkeys(filter(None, (part.name, part.material)))).replace("_", " ")
        plot.text(1.08 * half, place, f"{name}: {width} × {thickness}", va="center", fontsize=8.5)
    plot.set(xlim=(-half, 3.5 * half), ylim=(max(len(solids), 6) - 0.5, -0.5))
    plot.set_title("The layers from the cell outwards: width × thickness", loc="left", fontsize=10)
    plot.set_axis_off()
