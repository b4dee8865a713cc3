"""Plots of a year: the monthly yields, the power by hour and day, and the loss waterfall.

Yields are in kWh for each kW of the module's rating (kWp), and powers in W. The reference yield is
the direct normal irradiation over 1 kW/m².
"""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas
from heliant.results import Results, StoredRecord
from heliant.results.presenter import Picture

_MIN_PLOTTED_LOSS = 5e-4  # of the reference yield. A smaller loss would be labelled 0.0 %.
_DNI_COLOUR, _GAIN_COLOUR = "#d9dee4", "#1a9850"


def pictures(results: Results) -> Iterator[Picture]:
    """The three plots, at the plant's meter if there is a plant."""
    if (steps := results.records.get("steps")) is None:
        return
    ac_power, last_stage = steps.ac_power.copy(), "year"
    if "plant_steps" in results.records:
        ac_power[steps.daylight > 0] = results.records["plant_steps"].ac_power
        last_stage = "plant"
    final_yield = results[f"{last_stage}.yield_kwh_per_kwp"]
    yield _monthly(steps, ac_power, results["year.dni_kwh_m2"], final_yield)
    yield _by_hour_and_day(steps, ac_power)
    yield _waterfall(results, final_yield)


def _monthly(
    steps: StoredRecord, ac_power: np.ndarray, dni_kwh_m2: float, final_yield: float
) -> Picture:
    """Bars of each month's direct irradiation and yield."""
    weight = steps.fields.get("weight", 1.0)
    dni, energy = steps.dni * weight, ac_power * weight
    months = steps.time.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    irradiation = np.bincount(months, dni, 12) / dni.sum() * dni_kwh_m2
    yields = np.bincount(months, energy / (energy.sum() or 1), 12) * final_yield
    plot, positions = canvas.axes("", "kWh/kWp, and kWh/m²"), np.arange(12)
    plot.bar(positions, irradiation, color=_DNI_COLOUR, label="DNI")
    plot.bar(positions, yields, 0.5, color=canvas.ACCENT, label="yield")
    plot.set_xticks(positions, list("JFMAMJJASOND"))
    plot.set_ylim(0, 1.2 * max(irradiation.max(), yields.max()))
    plot.legend(ncols=2, fontsize=8, loc="upper center")
    return canvas.picture(plot, "Month by month.", "monthly_yield")


def _by_hour_and_day(steps: StoredRecord, ac_power: np.ndarray) -> Picture:
    """A map of the mean AC power in each hour of each day of the year."""
    times = steps.time.astype("datetime64[s]")
    day = (times.astype("datetime64[D]") - times.astype("datetime64[Y]")).astype(int)
    hour_of_year = 24 * day + (steps.time // 3600 % 24).astype(int)
    counts = np.bincount(hour_of_year, minlength=366 * 24)
    sums = np.bincount(hour_of_year, ac_power, minlength=366 * 24)
    means = np.where(counts, sums / np.maximum(counts, 1), np.nan).reshape(366, 24).T
    plot = canvas.axes("Day of the year", "Hour, local standard time")
    image = plot.imshow(means, "inferno", aspect="auto", origin="lower", extent=(1, 367, 0, 24))
    canvas.colour_bar(plot, image, "Power (W)")
    return canvas.picture(plot, "One module's share of the AC power.", "hourly_power")


def _loss_shares(results: Results) -> dict[str, float]:
    """Each loss in order, as a share of the reference yield.

    A plant's wiring and inverters take the place of those of `year.system`. Its mismatch is another
    loss than that between a module's own cells, so both count.
    """
    of_plant = results.under("plant.losses")
    of_year = {
        "cell_mismatch" if name == "mismatch" else name: share
        for name, share in results.under("year.losses").items()
    }
    return {name: share for name, share in of_year.items() if name not in of_plant} | of_plant


def _waterfall(results: Results, final_yield: float) -> Picture:
    """Bars of the losses from the reference yield to the final one."""
    reference, shares = results["year.dni_kwh_m2"], _loss_shares(results)
    shares = {name: share for name, share in shares.items() if abs(share) >= _MIN_PLOTTED_LOSS}
    losses = [reference * share for share in shares.values()]
    remaining = reference - np.cumsum(losses)
    plot = canvas.axes("kWh/kWp", "")
    plot.set_position((0.3, 0.14, 0.62, 0.827))
    bars = plot.barh(
        range(len(losses) + 2),
        [reference, *losses, final_yield],
        left=[0, *remaining, 0],
        color=[
            canvas.MUTED,
            *(canvas.ACCENT if loss > 0 else _GAIN_COLOUR for loss in losses),
            canvas.INK,
        ],
    )
    changes = [f"{-loss / reference:+.1%}" for loss in losses]
    labels = [f"{reference:,.0f}", *changes, f"{final_yield:,.0f}"]
    plot.bar_label(bars, labels, padding=3, fontsize=7)
    names = ["at its rating", *(name.replace("_", " ") for name in shares), "yield"]
    plot.set_yticks(range(len(names)), names, fontsize=8)
    plot.invert_yaxis()
    plot.set_xlim(0.7 * min(final_yield, reference), 1.1 * max(reference, *remaining, final_yield))
    return canvas.picture(
        plot, "From the DNI to the grid. The axis does not start at zero.", "losses"
    )
