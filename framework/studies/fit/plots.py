"""The plot of how the fitted keys trade against each other.

It shows the correlation coefficients, from −1 to 1, of the linearised least-squares covariance.
"""

from collections.abc import Iterator

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture


def correlations(results: Results) -> Iterator[Picture]:
    """The correlation matrix of the fitted keys as a heat map, if there are several."""
    record = results.records.get("correlations")
    if record is None or len(record.keys) < 2:
        return
    label, count = "Key, in the order of the table", len(record.keys)
    plot = canvas.axes(label, label)
    extent = 0.5, count + 0.5, count + 0.5, 0.5  # numbers the keys from 1, from the top left
    image = plot.imshow(record.correlation, "RdBu_r", vmin=-1, vmax=1, extent=extent, aspect="auto")
    plot.locator_params(integer=True, nbins=min(count, 10))
    canvas.colour_bar(plot, image, "Correlation")
    yield canvas.picture(plot, "Keys that trade against each other are dark.")
