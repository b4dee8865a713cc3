"""The plots of a comparison: curves over one another, and maps side by side on one scale."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from heliant.report import canvas, maps, outlines
from heliant.results import Results, presentation
from heliant.results.presenter import CurveData, MapData, Picture

Data = TypeVar("Data", CurveData, MapData)
_MAX_MARKERS = 15  # a curve with more points is drawn as a line alone


def sections(designs: Mapping[str, Results]) -> Iterator[tuple[str, Iterable[Picture]]]:
    """The page's sections, each as its title and its plots."""
    colours = dict(zip(designs, canvas.SERIES, strict=False))
    curves = _grouped(designs, presentation.curves)
    yield "Curves", (_overlaid(group, colours) for group in curves)
    for group in _grouped(designs, presentation.maps):
        yield next(iter(group.values())).caption, _maps(group, colours)
    yield "The optics", _outlines(designs, colours)


def _grouped(
    designs: Mapping[str, Results], data_of: Callable[[Results], Sequence[Data]]
) -> list[dict[str, Data]]:
    """The designs' curves or maps, grouped so that each group can share one plot or one scale."""
    groups: dict[tuple[str, ...], dict[str, Data]] = {}
    for design, results in designs.items():
        for data in data_of(results):
            kind = tuple(part for part in data if isinstance(part, str))  # its name and labels
            groups.setdefault(kind, {})[design] = data
    return list(groups.values())


def _overlaid(curves: Mapping[str, CurveData], colours: Mapping[str, str]) -> Picture:
    first = next(iter(curves.values()))
    plot = canvas.axes(first.x_label, first.y_label)
    for design, curve in curves.items():
        style = "o-" if curve.x.size <= _MAX_MARKERS else "-"
        plot.plot(curve.x, curve.y, style, color=colours[design], linewidth=1.2, markersize=3)
    canvas.legend(plot, list(curves), [colours[design] for design in curves])
    return canvas.picture(plot, f"{first.caption}.", first.name)


def _outlines(designs: Mapping[str, Results], colours: Mapping[str, str]) -> Iterator[Picture]:
    traced = {name: each.records for name, each in designs.items() if "outlines" in each.records}
    if traced:
        segments = {name: records["outlines"].segments for name, records in traced.items()}
        width = max(np.ptp(records["flux_maps"].x_edges) for records in traced.values())
        yield from outlines.overlaid(segments, width, [colours[name] for name in traced])


def _maps(group: Mapping[str, MapData], colours: Mapping[str, str]) -> Iterator[Picture]:
    """Each design's map, and then their profiles along y = 0."""
    low = min(data.values.min() for data in group.values())
    high = max(data.values.max() for data in group.values())
    profiles = {}
    for design, data in group.items():
        plot = maps.plotted(data, low, high)
        yield canvas.picture(plot, f"{design}, on the shared scale.", f"{data.name}_{design}")
        x, y = ((edges[1:] + edges[:-1]) / 2 for edges in (data.x_edges_mm, data.y_edges_mm))
        middle = np.array([np.interp(0, y, column) for column in data.values])
        profiles[design] = CurveData(data.name, "Along y = 0", "x (mm)", data.label, x, middle)
    yield _overlaid(profiles, colours)
