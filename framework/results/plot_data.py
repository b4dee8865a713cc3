"""The curves and maps that more than one stage gives, in the units in which they are plotted."""

from collections.abc import Iterator

from heliant.results.presenter import CurveData, MapData
from heliant.results.results import Results

PER_CM2 = 1e-4  # turns a density per m² into one per cm²
ZERO_CELSIUS = 273.15  # K; importing it from `heliant.core` would load JAX

_BY_SUBCELL = dict.fromkeys(
    ("photocurrent", "photocurrent_error", "subcell_irradiance"), "subcells x y"
)
FLUX_AXES = {"flux_maps": {"*": "x y", "smr": "pair x y", **_BY_SUBCELL}}


def iv_curve(results: Results, stage: str, caption: str) -> Iterator[CurveData]:
    """The I-V curve of that stage, if it gave one."""
    if (curve := results.records.get(name := f"{stage}_curve")) is not None:
        yield CurveData(name, caption, "Voltage (V)", "Current (A)", curve.voltage, curve.current)


def flux_maps(results: Results) -> Iterator[MapData]:
    """The irradiance on the target, and each subcell's photocurrent."""
    if (flux := results.records.get("flux_maps")) is None:
        return
    edges = 1e3 * flux.x_edges, 1e3 * flux.y_edges
    if "irradiance" in flux.fields:
        label, values = "Irradiance (W/cm²)", PER_CM2 * flux.irradiance
        yield MapData("irradiance", "Light on the target", label, *edges, values)
    for name, values in zip(flux.subcells, PER_CM2 * flux.photocurrent, strict=True):
        caption, label = f"Subcell {name}", "Photocurrent (A/cm²)"
        yield MapData(f"photocurrent_{name}", caption, label, *edges, values, "viridis")
