"""The dimensioned cross-section, in millimetres."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from heliant.core.section import SectionPart
from heliant.report import section_layout
from heliant.report.section_layout import CrossSection, Dimension, SectionView, millimetres
from heliant.results.figures import INK, MUTED
from heliant.workbench.figures import style
from heliant.workbench.figures.style import Figure, Trace


def views(section: CrossSection, name: str, has_axes: bool) -> dict[str, Figure]:
    """The whole unit and its receiver. The user's zoom stays as long as the case's name does."""
    return {
        "unit": _view(section, section.unit, name, has_axes),
        "close": _view(section, section.close, name, has_axes),
    }


def _view(section: CrossSection, view: SectionView, name: str, has_axes: bool) -> Figure:
    traces = [*_rays(section), *(_outline(section, part) for part in section.parts)]
    if view.dimensions:
        traces += _dimension_lines(view.dimensions)
    fills = [_fill(section, part) for part in section.parts if part.kind in ("clear", "solid")]
    # A fixed range would grow each time that the plot is resized, to keep the scales equal.
    across, z = (
        {"autorangeoptions": {"minallowed": low, "maxallowed": high}, "showgrid": False}
        | {"visible": has_axes}
        for low, high in view.box.T.tolist()
    )
    margins = {} if has_axes else {"margin": {"l": 8, "r": 8, "t": 28, "b": 8}}
    return style.figure(
        view.title if has_axes else f"{view.title}, in mm",
        traces,
        xaxis=style.axis(f"{section.plane[0]} (mm)", **across),
        yaxis=style.axis("z (mm)", scaleanchor="x", **z),
        shapes=fills,
        annotations=[_label(dimension) for dimension in view.dimensions],
        dragmode="pan",
        uirevision=f"{name} {section.plane}",
        **margins,
    )


def _pen(lines: list[np.ndarray], colour: str, width: float) -> Trace:
    x, y = map(style.numbers, style.broken(lines))
    line = {"color": colour, "width": width, "simplify": False}  # a lens's teeth are tiny
    return {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip"}


def _outline(section: CrossSection, part: SectionPart) -> Trace:
    _, colour, width = section_layout.colours(section, part)
    size = " × ".join(map(millimetres, np.ptp(part.box(), axis=0)))
    label = style.text(", ".join(filter(None, [part.name, part.material])))
    hover = {"hoverinfo": "text", "hovertext": f"{label}<br>{size} mm"}
    return _pen(part.lines, colour, max(width, 0.8)) | hover


def _fill(section: CrossSection, part: SectionPart) -> dict[str, Any]:
    loops = ("M" + "L".join(f"{x:.7g},{z:.7g}" for x, z in line) + "Z" for line in part.lines)
    colour = section_layout.colours(section, part)[0]
    fill = {"fillcolor": colour, "line": {"width": 0}, "layer": "below"}
    return {"type": "path", "path": "".join(loops)} | fill


def _rays(section: CrossSection) -> Iterator[Trace]:
    for line, colour in zip(section.rays, section.ray_colours, strict=True):
        yield _pen([line], to_hex(colour), 0.9) | {"opacity": float(colour[3])}


def _dimension_lines(dimensions: list[Dimension]) -> list[Trace]:
    leaders = [leader for dimension in dimensions for leader in dimension.leaders()]
    lines = _pen([dimension.line() for dimension in dimensions], INK, 0.8)
    heads = [
        name
        for dimension in dimensions
        for name in (("left", "right") if dimension.is_width else ("down", "up"))
    ]
    x, y = np.vstack([np.sort(dimension.line(), axis=0) for dimension in dimensions]).T.tolist()
    marker = {"symbol": [f"arrow-{head}" for head in heads], "size": 5, "color": INK}
    arrows = {"x": x, "y": y, "mode": "markers", "marker": marker, "hoverinfo": "skip"}
    return [_pen(leaders, MUTED, 0.6), lines, arrows]


def _label(dimension: Dimension) -> dict[str, Any]:
    x, y = dimension.line().mean(axis=0).tolist()
    label = {"x": x, "y": y, "text": style.text(dimension.text), "showarrow": False}
    label["bgcolor"] = "rgba(255,255,255,0.75)"
    if dimension.is_width:
        return label | {"yanchor": "bottom" if dimension.side > 0 else "top"}
    return label | {"xanchor": "left" if dimension.side > 0 else "right", "textangle": -90}
