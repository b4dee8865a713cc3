"""A sweep's page: curves, heat maps, scatter or histograms, as its points suit."""

from collections.abc import Iterator

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from heliant.report import canvas, page
from heliant.results import Results
from heliant.results.presenter import Picture
from heliant.studies.sweep import result_tables, selection
from heliant.studies.sweep.table import SweepResults

_MOST_CURVES, _MOST_DOTS, _MOST_KEYS = 5, 5000, 12


def render(results: SweepResults) -> str:
    manifest = results.manifest
    with mpl.rc_context(canvas.STYLE):
        sections = {key: list(_pictures(results, key)) for key in selection.shown(results)}
    notes = tuple(result_tables.outcome(results))
    head = Results(f"{manifest['name']}: sweep", manifest["case"], {}, {}, notes)
    return page.laid_out(head, list(result_tables.tables(results, 0)), sections)


def _pictures(results: SweepResults, key: str) -> Iterator[Picture]:
    manifest, values = results.manifest, results[key]
    if not np.isfinite(values).any():
        return
    grid = [name for name in manifest["grid"] if np.unique(results[name]).size > 1]
    others = [name for name in manifest["names"] if name not in manifest["grid"]]
    if manifest["tolerances"] and not grid:
        yield _histogram(results, key)
    if len(grid) in (1, 2) and not others:
        grid.sort(key=lambda name: -np.unique(results[name]).size)
        if len(grid) == 2 and np.unique(results[grid[1]]).size > 2:
            yield _heat_map(results, grid, key)
        if len(grid) == 1 or np.unique(results[grid[1]]).size <= _MOST_CURVES:
            yield _curves(results, grid, key)
        return
    for name in grid:
        yield _band(results[name], values, name, key)
    for name in others[:_MOST_KEYS]:
        yield _scatter(results[name], values, name, key)


def _short(path: str) -> str:
    """Its last parts, which hold the unit."""
    parts = path.split(".")
    return ".".join(parts[-3:] if parts[-1].isdigit() else parts[-2:])


def _axes(x: np.ndarray, name: str, key: str) -> Axes:
    plot = canvas.axes(_short(name), _short(key))
    plot.ticklabel_format(scilimits=(-3, 4))
    if x.dtype == object:
        plot.tick_params("x", labelsize=7, labelrotation=10)
    elif np.nanmin(x) > 0 and np.nanmedian(x) - np.nanmin(x) < 0.15 * (np.nanmax(x) - np.nanmin(x)):
        plot.set_xscale("log" if np.nanmax(x) > 30 * np.nanmin(x) else "linear")
    return plot


def _curves(results: SweepResults, grid: list[str], key: str) -> Picture:
    x, values = results[grid[0]], results[key]
    plot, groups = _axes(x, grid[0], key), results[grid[1]] if grid[1:] else np.zeros(x.size)
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        own = own if x.dtype == object else own[np.argsort(x[own])]
        style = "o" if x.dtype == object else "o-" if own.size < 60 else "-"
        colour = None if grid[1:] else canvas.ACCENT
        plot.plot(
            x[own], values[own], style, markersize=3, color=colour, label=result_tables.text(group)
        )
    if grid[1:]:
        plot.legend(title=_short(grid[1]), fontsize=8)
    return canvas.picture(plot, f"Against {grid[0]}.")


def _heat_map(results: SweepResults, grid: list[str], key: str) -> Picture:
    (x, i), (y, j) = (np.unique(results[name], return_inverse=True) for name in grid)
    field, plot = np.full((y.size, x.size), np.nan), canvas.axes(*map(_short, grid))
    field[j, i] = results[key]
    colours = plot.imshow(field, origin="lower", aspect="auto", interpolation="nearest")
    for axis, steps in (plot.xaxis, x), (plot.yaxis, y):
        ticks = np.unique(np.linspace(0, steps.size - 1, 6).round().astype(int))
        axis.set_ticks(ticks, [f"{s:.5g}" if isinstance(s, float) else s for s in steps[ticks]])
    plot.tick_params("y", labelrotation=90)
    plot.tick_params(labelsize=8)
    canvas.colour_bar(plot, colours, _short(key))
    gaps = " A blank has no result." * bool(np.isnan(field).any())
    return canvas.picture(plot, f"Against {grid[0]} and {grid[1]}.{gaps}")


def _band(x: np.ndarray, values: np.ndarray, name: str, key: str) -> Picture:
    plot, known = _axes(x, name, key), np.isfinite(values)
    steps, group, counts = np.unique(x[known], return_inverse=True, return_counts=True)
    parts = np.split(values[known][np.argsort(group)], np.cumsum(counts)[:-1])
    low, mean, high = np.array([(own.min(), own.mean(), own.max()) for own in parts]).T
    plot.fill_between(steps, low, high, color=canvas.MUTED, alpha=0.3, linewidth=0)
    plot.plot(steps, mean, "o-", color=canvas.ACCENT, markersize=3)
    return canvas.picture(plot, f"The mean and the range at each {name}.")


def _scatter(x: np.ndarray, values: np.ndarray, name: str, key: str) -> Picture:
    plot, every = _axes(x, name, key), -(-x.size // _MOST_DOTS)
    size = 4 if x.size < 200 else 1.5
    plot.plot(x[::every], values[::every], "o", color=canvas.ACCENT, markersize=size, alpha=0.6)
    return canvas.picture(plot, f"Against {name}." + f" One point in {every}." * (every > 1))


def _histogram(results: SweepResults, key: str) -> Picture:
    values, plot = results[key], canvas.axes(_short(key), "Points")
    values = values[np.isfinite(values)]
    plot.hist(values, min(max(int(values.size**0.5), 5), 60), color=canvas.ACCENT)
    limits = [own.limit or 0 for own in selection.limits(results) if own.key == key]
    for limit in limits:
        plot.axvline(limit, color=canvas.INK, linewidth=1)
    return canvas.picture(plot, "The spread." + " The line is its limit." * bool(limits))
