"""The report's plots of a receiver's temperatures, in °C: through its solids, and through time.

Each thermal resistance is Σ q ΔT / Q² in K/W, over the paths in its part. A path carries q watts
down a drop ΔT, and Q is the total heat. They add up to the rise where the heat arises. The stated
total is for the cell's mean temperature, so a last bar holds the difference.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from heliant.report import canvas, maps
from heliant.results import Results
from heliant.results.presenter import Picture

_ZERO_CELSIUS = 273.15  # K. Importing it from `core` would load JAX in the process that only draws.
_TO_W_PER_CM2 = 1e-4
_NOTABLE_SHARE = 1e-3  # of the total resistance, below which the last bar would not show
_MIN_COLOUR_RANGE = 0.1  # K, or rounding errors would fill the scale of a uniform map


def receiver(results: Results) -> Iterator[Picture]:
    """A vertical cut through the receiver, its view from above, and its thermal resistances."""
    if (field := results.records.get("receiver_temperature")) is None:
        return
    celsius, filled = field.temperature - _ZERO_CELSIUS, field.part >= 0
    low = np.nanmin(celsius)
    high = max(np.nanmax(celsius), low + _MIN_COLOUR_RANGE)

    # The cut under the cell with the most solid in it shows any pins. A tie goes to the middle.
    is_under_cell = filled[..., -1].any(axis=0)
    solid_count = np.where(is_under_cell, filled.sum(axis=(0, 2)), 0)
    distance_from_middle = np.abs(field.y_edges[1:] + field.y_edges[:-1]) / 2
    row = (solid_count - distance_from_middle).argmax()
    plot = canvas.axes("x (mm)", "z (mm)")
    cut = 1e3 * field.x_edges, 1e3 * field.z_edges, celsius[:, row].T
    canvas.colour_bar(
        plot, plot.pcolormesh(*cut, vmin=low, vmax=high, cmap="magma"), "Temperature (°C)"
    )
    yield canvas.picture(
        plot, "A cut through the receiver and its sink, stretched in z.", "receiver"
    )

    highest_solid = filled.shape[2] - 1 - filled[..., ::-1].argmax(axis=2)
    top = np.take_along_axis(celsius, highest_solid[..., None], 2)[..., 0]
    yield maps.draw(
        field,
        top,
        "Temperature (°C)",
        "The receiver from above.",
        low,
        high,
        "magma",
        name="receiver_from_above",
    )
    yield _resistances(results, field.parts)


def _resistances(results: Results, parts: Sequence[str]) -> Picture:
    """The resistances in series from the sink's surface up to the cell, and their total."""
    bars = {}
    for part in parts:
        name = part.removeprefix("layers.").replace("_", " ")
        if contact := results[f"thermal.{part}.contact_resistance_k_w"]:
            bars[f"contact, {name}"] = contact
        bars[f"{name} "] = results[f"thermal.{part}.resistance_k_w"]
    bars["sink's surface"] = results["thermal.sink.surface_resistance_k_w"]
    total = results["thermal.resistance_k_w"]
    steps = dict(reversed(bars.items()))
    rest = total - sum(steps.values())
    if abs(rest) > _NOTABLE_SHARE * abs(total):
        steps["uneven heat" if rest < 0 else "front cooling"] = rest
    widths = np.array(list(steps.values()))
    colours = [canvas.ACCENT] * len(bars) + [canvas.MUTED] * (len(steps) - len(bars))
    plot = canvas.axes("Resistance (K/W)", "")
    plot.set_position((0.34, 0.14, 0.6, 0.827))  # which leaves room for the names
    drawn = plot.barh(list(steps), widths, left=np.cumsum(widths) - widths, color=colours)
    plot.bar_label(drawn, fmt="%.2g", fontsize=7, padding=2)
    plot.bar_label(
        plot.barh(["total"], [total], color=canvas.INK), fmt="%.3g", fontsize=7, padding=2
    )
    plot.set_xlim(None, 1.15 * max(np.cumsum(widths).max(), total) + 1e-12)
    caption = "The resistance of each part, with its spreading, up to the cell's mean temperature."
    if "uneven heat" in steps:
        caption += " That mean is cooler than the spot where most heat arises."
    return canvas.picture(plot, caption, "resistances")


def history(results: Results) -> Iterator[Picture]:
    """The temperatures and the powers through a transient. A curve that stays at 0 is left out."""
    if (record := results.records.get("history")) is None:
        return
    temperature_curves = {
        "cell, peak": "cell_peak",
        "cell, mean": "cell_mean",
        "sink": "sink_mean",
        "coolant": "coolant_outlet",
    }
    power_curves = {"heat in": "heat", "heat out": "shed", "electric": "electric_power"}
    for label, curves, offset, caption in (
        ("Temperature (°C)", temperature_curves, _ZERO_CELSIUS, "Temperatures."),
        ("Power (W)", power_curves, 0, "One receiver's heat and power."),
    ):
        plot = canvas.axes("Time (s)", label)
        for name, field in curves.items():
            if np.any(record.fields.get(field)):
                plot.plot(record.time, record.fields[field] - offset, linewidth=1.2, label=name)
        plot.legend(fontsize=8)
        yield canvas.picture(plot, caption)


def temperatures(results: Results) -> Iterator[Picture]:
    """Maps of the heat that arises in the cell, and of the temperature of its top face."""
    if (face := results.records.get("cell_temperature")) is None:
        return
    if (heat := results.records.get("cell_heat")) is not None:
        flux = _TO_W_PER_CM2 * heat.heat_flux
        caption = "Heat that arises in the cell."
        yield maps.draw(
            heat, flux, "Heat (W/cm²)", caption, min(flux.min(), 0), flux.max(), name="heat"
        )
    celsius = face.temperature - _ZERO_CELSIUS
    low = min(celsius.min(), celsius.max() - _MIN_COLOUR_RANGE)
    yield maps.draw(
        face,
        celsius,
        "Temperature (°C)",
        "The cell's top face.",
        low,
        celsius.max(),
        "magma",
        name="cell_temperature",
    )
