"""I-V curves from files, in either sign and any usual unit."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from heliant.core.config import Count
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, Unit, headers, units
from heliant.errors import CaseError
from heliant.results.readings import FileReading

CurrentUnit = Literal["a", "ma", "a_cm2", "ma_cm2"]
Columns = tuple[Count, Count]  # of the voltage and the current, from 1

_KINDS = "(dark|light|ill(um)?|tot(al)?|cell|out|dc|fwd|rev|top|mid|bot)?"
VOLTAGE = Quantity(
    "voltage",
    rf"(cell)?[vu]{_KINDS}|bias|volt(s|age)?|potential|spannung|tension",
    units.VOLTAGE,
    in_longer_names=True,
    known_by_unit=True,
    unless="v?(oc|mpp?)",
)
CURRENT = Quantity(
    "current",
    rf"(cell)?[ij]{_KINDS}|curr(ent)?(density)?|amps|strom|courant|corriente",
    units.CURRENT,
    in_longer_names=True,
    known_by_unit=True,
    unless="[ij]?(sc|mpp?)",
)
_DENSITY = Quantity("current density", rf"(cell)?j{_KINDS}|density", in_longer_names=True)
_SUNS = Quantity("concentration", "suns|conc(entration)?(ratio)?", units.CONCENTRATION, True, True)
_CELSIUS = Quantity("temperature", "t|t(emp)?cell|(cell)?temp(erature)?", units.TEMPERATURE)
_VOLT, _AMPERE = units.VOLTAGE["v"], units.CURRENT["a"]

_LEAST_POINTS = 3
_NOTABLE_DIP = 0.1  # of the current's range, by which it may turn back as the voltage rises
# Readings of a logged condition belong to one curve while they stay this close.
_SAME_SUNS, _SAME_KELVIN = 0.03, 1.5


class MeasuredCurve(NamedTuple):
    voltage: np.ndarray  # rising
    current: np.ndarray  # A, and positive where the cell delivers power
    suns: float | None = None
    celsius: float | None = None
    clipped: int = 0  # points that were dropped, as the source was at its limit

    def at_zero(self) -> float:
        """Isc, from a line through the lowest voltages."""
        near = np.abs(self.voltage) <= max(0.15 * self.voltage[-1], np.sort(abs(self.voltage))[1])
        return float(np.polyfit(self.voltage[near], self.current[near], 1)[1])


class CurveFile(NamedTuple):
    curves: list[MeasuredCurve]  # with the current in A, or in A/cm²
    current_unit: Unit
    reading: FileReading


def read(
    file: File,
    dark: bool,
    columns: Columns | None,
    unit: CurrentUnit | None,
    area_cm2: float | None,
) -> list[MeasuredCurve]:
    """The file's curves: one for each value in any columns of suns and temperature."""
    curves, current_unit, reading = interpret(file, dark, columns, unit)
    area = area_for(current_unit, area_cm2, reading.name)
    return [curve._replace(current=curve.current * area) for curve in curves]


@lru_cache(maxsize=32)
def interpret(
    file: File, dark: bool, columns: Columns | None, unit: CurrentUnit | None
) -> CurveFile:
    """The file's curves, and how they were read. `dark` chooses between a dark and a light pair."""
    reader = TableReader(file)
    if columns:
        volts, amps = (reader.check_column(number, "columns") for number in columns)
    else:
        volts, amps = _likeliest_columns(reader, dark)
    voltage = voltages(reader, volts)
    current, current_unit = currents(reader, amps, unit)
    rows = reader.rows_with(voltage, current)
    conditions = _conditions(reader, rows, reader.others(volts, amps))
    rows &= reader.rows_with(voltage, current, *conditions.values())

    settings = np.array([values[rows] for values in conditions.values()]).reshape(-1, rows.sum())
    groups, which = np.unique(settings.T, axis=0, return_inverse=True)
    curves = []
    for number, setting in enumerate(groups.tolist()):
        chosen = np.flatnonzero(rows)[which.ravel() == number]
        said = dict(zip(conditions, setting, strict=True))
        curve = _curve(reader, voltage[chosen], current[chosen], reader.table.lines[chosen])
        curves.append(curve._replace(suns=said.get("suns"), celsius=said.get("celsius")))
    if not curves:
        raise CaseError("columns", f"are never both filled in {reader.name}: {reader.choices()}.")
    return CurveFile(curves, current_unit, reader.finished("I-V curve"))


def voltages(reader: TableReader, column: int, quantity: Quantity = VOLTAGE) -> np.ndarray:
    """A column in volts."""
    return reader.take(column, quantity, otherwise=_VOLT)


def currents(reader: TableReader, column: int, unit: CurrentUnit | None) -> tuple[np.ndarray, Unit]:
    """A column in A or in A/cm², and the unit that it was written in."""
    given = units.CURRENT[units.key_of(unit)] if unit else None
    chosen, basis = reader.unit(column, CURRENT, given, _AMPERE)
    if basis == "assumed":
        if headers.fit_of(reader.labels[column], _DENSITY):
            problem = f"is needed, as {reader.title(column)} in {reader.name} states no unit."
            raise CaseError("current_unit", f'{problem} Give "ma_cm2" or "a_cm2".')
        reader.warnings.append(
            f"{reader.title(column)} states no unit, and is read in amperes. Else set current_unit."
        )
    meaning = "current density" if chosen.kind == units.PER_AREA else "current"
    reader.record(column, meaning, chosen, basis)
    return chosen.converted(reader.table.values[:, column]), chosen


