"""Plots of an optimisation: its history, and the design before and after."""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas, outlines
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
    return canvas.picture(plot, caption, "search")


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
    """Both designs' optics near the cell, in section, if they differ."""
    if "outlines" not in results.records:
        return
    before, after = (results.records[key].segments for key in ("before_outlines", "outlines"))
    width = np.ptp(results.records["flux_maps"].x_edges)
    yield from outlines.overlaid(
        {"before": before, "after": after}, width, (canvas.MUTED, canvas.ACCENT)
    )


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
