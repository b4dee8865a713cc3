"""The report's plots of a receiver's temperatures, in °C: through its solids, and through time.

The drops across the parts are differences of mean temperatures under the cell, so they add up to
the cell's mean rise. Heat that leaves by the front makes every drop below it smaller.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heliant.report import canvas, maps
from heliant.results import Results, StoredRecord
from heliant.results.presenter import Picture

_ZERO_CELSIUS = 273.15  # K. Importing it from `core` would load JAX in the process that only draws.
_TO_W_PER_CM2 = 1e-4
_MIN_COLOUR_RANGE = 0.1  # K, or rounding errors would fill the scale of a uniform map


def receiver(results: Results) -> Iterator[Picture]:
    """A vertical cut through the receiver, its view from above, and the drop across each part."""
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
    yield _temperature_drops(results, field)


def _temperature_drops(results: Results, field: StoredRecord) -> Picture:
    """The drop across each part under the cell, from the air or the coolant up to the cell."""
    heat, resistance = results["thermal.heat_w"], results["thermal.resistance_k_w"]
    cell_c, surface_c = results["thermal.cell_mean_c"], results["thermal.sink_mean_c"]
    faces = [_face_temperatures(field, index) for index in range(len(field.parts))]
    drops, above_c = {}, cell_c
    for index, part in enumerate(field.parts):
        name = part.removeprefix("layers.").replace("_", " ")
        if index + 1 == len(faces):
            drops[f"{name} "] = above_c - surface_c
            break
        (_, bottom), (top, _) = faces[index], faces[index + 1]
        if results[f"thermal.{field.parts[index + 1]}.contact_resistance_k_w"]:
            drops[f"{name} "] = above_c - bottom.celsius
            drops[f"contact under {name}"], above_c = bottom.celsius - top.celsius, top.celsius
        else:  # the two are the same face, and the side with thinner cells knows it better
            face_c = min(bottom, top, key=lambda face: face.cell_depth).celsius
            drops[f"{name} "], above_c = above_c - face_c, face_c
    drops["sink's surface"] = surface_c - (cell_c - resistance * heat)

    names, widths = list(drops)[::-1], np.array(list(drops.values()))[::-1]
    plot = canvas.axes("Temperature rise (K)", "")
    plot.set_position((0.34, 0.14, 0.6, 0.827))  # which leaves room for the names
    bars = plot.barh(names, widths, left=np.cumsum(widths) - widths, color=canvas.ACCENT)
    for drawn in bars, plot.barh(["total"], [widths.sum()], color=canvas.INK):
        plot.bar_label(drawn, fmt="%.3g", fontsize=7, padding=2)
    plot.set_xlim(None, 1.2 * np.cumsum(widths).max() + _MIN_COLOUR_RANGE)
    caption = (
        f"The mean drop across each part, under the cell. They add up to {resistance:.3g} K/W "
        f"for {heat:.3g} W."
    )
    return canvas.picture(plot, caption, "temperature_drops")


class _Face(NamedTuple):
    celsius: float
    cell_depth: float  # m, of the mesh cell beside it


def _face_temperatures(field: StoredRecord, index: int) -> tuple[_Face, _Face]:
    """The top and the bottom of one part, each as a mean under the cell.

    Each is extrapolated in a straight line from the two layers of mesh cells beside it.
    """
    areas = np.outer(np.diff(field.x_edges), np.diff(field.y_edges))
    weights = areas[..., None] * (field.part == index)
    if (under_cell := weights * (field.part[..., -1:] == 0)).any():
        weights = under_cell
    levels = np.flatnonzero(weights.any(axis=(0, 1)))
    sums = (weights * np.nan_to_num(field.temperature)).sum(axis=(0, 1))[levels]
    celsius = sums / weights.sum(axis=(0, 1))[levels] - _ZERO_CELSIUS
    depths = np.diff(field.z_edges)[levels]

    def face(near: int, far: int) -> _Face:
        reach = depths[near] / (depths[near] + depths[far])
        return _Face(celsius[near] + reach * (celsius[near] - celsius[far]), depths[near])

    return face(-1, max(levels.size - 2, 0)), face(0, min(1, levels.size - 1))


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
