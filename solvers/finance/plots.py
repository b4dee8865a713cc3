"""The plot of a project's cash flow.

Money is in the case's currency, for each kW of the modules' rating (kWp). Year 0 holds the
investment, and the flows come already discounted from the `finance` stage.
"""

from collections.abc import Iterator

import numpy as np

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture


def cash_flow(results: Results) -> Iterator[Picture]:
    """Plot each year's discounted net flow as a bar, and their running sum as a line."""
    if (flow := results.records.get("cash_flow")) is None:
        return
    plot = canvas.axes("Year", "Discounted (currency/kWp)")
    years = np.arange(flow.discounted.size)
    plot.bar(years, flow.discounted, color=canvas.MUTED)
    plot.plot(years, flow.discounted.cumsum(), color=canvas.ACCENT)
    plot.axhline(0, color=canvas.INK, linewidth=0.6)
    plot.tick_params("y", labelsize=7)
    yield canvas.picture(plot, "Each year's net flow, and their running sum.")
