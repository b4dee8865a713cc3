"""Draws an I-V curve, as the cell and the module both give."""

from collections.abc import Iterator

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture


def iv_curve(results: Results, stage: str, caption: str) -> Iterator[Picture]:
    """The current and the power against the voltage, if that stage gave a curve."""
    if (curve := results.records.get(f"{stage}_curve")) is None:
        return
    vmp, imp, pmp = (results[f"{stage}.{key}"] for key in ("vmp_v", "imp_a", "pmp_w"))
    plot = canvas.axes("Voltage (V)", "Current (A)")
    plot.plot(curve.voltage, curve.current, color=canvas.INK)
    plot.plot(vmp, imp, "o", color=canvas.INK, markersize=4)
    # The two scales leave different room above, which keeps the curves apart.
    plot.set(xlim=(0, None), ylim=(0, 1.12 * curve.current.max() + 1e-12))
    power = plot.twinx()
    power.plot(curve.voltage, curve.voltage * curve.current, color=canvas.ACCENT)
    power.plot(vmp, pmp, "o", color=canvas.ACCENT, markersize=4)
    power.set_ylim(0, 1.45 * pmp + 1e-12)
    power.set_ylabel("Power (W)", color=canvas.ACCENT)
    power.tick_params(labelcolor=canvas.ACCENT)
    yield canvas.picture(
        plot, f"{caption} Its maximum is {pmp:.4g} W at {vmp:.4g} V.", f"{stage}_curve"
    )