def area_for(unit: Unit, area_cm2: float | None, name: str) -> float:
    """The factor that turns what `currents` gives into amperes."""
    if unit.kind != units.PER_AREA:
        return 1.0
    if area_cm2 is None:
        raise CaseError("area_cm2", f"is needed, as {name} holds a current density.")
    return area_cm2


def _likeliest_columns(reader: TableReader, dark: bool) -> tuple[int, int]:
    volts, amps = reader.columns_of(VOLTAGE), reader.columns_of(CURRENT)
    # A header such as "Current at 1 V" goes to the quantity that it names more surely.
    for column in set(volts) & set(amps):
        as_volts, as_amps = (headers.fit_of(reader.labels[column], q) for q in (VOLTAGE, CURRENT))
        (amps if as_volts > as_amps else volts).remove(column)
    volts, amps = (_of_kind(reader, columns, dark) for columns in (volts, amps))
    if len(volts) == 1 and len(amps) > 1 and _are_proportional(reader, amps):
        stated = [i for i in amps if headers.parsed(reader.labels[i], units.AMPERES).unit]
        amps = (stated or amps)[:1]  # a current, and its density
    if len(volts) == len(amps) == 1:
        return volts[0], amps[0]

    pair = reader.others()
    if len(pair) == 2 and len(volts) < 2 > len(amps):
        if volts == pair[1:] or amps == pair[:1]:
            return pair[1], pair[0]
        if not volts and not amps:
            reader.warnings.append("Its first column is read as the voltage. Else set columns.")
        return pair[0], pair[1]
    problem = f"are needed, as in [1, 2], to pick the voltage and the current in {reader.name}"
    raise CaseError("columns", f"{problem} from: {reader.choices()}.")


def _of_kind(reader: TableReader, columns: list[int], dark: bool) -> list[int]:
    """Of several columns, those of the dark curve or those of the light one."""
    return [i for i in columns if ("dark" in reader.labels[i].lower()) == dark] or columns


def _are_proportional(reader: TableReader, columns: list[int]) -> bool:
    values = reader.table.values[:, columns]
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < _LEAST_POINTS:
        return False
    stated = {headers.parsed(reader.labels[column], units.CURRENT).unit for column in columns}
    shapes = np.abs(values) / (np.abs(values).max(axis=0) + 1e-300)
    return len(stated) == len(columns) and bool(np.ptp(shapes, axis=1).max() < 0.01)


def _conditions(reader: TableReader, rows: np.ndarray, free: list[int]) -> dict[str, np.ndarray]:
    """The suns and the temperature of each row, where columns give them."""
    conditions = {}
    for name, quantity in {"suns": _SUNS, "celsius": _CELSIUS}.items():
        columns = [column for column in reader.columns_of(quantity) if column in free]
        if not columns or np.isnan(reader.table.values[rows, columns[0]]).all():
            continue
        # A bare "t" that keeps rising is the time.
        if reader.labels[columns[0]].lower() == "t" and reader.is_ordered(columns[0]):
            continue
        values = reader.take(columns[0], quantity, otherwise=next(iter(quantity.units.values())))
        # A setting that is written once holds until the next.
        written = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.size)))
        values = values[written]
        closeness = _SAME_KELVIN if name == "celsius" else _SAME_SUNS * values
        conditions[name] = _levels(values, closeness + np.zeros(values.size))
    return conditions


def _levels(values: np.ndarray, closeness: np.ndarray) -> np.ndarray:
    """Each reading of a condition, replaced by the mean of the readings that lie close to it."""
    order = np.argsort(values)[: np.isfinite(values).sum()]
    level = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > closeness[order])
    levelled = values.copy()
    levelled[order] = (np.bincount(level, values[order]) / np.bincount(level)).round(9)[level]
    return levelled


def _curve(
    reader: TableReader, voltage: np.ndarray, current: np.ndarray, lines: np.ndarray
) -> MeasuredCurve:
    if np.unique(voltage).size < _LEAST_POINTS or not np.ptp(current):
        problem = f"{reader.name} has too little data for a curve: {voltage.size} points."
        raise CaseError("file", problem)
    voltage, current = reader.averaged(voltage, current, lines)
    if _is_reversed(voltage, current):
        voltage, current = -voltage[::-1], current[::-1]
        reader.warnings.append(
            "It conducts at negative voltages, so its leads are taken as swapped."
        )
    if current[-1] > current[0]:
        current = -current
    if (current - np.minimum.accumulate(current)).max() > _NOTABLE_DIP * np.ptp(current):
        reader.warnings.append(
            "Its current turns back as the voltage rises, which a plain diode's does not. Check "
            "that it is one curve, with its signs, in the right columns."
        )
    # A source at its limit repeats its largest forward current.
    flat = (current < 0) & (current < 0.999 * current.min())
    clipped = int(flat.sum()) if 3 <= flat.sum() <= voltage.size - _LEAST_POINTS else 0
    kept = ~flat if clipped else np.full(voltage.size, True)
    return MeasuredCurve(voltage[kept], current[kept], clipped=clipped)


def _is_reversed(voltage: np.ndarray, current: np.ndarray) -> bool:
    """Whether a curve lies mostly at negative voltages, and changes only there."""
    upper_half = current[voltage >= (voltage[0] + voltage[-1]) / 2]
    return bool(voltage[-1] < -voltage[0] / 2 and np.ptp(upper_half) < 0.05 * np.ptp(current))
