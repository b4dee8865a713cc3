"""The labels, plots and tables of an outdoor log's analysis."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from heliant.results import csv_export
from heliant.results.lines import score_rows
from heliant.results.presenter import (
    Columns,
    Picture,
    Presenter,
    ResultKey,
    ResultTable,
)
from heliant.system import plugins


class FieldPresenter(Presenter):
    """Shows how well each empirical model fits the log, and saves each as a case."""

    keys = (
        ResultKey("field.rows.usable", "", "Usable rows"),
        ResultKey("field.ratings.cstc_w", "", "Rating at CSTC"),
        ResultKey("field.ratings.csoc_w", "", "Rating at CSOC"),
        ResultKey("field.yields.reference_kwh_per_kwp", "", "Reference yield"),
        ResultKey("field.yields.array_kwh_per_kwp", "", "Array yield"),
        ResultKey("field.yields.final_kwh_per_kwp", "", "Final yield"),
        ResultKey("field.yields.dc_performance_ratio", "", "Performance ratio, DC"),
        ResultKey("field.yields.performance_ratio", "", "Performance ratio"),
        ResultKey("field.capture_kwh_per_kwp.spectrum", "", "Lost to the spectrum"),
        ResultKey("field.capture_kwh_per_kwp.cell_temperature", "", "Lost to the cell's heat"),
        ResultKey("field.capture_kwh_per_kwp.lens_temperature", "", "Lost to the lens's heat"),
        ResultKey("field.capture_kwh_per_kwp.other", "", "Lost to all else"),
        ResultKey("field.degradation.loss_percent", "", "Lost against the control"),
    )
    file_names = ("field.csv", *(f"{name}-model.toml" for name in plugins.names("power_models")))

    def tables(self) -> Iterator[ResultTable]:
        of_power = {"rmse_percent": "RMSE %", "bias_percent": "Bias %", "r2": "R²"}
        of_power["fitted_rmse_percent"] = "RMSE % as fitted"
        if scores := self.results.under("field.models"):
            yield ResultTable("Power, on the held-out rows", *score_rows(scores, of_power))
        of_temperature = {"rmse_k": "RMSE K", "bias_k": "Bias K"}
        if scores := self.results.under("field.temperatures"):
            yield ResultTable(
                "The cell's temperature, held out", *score_rows(scores, of_temperature)
            )
        dropped = self.results.under("field.dropped").items()
        rows: list[tuple[str, ...]] = [(why.replace("_", " "), f"{n:,}") for why, n in dropped if n]
        if rows:
            yield ResultTable("Left out", ("Reason", "Rows"), rows)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.field import plots

        yield "The log", plots.log(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        if (rows := self.results.records.get("log_rows")) is not None:
            columns = csv_export.dated(csv_export.columns_of(rows), 0)
            predictions = zip(rows.models, columns.pop("predicted_w"), strict=True)
            yield "field.csv", columns | {f"{name}_w": watts for name, watts in predictions}

    def case_files(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        for name, model in self.results.case.get("power_models", {}).items():
            head = {"format": 1, "description": f"{name}, fitted to {self.results.name}"}
            yield f"{name}-model.toml", head | {"chain": ["year"], "year": {"power_model": model}}
