"""Draws a map on a rectangular grid, such as the flux maps that any source of light gives."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from heliant.report import canvas
from heliant.results import Results, StoredRecord
from heliant.results.presenter import Picture

_PER_CM2 = 1e-4


def light(results: Results) -> Iterator[Picture]:
    if (flux := results.records.get("flux_maps")) is None:
        return
    if "irradiance" in flux.fields:
        watts = _PER_CM2 * flux.irradiance
        yield draw(
            flux, watts, "Irradiance (W/cm²)", "All the light on the target.", 0, watts.max()
        )
    currents = _PER_CM2 * flux.photocurrent
    for name, current in zip(flux.subcells, currents, strict=True):
        caption = f"Subcell {name}, on a shared scale."
        yield draw(flux, current, "Photocurrent (A/cm²)", caption, 0, currents.max(), "viridis")
    for i, (upper, lower) in enumerate(pairwise(flux.subcells) if "smr" in flux.fields else ()):
        # Where hardly any light falls, the ratio is only noise.
        lit = (
            currents[i : i + 2] > 0.02 * currents[i : i + 2].mean(axis=(1, 2), keepdims=True)
        ).all(axis=0)
        caption = f"Spectral matching of {upper} to {lower}. It is 1 under AM1.5D."
        yield draw(flux, np.where(lit, flux.smr[i], np.nan), "SMR", caption, 0, 2, "coolwarm_r")


def draw(
    grid: StoredRecord,
    values: np.ndarray,
    label: str,
    caption: str,
    low: float,
    high: float,
    colours: str = "inferno",
    outlined: StoredRecord | None = None,
) -> Picture:
    plot = canvas.axes("x (mm)", "y (mm)")
    x, y = 1e3 * grid.x_edges, 1e3 * grid.y_edges
    mesh = plot.pcolormesh(x, y, values.T, vmin=low, vmax=max(high, low + 1e-9), cmap=colours)
    if outlined is not None:
        plot.plot(
            1e3 * outlined.x_edges[[0, -1, -1, 0, 0]],
            1e3 * outlined.y_edges[[0, 0, -1, -1, 0]],
            "w",
            linewidth=0.7,
        )
    if 1 / 4 < np.ptp(x) / np.ptp(y) < 4:
        plot.set_aspect("equal")
    canvas.colour_bar(plot, mesh, label)
    return canvas.picture(plot, caption)
