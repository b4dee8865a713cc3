"""`heliant field`: fits the empirical models to one outdoor log, and works out ratings and yields.

The log is screened, and each row gets a cell temperature. Every model is then fitted to the earlier
rows and scored on the later ones. Tables of rows hold W, W/m², °C and m/s. DNI is the direct normal
irradiance. CSTC, the concentrator standard test conditions, are 1000 W/m² and a cell at 25 °C.

The power models are fitted by least squares. They are a power in proportion to the DNI, ASTM E2527,
Sandia's, Peharz's, Fernández's, a neural network, and any plugin's. A cell temperature that was not
logged comes from Voc by IEC 60904-5, from the sink by King's model, or from the weather by
Almonacid's. The ratings are our own regression to the conditions of IEC 62670-1. The yields follow
IEC 61724, and the degradation IEC 62108.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from heliant.core.config import Config, Count, Positive, Real, as_tables
from heliant.core.power_model import Heating, Outdoors, PowerModel
from heliant.core.tree import Tree, measured_in, static
from heliant.core.units import ONE_SUN, ZERO_CELSIUS
from heliant.errors import SolveError, under
from heliant.results import Results, StoredRecord
from heliant.solvers.field import degradation, ratings, regression, temperatures, yields
from heliant.solvers.field.logs import screening
from heliant.solvers.field.logs.settings import Log
from heliant.studies.analysis import error_statistics
from heliant.studies.study import Progress
from heliant.system import plugins

# The log's column for each field of `Outdoors`.
_COLUMN_OF_FIELD = {
    "dni": "dni",
    "air_c": "temp_air",
    "wind": "wind_speed",
    "air_mass": "air_mass",
    "smr": "smr_top_mid",
    "aod_550": "aod550",
    "water_cm": "precipitable_water",
    "cell_c": "cell_c",
    "pressure_pa": "pressure",
}
_DEFAULT_LOSS_PER_K = 0.0016  # as measured on the 280 W module of Jaén
_MAX_LOSS_PER_K = 0.006  # above that of silicon, so that a larger one is taken as an error

_ResultGroups = dict[str, dict[str, Any]]  # results by their group, and then by their name


class LogRows(Tree):
    """The usable rows of an outdoor log, and the power that each model predicts for them."""

    models: tuple[str, ...] = static()
    time: np.ndarray = measured_in("s")  # since 1970, in UTC
    dni: np.ndarray = measured_in("W/m^2")
    air: np.ndarray = measured_in("K")
    wind: np.ndarray = measured_in("m/s")
    air_mass: np.ndarray = measured_in("1")
    cell: np.ndarray = measured_in("K")
    power: np.ndarray = measured_in("W")
    held_out: np.ndarray = measured_in("1")  # 1 where a row was kept out of the fits, else 0
    predicted: np.ndarray = measured_in("W")  # [model, row]


class VocCalibration(Config):
    """The module's open-circuit voltage at CSTC, which gives the cell temperature by
    IEC 60904-5.
    """

    reference_v: Positive
    """The module's open-circuit voltage at 1000 W/m² and a cell temperature of 25 °C, in V."""
    v_per_k: Annotated[Real, Field(lt=0)]
    """The temperature coefficient of the module's open-circuit voltage, in V/K. It is negative."""
    cells: Count
    """The number of cells in series."""
    ideality: Positive = 3.0
    """The ideality factor of one cell, summed over its junctions. A triple junction has about 3."""
    isc_a: Positive | None = None
    """The short-circuit current at CSTC, in A. With it, the log's `i_sc` stands in for the DNI."""


