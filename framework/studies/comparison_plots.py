"""Plots of measurements beside their model, for a fit and for the bench methods."""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas
from heliant.results import Results, StoredRecord
from heliant.results.presenter import Picture

_ROOMY = 0.2, 0.14, 0.65, 0.827  # for long tick labels


def comparisons(results: Results) -> Iterator[Picture]:
    for record in (own for own in results.records.values() if own.name.startswith("comparison")):
        yield _comparison(record)
        if "residual" in record.fields:
            plot = canvas.axes(record.labels[0], "Model less measured (%)")
            plot.set_position(_ROOMY)
            plot.axhline(0, color=canvas.MUTED, linewidth=0.6)
            canvas.dots(plot, record.x, 100 * record.residual, canvas.ACCENT)
            yield canvas.picture(plot, f"{record.title}: the residuals.")


def _comparison(record: StoredRecord) -> Picture:
    if record.style == "parity":
        return canvas.parity(record.measured, record.modelled, f"{record.title}.")
    plot, shown = canvas.axes(*record.labels), np.abs if record.style == "log" else np.asarray
    canvas.dots(plot, record.x, shown(record.measured), canvas.INK, "measured")
    style = "+" if record.style == "points" else "-"
    plot.plot(
        record.x, shown(record.modelled), style, color=canvas.ACCENT, linewidth=1, label="model"
    )
    if record.style == "log":
        plot.set_position(_ROOMY)
        plot.set_yscale("log")
        plot.set_ylim(max(abs(record.measured).min(), 1e-10 * abs(record.measured).max()), None)
        plot.yaxis.set_major_formatter("{x:.0e}")
    plot.legend(fontsize=8)
    return canvas.picture(plot, f"{record.title}.")
