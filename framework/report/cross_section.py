"""Draws a design's dimensioned cross-section with Matplotlib, without solving it.

It has up to three views: the whole unit, the receiver from close by, and the receiver's layers.
`section_layout` decides what goes where. Lengths are in mm.
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.report import canvas, section_layout
from heliant.report.section_layout import CrossSection, Dimension, SectionView, millimetres
from heliant.results import figures
from heliant.system import writing

_FORMATS = ".png", ".svg", ".pdf"
_ARROW: Any = {"arrowstyle": "<|-|>", "color": canvas.INK, "linewidth": 0.6, "mutation_scale": 7}
_LEADER: Any = {"color": canvas.MUTED, "linewidth": 0.5, "zorder": 2.5}
_LABEL: Any = {"fontsize": 8.5, "textcoords": "offset points"}
_PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}


def figure_of(model: Model, plane: str = "xz") -> Figure:
    """The drawing of a model in that plane, which is "xz" or "yz"."""
    if (section := section_layout.of(model, plane)) is None:
        raise CaseError("chain", "has no optics and no thermal stage, so there is nothing to draw.")
    with figures.styled():
        figure = canvas.NotebookFigure(figsize=(13, 7.5), layout="constrained")
        title = f"{model.case.name}: section in {plane[0]} and z, in mm."
        figure.suptitle(" ".join([title, *section.remarks]), x=0.01, ha="left", wrap=True)
        last = "layers" if section.solids else "close"
        layout = [["unit", "close"], ["unit", "close"], ["unit", last]]
        plots = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        _draw_view(plots["unit"], section, section.unit)
        _draw_view(plots["close"], section, section.close)
        if section.solids:
            _draw_layers(plots["layers"], section)
    return figure


def save(model: Model, file: Path, plane: str) -> None:
    """Writes the drawing as a PNG, SVG or PDF file."""
    if file.suffix.lower() not in _FORMATS:
        raise CaseError("--draw", f"must end in one of {', '.join(_FORMATS)}.")
    writing.protect_inputs([file], model.case.as_tables(), "--draw")
    figure = figure_of(model, plane)
    with figures.styled(), writing.replacing(file.parent, [file.name]) as draft:
        figure.savefig(draft / file.name, dpi=130)


def _draw_view(plot: Axes, section: CrossSection, view: SectionView) -> None:
    """Draws the bodies and the rays to scale, with that view's dimensions."""
    for dimension in view.dimensions:
        _draw_dimension(plot, dimension)
    plot.set_title(view.title, loc="left", fontsize=10)
    plot.ignore_existing_data_limits = True
    plot.update_datalim(view.box)
    plot.set_aspect("equal", adjustable="datalim")
    plot.margins(0)
    plot.set(xlabel=f"{section.plane[0]} (mm)", ylabel="z (mm)")
    for part in section.parts:
        fill, edge, width = section_layout.colours(section, part)
        if part.kind in ("mirror", "target"):
            lines = LineCollection(part.lines, colors=edge, linewidths=width, zorder=3)
            plot.add_collection(lines, autolim=False)
        else:
            outline = Outline.make_compound_path(*map(Outline, part.lines))
            plot.add_artist(PathPatch(outline, facecolor=fill, edgecolor=edge, linewidth=width))
    if section.rays.size:
        rays = LineCollection(list(section.rays), colors=section.ray_colours, linewidths=0.7)
        plot.add_collection(rays, autolim=False)


def _draw_dimension(plot: Axes, dimension: Dimension) -> None:
    for leader in dimension.leaders():
        plot.plot(*leader.T, **_LEADER)
    start, end = dimension.line()
    plot.annotate("", start, end, arrowprops=_ARROW | {"shrinkA": 0, "shrinkB": 0})
    middle, side, text = (start + end) / 2, dimension.side, dimension.text
    if dimension.is_width:
        align = "bottom" if side > 0 else "top"
        plot.annotate(text, middle, (0, 3 * side), ha="center", va=align, bbox=_PAPER, **_LABEL)
    else:
        align = "left" if side > 0 else "right"
        plot.annotate(text, middle, (3 * side, 0), ha=align, va="center", rotation=90, **_LABEL)


def _draw_layers(plot: Axes, section: CrossSection) -> None:
    """Lists the layers from the cell outwards, each as a bar whose width is to scale."""
    solids = section.solids
    boxes = [part.box() for part in solids]
    widths = [np.ptp(box[:, 0]) for box in boxes]
    # A sink is often so wide that the layers would vanish beside it, so it is cut off.
    half = min(max(widths), 1.3 * max(widths[:-1] or widths)) / 2
    for place, (part, box) in enumerate(zip(solids, boxes, strict=True)):
        left, right = np.clip(box[:, 0], -half, half)
        colour = section_layout.colours(section, part)[0]
        plot.barh(place, right - left, 1, left, color=colour, edgecolor="white", linewidth=0.6)
        width, thickness = map(millimetres, np.ptp(box, axis=0))
        name = ", ".join(dict.fromkeys(filter(None, (part.name, part.material)))).replace("_", " ")
        plot.text(1.08 * half, place, f"{name}: {width} × {thickness}", va="center", fontsize=8.5)
    plot.set(xlim=(-half, 3.5 * half), ylim=(max(len(solids), 6) - 0.5, -0.5))
    plot.set_title("The layers from the cell outwards: width × thickness", loc="left", fontsize=10)
    plot.set_axis_off()
