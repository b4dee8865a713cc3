"""Plots of an optimisation: its history, and the design before and after."""

from collections.abc import Iterator

import numpy as np
from matplotlib.collections import LineCollection

from heliant.report import canvas
from heliant.results import Results, StoredRecord
from heliant.results.presenter import Picture

_MIN_PLOTTED_ENTRIES = 4  # a shorter list is read more easily from the table


def before_and_after(results: Results) -> Iterator[Picture]:
    """Every plot of an optimisation that these results have the records for."""
    if (record := results.records.get("optimization")) is None:
        return
    yield _history(record)
    yield from _iv_curves(results)
    yield from _outlines(results)
    yield from _free_form_lists(results)


def _history(record: StoredRecord) -> Picture:
    """The objective of each design, in the order in which they were tried."""
    plot, numbers = canvas.axes("Design tried", record.objective), np.arange(record.tried.size)
    feasible = record.allowed.astype(bool)
    plot.plot(numbers[feasible], record.tried[feasible], "o", color=canvas.ACCENT, markersize=4)
    plot.plot(numbers[~feasible], record.tried[~feasible], "x", color=canvas.MUTED, markersize=4)
    plot.locator_params("x", integer=True)
    unsolved = np.isnan(record.tried).sum()
    caption = "The search."
    if (~feasible).sum() > unsolved:
        caption += " Crosses are outside a limit."
    if unsolved:
        caption += f" {unsolved} could not be solved."
    return canvas.picture(plot, caption)


def _iv_curves(results: Results) -> Iterator[Picture]:
    """The I-V curves of the starting design and the best one."""
    if (after := results.curve) is not None:
        plot = canvas.axes("Voltage (V)", "Current (A)")
        before = results.records[f"before_{after.name}"]
        plot.plot(before.voltage, before.current, color=canvas.MUTED, label="before")
        plot.plot(after.voltage, after.current, color=canvas.ACCENT, label="after")
        plot.set(xlim=(0, None), ylim=(0, None))
        plot.legend()
        yield canvas.picture(plot, "Both designs, in the case's own conditions.")


def _outlines(results: Results) -> Iterator[Picture]:
    """Both designs' optics near the cell, in section, if they differ. Metres are drawn as mm."""
    if "outlines" not in results.records:
        return
    before, after = (1e3 * results.records[k].segments for k in ("before_outlines", "outlines"))
    if np.array_equal(before, after):
        return
    map_width_mm = 1e3 * np.ptp(results.records["flux_maps"].x_edges)
    plot = canvas.axes("x (mm)", "z (mm)")
    for segments, colour, name in (before, canvas.MUTED, "before"), (after, canvas.ACCENT, "after"):
        plot.add_collection(LineCollection(list(segments), colors=colour, label=name))
    points = np.concatenate([before, after]).reshape(-1, 2)
    close = points[np.abs(points).max(axis=1) < 8 * map_width_mm]
    shown = close if np.ptp(close[:, 1]) else points
    middle, half = (shown.min(axis=0) + shown.max(axis=0)) / 2, 0.6 * np.ptp(shown, axis=0).max()
    plot.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half], aspect="equal")
    plot.legend()
    yield canvas.picture(plot, "The optics in section.")


def _free_form_lists(results: Results) -> Iterator[Picture]:
    """The entries of each long list that was varied, such as the tilts of a lens's facets."""
    best, initial = results.under("best"), results.under("initial")
    for path in dict.fromkeys(key.rpartition(".")[0] for key in best if key[-1].isdigit()):
        keys = [key for key in best if key.rpartition(".")[0] == path]
        if len(keys) >= _MIN_PLOTTED_ENTRIES:
            plot = canvas.axes("Entry", path.rpartition(".")[2])
            plot.plot([initial[key] for key in keys], color=canvas.MUTED, label="before")
            plot.plot([best[key] for key in keys], color=canvas.ACCENT, label="after")
            plot.legend()
            yield canvas.picture(plot, path)
