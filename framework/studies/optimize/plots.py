"""What a gradient or an optimisation found."""

from collections.abc import Iterator

import numpy as np
from matplotlib.collections import LineCollection

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture


def search(results: Results) -> Iterator[Picture]:
    if (record := results.records.get("optimization")) is None:
        return
    plot, numbers = canvas.axes("Design tried", record.objective), np.arange(record.tried.size)
    met = record.allowed.astype(bool)
    plot.plot(numbers[met], record.tried[met], "o", color=canvas.ACCENT, markersize=4)
    plot.plot(numbers[~met], record.tried[~met], "x", color=canvas.MUTED, markersize=4)
    plot.locator_params("x", integer=True)
    impossible = np.isnan(record.tried).sum()
    caption = (
        "The search. Crosses are outside a limit." if (~met).sum() > impossible else "The search."
    )
    yield canvas.picture(plot, caption + f" {impossible} were impossible." * bool(impossible))
    yield from _curves(results)
    yield from _outlines(results)
    yield from _lists(results)


def _curves(results: Results) -> Iterator[Picture]:
    if (after := results.curve) is not None:
        plot = canvas.axes("Voltage (V)", "Current (A)")
        before = results.records[f"before_{after.name}"]
        plot.plot(before.voltage, before.current, color=canvas.MUTED, label="before")
        plot.plot(after.voltage, after.current, color=canvas.ACCENT, label="after")
        plot.set(xlim=(0, None), ylim=(0, None))
        plot.legend()
        yield canvas.picture(plot, "Both designs, in the case's own conditions.")


def _outlines(results: Results) -> Iterator[Picture]:
    if "outlines" not in results.records:
        return
    before, after = (1e3 * results.records[k].segments for k in ("before_outlines", "outlines"))
    if np.array_equal(before, after):
        return
    near = 4e3 * np.ptp(results.records["flux_maps"].x_edges)
    plot = canvas.axes("x (mm)", "z (mm)")
    for segments, colour, name in (before, canvas.MUTED, "before"), (after, canvas.ACCENT, "after"):
        plot.add_collection(LineCollection(list(segments), colors=colour, label=name))
    points = np.concatenate([before, after]).reshape(-1, 2)
    close = points[np.abs(points).max(axis=1) < 2 * near]
    shown = close if np.ptp(close[:, 1]) else points
    middle, half = (shown.min(axis=0) + shown.max(axis=0)) / 2, 0.6 * np.ptp(shown, axis=0).max()
    plot.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half], aspect="equal")
    plot.legend()
    yield canvas.picture(plot, "The optics in section.")


def _lists(results: Results) -> Iterator[Picture]:
    """Free-form variables."""
    best, initial = results.under("best"), results.under("initial")
    for path in dict.fromkeys(key.rpartition(".")[0] for key in best if key[-1].isdigit()):
        if len(keys := [key for key in best if key.rpartition(".")[0] == path]) > 3:
            plot = canvas.axes("Entry", path.rpartition(".")[2])
            plot.plot([initial[key] for key in keys], color=canvas.MUTED, label="before")
            plot.plot([best[key] for key in keys], color=canvas.ACCENT, label="after")
            plot.legend()
            yield canvas.picture(plot, path)
