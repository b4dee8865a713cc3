"""The table of a gradient, and the meanings of its results.

The derivatives come from reverse-mode automatic differentiation (the adjoint).
"""

from collections.abc import Iterator

from heliant.results.lines import with_error
from heliant.results.presenter import (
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
            "case key. Both are in their own units, so a temperature counts from 0 °C.",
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
