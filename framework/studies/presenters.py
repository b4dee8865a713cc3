"""The tables and plots of a gradient, and of the bench methods."""

from collections.abc import Iterable, Iterator

from heliant.results.lines import with_error
from heliant.results.presenter import (
    Columns,
    Picture,
    Presenter,
    ResultKey,
    ResultTable,
    StudyPresenter,
)
from heliant.studies.result_keys import VALUE


class GradientPresenter(StudyPresenter):
    """Shows the derivative by each key."""

    keys = (
        VALUE,
        ResultKey(
            "gradient.*",
            "The derivative of the result by a case key, in the result's unit per unit of that "
            "key.",
        ),
        ResultKey(
            "gradient_error.*",
            "The standard error of that derivative, from the sampling of the rays, in the same "
            "unit.",
        ),
        ResultKey(
            "relative.*",
            "The relative sensitivity: the change of the result, in %, for a rise of 1 % in a "
            "case key.",
        ),
    )

    def applies(self) -> bool:
        return bool(self.results.under("gradient"))

    def tables(self) -> Iterator[ResultTable]:
        results = self.results
        if not (gradient := results.under("gradient")):
            return
        study, errors = results.case["grad"], results.under("gradient_error")
        rows: list[tuple[str, ...]] = [
            (key, with_error(derivative, errors[key]), f"{results[f'relative.{key}']:+.3g}")
            for key, derivative in gradient.items()
            if derivative or study["wrt"]  # a zero is shown only if that key was asked for
        ]
        title = f"{study['of']} = {results['value']:.6g}"
        yield ResultTable(title, ("Key", "Derivative", "% per %"), rows)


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
