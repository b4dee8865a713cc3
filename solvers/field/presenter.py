"""The labels, plots and tables of an outdoor log's analysis.

Yields and losses are totals over the whole log, and not per year. DNI is the direct normal
irradiance. CSTC and CSOC are the concentrator standard test and operating conditions.

The yields follow IEC 61724, and the degradation IEC 62108. The ratings, at the conditions of IEC
62670-1, and the split of the capture loss are our own regressions.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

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

    axes: ClassVar = {"log_rows": {"*": "time", "predicted": "models time"}}
    dated_records = ("log_rows",)
    keys = (
        ResultKey(
            "field.rows.usable", "The number of rows that pass the screening.", "Usable rows"
        ),
        ResultKey(
            "field.ratings.cstc_w",
            "The module's power at 1000 W/m² and a cell temperature of 25 °C, in W.",
            "Rating at CSTC",
        ),
        ResultKey(
            "field.ratings.csoc_w",
            "The module's power at 900 W/m², with the air at 20 °C and a wind of 2 m/s, in W.",
            "Rating at CSOC",
        ),
        ResultKey(
            "field.yields.reference_kwh_per_kwp",
            "The direct irradiation of the whole log, divided by 1000 W/m², in kWh/kWp.",
            "Reference yield",
        ),
        ResultKey(
            "field.yields.array_kwh_per_kwp",
            "The DC energy of the whole log, divided by the rated power, in kWh/kWp.",
            "Array yield",
        ),
        ResultKey(
            "field.yields.final_kwh_per_kwp",
            "The array's useful energy in the whole log, after the system's losses, in kWh/kWp.",
            "Final yield",
        ),
        ResultKey(
            "field.yields.dc_performance_ratio",
            "The array yield over the reference yield.",
            "Performance ratio, DC",
        ),
        ResultKey(
            "field.yields.performance_ratio",
            "The final yield over the reference yield.",
            "Performance ratio",
        ),
        ResultKey(
            "field.capture_kwh_per_kwp.spectrum",
            "The part of the capture loss that follows the spectrum, in kWh/kWp.",
            "Lost to the spectrum",
        ),
        ResultKey(
            "field.capture_kwh_per_kwp.cell_temperature",
            "The part of the capture loss from cells above 25 °C, in kWh/kWp.",
            "Lost to the cell's heat",
        ),
        ResultKey(
            "field.capture_kwh_per_kwp.lens_temperature",
            "The part of the capture loss that follows the air's temperature, which stands in for "
            "the lens's, in kWh/kWp.",
            "Lost to the lens's heat",
        ),
        ResultKey(
            "field.capture_kwh_per_kwp.other",
            "The rest of the capture loss, such as outages, shade and dirt, in kWh/kWp.",
            "Lost to all else",
        ),
        ResultKey(
            "field.degradation.loss_percent",
            "The loss of power against the control module between the log's two ends, in percent.",
            "Lost against the control",
        ),
        ResultKey("field.rows.fitted", "The number of usable rows that the models are fitted to."),
        ResultKey("field.rows.held_out", "The number of later rows that the models are scored on."),
        ResultKey("field.dropped.*", "The number of rows that were left out for that reason."),
        ResultKey(
            "field.models.*.rmse_percent",
            "The model's rms error on the held-out rows, in percent of their mean power.",
        ),
        ResultKey(
            "field.models.*.bias_percent",
            "The model's mean error on the held-out rows, in percent of their mean power.",
        ),
        ResultKey(
            "field.models.*.r2", "The model's coefficient of determination on the held-out rows."
        ),
        ResultKey(
            "field.models.*.fitted_rmse_percent",
            "The model's rms error on the fitted rows, in percent of their mean power.",
        ),
        ResultKey(
            "field.temperatures.*.rmse_k",
            "The model's rms error in the cell temperature on the held-out rows, in K.",
        ),
        ResultKey(
            "field.temperatures.*.bias_k",
            "The model's mean error in the cell temperature on the held-out rows, in K.",
        ),
        ResultKey(
            "field.temperatures.*.k_per_w_m2", "The model's coefficient of the DNI, in K per W/m²."
        ),
        ResultKey(
            "field.temperatures.almonacid.k_per_m_s",
            "The change of the cell temperature with the wind, in K per m/s.",
        ),
        ResultKey(
            "field.temperatures.hornung.wind_m_s",
            "The wind speed v₀ in Hornung's factor exp(−wind / (2 v₀)), in m/s.",
        ),
        ResultKey(
            "field.temperatures.hornung.floor",
            "The constant that is added to Hornung's wind factor.",
        ),
        ResultKey(
            "field.temperatures.king.rise_k",
            "The cell's temperature above the sink's at 1000 W/m², in K.",
        ),
        ResultKey(
            "field.temperatures.fernandez.resistance_k_w",
            "The thermal resistance from all the cells to the sink, in K/W.",
        ),
        ResultKey(
            "field.temperatures.fernandez.collecting_m2",
            "The module's aperture times its optical efficiency, in m².",
        ),
        ResultKey(
            "field.temperatures.iec_60904_5.reference_v",
            "The fitted open-circuit voltage at CSTC, in V.",
        ),
        ResultKey(
            "field.temperatures.iec_60904_5.diodes",
            "The fitted number of cells in series times their ideality factor.",
        ),
        ResultKey(
            "field.temperatures.iec_60904_5.v_per_k",
            "The fitted temperature coefficient of the open-circuit voltage, in V/K.",
        ),
        ResultKey(
            "field.temperatures.peharz.a1",
            "The coefficient of ln(Isc / A) in Peharz's open-circuit voltage, in V.",
        ),
        ResultKey(
            "field.temperatures.peharz.a2",
            "The constant term of Peharz's open-circuit voltage, in V.",
        ),
        ResultKey(
            "field.temperatures.peharz.b1",
            "The coefficient of T ln(Isc / A) in Peharz's open-circuit voltage, in V/°C.",
        ),
        ResultKey(
            "field.temperatures.peharz.b2",
            "The coefficient of the cell temperature T in Peharz's open-circuit voltage, in V/°C.",
        ),
        ResultKey("field.ratings.rows", "The number of rows that are near the rating conditions."),
        ResultKey(
            "field.ratings.loss_per_k",
            "The fraction of the power lost for each K, by which the cell is taken to 25 °C.",
        ),
        ResultKey(
            "field.yields.hours", "The time that the log covers, without its gaps, in hours."
        ),
        ResultKey(
            "field.yields.capture_loss_kwh_per_kwp",
            "The reference yield less the array yield, in kWh/kWp.",
        ),
        ResultKey(
            "field.yields.array_efficiency",
            "The DC energy over the direct irradiation of the aperture, as a fraction.",
        ),
        ResultKey(
            "field.yields.array_fraction",
            "The array's share of all the energy that enters the system.",
        ),
        ResultKey(
            "field.yields.load_efficiency",
            "The energy that goes to the load, the grid and storage, over all that enters the "
            "system.",
        ),
        ResultKey(
            "field.yields.system_efficiency",
            "The net energy to the load, the grid and storage, over that from the array and the "
            "backup.",
        ),
        ResultKey(
            "field.yields.system_loss_kwh_per_kwp",
            "The part of the array yield that the rest of the system loses, in kWh/kWp.",
        ),
    )
    file_names = ("field.csv", *(f"{name}-model.toml" for name in plugins.names("power_models")))

    def tables(self) -> Iterator[ResultTable]:
        power_headers = {"rmse_percent": "RMSE %", "bias_percent": "Bias %", "r2": "R²"}
        power_headers["fitted_rmse_percent"] = "RMSE % as fitted"
        if scores := self.results.under("field.models"):
            yield ResultTable("Power, on the held-out rows", *score_rows(scores, power_headers))
        temperature_headers = {"rmse_k": "RMSE K", "bias_k": "Bias K"}
        if scores := self.results.under("field.temperatures"):
            yield ResultTable(
                "The cell's temperature, held out", *score_rows(scores, temperature_headers)
            )
        dropped = self.results.under("field.dropped").items()
        rows: list[tuple[str, ...]] = [(why.replace("_", " "), f"{n:,}") for why, n in dropped if n]
        if rows:
            yield ResultTable("Left out", ("Reason", "Rows"), rows)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.field import plots

        yield "The log", plots.log_and_models(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        if (rows := self.results.records.get("log_rows")) is not None:
            columns = csv_export.dated(csv_export.columns_of(rows), 0)
            predictions = zip(rows.models, columns.pop("predicted_w"), strict=True)
            yield "field.csv", columns | {f"{name}_w": watts for name, watts in predictions}

    def case_files(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        for name, model in self.results.case.get("power_models", {}).items():
            head = {"format": 1, "description": f"{name}, fitted to {self.results.name}"}
            yield f"{name}-model.toml", head | {"chain": ["year"], "year": {"power_model": model}}
