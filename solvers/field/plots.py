"""Plots of an outdoor log beside the models that were fitted to it."""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture

_BINS = 12


def log(results: Results) -> Iterator[Picture]:
    if (rows := results.records.get("log_rows")) is None:
        return
    later, days = rows.held_out > 0, (rows.time - rows.time[0]) / 86_400
    plot = canvas.axes("Days from the start", "Power at 1000 W/m² (W)")
    for chosen, colour, label in (
        (~later, canvas.MUTED, "fitted"),
        (later, canvas.ACCENT, "held out"),
    ):
        canvas.dots(plot, days[chosen], 1000 * (rows.power / rows.dni)[chosen], colour, label)
    plot.legend(fontsize=8, markerscale=3)
    yield canvas.picture(plot, "The usable rows.")

    errors = (100 * (rows.predicted - rows.power) / rows.power[later].mean())[:, later]
    best = (errors**2).sum(axis=1).argmin()
    caption = f"The best model on the held-out rows: {rows.models[best]}."
    yield canvas.parity(rows.power[later], rows.predicted[best, later], caption)
    causes = {"DNI (W/m²)": rows.dni, "Air mass": rows.air_mass, "Air (°C)": rows.air - 273.15}
    for label, values in (causes | {"Days from the start": days}).items():
        plot = canvas.axes(label, "Model less measured (%)")
        groups = np.array_split(values[later].argsort(), min(_BINS, later.sum()))
        plot.axhline(0, color=canvas.MUTED, linewidth=0.6)
        for name, own in zip(rows.models, errors, strict=True):
            means = [(values[later][group].mean(), own[group].mean()) for group in groups]
            plot.plot(*np.transpose(means), ".-", linewidth=1, markersize=3, label=name)
        plot.margins(y=0.3)
        plot.legend(fontsize=7, ncols=2, loc="upper center")
        yield canvas.picture(plot, "Each model's mean error on the held-out rows.")
