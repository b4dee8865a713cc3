"""A data sheet as a measurement for a fit: a row for each condition, and a column for each figure.

Each row is one solve of the case. Its residuals are the modelled figures over the sheet's, less
one. A row with temperature coefficients adds a second solve, 50 K warmer, whose figures follow from
them linearly.

Columns are converted to the units of the keys and results that they stand for. Those are A, V, W,
°C, suns, W/m², m/s and fractions. A current density is multiplied by the cell's area.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from heliant.core.tables import Quantity, TableReader, Unit, headers, units
from heliant.core.units import CM2, MM
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.cell.measured import sheet_coefficients, sheet_priors
from heliant.solvers.cell.measured.sheet_coefficients import TemperatureCoefficient
from heliant.solvers.cell.model import Cell
from heliant.studies.fit.measurement import (
    IndoorMeasurement,
    Series,
    Trial,
    in_laboratory,
    results_of,
    series_of_priors,
)
from heliant.studies.fit.priors import Prior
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
    "pmp_w": Quantity("Pmp", "p(mpp?|max|m)|(max(imum)?)?power", units.POWER),
    "fill_factor": Quantity("fill factor", "ff|fillfactor", units.SHARE),
    "efficiency": Quantity("efficiency", "eff|eta|η|efficiency", units.SHARE),
}
_MAX_ROWS = 200  # as each costs a solve in every step of the fit
_WARMING_K = 50.0  # about the range over which makers measure their coefficients
_CELSIUS = "conditions.cell_temperature_c"


class _SheetColumns(NamedTuple):
    """A data sheet's columns, sorted into the conditions and the figures measured under them."""

    conditions: dict[str, np.ndarray]  # by key path, or "suns"
    figures: dict[str, np.ndarray]  # by result key, with no stage if that is the cell or the module
    per_area: set[str]  # the figures that are for each cm² of the cell
    coefficients: dict[str, TemperatureCoefficient]  # by the key of their figure
    reading: FileReading


class _OperatingPoint(NamedTuple):
    """The conditions of one solve, and the figures that the sheet gives for them."""

    row: int  # counted from 1
    conditions: dict[str, float]
    figures: dict[str, float]

    def name_of(self, key: str) -> str:
        """Words for one of its figures, such as "Voc (V) at 500 suns, 75 °C"."""
        name, where = key, []
        if figure := _FIGURES.get(key):
            unit = next(iter(figure.units.values())).name
            name = figure.meaning if figure.units is units.SHARE else f"{figure.meaning} ({unit})"
        if "suns" in self.conditions:
            where.append(f"{self.conditions['suns']:g} suns")
        if _CELSIUS in self.conditions:
            where.append(f"{self.conditions[_CELSIUS]:g} °C")
        if len(where) < max(len(self.conditions), 1):
            where.append(f"row {self.row}")
        return f"{name} at {', '.join(where)}"


