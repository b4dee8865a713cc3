"""`heliant field`: all that one outdoor log says."""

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
from heliant.solvers.field import degradation, indices, ratings, regression, temperatures
from heliant.solvers.field.logs import screening
from heliant.solvers.field.logs.settings import Log
from heliant.studies.analysis import scores
from heliant.studies.study import Progress
from heliant.system import plugins

_COLUMNS = "dni", "temp_air", "wind_speed", "air_mass", "smr_top_mid", "aod550"
_OF_OUTDOORS = dict(
    zip(Outdoors._fields, (*_COLUMNS, "precipitable_water", "cell_c", "pressure"), strict=True)
)
_USUAL_LOSS = 0.0016  # for each kelvin, as measured on the 280 W module of Jaén


class LogRows(Tree):
    models: tuple[str, ...] = static()
    time: np.ndarray = measured_in("s")  # since 1970, in UTC
    dni: np.ndarray = measured_in("W/m^2")
    air: np.ndarray = measured_in("K")
    wind: np.ndarray = measured_in("m/s")
    air_mass: np.ndarray = measured_in("1")
    cell: np.ndarray = measured_in("K")
    power: np.ndarray = measured_in("W")
    held_out: np.ndarray = measured_in("1")
    predicted: np.ndarray = measured_in("W")  # [model, row]


class Voc(Config):
    """At CSTC, for the temperature by IEC 60904-5."""

    reference_v: Positive
    v_per_k: Annotated[Real, Field(lt=0)]
    cells: Count
    ideality: Positive = 3.0
    isc_a: Positive | None = None  # with which the log's i_sc stands in for the DNI


class FieldAnalysis(Log):
    rated_w: Positive | None = None  # at CSTC; else the log's own rating
    aperture_m2: Positive | None = None
    loss_per_k: Annotated[Real, Field(ge=0, le=0.006)] | None = None  # of the power
    # Where the log has no temp_cell, the first of these that is given finds it.
    voc: Voc | None = None
    sink_rise_k: Positive | None = None  # of the cell over temp_sink, at 1000 W/m²
    heating: Heating | None = None

    def run(self, progress: Progress) -> Results:
        progress("Reading the log")
        with under("field"):
            _, measured, rows, used, dropped, notes = screening.load(self)
        rows, heating, is_known = self._with_temperature(rows, used, notes)
        measured = measured.assign(cell_c=heating.cell_c(_outdoors(measured)))
        measured.loc[measured["time"].isin(rows["time"]), "cell_c"] = rows["cell_c"].to_numpy()
        now, power = _outdoors(rows), rows["p_mp"].to_numpy()

        progress("Fitting the models")
        models = _fitted(now.at(used), rows[used], notes)
        predicted = {name: model.power(now) for name, model in models.items()}
        parts: dict[str, dict[str, Any]] = {
            "rows": {
                "usable": len(rows),
                "fitted": int(used.sum()),
                "held_out": int((~used).sum()),
            },
            "dropped": dropped,
        }
        for name, own in predicted.items():
            within = scores(own[used], power[used])["rmse_percent"]
            held_out = scores(own[~used], power[~used])
            parts[f"models.{name}"] = held_out | {"fitted_rmse_percent": within}
        for name, keys, cell_c in temperatures.fitted(rows, used) if "temp_cell" in rows else ():
            error = (cell_c - rows["temp_cell"].to_numpy())[~used]
            misses = {"rmse_k": np.sqrt((error**2).mean()), "bias_k": error.mean()}
            parts[f"temperatures.{name}"] = {k: float(x) for k, x in (misses | keys).items()}

        loss = self._loss(models.get("fernandez") if is_known else None, notes)
        parts["ratings"] = ratings.ratings(rows, loss, notes)
        if rated := self.rated_w or parts["ratings"].get("cstc_w"):
            parts["yields"] = indices.yields(measured, rated, self.aperture_m2)
            parts["capture_kwh_per_kwp"] = indices.capture_losses(measured, rows, rated, loss)
        if "p_control" in rows:
            parts["degradation"] = degradation.of_log(rows, notes)

        fitted_over = [float(own) for own in np.quantile(now.dni[used], [0, 1])]
        shared = {"rated_w": rated, "aperture_m2": self.aperture_m2, "heating": heating}
        shared = as_tables(shared | {"dni_range_w_m2": fitted_over})
        return Results(
            Path(self.file).stem,
            {
                "description": "An outdoor log, from {} to {}".format(
                    *rows["time"].dt.date.iloc[[0, -1]]
                ),
                "field": as_tables(self),
                "power_models": {name: as_tables(own) | shared for name, own in models.items()},
            },
            {f"field.{part}.{key}": x for part, own in parts.items() for key, x in own.items()},
            {"log_rows": _record(rows, used, predicted)},
            (*self.file_reading().notes(), *notes),
            files=(self.file_reading(),),
        )

    def _with_temperature(
        self, rows: pd.DataFrame, used: np.ndarray, notes: list[str]
    ) -> tuple[pd.DataFrame, Heating, bool]:
        """With a `cell_c`; how that follows the weather; and whether it is more than a guess."""
        now, voc = _outdoors(rows), self.voc
        if "temp_cell" in rows:
            cell_c = rows["temp_cell"].to_numpy()
        elif voc and "v_oc" in rows:
            light = (
                rows["i_sc"] / voc.isc_a if voc.isc_a and "i_sc" in rows else rows["dni"] / ONE_SUN
            )
            keys = voc.reference_v, voc.cells * voc.ideality, voc.v_per_k
            cell_c = temperatures.iec_60904_5(rows["v_oc"].to_numpy(), light.to_numpy(), *keys)
        elif self.sink_rise_k and "temp_sink" in rows:
            cell_c = temperatures.king(rows["temp_sink"].to_numpy(), now.dni, self.sink_rise_k)
        else:
            heating = self.heating or Heating()
            if self.heating is None:
                rule = f"the air + {heating.k_per_w_m2} DNI − {-heating.k_per_m_s} wind"
                notes.append(
                    f"The cell's temperature is assumed: {rule}. CSTC's rating rests on it."
                )
            return rows.assign(cell_c=heating.cell_c(now)), heating, self.heating is not None
        a, b = regression.linear([now.dni[used], now.wind[used]], (cell_c - now.air_c)[used])
        return rows.assign(cell_c=cell_c), Heating(k_per_w_m2=a, k_per_m_s=b), True

    def _loss(self, model: PowerModel | None, notes: list[str]) -> float:
        """A fit can take a lens that warms into focus for a cell that likes heat."""
        if self.loss_per_k is not None:
            return self.loss_per_k
        if 0 < (fitted := getattr(model, "loss_per_k", 0.0)) < 0.006:
            return float(fitted)
        notes.append(f"The power is assumed to fall by {_USUAL_LOSS:.2%} a kelvin. Set loss_per_k.")
        return _USUAL_LOSS


