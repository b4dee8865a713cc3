"""The plot of how the fitted keys trade against each other."""

from collections.abc import Iterator

from heliant.report import canvas
from heliant.results import Results
from heliant.results.presenter import Picture


def correlations(results: Results) -> Iterator[Picture]:
    if (record := results.records.get("correlations")) is not None and len(record.keys) > 1:
        plot, count = canvas.axes(*["Key, in the order of the table"] * 2), len(record.keys)
        ends = 0.5, count + 0.5
        image = plot.imshow(
            record.correlation,
            "RdBu_r",
            vmin=-1,
            vmax=1,
            extent=(*ends, *ends[::-1]),
            aspect="auto",
        )
        plot.locator_params(integer=True, nbins=min(count, 10))
        canvas.colour_bar(plot, image, "Correlation")
        yield canvas.picture(plot, "Keys that trade against each other are dark.")
