"""The receiver's temperatures: through its solids, and through time."""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas, maps
from heliant.results import Results
from heliant.results.presenter import Picture

_PER_CM2, _ZERO_CELSIUS = 1e-4, 273.15


def receiver(results: Results) -> Iterator[Picture]:
    if (field := results.records.get("receiver_temperature")) is None:
        return
    celsius = field.temperature - _ZERO_CELSIUS
    low, high = np.nanmin(celsius), max(np.nanmax(celsius), np.nanmin(celsius) + 0.1)
    # Of the cuts under the cell, the one with most metal in it shows any pins.
    filled = field.part >= 0
    middle = np.abs(np.convolve(field.y_edges, [0.5, 0.5], "valid"))
    row = (filled[..., -1].any(axis=0) * filled.sum(axis=(0, 2)) - middle).argmax()
    plot = canvas.axes("x (mm)", "z (mm)")
    cut = 1e3 * field.x_edges, 1e3 * field.z_edges, celsius[:, row].T
    canvas.colour_bar(
        plot, plot.pcolormesh(*cut, vmin=low, vmax=high, cmap="magma"), "Temperature (°C)"
    )
    yield canvas.picture(plot, "A cut through the receiver and its sink, stretched in z.")

    highest = filled.shape[2] - 1 - filled[..., ::-1].argmax(axis=2)
    roof = np.take_along_axis(celsius, highest[..., None], 2)[..., 0]
    yield maps.draw(field, roof, "Temperature (°C)", "From above.", low, high, "magma")

    bars = {}
    for part in field.parts:
        name = part.removeprefix("layers.").replace("_", " ")
        if contact := results[f"thermal.{part}.contact_resistance_k_w"]:
            bars[f"contact, {name}"] = contact
        bars[f"{name} "] = results[f"thermal.{part}.resistance_k_w"]
    bars["sink's surface"] = results["thermal.sink.surface_resistance_k_w"]
    plot = canvas.axes("Resistance (K/W)", "")
    plot.set_position((0.34, 0.14, 0.6, 0.827))
    plot.barh(list(bars)[::-1], list(bars.values())[::-1], color=canvas.ACCENT)
    yield canvas.picture(plot, "What the heat passes, with its spreading.")


def history(results: Results) -> Iterator[Picture]:
    if (found := results.records.get("history")) is None:
        return
    kelvins = {
        "cell, peak": "cell_peak",
        "cell, mean": "cell_mean",
        "sink": "sink_mean",
        "coolant": "coolant_outlet",
    }
    watts = {"heat in": "heat", "heat out": "shed", "electric": "electric_power"}
    for label, curves, zero, caption in (
        ("Temperature (°C)", kelvins, _ZERO_CELSIUS, "Temperatures."),
        ("Power (W)", watts, 0, "One receiver's heat and power."),
    ):
        plot = canvas.axes("Time (s)", label)
        for name, field in curves.items():
            if np.any(found.fields.get(field)):
                plot.plot(found.time, found.fields[field] - zero, linewidth=1.2, label=name)
        plot.legend(fontsize=8)
        yield canvas.picture(plot, caption)


def temperatures(results: Results) -> Iterator[Picture]:
    if (face := results.records.get("cell_temperature")) is None:
        return
    if (heat := results.records.get("cell_heat")) is not None:
        watts = _PER_CM2 * heat.heat_flux
        caption = "Heat that arises in the cell."
        yield maps.draw(heat, watts, "Heat (W/cm²)", caption, min(watts.min(), 0), watts.max())
    celsius = face.temperature - _ZERO_CELSIUS
    low = min(celsius.min(), celsius.max() - 0.1)  # or rounding errors would fill the scale
    yield maps.draw(
        face, celsius, "Temperature (°C)", "The cell's top face.", low, celsius.max(), "magma"
    )
