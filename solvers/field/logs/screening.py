"""Drops the rows of a log that no model should be fitted to, and counts them by reason.

It adds the sun's apparent zenith angle in degrees, the relative air mass and the pressure in Pa,
all by pvlib. The thresholds are our own choices: a tighter one drops more faults, and more sound
rows with them. The columns have the units of `ranges.py`, and DNI is the direct normal irradiance.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from heliant.core.site import Site
from heliant.errors import CaseError
from heliant.solvers.field.logs import reading
from heliant.solvers.field.logs.ranges import NEEDED, RANGES, SYSTEM_FLOWS
from heliant.solvers.field.logs.settings import Log

_MIN_ROWS = 30
_FEW_FITTED_ROWS = 20  # which the default share gives of the shortest log. Fewer get a note.
_LOWEST_SUN_DEG = 3.0
_PLAUSIBLE_YIELD = 0.6, 1.4  # power for each W/m², over the median at a like air mass
_AIR_MASS_BIN = 0.3  # the width of such a bin in ln(air mass); all below air mass 2 share one
_MIN_BIN_ROWS = 10  # for a bin to have a median of its own
_MISSING_MARKS = -999, -9999, 9999, -99999, 99999, -999.9, -99.99
_MIN_FILLED_SHARE = 0.8  # of the rows, that an optional column must fill
_NIGHT_ZENITH_DEG = 93
_MAX_NIGHT_SHARE = 0.02  # of the DNI, beyond which the clock or the site must be wrong
_STUCK_ROWS, _STUCK_SWING = 10, 1.05  # rows with no change; the other column's highest over lowest


class ScreenedLog(NamedTuple):
    """A log after its screening, with the count of rows dropped for each reason."""

    site: Site
    measured: pd.DataFrame  # every sound reading, outages too, in order of time
    rows: pd.DataFrame  # those fit for a model, with the sun's `zenith` and the `air_mass`
    is_fitted: np.ndarray  # for each of `rows`; the others are held out
    dropped: dict[str, int]
    notes: list[str]


def load(log: Log) -> ScreenedLog:
    """Read and screen a log. A row counts under the first reason that drops it."""
    table, clock_notes, _ = reading.read(log)
    notes, site, dropped = list(clock_notes), reading.site_of(log), {}

    def without(reason: str, bad: pd.Series) -> pd.DataFrame:
        dropped[reason] = int(bad.sum())
        return table[~bad]

    table = table.replace(dict.fromkeys(_MISSING_MARKS, np.nan))
    table = without("unreadable_time", table["time"].isna()).sort_values("time", kind="stable")
    table = without("missing_value", table[list(NEEDED)].isna().any(axis=1))
    for name, (low, high) in RANGES.items():
        if name in table:  # an impossible value becomes a missing one
            table = table.assign(**{name: table[name].where(table[name].between(low, high))})
    table = without("out_of_range", table[list(NEEDED)].isna().any(axis=1))
    table = without("repeated_time", table["time"].duplicated())
    _check_count(table, dropped)
    zenith = site.sun(pd.DatetimeIndex(table["time"]))["apparent_zenith"].to_numpy()
    air_mass = pvlib.atmosphere.get_relative_airmass(zenith.clip(max=89))
    pressure = pvlib.atmosphere.alt2pres(site.altitude)
    measured = table = table.assign(zenith=zenith, air_mass=air_mass, pressure=pressure)
    _check_clock(table)
    table = without("low_sun", table["zenith"] > 90 - _LOWEST_SUN_DEG)
    table = without("low_dni", table["dni"] < log.least_dni_w_m2)
    table = without("no_power", table["p_mp"] <= 0)
    table = without("stuck_sensor", _is_stuck(table["dni"], table["p_mp"]))
    table = without("implausible_power", ~_relative_yield(table).between(*_PLAUSIBLE_YIELD))
    _check_count(table, dropped)
    fitted_count = round(log.fitted_share * len(table))
    if fitted_count < _FEW_FITTED_ROWS:
        problem = f"leaves {fitted_count} of the {len(table):,} usable rows to fit. Increase it."
        if fitted_count == 0:
            raise CaseError("fitted_share", problem)
        notes.append(f"The fits are poorly determined: fitted_share {problem}")
    is_fitted = np.arange(len(table)) < fitted_count
    return ScreenedLog(site, measured, _with_gaps_filled(table, notes), is_fitted, dropped, notes)


def _check_count(table: pd.DataFrame, dropped: dict[str, int]) -> None:
    if len(table) < _MIN_ROWS:
        lost = ", ".join(f"{n:,} for {k.replace('_', ' ')}" for k, n in dropped.items() if n)
        problem = f"has too little data: {len(table)} usable rows, and it needs {_MIN_ROWS}."
        raise CaseError("file", f"{problem} It lost {lost}." if lost else problem)


def _check_clock(table: pd.DataFrame) -> None:
    dni = table["dni"].clip(0)
    share = dni[table["zenith"] > _NIGHT_ZENITH_DEG].sum() / (dni.sum() + 1e-300)
    if share > _MAX_NIGHT_SHARE:
        problem = f"puts {share:.0%} of its sunshine at night."
        raise CaseError("file", f"{problem} Check utc_offset_h, and the longitude's sign.")


def _is_stuck(dni: pd.Series, power: pd.Series) -> pd.Series:
    """Mark where the DNI or the power stays the same for ten rows, while the other moves 5 %."""
    stuck = pd.Series(False, dni.index)
    for still, other in (dni, power), (power, dni):
        runs = other.groupby((still.diff() != 0).cumsum())
        is_long = runs.transform("size") >= _STUCK_ROWS
        other_moves = runs.transform("max") > _STUCK_SWING * runs.transform("min")
        stuck |= is_long & other_moves
    return stuck


def _relative_yield(table: pd.DataFrame) -> pd.Series:
    """The power per unit of DNI in each row, over its median at a similar air mass.

    A shadow or a tracker that has strayed shows here. The red light of a low sun does not.
    """
    ratio = table["p_mp"] / table["dni"]
    bins = ratio.groupby(np.floor(np.log(table["air_mass"].clip(2)) / _AIR_MASS_BIN))
    has_median = bins.transform("size") >= _MIN_BIN_ROWS
    return ratio / bins.transform("median").where(has_median, ratio.median())


def _with_gaps_filled(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Interpolate gaps in the optional columns, so that all models are scored on the same rows.

    A column that fills under 80 % of the rows is left out. If the log has humidity and no
    precipitable water, Gueymard's formula in pvlib gives it. No model uses the system's flows.
    """
    if "precipitable_water" not in table and "relative_humidity" in table:
        water = pvlib.atmosphere.gueymard94_pw(table["temp_air"], table["relative_humidity"])
        table = table.assign(precipitable_water=water)
    table = table.drop(columns=list(SYSTEM_FLOWS), errors="ignore").set_index("time", drop=False)
    for name in [name for name in RANGES if name in table and table[name].isna().any()]:
        if (share := table[name].notna().mean()) < _MIN_FILLED_SHARE:
            notes.append(f"{name} is usable in only {share:.0%} of the rows, and is left out.")
            del table[name]
        else:
            notes.append(f"{name} is interpolated in {table[name].isna().sum():,} rows.")
            table[name] = table[name].interpolate("time", limit_direction="both")
    return table.reset_index(drop=True)
