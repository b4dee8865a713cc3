"""The tables and plots of a fit.

The fit is by weighted least squares, and its 95 % intervals come from the linearised covariance.
Each fitted value is in the unit of its key.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from heliant.results import StoredRecord, csv_export
from heliant.results.lines import score_rows
from heliant.results.presenter import (
    Columns,
    Picture,
    ResultKey,
    ResultTable,
    StudyPresenter,
)
from heliant.studies.result_keys import BEST, INITIAL


class FitPresenter(StudyPresenter):
    """Shows the fitted keys and the residuals, and saves the fitted case."""

    keys = (
        BEST,
        INITIAL,
        ResultKey(
            "low.*",
            "The lower end of a fitted key's 95 % confidence interval, in that key's unit. It "
            "stops at the key's bound.",
        ),
        ResultKey(
            "high.*",
            "The upper end of a fitted key's 95 % confidence interval, in that key's unit. It "
            "stops at the key's bound.",
        ),
        ResultKey("fit.*.points", "The number of points of a measurement that were fitted."),
        ResultKey(
            "fit.*.rmse_percent",
            "The root mean square of a measurement's relative residuals at the fitted points, "
            "in %. By default, those of a light I-V curve are relative to its short-circuit "
            "current. Those of an outdoor log are relative to its mean power.",
        ),
        ResultKey(
            "fit.*.held_out.rmse_percent",
            "The root-mean-square error at the points held out of the fit, in % of their mean "
            "measured value.",
        ),
        ResultKey(
            "fit.*.held_out.bias_percent",
            "The mean of model minus measurement at the points held out of the fit, in % of "
            "their mean measured value.",
        ),
        ResultKey(
            "fit.*.held_out.r2",
            "The coefficient of determination, R², at the points held out of the fit. It is 1 "
            "for a perfect model.",
        ),
        ResultKey(
            "fit.*.yearly_drift_percent",
            "The linear drift of an outdoor log's power relative to the model, in % per year. "
            "It is negative for a loss.",
        ),
    )
    file_names = ("residuals.csv", "fitted.toml")

    def applies(self) -> bool:
        return "correlations" in self.results.records

    def tables(self) -> Iterator[ResultTable]:
        results = self.results
        if (record := results.records.get("correlations")) is not None:
            rows: list[tuple[str, ...]] = []
            for key, is_settled in zip(record.keys, record.settled, strict=True):
                start, best, low, high = (
                    f"{results[f'{prefix}.{key}']:.5g}"
                    for prefix in ("initial", "best", "low", "high")
                )
                rows.append((key, start, best, f"{low} to {high}" if is_settled else "not settled"))
            yield ResultTable("The fit", ("Key", "Start", "Fitted", "95 % interval"), rows)
            columns = {
                "points": "Points",
                "rmse_percent": "RMSE %",
                "held_out.rmse_percent": "Held out",
            }
            yield ResultTable("The measurements", *score_rows(results.under("fit"), columns))
        for record in self._comparisons():
            if "given" in record.fields:
                figures = zip(record.quantities, record.given, record.residual, strict=True)
                rows = [
                    (
                        name,
                        f"{given:.5g}",
                        f"{given * (1 + residual):.5g}",
                        f"{100 * residual:+.2f}",
                    )
                    for name, given, residual in figures
                ]
                yield ResultTable(record.title, ("Quantity", "Given", "Fitted", "Residual %"), rows)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.studies import comparison_plots
        from heliant.studies.fit import plots

        yield "Measured and modelled", comparison_plots.comparisons(self.results)
        yield "What the data settle", plots.correlations(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        compared = self._comparisons()
        titles = [np.full(record.x.size, csv_export.inert(record.title)) for record in compared]
        columns = {"measurement": np.concatenate(titles)}
        for name in "x", "measured", "modelled", "residual":
            columns[name] = np.concatenate([record.fields[name] for record in compared])
        if any("given" in record.fields for record in compared):
            names = [record.fields.get("quantities") or [""] * record.x.size for record in compared]
            columns["quantity"] = np.array([name.replace(",", "") for of in names for name in of])
            columns["given"] = np.concatenate(
                [record.fields.get("given", np.nan * record.x) for record in compared]
            )
        yield "residuals.csv", columns

    def _comparisons(self) -> list[StoredRecord]:
        records = self.results.records
        return [record for name, record in records.items() if name.startswith("comparison")]

    def case_files(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        yield (
            "fitted.toml",
            {name: table for name, table in self.results.case.items() if name != "fit"},
        )
