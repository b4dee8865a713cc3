"""Plots of a year's yield and its losses."""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture


def pictures(results: Results) -> Iterator[Picture]:
    if (steps := results.records.get("steps")) is None:
        return
    times = steps.time.astype("datetime64[s]")
    power, stage = steps.ac_power.copy(), "plant" if "plant_steps" in results.records else "year"
    if stage == "plant":
        power[steps.daylight > 0] = results.records["plant_steps"].ac_power
    weight = steps.fields.get("weight", 1.0)
    dni, energy = steps.dni * weight, power * weight
    share, final = energy / (energy.sum() or 1), results[f"{stage}.yield_kwh_per_kwp"]
    months = times.astype("datetime64[M]").astype(int) % 12
    plot, places = canvas.axes("", "kWh/kWp, and kWh/m²"), np.arange(12)
    sunlight = np.bincount(months, dni, 12) / dni.sum() * results["year.dni_kwh_m2"]
    plot.bar(places, sunlight, color="#d9dee4", label="DNI")
    made = np.bincount(months, share, 12) * final
    plot.bar(places, made, 0.5, color=canvas.ACCENT, label="yield")
    plot.set_xticks(places, list("JFMAMJJASOND"))
    plot.set_ylim(0, 1.2 * max(sunlight.max(), made.max()))
    plot.legend(ncols=2, fontsize=8, loc="upper center")
    yield canvas.picture(plot, "Month by month.")

    day = (times.astype("datetime64[D]") - times.astype("datetime64[Y]")).astype(int)
    place = 24 * day + (steps.time // 3600 % 24).astype(int)
    counts, sums = (np.bincount(place, own, 366 * 24) for own in (None, power))
    field = np.where(counts, sums / np.maximum(counts, 1), np.nan).reshape(366, 24).T
    plot = canvas.axes("Day of the year", "Hour, local standard time")
    image = plot.imshow(field, "inferno", aspect="auto", origin="lower", extent=(1, 367, 0, 24))
    canvas.colour_bar(plot, image, "Power (W)")
    yield canvas.picture(plot, "One module's share of the AC power.")
    yield _waterfall(results, final)


def _waterfall(results: Results, final: float) -> Picture:
    whole, field = results["year.dni_kwh_m2"], results.under("plant.losses")
    shares = {k: own for k, own in results.under("year.losses").items() if k not in field} | field
    losses = {name: whole * share for name, share in shares.items() if abs(share) >= 5e-4}
    levels, sizes = whole - np.cumsum(list(losses.values())), list(losses.values())
    plot = canvas.axes("kWh/kWp", "")
    plot.set_position((0.3, 0.14, 0.62, 0.827))
    colours = [
        canvas.MUTED,
        *(canvas.ACCENT if size > 0 else "#1a9850" for size in sizes),
        canvas.INK,
    ]
    bars = plot.barh(
        range(len(sizes) + 2), [whole, *sizes, final], left=[0, *levels, 0], color=colours
    )
    plot.bar_label(
        bars,
        [f"{whole:,.0f}", *(f"{-s / whole:+.1%}" for s in sizes), f"{final:,.0f}"],
        padding=3,
        fontsize=7,
    )
    names = ["at its rating", *(name.replace("_", " ") for name in losses), "yield"]
    plot.set_yticks(range(len(names)), names, fontsize=8)
    plot.invert_yaxis()
    plot.set_xlim(0.7 * min(final, whole), 1.1 * max(whole, *levels, final))
    return canvas.picture(plot, "From the DNI to the grid. The axis does not start at zero.")