class FieldAnalysis(Log):
    """The analysis of an outdoor log of a module on a two-axis tracker.

    Where the log has no `temp_cell`, the cell temperature comes from the first of `voc`,
    `sink_rise_k` and `heating` that is given and has its column in the log. With none, it is
    assumed. One that is given and not used gets a note.
    """

    rated_w: Positive | None = None
    """The module's rated power at CSTC, in W, for the yields. By default it is the log's own
    rating.
    """
    aperture_m2: Positive | None = None
    """The module's aperture area, in m², for its efficiency."""
    loss_per_k: Annotated[Real, Field(ge=0, le=_MAX_LOSS_PER_K)] | None = None
    """The fraction of the power that is lost for each K of cell temperature, such as 0.0016. By
    default it is fitted, or else assumed.
    """
    voc: VocCalibration | None = None
    """The calibration that gives the cell temperature from the log's `v_oc`."""
    sink_rise_k: Positive | None = None
    """The cell's temperature above the log's `temp_sink` at 1000 W/m², in K."""
    heating: Heating | None = None
    """The coefficients that give the cell temperature from the air, the DNI and the wind."""

    def run(self, progress: Progress) -> Results:
        """Screen the log, fit and score the models, and gather the ratings and the yields."""
        progress("Reading the log")
        with under("field"):
            log = screening.load(self)
        is_fitted, notes = log.is_fitted, log.notes
        rows, heating, knows_temperature = self._with_temperature(log.rows, is_fitted, notes)
        # The yields count the dropped rows too, whose cell temperature comes from the weather.
        measured = log.measured.assign(cell_c=heating.cell_c(_outdoors(log.measured)))
        measured.loc[measured["time"].isin(rows["time"]), "cell_c"] = rows["cell_c"].to_numpy()
        weather = _outdoors(rows)

        progress("Fitting the models")
        models = _fit_power_models(weather.at(is_fitted), rows[is_fitted], notes)
        predicted = {name: model.power(weather) for name, model in models.items()}
        groups: _ResultGroups = {
            "rows": {
                "usable": len(rows),
                "fitted": int(is_fitted.sum()),
                "held_out": int((~is_fitted).sum()),
            },
            "dropped": log.dropped,
        }
        groups |= _power_scores(predicted, rows["p_mp"].to_numpy(), is_fitted)
        if "temp_cell" in rows:
            groups |= _temperature_scores(rows, is_fitted)

        loss_per_k = self._loss_per_k(models.get("fernandez") if knows_temperature else None, notes)
        groups["ratings"] = ratings.ratings(rows, loss_per_k, notes)
        if rated_w := self.rated_w or groups["ratings"].get("cstc_w"):
            groups["yields"] = yields.yields(measured, rated_w, self.aperture_m2, notes)
            if incomplete := log.dropped["missing_value"] + log.dropped["out_of_range"]:
                notes.append(
                    f"The yields leave out {incomplete:,} rows that lack a sound DNI, power, air "
                    "temperature or wind speed."
                )
            losses = yields.capture_losses(measured, rows, rated_w, loss_per_k)
            groups["capture_kwh_per_kwp"] = losses
        if "p_control" in rows:
            groups["degradation"] = degradation.over_log(rows, notes)

        fitted_dni = weather.dni[is_fitted]
        shared_keys = as_tables(
            {
                "rated_w": rated_w,
                "aperture_m2": self.aperture_m2,
                "heating": heating,
                "dni_range_w_m2": [float(fitted_dni.min()), float(fitted_dni.max())],
            }
        )
        first_day, last_day = rows["time"].dt.date.iloc[[0, -1]]
        case = {
            "description": f"An outdoor log, from {first_day} to {last_day}",
            "field": as_tables(self),
            "power_models": {name: as_tables(fit) | shared_keys for name, fit in models.items()},
        }
        summary = {
            f"field.{group}.{name}": value
            for group, values in groups.items()
            for name, value in values.items()
        }
        return Results(
            Path(self.file).stem,
            case,
            summary,
            {"log_rows": _record(rows, is_fitted, predicted)},
            (*self.file_reading().notes(), *notes),
            files=(self.file_reading(),),
        )

    def _with_temperature(
        self, rows: pd.DataFrame, is_fitted: np.ndarray, notes: list[str]
    ) -> tuple[pd.DataFrame, Heating, bool]:
        """Add the column `cell_c` to the rows.

        Also return how it follows the weather, and whether it is more than an assumption.
        """
        weather, voc = _outdoors(rows), self.voc
        notes += self._unused_temperature_keys(rows)
        if "temp_cell" in rows:
            cell_c = rows["temp_cell"].to_numpy()
        elif voc and "v_oc" in rows:
            if voc.isc_a and "i_sc" in rows:
                light = rows["i_sc"].to_numpy() / voc.isc_a
            else:
                light = weather.dni / ONE_SUN
            diodes = voc.cells * voc.ideality
            cell_c = temperatures.iec_60904_5(
                rows["v_oc"].to_numpy(), light, voc.reference_v, diodes, voc.v_per_k
            )
        elif self.sink_rise_k and "temp_sink" in rows:
            cell_c = temperatures.king(rows["temp_sink"].to_numpy(), weather.dni, self.sink_rise_k)
        else:
            heating = self.heating or Heating()
            if self.heating is None:
                rule = f"the air + {heating.k_per_w_m2} DNI − {-heating.k_per_m_s} wind"
                notes.append(
                    f"The cell's temperature is assumed: {rule}. CSTC's rating rests on it."
                )
            return rows.assign(cell_c=heating.cell_c(weather)), heating, self.heating is not None
        k_per_w_m2, k_per_m_s = regression.linear(
            [weather.dni[is_fitted], weather.wind[is_fitted]], (cell_c - weather.air_c)[is_fitted]
        )
        return rows.assign(cell_c=cell_c), Heating(k_per_w_m2=k_per_w_m2, k_per_m_s=k_per_m_s), True

    def _unused_temperature_keys(self, rows: pd.DataFrame) -> Iterator[str]:
        """A note on each given way to the cell's temperature that lacks its column or its turn."""
        source = "temp_cell" if "temp_cell" in rows else None
        for key, column in ("voc", "v_oc"), ("sink_rise_k", "temp_sink"), ("heating", "temp_air"):
            if getattr(self, key) is None:
                continue
            if source:
                yield f"{key} is not used: the cell's temperature comes from the log's {source}."
            elif column not in rows:
                yield f"{key} is not used: the log has no usable {column}."
            else:
                source = column
        if source == "v_oc" and self.voc and self.voc.isc_a and "i_sc" not in rows:
            yield "voc.isc_a is not used: the log has no usable i_sc."

    def _loss_per_k(self, model: PowerModel | None, notes: list[str]) -> float:
        """The power's temperature coefficient: the given one, the fitted one, or the default.

        A fit may be implausible, since a lens that warms into focus makes the power rise with heat.
        """
        if self.loss_per_k is not None:
            return self.loss_per_k
        if 0 < (fitted := getattr(model, "loss_per_k", 0.0)) < _MAX_LOSS_PER_K:
            return float(fitted)
        notes.append(
            f"The power is assumed to fall by {_DEFAULT_LOSS_PER_K:.2%} a kelvin. Set loss_per_k."
        )
        return _DEFAULT_LOSS_PER_K


