"""Reads an outdoor log into columns with the names and units of `ranges.py`, and times in UTC.

DNI is the direct normal irradiance, in W/m², and SMR a spectral matching ratio of two subcells.

Columns are converted to W/m², °C, m/s, W, V and A, with precipitable water in cm and humidity in
percent.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import pvlib

from heliant.core import clocks
from heliant.core.site import Site
from heliant.core.tables import headers, is_number, long, meteorology, rows, times, units
from heliant.core.tables.headers import Quantity
from heliant.core.tables.layout import heading
from heliant.core.tables.long import LongTable
from heliant.core.tables.times import Stamps
from heliant.core.tables.units import Unit
from heliant.errors import CaseError, under
from heliant.results.readings import FileReading
from heliant.solvers.field.logs.ranges import NEEDED, RANGES
from heliant.system.plugins import suggest

if TYPE_CHECKING:
    from heliant.solvers.field.logs.settings import Log

# The quantities that weather files have too, with their names there.
_WEATHER = {
    "dni": "dni",
    "temp_air": "air_c",
    "wind_speed": "wind",
    "relative_humidity": "humidity",
    "precipitable_water": "water",
}
_QUANTITIES = {name: meteorology.QUANTITIES[other] for name, other in _WEATHER.items()} | {
    "p_mp": Quantity("power", r"pmpp?|pmax|pdc|(dc)?power", units.POWER),
    "smr_top_mid": Quantity("SMR, top to middle", r"smr(topmid(dle)?)?"),
    "smr_mid_bot": Quantity("SMR, middle to bottom", r"smrmid(dle)?bot(tom)?"),
    "aod550": Quantity("aerosol optical depth at 550 nm", r"aod(550(nm)?)?"),
    "v_oc": Quantity("open-circuit voltage", "voc", units.VOLTAGE),
    "i_sc": Quantity("short-circuit current", "isc", units.AMPERES),
    "v_mp": Quantity("voltage at the maximum power", "vmpp?", units.VOLTAGE),
    "temp_cell": Quantity("cell temperature", "t(emp)?cell|celltemp(erature)?", units.TEMPERATURE),
    "temp_sink": Quantity("sink temperature", "t(emp)?sink|sinktemp(erature)?", units.TEMPERATURE),
    "p_control": Quantity("power of the control module", "pcontrol", units.POWER),
    **{
        f"p_{name}": Quantity(f"{name} power", f"p{name}", units.POWER)
        for name in ("ac", "load", "storage", "backup")
    },
}
_CLOCK_SAMPLE_ROWS = 5000  # by which the clock is judged, since the sun's position is slow to find
_EXCESS_TOLERANCE = 2e-4  # of the DNI, that may be too bright for a right clock


class LogTable(NamedTuple):
    """A log as it was read, before any row is dropped."""

    rows: pd.DataFrame  # in the file's order. Its `time` is NaT where that cannot be read.
    notes: tuple[str, ...]
    reading: FileReading


def read(log: Log) -> LogTable:
    """The log's rows, in the units of `RANGES`."""
    return _read(_LogCacheKey(log))


def site_of(log: Log) -> Site:
    """The log's site, with its altitude from pvlib's map and its time zone from its longitude."""
    place = log.latitude_deg, log.longitude_deg
    return Site(*place, pvlib.location.lookup_altitude(*place), round(log.longitude_deg / 15))


class _LogCacheKey:
    """A log as the key of a cache. Its table of columns keeps it from being hashed itself."""

    def __init__(self, log: Log) -> None:
        self.log = log

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _LogCacheKey) and self.log == other.log

    def __hash__(self) -> int:
        return hash(self.log.file)