def _outdoors(rows: pd.DataFrame) -> Outdoors:
    return Outdoors._make(rows[k].to_numpy() if k in rows else None for k in _OF_OUTDOORS.values())


def _fitted(now: Outdoors, rows: pd.DataFrame, notes: list[str]) -> dict[str, PowerModel]:
    models, vmp = {}, rows["v_mp"].to_numpy() if "v_mp" in rows else None
    for name in plugins.names("power_models"):
        kind = plugins.load("power_models", name, key="field")
        if lacking := [_OF_OUTDOORS[key] for key in kind.needs if getattr(now, key) is None]:
            notes.append(f"{name} is left out: the log has no {' or '.join(lacking)}.")
            continue
        try:
            models[name] = kind.fitted(now, rows["p_mp"].to_numpy(), vmp)
        except (SolveError, ValueError) as error:
            reason = error if isinstance(error, SolveError) else "its fit makes no physical sense."
            notes.append(f"{name} is left out: {reason}")
    return models


def _record(rows: pd.DataFrame, used: np.ndarray, predicted: dict[str, np.ndarray]) -> StoredRecord:
    record = LogRows(
        models=tuple(predicted),
        time=rows["time"].to_numpy("datetime64[s]").astype(float),
        dni=rows["dni"].to_numpy(),
        air=rows["temp_air"].to_numpy() + ZERO_CELSIUS,
        wind=rows["wind_speed"].to_numpy(),
        air_mass=rows["air_mass"].to_numpy(),
        cell=rows["cell_c"].to_numpy() + ZERO_CELSIUS,
        power=rows["p_mp"].to_numpy(),
        held_out=1.0 * ~used,
        predicted=np.array(list(predicted.values())),
    )
    return StoredRecord.of(record)
