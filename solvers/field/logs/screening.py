"""Drops the rows of a log that no model should be fitted to, and counts them by reason."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from heliant.core.site import Site
from heliant.errors import CaseError
from heliant.solvers.field.logs import reading
from heliant.solvers.field.logs.ranges import NEEDED, RANGES
from heliant.solvers.field.logs.settings import Log

_LEAST_ROWS = 30
_LOWEST_SUN_DEG = 3.0
_USUAL = 0.6, 1.4  # power for each W/m², over the median at a like air mass
_GAPS = -999, -9999, 9999, -99999, 99999, -999.9, -99.99
_MOSTLY = 0.8  # of the rows, that an optional column must fill


class Screened(NamedTuple):
    site: Site
    measured: pd.DataFrame  # every sound reading, outages too, in order of time
    rows: pd.DataFrame  # those fit for a model, with the sun's `zenith` and the `air_mass`
    is_fitted: np.ndarray  # of those; the rest are held out
    dropped: dict[str, int]
    notes: list[str]


def load(log: Log) -> Screened:
    table, clock_notes, _ = reading.read(log)
    notes, site, dropped = list(clock_notes), reading.site_of(log), {}

    def without(reason: str, bad: pd.Series) -> pd.DataFrame:
        dropped[reason] = int(bad.sum())
        return table[~bad]

    table = table.replace(dict.fromkeys(_GAPS, np.nan))
    table = without("unreadable_time", table["time"].isna()).sort_values("time", kind="stable")
    table = without("missing_value", table[list(NEEDED)].isna().any(axis=1))
    known = {k: table[k].where(table[k].between(*own)) for k, own in RANGES.items() if k in table}
    table = table.assign(**known)
    table = without("out_of_range", table[list(NEEDED)].isna().any(axis=1))
    table = without("repeated_time", table["time"].duplicated())
    _check_count(table, dropped)
    zenith = site.sun(pd.DatetimeIndex(table["time"]))["apparent_zenith"].to_numpy()
    mass = pvlib.atmosphere.get_relative_airmass(zenith.clip(max=89))
    pressure = pvlib.atmosphere.alt2pres(site.altitude)
    measured = table = table.assign(zenith=zenith, air_mass=mass, pressure=pressure)
    _check_clock(table)
    table = without("low_sun", table["zenith"] > 90 - _LOWEST_SUN_DEG)
    table = without("low_dni", table["dni"] < log.least_dni_w_m2)
    table = without("no_power", table["p_mp"] <= 0)
    table = without("stuck_sensor", _is_stuck(table["dni"], table["p_mp"]))
    table = without("implausible_power", ~_relative_yield(table).between(*_USUAL))
    _check_count(table, dropped)
    is_fitted = np.arange(len(table)) < round(log.fitted_share * len(table))
    return Screened(site, measured, _completed(table, notes), is_fitted, dropped, notes)


def _check_count(table: pd.DataFrame, dropped: dict[str, int]) -> None:
    if len(table) < _LEAST_ROWS:
        lost = ", ".join(f"{n:,} for {k.replace('_', ' ')}" for k, n in dropped.items() if n)
        problem = f"has too little data: {len(table)} usable rows, and it needs {_LEAST_ROWS}."
        raise CaseError("file", problem + f" It lost {lost}." * bool(lost))


def _check_clock(table: pd.DataFrame) -> None:
    dni = table["dni"].clip(0)
    if (share := dni[table["zenith"] > 93].sum() / (dni.sum() + 1e-300)) > 0.02:
        problem = f"puts {share:.0%} of its sunshine at night."
        raise CaseError("file", f"{problem} Check utc_offset_h, and the longitude's sign.")


def _is_stuck(dni: pd.Series, power: pd.Series) -> pd.Series:
    """One of them stays the same for ten rows, while the other moves by over 5 %."""
    stuck = pd.Series(False, dni.index)
    for still, other in (dni, power), (power, dni):
        runs = other.groupby((still.diff() != 0).cumsum())
        stuck |= (runs.transform("size") >= 10) & (
            runs.transform("max") > 1.05 * runs.transform("min")
        )
    return stuck


def _relative_yield(table: pd.DataFrame) -> pd.Series:
    """A shadow or a tracker that has strayed shows here. A red sun does not."""
    ratio = table["p_mp"] / table["dni"]
    alike = ratio.groupby(np.floor(np.log(table["air_mass"].clip(2)) / 0.3))
    return ratio / alike.transform("median").where(alike.transform("size") >= 10, ratio.median())


def _completed(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Gaps in the optional weather are bridged, so that all models are scored on the same rows."""
    if "precipitable_water" not in table and "relative_humidity" in table:
        water = pvlib.atmosphere.gueymard94_pw(table["temp_air"], table["relative_humidity"])
        table = table.assign(precipitable_water=water)
    table = table.set_index("time", drop=False)
    for name in [name for name in RANGES if name in table and table[name].isna().any()]:
        if (share := table[name].notna().mean()) < _MOSTLY:
            notes.append(f"{name} is usable in only {share:.0%} of the rows, and is left out.")
            del table[name]
        else:
            notes.append(f"{name} is interpolated in {table[name].isna().sum():,} rows.")
            table[name] = table[name].interpolate("time", limit_direction="both")
    return table.reset_index(drop=True)