@lru_cache(maxsize=2)
def _read(key: _LogCacheKey) -> LogTable:
    """Find the columns, convert their units, and put the times in UTC."""
    log, table = key.log, _table(key.log)
    places = {name: _given_column(table, name, column) for name, column in log.columns.items()}
    clock_columns = [places.pop(name) for name in ("date", "time") if name in places]
    for name, place in places.items():
        table.record(place, name)
    for name, quantity in _QUANTITIES.items():
        if name not in places and (by_header := table.column_of(quantity)) is not None:
            places[name] = by_header
            table.record(by_header, name)
    for name in NEEDED:
        if name not in places:
            remedy = f"Name that column `{name}`, or give `--column {name}=N`."
            raise CaseError("file", f"has no column of {_QUANTITIES[name].meaning}. {remedy}")

    if log.times:
        stamps = _times_from_file(log.times.file, table.lines.size, log.day_first)
    else:
        stamps = times.stamps_of(table, log.day_first, clock_columns or None)
    if stamps.times.isna().mean() > 0.5:
        raise CaseError("file", "has times that cannot be read. Write them like 2021-06-30 14:00.")
    site, notes = site_of(log), list[str]()
    frame = _converted_columns(table, places, stamps.times, site)
    frame["time"] = _in_utc(log, stamps, frame["dni"].to_numpy(), site, notes)
    # Whoever numbers the columns has chosen among them.
    is_chosen = not any(table.labels)
    return LogTable(frame, tuple(notes), table.reading("outdoor log", table.lines, is_chosen))


def _converted_columns(
    table: LongTable, places: dict[str, int], stamps: pd.DatetimeIndex, site: Site
) -> pd.DataFrame:
    """Convert each quantity that has a column. One with no stated unit takes its usual one."""
    step_s = pd.Series(stamps.dropna().unique().sort_values()).diff().median().total_seconds()
    columns: dict[str, np.ndarray] = {}
    for name, quantity in _QUANTITIES.items():
        if (place := places.get(name)) is None:
            continue
        if name == "precipitable_water":
            weather = {_WEATHER[key]: values for key, values in columns.items()}
            columns[name] = meteorology.precipitable_water(table, place, weather, site.altitude)
        elif name in _WEATHER:
            columns[name] = meteorology.measured(table, place, _WEATHER[name], step_s)
        else:
            stated = table.stated_unit(place, quantity)
            unit = stated or next(iter(quantity.units.values()), Unit(""))
            table.record(place, quantity.meaning, unit, "" if stated else "assumed")
            columns[name] = unit.converted(table.numbers(place))
    return pd.DataFrame(columns)


def _table(log: Log) -> LongTable:
    """The rows under the header that names the DNI."""
    dni = log.columns.get("dni")
    if isinstance(dni, int):
        return _numbered_table(log.file, dni)

    def is_header(cells: list[str]) -> bool:
        if dni is None:
            return any(headers.match_of(cell, _QUANTITIES["dni"]) for cell in cells)
        return dni.lower() in (cell.lower() for cell in cells)

    sheet = rows.sheet_of(log.file, long.fitness(is_header))
    if (row := long.header_row(sheet.rows, is_header)) is None:
        remedy = "Name the DNI's column `dni`, or give `--column dni=N`."
        raise CaseError("file", f"has no column {dni or 'dni'}. {remedy}")
    return long.under_header(log.file, sheet, row, is_header)


def _numbered_table(file: str, dni: int) -> LongTable:
    """The rows from the first that has a number in the DNI's column, counted from 1."""

    def is_data(cells: list[str]) -> bool:
        cells = long.with_whole_times(cells, 0) if len(cells) > dni else cells
        return len(cells) >= dni and is_number(cells[dni - 1])

    def fitness(sample: rows.Rows) -> float:
        return sum(sum(map(is_number, cells)) / len(cells) for _, cells in sample if is_data(cells))

    sheet = rows.sheet_of(file, fitness)
    start = next((row for row, (_, cells) in enumerate(sheet.rows) if is_data(cells)), None)
    if start is None:
        raise CaseError("file", f"has no column {dni} with numbers in it. Check `--column dni=N`.")
    labels, _ = heading(sheet.rows[:start], len(sheet.rows[start][1]), sheet.separator)
    if len(labels) >= dni:
        return LongTable(file, sheet, labels, start)
    if sheet.separator == rows.SPACES:  # a date and its time count as one column
        sheet = sheet._replace(rows=[(n, long.with_whole_times(row, 0)) for n, row in sheet.rows])
    return LongTable(file, sheet, [], start)


