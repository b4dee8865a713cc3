"""Finds what a weather file lacks, fills it, and says with what."""

import numpy as np
import pandas as pd
import pvlib

from heliant.core.site import Site
from heliant.core.tables.meteorology import RANGES
from heliant.errors import CaseError

_LABELS = {
    "dni": "DNI",
    "dhi": "diffuse light",
    "air_c": "air temperature",
    "wind": "wind",
    "water": "precipitable water",
    "aod": "aerosol depth",
}
_LONGEST_OVERCAST_DAYS, _POLAR_DEG = 15, 55
_SHORT_GAP = pd.Timedelta(hours=2)


def with_dark_nights(table: pd.DataFrame, utc: pd.DatetimeIndex, site: Site) -> pd.DataFrame:
    """The table with no light at the steps of the night that it lacks, as many logs do."""
    absent = np.flatnonzero(table["dni"].isna())
    if not absent.size:
        return table
    is_night = np.zeros(len(table), bool)
    is_night[absent] = site.sun(utc[absent])["apparent_elevation"].to_numpy() < 0
    at_night = table.interpolate(limit_direction="both")
    at_night[[name for name in ("dni", "dhi") if name in table]] = 0.0
    return table.fillna(at_night[is_night])


def check_dark_spells(table: pd.DataFrame, site: Site, notes: list[str]) -> None:
    """Warns of weeks on end with no DNI, which outside the polar winter are a stopped tracker."""
    is_dark = table["dni"].groupby(table.index.normalize()).max() == 0
    lengths = is_dark.groupby((~is_dark).cumsum()).sum()
    if lengths.max() >= _LONGEST_OVERCAST_DAYS and abs(site.latitude) < _POLAR_DEG:
        notes.append(
            f"The DNI is zero for {lengths.max()} days on end, which count as dark. If the "
            "pyrheliometer was out, blank those values."
        )


def filled(table: pd.DataFrame, step: pd.Timedelta, notes: list[str]) -> pd.DataFrame:
    """Short gaps are bridged, and long ones take their month's mean at that time of day."""
    times = table.index
    bridged: list[str] = []
    averaged: list[str] = []
    alike, measured = [times.month, times.hour, times.minute], table["dni"].count()
    for name in table:
        values = table[name]
        if not (missing := values.isna()).any():
            continue
        lengths = missing.groupby((~missing).cumsum()).transform("sum")
        short = values.interpolate(limit_area="inside").where(
            ~missing | (lengths * step <= _SHORT_GAP)
        )
        table[name] = short.fillna(values.groupby(alike).transform("mean"))
        for found, more, fewer in (bridged, values, short), (averaged, short, table[name]):
            if (count := more.isna().sum() - fewer.isna().sum()) and name in _LABELS:
                found.append(f"{_LABELS[name]} at {count:,} steps")
    if bridged:
        notes.append(f"Short gaps in the weather were bridged: {', '.join(bridged)}.")
    if averaged:
        notes.append(f"Long gaps took their month's mean for the hour: {', '.join(averaged)}.")
    kept = table[table["dni"].notna()].copy()
    if measured < len(kept) / 2:
        raise CaseError("file", f"has a DNI for only {measured:,} of its {len(kept):,} steps.")
    return kept


def with_defaults(
    table: pd.DataFrame, defaults: dict[str, float], notes: list[str]
) -> pd.DataFrame:
    table, said = table.reindex(columns=[name for name in RANGES if name != "ghi"]), []
    damp = table["humidity"].fillna(pvlib.atmosphere.rh_from_tdew(table["air_c"], table["dew_c"]))
    water = pvlib.atmosphere.gueymard94_pw(table["air_c"], damp.clip(1, 100))
    if (table["water"].isna() & np.isfinite(water)).any():
        said.append("precipitable water from the humidity")
        table["water"] = table["water"].fillna(water)
    for name, value in defaults.items():
        if (share := table[name].isna().mean()) and name in _LABELS:
            said.append(
                f"{_LABELS[name]} of {value:g}" + f" at {share:.0%} of steps" * int(share < 1)
            )
        table[name] = table[name].fillna(value)
    if said:
        notes.append(f"For what the weather lacks, it takes: {'; '.join(said)}.")
    return table
