"""A sweep's HTML report, with curves, heat maps, scatter plots or histograms of its results."""

import math
import textwrap
from collections.abc import Iterator

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from heliant.report import canvas, page
from heliant.results import Results
from heliant.results.labels import label_of, name_of
from heliant.results.presenter import Picture
from heliant.studies.sweep import result_tables, selection
from heliant.studies.sweep.ranking import Ranking
from heliant.studies.sweep.table import SweepResults

# These limits keep the plots legible, and the page small.
_MAX_CURVES = 5  # in one plot
_MAX_MARKERS = 60  # a curve with so many points is drawn as a line alone
_MAX_DOTS = 5000  # in a scatter plot
_MAX_KEYS = 12  # that each get a scatter plot or a bar
_MAX_POINT_CURVES = 60  # the I-V or other curves of single points, in one plot


def render(results: SweepResults) -> str:
    """The whole report as HTML, with a section of plots for each main result."""
    manifest = results.manifest
    with mpl.rc_context(canvas.STYLE):
        sections = {}
        for key in selection.shown(results):
            # Two results may have the same label, as they may under a study.
            title = key if name_of(key) in sections else name_of(key)
            sections[title] = list(_pictures(results, key))
        sections["Curves"] = [_all_curves(results, name) for name in results.curve_names]
    notes = tuple(result_tables.outcome(results))
    head = Results(f"{manifest['name']}: sweep", manifest["case"], {}, {}, notes)
    return page.fill_template(head, list(result_tables.tables(results, 0)), sections)


def _pictures(results: SweepResults, key: str) -> Iterator[Picture]:
    """The plots of one result that suit the kind of sweep.

    A plain grid of one or two keys gets curves or a heat map. Otherwise each grid key gets a band,
    and each sampled or listed key a scatter plot. Tolerances with no grid also get a histogram.
    """
    manifest, values = results.manifest, results[key]
    if not np.isfinite(values).any():
        return
    grid = [name for name in manifest["grid"] if np.unique(results[name]).size > 1]
    others = [name for name in manifest["names"] if name not in manifest["grid"]]
    yield from (_ranking(ranked) for ranked in results.rankings if ranked.result == key)
    if manifest["tolerances"] and not grid:
        yield _histogram(results, key)
    if len(grid) in (1, 2) and not others:
        grid.sort(key=lambda name: -np.unique(results[name]).size)
        if len(grid) == 2 and np.unique(results[grid[1]]).size > 2:
            yield _heat_map(results, grid, key)
        if len(grid) == 1 or np.unique(results[grid[1]]).size <= _MAX_CURVES:
            yield _curves(results, grid, key)
        return
    for name in grid:
        yield _band(results[name], values, name, key)
    shares = next((ranked.total for ranked in results.rankings if ranked.result == key), {})
    for name in sorted(others, key=lambda name: -shares.get(name, 0))[:_MAX_KEYS]:
        yield _scatter(results[name], values, name, key)


def _axes(x: np.ndarray, name: str, key: str) -> Axes:
    """Axes for the result `key` against the varied key `name`, whose values are `x`."""
    plot = canvas.axes(label_of(name), label_of(key))
    plot.ticklabel_format(scilimits=(-3, 4))
    if x.dtype == object:  # text, such as the names of materials
        plot.tick_params("x", labelsize=7, labelrotation=10)
    elif _suits_log_scale(x):
        plot.set_xscale("log")
    return plot


def _suits_log_scale(x: np.ndarray) -> bool:
    """Whether the values span a factor of over 30, with half in the lowest 15 % of their range."""
    low, median, high = np.nanmin(x), np.nanmedian(x), np.nanmax(x)
    return bool(low > 0 and high > 30 * low and median - low < 0.15 * (high - low))


def _curves(results: SweepResults, grid: list[str], key: str) -> Picture:
    """The result against the first grid key, with a curve for each value of any second one."""
    x, values = results[grid[0]], results[key]
    has_second_key = len(grid) > 1
    groups = results[grid[1]] if has_second_key else np.zeros(x.size)
    colour = None if has_second_key else canvas.ACCENT
    plot = _axes(x, grid[0], key)
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        if x.dtype == object:
            style = "o"
        else:
            rows = rows[np.argsort(x[rows])]
            style = "o-" if rows.size < _MAX_MARKERS else "-"
        label = result_tables.cell_text(group)
        plot.plot(x[rows], values[rows], style, markersize=3, color=colour, label=label)
    if has_second_key:
        plot.legend(title=label_of(grid[1]), fontsize=8)
    return canvas.picture(plot, f"Against {grid[0]}.")