def _given_column(table: LongTable, name: str, column: int | str) -> int:
    """The column that the user gave for a quantity, by its number from 1 or its header."""
    if isinstance(column, int):
        if column > len(table.labels):
            raise CaseError(f"columns.{name}", f"is past the log's {len(table.labels)} columns.")
        return column - 1
    for place, label in enumerate(table.labels):
        # A row of units adds to the header that the user sees.
        if column.lower() in (label.lower(), re.sub(r" \([^()]*\)$", "", label).lower()):
            return place
    raise CaseError(f"columns.{name}", f"is not in the log. {suggest(column, table.labels)}")


def _times_from_file(file: str, count: int, day_first: bool | None) -> Stamps:
    """The times in a file that has one for each row of the log."""
    with under("times"):
        sheet = rows.sheet_of(file, len)
        texts = [" ".join(cells) for _, cells in sheet.rows if re.search(r"\d", cells[0])]
        texts = [re.sub(r"[;\t,]\s*(?=\d\d?:)", " ", text).strip(' ",\t') for text in texts]
        if len(texts) != count:
            raise CaseError("file", f"has {len(texts):,} times for the log's {count:,} rows.")
        stamps = times.parsed(pd.Series(texts), day_first)
    return (
        Stamps(stamps) if stamps.tz is None else Stamps(stamps.tz_localize(None), 0.0, is_utc=True)
    )


def _in_utc(
    log: Log, stamps: Stamps, dni: np.ndarray, site: Site, notes: list[str]
) -> pd.DatetimeIndex:
    """Convert the log's times to UTC, by the case's keys, the file's header, or else the sun.

    Times that are in UTC beyond doubt stay as they are.
    """
    if stamps.is_utc:
        for key in "utc_offset_h", "time_zone":
            if getattr(log, key):
                notes.append(f"{key} is not used: the log's times state their own zone.")
        return stamps.times
    local, zone = stamps.times, log.time_zone
    dni = np.where((dni < RANGES["dni"][1]) & local.notna(), dni, 0)
    hours = stamps.utc_offset_h if log.utc_offset_h is None else log.utc_offset_h
    if zone is not None:
        hours = clocks.standard_offset_h(zone, local.dropna()[0].year)
        if log.utc_offset_h not in (None, hours):
            notes.append(
                f"utc_offset_h is not used: time_zone puts standard time at UTC{hours:+g}. "
                "Remove one."
            )
    elif zone := clocks.summer_time_zone(local, dni, site):
        notes.append(
            f"The log's clock follows summer time, by the rules of {zone}, and is put back to "
            "standard time. Else set time_zone."
        )
    if zone is not None:
        local = clocks.standard_time(local, zone)
    if hours is None:
        hours = _likeliest_offset(site, local, dni)
        notes.append(f"The log names no time zone. By the sun, it is taken as UTC{hours:+g}.")
    return local - pd.Timedelta(hours=hours)


def _likeliest_offset(site: Site, stamps: pd.DatetimeIndex, dni: np.ndarray) -> int:
    """The clock's hours ahead of UTC: zero, or else near local time, as the sun's height allows.

    A wrong clock puts bright readings under a low sun. This bound on the DNI is our own, and is
    meant to lie above any clear sky:

        1400 W/m² × 0.8^(air mass^0.6)
    """
    lit = np.flatnonzero((dni > 0) & stamps.notna())
    lit = np.random.default_rng(0).permutation(lit)[:_CLOCK_SAMPLE_ROWS]
    if not lit.size:
        return 0

    def excess(hours: int) -> float:
        zenith = site.sun(stamps[lit] - pd.Timedelta(hours=hours))["apparent_zenith"].to_numpy()
        clearest = np.nan_to_num(1400 * 0.8 ** pvlib.atmosphere.get_relative_airmass(zenith) ** 0.6)
        return float((dni[lit] - clearest).clip(0).sum() / (dni[lit].sum() + 1e-300))

    local = int(site.utc_offset)
    excesses = {hours: excess(hours) for hours in (0, local, local + 1, local - 1, local + 2)}
    least = min(excesses.values())
    return next(hours for hours, share in excesses.items() if share <= least + _EXCESS_TOLERANCE)
