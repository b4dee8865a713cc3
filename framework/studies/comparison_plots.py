"""Plots of measurements beside their model, for a fit and for the bench methods.

Each record names its own axes and units. Residuals are model − measured, in % of the measured value
or of a typical one. For an I-V curve they are differences of asinh(I / floor), in %.
"""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas
from heliant.results import Results, StoredRecord
from heliant.results.presenter import Picture

# The left, bottom, width and height of axes that leave room for long tick labels.
_WIDE_MARGIN = 0.2, 0.14, 0.65, 0.827
_MAX_NAMED_BARS = 24  # with more, their names would overlap
_LOG_RANGE = 1e-10  # a logarithmic axis ends ten decades below the largest measurement


def comparisons(results: Results) -> Iterator[Picture]:
    """A plot of each `Comparison` record, and one of its residuals if it has any."""
    for record in results.records.values():
        if not record.name.startswith("comparison"):
            continue
        if 0 < len(record.fields.get("quantities", ())) <= _MAX_NAMED_BARS:
            yield _named_residuals(record)
            continue
        yield _comparison(record)
        if "residual" in record.fields:
            plot = canvas.axes(record.labels[0], "Residual (%)")
            plot.set_position(_WIDE_MARGIN)
            plot.axhline(0, color=canvas.MUTED, linewidth=0.6)
            canvas.dots(plot, record.x, 100 * record.residual, canvas.ACCENT)
            is_iv_curve = record.labels == ("Voltage (V)", "Current (A)")
            quantity = ", in asinh(I / floor)" if is_iv_curve else ""
            yield canvas.picture(plot, f"{record.title}: the residuals{quantity}.")


def _named_residuals(record: StoredRecord) -> Picture:
    """A bar for the residual of each named figure, such as those of a data sheet."""
    plot, places = canvas.axes("Model less given (%)", ""), -np.arange(record.x.size)
    plot.set_position((0.5, 0.14, 0.46, 0.827))  # which leaves room for the names
    plot.barh(places, 100 * record.residual, color=canvas.ACCENT)
    plot.set_yticks(places, record.quantities, fontsize=7)
    plot.axvline(0, color=canvas.MUTED, linewidth=0.6)
    return canvas.picture(plot, f"{record.title}: the residual of each figure.")


def _comparison(record: StoredRecord) -> Picture:
    """The measured points and the model, in the record's style of plot."""
    if record.style == "parity":
        return canvas.parity(record.measured, record.modelled, f"{record.title}.")
    plot = canvas.axes(*record.labels)
    measured, modelled = record.measured, record.modelled
    if record.style == "log":
        measured, modelled = np.abs(measured), np.abs(modelled)
    canvas.dots(plot, record.x, measured, canvas.INK, "measured")
    style = "+" if record.style == "points" else "-"
    plot.plot(record.x, modelled, style, color=canvas.ACCENT, linewidth=1, label="model")
    if record.style == "log":
        plot.set_position(_WIDE_MARGIN)
        plot.set_yscale("log")
        plot.set_ylim(max(measured.min(), _LOG_RANGE * measured.max()), None)
        plot.yaxis.set_major_formatter("{x:.0e}")
    plot.legend(fontsize=8)
    return canvas.picture(plot, f"{record.title}.")
