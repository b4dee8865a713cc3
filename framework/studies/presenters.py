"""The tables and plots of a gradient, and of the bench methods."""

from collections.abc import Iterable, Iterator

from heliant.results.lines import with_error
from heliant.results.presenter import (
    Columns,
    Picture,
    Presenter,
    ResultTable,
    StudyPresenter,
)


class GradientPresenter(StudyPresenter):
    """Shows the derivative by each key."""

    def applies(self) -> bool:
        return bool(self.results.under("gradient"))

    def tables(self) -> Iterator[ResultTable]:
        results = self.results
        if gradient := results.under("gradient"):
            of, errors = results.case["grad"]["of"], results.under("gradient_error")
            rows: list[tuple[str, ...]] = [
                (key, with_error(slope, errors[key]), f"{results[f'relative.{key}']:+.3g}")
                for key, slope in gradient.items()
                if slope or results.case["grad"]["wrt"]
            ]
            yield ResultTable(
                f"{of} = {results['value']:.6g}", ("Key", "Derivative", "% per %"), rows
            )


class BenchPresenter(Presenter):
    """Shows a bench measurement beside the line or the model that was fitted to it."""

    file_names = ("bench.csv",)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.studies import comparison_plots

        yield "Measured and modelled", comparison_plots.comparisons(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        if (first := self.results.records.get("comparison_0")) is not None:
            x_label, y_label = first.labels
            yield (
                "bench.csv",
                {x_label: first.x, y_label: first.modelled, "measured": first.measured},
            )