def _outdoors(rows: pd.DataFrame) -> Outdoors:
    """The weather of the rows, with None for whatever the log lacks."""
    columns = (_COLUMN_OF_FIELD[field] for field in Outdoors._fields)
    return Outdoors._make(rows[name].to_numpy() if name in rows else None for name in columns)


def _fit_power_models(
    weather: Outdoors, rows: pd.DataFrame, notes: list[str]
) -> dict[str, PowerModel]:
    """Fit every registered model. One that cannot be fitted is left out, with a note."""
    models = {}
    vmp = rows["v_mp"].to_numpy() if "v_mp" in rows else None
    for name in plugins.names("power_models"):
        model_class = plugins.load("power_models", name, key="field")
        missing = [field for field in model_class.needs if getattr(weather, field) is None]
        if missing:
            columns = " or ".join(_COLUMN_OF_FIELD[field] for field in missing)
            notes.append(f"{name} is left out: the log has no {columns}.")
            continue
        try:
            models[name] = model_class.fitted(weather, rows["p_mp"].to_numpy(), vmp)
        except (SolveError, ValueError) as error:
            reason = error if isinstance(error, SolveError) else "its fit makes no physical sense."
            notes.append(f"{name} is left out: {reason}")
    return models


def _power_scores(
    predicted: dict[str, np.ndarray], power: np.ndarray, is_fitted: np.ndarray
) -> _ResultGroups:
    """Score each power model on the held-out rows, and give its RMSE on the fitted ones."""
    groups = {}
    for name, modelled in predicted.items():
        fitted_rmse = error_statistics(modelled[is_fitted], power[is_fitted])["rmse_percent"]
        held_out = error_statistics(modelled[~is_fitted], power[~is_fitted])
        groups[f"models.{name}"] = held_out | {"fitted_rmse_percent": fitted_rmse}
    return groups


def _temperature_scores(rows: pd.DataFrame, is_fitted: np.ndarray) -> _ResultGroups:
    """Fit each temperature model, and give its held-out errors and its coefficients."""
    groups = {}
    for fit in temperatures.fit_all(rows, is_fitted):
        error = (fit.cell_c - rows["temp_cell"].to_numpy())[~is_fitted]
        values = {"rmse_k": np.sqrt((error**2).mean()), "bias_k": error.mean()} | fit.coefficients
        groups[f"temperatures.{fit.name}"] = {key: float(value) for key, value in values.items()}
    return groups


def _record(
    rows: pd.DataFrame, is_fitted: np.ndarray, predicted: dict[str, np.ndarray]
) -> StoredRecord:
    """Store the rows and the predictions in SI units, for the plots and the CSV file."""
    record = LogRows(
        models=tuple(predicted),
        time=rows["time"].to_numpy("datetime64[s]").astype(float),
        dni=rows["dni"].to_numpy(),
        air=rows["temp_air"].to_numpy() + ZERO_CELSIUS,
        wind=rows["wind_speed"].to_numpy(),
        air_mass=rows["air_mass"].to_numpy(),
        cell=rows["cell_c"].to_numpy() + ZERO_CELSIUS,
        power=rows["p_mp"].to_numpy(),
        held_out=(~is_fitted).astype(float),
        predicted=np.array(list(predicted.values())),
    )
    return StoredRecord.of(record)
