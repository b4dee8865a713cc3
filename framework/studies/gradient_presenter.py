"""The table of a gradient, and the meanings of its results.

The derivatives come from reverse-mode automatic differentiation (the adjoint).
"""

from collections.abc import Iterable, Iterator

import numpy as np

from heliant.results import StoredRecord
from heliant.results.lines import with_error
from heliant.results.presenter import (
    Picture,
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
        return bool(self.results.under("gradient")) or "array_gradient" in self.results.records

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        if "array_gradient" in self.results.records:
            from heliant.studies import array_gradient_plots

            yield "The derivatives", array_gradient_plots.pictures(self.results)

    def tables(self) -> Iterator[ResultTable]:
        results = self.results
        if (array := results.records.get("array_gradient")) is not None:
            yield _array_table(array)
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


def _array_table(array: StoredRecord) -> ResultTable:
    """The range of each derivative of a map or a curve."""
    rows: list[tuple[str, ...]] = [
        (name, f"{np.nanmin(values):.4g}", f"{np.nanmax(values):.4g}", f"{error:.1%}")
        for name, values, error in zip(
            array.variables, array.derivative, array.relative_error, strict=True
        )
    ]
    return ResultTable(f"The derivative of {array.key}", ("Key", "Least", "Most", "Error"), rows)
