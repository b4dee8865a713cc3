"""A data sheet as a measurement for a fit: a row for each condition, and a column for each figure.

Each row is one solve of the case. Its residuals are the modelled figures over the sheet's, less
one. Columns are converted to the units of the keys and results that they stand for.

Those are A, V, W, °C, suns, W/m², m/s and fractions. A current density is multiplied by the cell's
area.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from heliant.core.tables import Quantity, TableReader, Unit, headers, units
from heliant.core.units import CM2, MM
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.studies.fit.measurement import (
    IndoorMeasurement,
    Series,
    Trial,
    in_laboratory,
    results_of,
)
from heliant.system import plugins

_CONDITIONS = {
    "suns": Quantity("concentration", "suns|concentration(ratio)?|x", units.CONCENTRATION),
    "conditions.cell_temperature_c": Quantity(
        "cell temperature", "t|temp(erature)?|t(emp)?cell|celltemp(erature)?", units.TEMPERATURE
    ),
    "conditions.dni_w_m2": Quantity("DNI", "dni", units.POWER_PER_AREA),
    "conditions.air_temperature_c": Quantity(
        "air temperature", "tempair|airtemp(erature)?", units.TEMPERATURE
    ),
    "conditions.wind_speed_m_s": Quantity("wind speed", "wind(speed)?", units.SPEED),
}
_FIGURES = {
    "isc_a": Quantity("Isc", "[ij]sc|shortcircuitcurrent", units.CURRENT),
    "voc_v": Quantity("Voc", "[vu]oc|opencircuitvoltage", units.VOLTAGE),
    "imp_a": Quantity("Imp", "[ij]mpp?", units.CURRENT),
    "vmp_v": Quantity("Vmp", "[vu]mpp?", units.VOLTAGE),
    "pmp_w": Quantity("Pmp", "p(mpp?|max)|(max(imum)?)?power", units.POWER),
    "fill_factor": Quantity("fill factor", "ff|fillfactor", units.SHARE),
    "efficiency": Quantity("efficiency", "eff|eta|η|efficiency", units.SHARE),
}
_MAX_ROWS = 200  # as each costs a solve in every step of the fit


class _SheetColumns(NamedTuple):
    """A data sheet's columns, sorted into the conditions and the figures measured under them."""

    conditions: dict[str, np.ndarray]  # by key path, or "suns"
    figures: dict[str, np.ndarray]  # by result key, with no stage if that is the cell or the module
    per_area: set[str]  # the figures that are for each cm² of the cell
    reading: FileReading


class DataSheet(IndoorMeasurement):
    """A table of figures such as Isc and Voc. Columns may also be headed by keys and results."""

    def file_reading(self) -> FileReading:
        return _read_columns(self.file, ()).reading

    def series(self, model: Model) -> list[Series]:
        """One series that holds every figure in the sheet. Blanks and zeros are left out."""
        conditions, figures, per_area, reading = _read_columns(self.file, model.case.numbers())
        count = len(next(iter(figures.values()), ()))
        if not 0 < count <= _MAX_ROWS:
            problem = f"{reading.name} needs a column such as Isc, Voc, Pmp, FF or efficiency"
            raise CaseError("file", f"{problem}, and at most {_MAX_ROWS} rows.")
        for key in per_area:
            figures[key] = figures[key] * _cell_area_cm2(model)
        is_bare_cell = "suns" in conditions or self.suns or "module" not in model.case.chain
        stage = "cell" if is_bare_cell else "module"
        trials, rows = [], []
        measured: list[float] = []
        for row in range(count):
            given = {k: float(x[row]) for k, x in conditions.items() if not np.isnan(x[row])}
            suns = given.pop("suns", self.suns)
            celsius = given.get("conditions.cell_temperature_c", self.temperature_c)
            exposed_model, light = in_laboratory(model.with_keys(given), suns, celsius)
            values = {
                key if "." in key else f"{stage}.{key}": float(column[row])
                for key, column in figures.items()
                if column[row] and not np.isnan(column[row])
            }
            if values:
                trials.append(Trial(exposed_model, results_of(list(values)), len(values), light))
                measured += values.values()
                rows += [row + 1] * len(values)
        targets = np.array(measured)
        return [
            Series(
                self.name,
                trials,
                np.array(rows, float),
                np.ones(targets.size),
                ("Row", "Over what the sheet gives"),
                errors=lambda ratios: ratios - 1,
                finish=lambda modelled: modelled / targets,
            )
        ]


def _read_columns(file: str, key_paths: Iterable[str]) -> _SheetColumns:
    """The sheet's columns in V, W, A or A/cm², °C, suns, W/m², m/s and fractions.

    A column headed by the path of a key or of a result is taken to be in the unit of that.
    """
    reader, paths = TableReader(file), {path.lower(): path for path in key_paths}
    conditions: dict[str, np.ndarray] = {}
    figures: dict[str, np.ndarray] = {}
    per_area: set[str] = set()
    labels = ["" if _is_path(label) else label for label in reader.labels]
    for key, quantity in (_CONDITIONS | _FIGURES).items():
        if candidates := headers.best_columns(labels, quantity):
            unit = _unit_of(reader, candidates[0], quantity)
            values = unit.converted(reader.table.values[:, candidates[0]])
            (conditions if key in _CONDITIONS else figures)[key] = values
            if unit.kind == units.PER_AREA:
                per_area.add(key)
    for column, label in enumerate(reader.labels):
        if _is_path(name := label.lower()):
            is_key = name in paths or name.startswith("conditions.")
            reader.record(column, "key or result", Unit(""))
            values = reader.table.values[:, column]
            (conditions if is_key else figures)[paths.get(name, name)] = values
    for values in figures.values():
        reader.rows_with(values)
    return _SheetColumns(conditions, figures, per_area, reader.finished("data sheet"))


def _unit_of(reader: TableReader, column: int, quantity: Quantity) -> Unit:
    """The column's stated unit, or else the usual one. A share above 1 is in per cent."""
    usual = next(iter(quantity.units.values()))
    if quantity.units is units.SHARE and np.nanmax(reader.filled(column)) > 1:
        usual = units.SHARE["%"]
    unit, basis = reader.unit(column, quantity, None, usual)
    if basis and headers.words_of(reader.labels[column])[0].startswith("j"):
        problem = f"{reader.name} has {reader.title(column)} with no unit."
        raise CaseError("file", f"{problem} Add one, as in Jsc (mA/cm2).")
    reader.record(column, quantity.meaning, unit, basis)
    reader.check_assumed(column, unit, basis)
    return unit


def _is_path(label: str) -> bool:
    """Whether a header is the dotted path of a case key or a result, such as cell.pmp_w."""
    table, dot, _ = label.lower().partition(".")
    return bool(dot) and table in (*plugins.names("sections"), *plugins.names("stages"))


def _cell_area_cm2(model: Model) -> float:
    cell = model.case.as_tables()["cell"]
    area = cell["width_mm"] * cell["length_mm"] * MM**2 / CM2
    return float(area * np.pi / 4 if cell.get("outline") == "round" else area)