class DataSheet(IndoorMeasurement):
    """A table of figures such as Isc and Voc. It may also have their temperature coefficients,
    and columns that are headed by keys and results.
    """

    def file_reading(self) -> FileReading:
        return _read_columns(self.file, ()).reading

    def priors(self, model: Model) -> dict[str, Prior]:
        """The keys of a cell that its sheet can calibrate. A module's sheet suggests none."""
        sheet = _read_columns(self.file, model.case.numbers())
        if "suns" in sheet.conditions or self.suns:
            model, _ = in_laboratory(model, 1.0, None)
        return sheet_priors.priors_of(model.case) if model.case.chain == ("flux", "cell") else {}

    def prior_series(self, model: Model) -> list[Series]:
        bare_cell, _ = in_laboratory(model, 1.0, None)
        if len(bare_cell.case.section("cell", Cell).subcells) == 1:
            return []
        return [series_of_priors(model, sheet_priors.mismatch_from(bare_cell.case))]

    def series(self, model: Model) -> list[Series]:
        """One series that holds every figure in the sheet. Blanks and zeros are left out."""
        sheet = _read_columns(self.file, model.case.numbers())
        if not 0 < len(next(iter(sheet.figures.values()), ())) <= _MAX_ROWS:
            problem = f"{sheet.reading.name} needs a column such as Isc, Voc, Pmp, FF or efficiency"
            raise CaseError("file", f"{problem}, and at most {_MAX_ROWS} rows.")
        is_bare_cell = "suns" in sheet.conditions or self.suns or "module" not in model.case.chain
        stage = "cell" if is_bare_cell else "module"
        trials, points = [], list(self._operating_points(sheet, model))
        for point in points:
            given = dict(point.conditions)
            suns, celsius = given.pop("suns", None), given.get(_CELSIUS)
            exposed_model, light = in_laboratory(model.with_keys(given), suns, celsius)
            keys = [key if "." in key else f"{stage}.{key}" for key in point.figures]
            trials.append(Trial(exposed_model, results_of(keys), len(keys), light))
        targets = np.array([value for point in points for value in point.figures.values()])
        return [
            Series(
                self.name,
                trials,
                np.array([point.row for point in points for _ in point.figures], float),
                np.ones(targets.size),
                ("Row", "Over what the sheet gives"),
                errors=lambda ratios: ratios - 1,
                finish=lambda modelled: modelled / targets,
                quantities=tuple(point.name_of(key) for point in points for key in point.figures),
                given=targets,
            )
        ]

    def _operating_points(self, sheet: _SheetColumns, model: Model) -> Iterator[_OperatingPoint]:
        """Each row that has a figure, and then its warmer twin if it has coefficients."""
        usual = {"suns": self.suns, _CELSIUS: self.temperature_c}
        for row in range(len(next(iter(sheet.figures.values())))):
            stated = {k: float(x[row]) for k, x in sheet.conditions.items() if not np.isnan(x[row])}
            conditions = {key: value for key, value in usual.items() if value is not None} | stated
            figures = {
                key: float(column[row]) * (_cell_area_cm2(model) if key in sheet.per_area else 1)
                for key, column in sheet.figures.items()
                if column[row] and not np.isnan(column[row])
            }
            point = _OperatingPoint(row + 1, conditions, figures)
            if figures:
                yield point
            if warmer := _warmed(point, sheet, model):
                yield warmer


def _warmed(point: _OperatingPoint, sheet: _SheetColumns, model: Model) -> _OperatingPoint | None:
    """The figures that a row's coefficients give `_WARMING_K` higher, or None if it has none."""
    figures, where = {}, f"Row {point.row} of {sheet.reading.name}"
    for key, coefficient in sheet.coefficients.items():
        if np.isnan(slope := float(coefficient.per_kelvin[point.row - 1])):
            continue
        name = _FIGURES[key].meaning
        if key not in point.figures:
            problem = f"{where} has a temperature coefficient of {name}, but no {name}."
            raise CaseError("file", f"{problem} Write it in the row that it was measured for.")
        slope *= point.figures[key] if coefficient.is_relative else 1
        slope *= _cell_area_cm2(model) if coefficient.is_per_area else 1
        figures[key] = point.figures[key] + _WARMING_K * slope
        if not 0.5 < figures[key] / point.figures[key] < 1.5:
            problem = f"{where} has {name} change by over half in {_WARMING_K:g} K."
            raise CaseError("file", f"{problem} Check the unit of its temperature coefficient.")
    if not figures:
        return None
    exposed_model, _ = in_laboratory(model, point.conditions.get("suns"), None)
    celsius = point.conditions.get(_CELSIUS, exposed_model.case.conditions.cell_temperature_c)
    if celsius is None:
        problem = f"{where} has temperature coefficients, but no cell temperature."
        raise CaseError("file", f"{problem} Add that column, or give temperature_c.")
    return _OperatingPoint(point.row, point.conditions | {_CELSIUS: celsius + _WARMING_K}, figures)


def _read_columns(file: str, key_paths: Iterable[str]) -> _SheetColumns:
    """The sheet's columns in V, W, A or A/cm², °C, suns, W/m², m/s and fractions.

    A column headed by the path of a key or of a result is taken to be in the unit of that.
    """
    reader, paths = TableReader(file), {path.lower(): path for path in key_paths}
    conditions: dict[str, np.ndarray] = {}
    figures: dict[str, np.ndarray] = {}
    per_area: set[str] = set()
    coefficients = sheet_coefficients.read(reader, _FIGURES)
    labels = [
        "" if _is_path(label) or sheet_coefficients.is_coefficient(label) else label
        for label in reader.labels
    ]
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
    for values in (*figures.values(), *(each.per_kelvin for each in coefficients.values())):
        reader.rows_with(values)
    return _SheetColumns(conditions, figures, per_area, coefficients, reader.finished("data sheet"))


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
