"""The report's plots of a cell's characterization, drawn from its stored records.

The records are in SI units. SMR is the spectral matching ratio of two subcells.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from heliant.report import canvas, maps
from heliant.results import Results, StoredRecord
from heliant.results.presenter import Picture

_PER_CM2 = 1e-4  # turns a quantity per m² into one per cm²
_SUBCELL_COLOURS = "#a6c8ff", "#a7e3b5", "#f5b7a8", "#d9c3f0", "#f0e0a0", "#c8cdd3"


def sweeps(results: Results) -> Iterator[Picture]:
    """Plots against concentration, in the dark, and against the spectrum."""
    if (light := results.records.get("concentration_sweep")) is None:
        return
    has_suns = "suns" in light.fields
    x, label = (light.suns, "Suns") if has_suns else (light.scale, "Times the case's light")
    shares = {"fill factor": light.fill_factor} | (
        {"efficiency": light.efficiency} if has_suns else {}
    )
    yield _percentage_plot(
        x, label, shares, "Per cent", "Against concentration, at the case's temperature.", "log"
    )
    coefficients = {
        "power": light.pmp_coefficient,
        "Voc": light.voc_coefficient,
        "Isc": light.isc_coefficient,
    }
    yield _percentage_plot(
        x, label, coefficients, "Per cent for each kelvin", "Temperature coefficients.", "log"
    )

    dark, plot = results.records["dark_curve"], canvas.axes("Voltage (V)", "Current drawn (A)")
    plot.semilogy(dark.voltage[1:], np.abs(dark.current[1:]), color=canvas.INK)
    _plain_numbers(plot.yaxis)
    yield canvas.picture(plot, "In the dark.")

    if (smr := results.records.get("smr_sweep")) is not None:
        figures = {"Isc": smr.isc, "power": smr.pmp, "fill factor": smr.fill_factor}
        relative = {name: values / max(values.max(), 1e-300) for name, values in figures.items()}
        yield _percentage_plot(
            smr.smr, _smr_label(smr, 0), relative, "Per cent of the best", "Against the spectrum."
        )
        yield _limitation_diagram(smr)


def interior(results: Results) -> Iterator[Picture]:
    """Maps of each subcell's voltage, current and luminescence, and of the sheet and the heat."""
    if (cell_maps := results.records.get("cell_maps")) is None:
        return

    def draw(values: np.ndarray, label: str, what: str, colour_map: str) -> Picture:
        caption = f"{what}, at {float(cell_maps.bias):.4g} V."
        return maps.draw(
            cell_maps, values, label, caption, np.nanmin(values), np.nanmax(values), colour_map
        )

    for field, scale, label, what, colour_map in (
        ("junction_voltage", 1, "Voltage (V)", "Across", "cividis"),
        ("current", _PER_CM2, "Current (A/cm²)", "Delivered by", "viridis"),
        ("electroluminescence", _PER_CM2, "Emitting current (A/cm²)", "Luminescence of", "inferno"),
    ):
        for name, values in zip(cell_maps.subcells, cell_maps.fields[field], strict=True):
            yield draw(scale * values, label, f"{what} subcell {name}", colour_map)
    yield draw(cell_maps.surface_voltage, "Voltage (V)", "The top sheet", "cividis")
    yield draw(_PER_CM2 * cell_maps.joule_heat, "Heat (W/cm²)", "Joule heat", "magma")


def _percentage_plot(
    x: np.ndarray,
    x_label: str,
    shares: Mapping[str, np.ndarray],
    y_label: str,
    caption: str,
    scale: str = "linear",
) -> Picture:
    """Plot each named series of fractions, in per cent, against `x`."""
    plot, order = canvas.axes(x_label, y_label), x.argsort()
    for name, values in shares.items():
        plot.plot(x[order], 100 * values[order], ".-", linewidth=1, label=name)
    plot.set_xscale(scale)
    _plain_numbers(plot.xaxis)
    plot.legend(fontsize=8)
    return canvas.picture(plot, caption)


def _plain_numbers(axis: Axis) -> None:
    """Label the ticks plainly, as the report cannot typeset a logarithmic axis's powers of ten."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _smr_label(smr: StoredRecord, first: int) -> str:
    """The axis label for the SMR of that subcell to the next. It is empty if there is no next."""
    names = smr.subcells[first : first + 2]
    return f"SMR, {names[0]} to {names[1]}" if len(names) == 2 else ""


def _limitation_diagram(smr: StoredRecord) -> Picture:
    """Plot which subcell limits the current, against the first two SMRs."""
    plot, count = canvas.axes(_smr_label(smr, 0), _smr_label(smr, 1)), len(smr.subcells)
    fills = [_SUBCELL_COLOURS[i % len(_SUBCELL_COLOURS)] for i in range(count)]
    plot.pcolormesh(
        smr.diagram_smr,
        smr.diagram_smr,
        smr.limiting.T,
        cmap=ListedColormap(fills),
        vmin=-0.5,
        vmax=count - 0.5,
    )
    plot.plot(
        smr.case_smr[0], smr.case_smr[1] if count > 2 else 1, "o", color=canvas.INK, markersize=4
    )
    plot.legend(
        handles=[Patch(color=c, label=name) for c, name in zip(fills, smr.subcells, strict=True)],
        fontsize=8,
        frameon=True,
    )
    if count == 2:
        plot.set_yticks([])
    return canvas.picture(plot, "The subcell with the least current. The dot is this case.")
