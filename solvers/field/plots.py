"""Plots of an outdoor log beside the models that were fitted to it.

The stored rows are in s, W, K and, for the direct normal irradiance (DNI), W/m². Errors are in
percent of the mean power of the held-out rows.
"""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture

_BINS = 12


def log_and_models(results: Results) -> Iterator[Picture]:
    """Plot the log's power against time, the best model's parity, and each model's errors."""
    if (rows := results.records.get("log_rows")) is None:
        return
    held_out, days = rows.held_out > 0, (rows.time - rows.time[0]) / 86_400
    power_at_one_sun = 1000 * (rows.power / rows.dni)
    plot = canvas.axes("Days from the start", "Power at 1000 W/m² (W)")
    canvas.dots(plot, days[~held_out], power_at_one_sun[~held_out], canvas.MUTED, "fitted")
    canvas.dots(plot, days[held_out], power_at_one_sun[held_out], canvas.ACCENT, "held out")
    plot.legend(fontsize=8, markerscale=3)
    yield canvas.picture(plot, "The usable rows.")

    errors = (100 * (rows.predicted - rows.power) / rows.power[held_out].mean())[:, held_out]
    best = (errors**2).sum(axis=1).argmin()
    caption = f"The best model on the held-out rows: {rows.models[best]}."
    yield canvas.parity(rows.power[held_out], rows.predicted[best, held_out], caption)

    variables = {
        "DNI (W/m²)": rows.dni,
        "Air mass": rows.air_mass,
        "Air (°C)": rows.air - 273.15,
        "Days from the start": days,
    }
    for label, values in variables.items():
        yield _binned_errors(label, values[held_out], rows.models, errors)


def _binned_errors(
    label: str, values: np.ndarray, models: tuple[str, ...], errors: np.ndarray
) -> Picture:
    """Plot the mean of errors [model, row] against one variable, in bins of equal count."""
    plot = canvas.axes(label, "Model less measured (%)")
    bins = np.array_split(values.argsort(), min(_BINS, values.size))
    plot.axhline(0, color=canvas.MUTED, linewidth=0.6)
    centres = [values[rows].mean() for rows in bins]
    for name, error in zip(models, errors, strict=True):
        means = [error[rows].mean() for rows in bins]
        plot.plot(centres, means, ".-", linewidth=1, markersize=3, label=name)
    plot.margins(y=0.3)
    plot.legend(fontsize=7, ncols=2, loc="upper center")
    return canvas.picture(plot, "Each model's mean error on the held-out rows.")
