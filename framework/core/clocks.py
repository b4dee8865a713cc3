"""Checks a weather record's clock against the sun, and takes summer time out of it.

`dni` is the direct normal irradiance in W/m², with one value for each time. Times carry no zone.
The checks are our own, and their thresholds are assumed.
"""

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from heliant.core.site import Site

_HOUR = pd.Timedelta(hours=1)
_SAMPLE = 40_000
_BRIGHT_W_M2 = 50.0
_RISE_W_M2_PER_H = 600.0  # of the DNI after a clear sunrise
_CLEAREST = 0.02  # the share of the steps that stand for the clearest mornings and evenings
LEAST_DAYS = 10  # with sunshine, for a clear morning and a clear evening to be among them
# A zone for each rule of summer time, with its latitude and longitude in degrees north and east.
_RULES = {
    "Europe/Lisbon": (39, -9),
    "Europe/Berlin": (48, 8),
    "Europe/Athens": (40, 26),
    "America/Denver": (40, -100),
    "America/Mexico_City": (19, -99),
    "America/Santiago": (-33, -71),
    "Asia/Jerusalem": (32, 35),
    "Africa/Cairo": (27, 31),
    "Australia/Sydney": (-34, 145),
    "Pacific/Auckland": (-41, 174),
}


def lead_h(utc: pd.DatetimeIndex, dni: np.ndarray, site: Site) -> float:
    """The hours by which those times are later than the sun shows, or NaN without sunshine.

    Our own estimate: the clearest mornings should start as long after sunrise as the clearest
    evenings end before sunset, by Spencer's declination and equation of time. It is within 0.1 h
    on the public weather years (TMY2, TMY3, NSRDB and PVGIS) that were tried. Mountains on one
    horizon shift it.
    """
    from pvlib import solarposition

    lit = np.flatnonzero(dni > _BRIGHT_W_M2)
    lit = np.random.default_rng(0).permutation(lit)[:_SAMPLE]
    if not lit.size:
        return np.nan
    times, day = utc[lit], np.asarray(utc[lit].day_of_year)
    solar_hour = np.asarray((times - times.normalize()) / _HOUR) + site.longitude / 15
    solar_hour += solarposition.equation_of_time_spencer71(day) / 60
    after_noon = solar_hour % 24 - 12
    slope = np.tan(np.radians(site.latitude)) * np.tan(solarposition.declination_spencer71(day))
    half_day = np.degrees(np.arccos(np.clip(-slope, -1, 1))) / 15
    margin = half_day - dni[lit] / _RISE_W_M2_PER_H
    morning, evening = (np.quantile(margin + way * after_noon, _CLEAREST) for way in (1, -1))
    return float(morning - evening) / 2


def sunny_days(times: pd.DatetimeIndex, dni: np.ndarray) -> int:
    return int(times[dni > _BRIGHT_W_M2].normalize().nunique())


def summer_time_zone(stamps: pd.DatetimeIndex, dni: np.ndarray, site: Site) -> str | None:
    """A zone whose summer time a local clock follows, or None if it keeps standard time.

    The sun tells, if the record has enough of both seasons. Otherwise the stamps must skip or
    repeat an hour on a night when that zone changes its clocks.
    """
    nearest_first = sorted(
        _RULES,
        key=lambda zone: np.hypot(*np.subtract(_RULES[zone], (site.latitude, site.longitude))),
    )
    jumps = _jumps(stamps)
    jumping = [zone for zone in nearest_first if any(_changes_near(zone, at) for at in jumps)]
    zone = (jumping or nearest_first)[0]
    is_summer = _is_summer_at_noon(stamps, zone)
    seasons = [(stamps[part], dni[part]) for part in (is_summer, ~is_summer)]
    if min(sunny_days(*season) for season in seasons) < LEAST_DAYS:
        return zone if jumping else None
    summer, winter = (
        lead_h(times - site.utc_offset * _HOUR, light, site) for times, light in seasons
    )
    # Summer time shifts the clock by 1 h. These are the least shifts, in hours, that count as it.
    return zone if summer - winter > (0.4 if jumping else 0.7) else None


def standard_time(stamps: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """A zone's clock times without their summer hour. One that the clocks skipped is missing."""
    # In the hour that comes twice, summer time is the first.
    zoned = stamps.tz_localize(zone, ambiguous=~stamps.duplicated(), nonexistent="NaT")
    utc = zoned.tz_convert("UTC").tz_localize(None)
    return utc + standard_offset_h(zone, stamps.dropna()[0].year) * _HOUR


def standard_offset_h(zone: str, year: int) -> float:
    """The hours by which a zone's winter is ahead of UTC."""
    offsets = (pd.Timestamp(year, month, 15, tz=zone).utcoffset() for month in (1, 7))
    return float(min(offsets) / _HOUR)


def _jumps(stamps: pd.DatetimeIndex) -> list[pd.Timestamp]:
    """The times in the night at which an hour is skipped, or first repeated."""
    ordered = stamps.dropna().unique().sort_values()
    steps = pd.Series(ordered[1:] - ordered[:-1])
    skipped = ordered[:-1][(steps == steps.median() + _HOUR).to_numpy()]
    repeated = stamps[stamps.duplicated() & stamps.notna()]
    if repeated.normalize().nunique() > 2 * stamps.year.nunique():  # rows were pasted twice
        repeated = repeated[:0]
    candidates = skipped.append(repeated).floor("h").unique()
    return [time for time in candidates if time.hour < 4 or time.hour >= 22]


def _changes_near(zone: str, time: pd.Timestamp) -> bool:
    rule, instant, reach = ZoneInfo(zone), time.to_pydatetime(), timedelta(hours=3)
    return rule.utcoffset(instant - reach) != rule.utcoffset(instant + reach)


def _is_summer_at_noon(stamps: pd.DatetimeIndex, zone: str) -> np.ndarray:
    days, rule = stamps.normalize(), ZoneInfo(zone)
    noons = days.dropna().unique() + 12 * _HOUR
    in_summer = [noon.normalize() for noon in noons if rule.dst(noon.to_pydatetime())]
    return np.asarray(days.isin(in_summer))