def _heat_map(results: SweepResults, grid: list[str], key: str) -> Picture:
    """The result over a grid of two keys, with one cell for each point."""
    (x, column), (y, row) = (np.unique(results[name], return_inverse=True) for name in grid)
    field, plot = np.full((y.size, x.size), np.nan), canvas.axes(*map(label_of, grid))
    field[row, column] = results[key]
    image = plot.imshow(field, origin="lower", aspect="auto", interpolation="nearest")
    for axis, steps in (plot.xaxis, x), (plot.yaxis, y):
        ticks = np.unique(np.linspace(0, steps.size - 1, 6).round().astype(int))
        axis.set_ticks(ticks, [f"{s:.5g}" if isinstance(s, float) else s for s in steps[ticks]])
    plot.tick_params("y", labelrotation=90)
    plot.tick_params(labelsize=8)
    canvas.colour_bar(plot, image, label_of(key))
    gaps = " A blank has no result." if np.isnan(field).any() else ""
    return canvas.picture(plot, f"Against {grid[0]} and {grid[1]}.{gaps}")


def _band(x: np.ndarray, values: np.ndarray, name: str, key: str) -> Picture:
    """The mean and the range of the result at each value of one grid key."""
    plot, is_finite = _axes(x, name, key), np.isfinite(values)
    steps, group, counts = np.unique(x[is_finite], return_inverse=True, return_counts=True)
    parts = np.split(values[is_finite][np.argsort(group)], np.cumsum(counts)[:-1])
    low, mean, high = np.array([(part.min(), part.mean(), part.max()) for part in parts]).T
    plot.fill_between(steps, low, high, color=canvas.MUTED, alpha=0.3, linewidth=0)
    plot.plot(steps, mean, "o-", color=canvas.ACCENT, markersize=3)
    return canvas.picture(plot, f"The mean and the range at each {name}.")


def _scatter(x: np.ndarray, values: np.ndarray, name: str, key: str) -> Picture:
    """The result against one sampled or listed key, thinned if there are many points."""
    plot, stride = _axes(x, name, key), math.ceil(x.size / _MAX_DOTS)
    size = 4 if x.size < 200 else 1.5
    plot.plot(x[::stride], values[::stride], "o", color=canvas.ACCENT, markersize=size, alpha=0.6)
    thinning = f" One point in {stride}." if stride > 1 else ""
    return canvas.picture(plot, f"Against {name}.{thinning}")


def _histogram(results: SweepResults, key: str) -> Picture:
    """The distribution of the result in about √N bins, with a line at each of its limits."""
    values, plot = results[key], canvas.axes(label_of(key), "Points")
    values = values[np.isfinite(values)]
    plot.hist(values, min(max(int(values.size**0.5), 5), 60), color=canvas.ACCENT)
    limits = [good.limit or 0 for good in selection.limits(results) if good.key == key]
    for limit in limits:
        plot.axvline(limit, color=canvas.INK, linewidth=1)
    return canvas.picture(plot, "The spread. The line is its limit." if limits else "The spread.")


def _ranking(ranked: Ranking) -> Picture:
    """A bar for each key's share of the variance, split by its causes."""
    names = list(ranked.total)[:_MAX_KEYS]
    total, alone, curvature = (
        100 * np.array([shares[name] for name in names])
        for shares in (ranked.total, ranked.first_order, ranked.curvature)
    )
    plot, places = canvas.axes("Share of the variance (%)", ""), np.arange(len(names))
    plot.set_position((0.42, 0.14, 0.54, 0.827))  # which leaves room for the names
    plot.barh(places, total, color=canvas.MUTED, label="with others")
    plot.barh(places, alone, color=canvas.SERIES[1], label="curvature")
    plot.barh(places, alone - curvature, color=canvas.ACCENT, label="slope")
    plot.set_yticks(places, [textwrap.fill(name_of(name), 26) for name in names], fontsize=7.5)
    plot.invert_yaxis()
    plot.legend(fontsize=8, loc="lower right", reverse=True)
    caption = "The causes of the spread"
    return canvas.picture(
        plot, f"{caption}, for {ranked.design}." if ranked.design else f"{caption}."
    )


def _all_curves(results: SweepResults, name: str) -> Picture:
    """The points' own curves, coloured by the first varied key if that is a number."""
    key, count = results.manifest["names"][0], results["point"].size
    rows = slice(None, None, math.ceil(count / _MAX_POINT_CURVES))
    curves, values = results.curves(name, rows), results[key][rows]
    plot = canvas.axes(curves.x_label, curves.y_label)
    if values.dtype == object:
        kinds = list(dict.fromkeys(values))
        colours = [canvas.SERIES[kinds.index(value) % len(canvas.SERIES)] for value in values]
        if len(kinds) <= len(canvas.SERIES):
            canvas.legend(plot, [textwrap.shorten(kind, 30) for kind in kinds], canvas.SERIES)
    else:
        scale = ScalarMappable(Normalize(np.nanmin(values), np.nanmax(values)), "viridis")
        colours = list(scale.to_rgba(values))
        canvas.colour_bar(plot, scale, label_of(key))
    for x, y, colour in zip(curves.x, curves.y, colours, strict=True):
        plot.plot(x, y, color=colour, linewidth=0.8)
    thinning = f" One point in {rows.step}." if rows.step > 1 else ""
    return canvas.picture(plot, f"{curves.caption}, at each point.{thinning}")
