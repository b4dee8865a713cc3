"""A site's weather on an even clock, with nothing missing."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from heliant.core.conditions import Conditions
from heliant.core.config import required
from heliant.core.site import Site
from heliant.errors import CaseError, under
from heliant.materials.atmosphere import Atmosphere
from heliant.solvers.year.settings import Aeronet, Weather
from heliant.solvers.year.weather import aeronet, clock, formats, gaps

_USUAL = Atmosphere()
_MAST_M, _NSRDB_WIND_M = 10.0, 2.0  # the heights of the wind in weather files


class Climate(NamedTuple):
    site: Site
    table: pd.DataFrame  # by the UTC of each step's middle. Its `aod` is at 500 nm.
    step: pd.Timedelta
    notes: list[str]
    wind_height: float | None = None  # in metres; None if the wind is already the module's

    @property
    def days(self) -> float:
        return len(self.table) * self.step / pd.Timedelta(days=1)

    @property
    def local_times(self) -> pd.DatetimeIndex:
        return self.table.index + pd.Timedelta(hours=self.site.utc_offset)


def load(weather: Weather, station: Aeronet | None, conditions: Conditions) -> Climate:
    with under("year.weather"):
        site, table, step, notes, wind_height = (
            _from_file(weather.file, weather) if weather.file else _clear(weather)
        )
    if station is not None:
        with under("year.aeronet"):
            table = aeronet.overlay(station.file, table, notes)
    defaults = {"air_c": conditions.air_temperature_c, "wind": conditions.wind_speed_m_s}
    defaults |= {"aod": weather.aod_500, "water": weather.water_cm, "albedo": 0.2}
    defaults |= {"alpha": float(_USUAL.angstrom_exponent), "ozone": float(_USUAL.ozone_cm)}
    defaults["pressure"] = pvlib.atmosphere.alt2pres(site.altitude)
    if conditions.diffuse_w_m2 is not None:
        defaults["dhi"] = 0.0
    if "wind" not in table or table["wind"].isna().all():
        wind_height = None
    found = Climate(site, gaps.with_defaults(table, defaults, notes), step, notes, wind_height)
    if found.days < 364:
        notes.append(
            f"The weather covers {found.days:.1f} days, and the totals are for those only."
        )
    elif found.days > 367:
        notes.append(f"The weather covers {found.days:.0f} days. The totals are for a mean year.")
    return found


def _from_file(file: str, weather: Weather) -> Climate:
    sheet, notes = formats.read(file, weather.day_first), []
    given = {key: value for key, value in weather if value is not None}
    facts = sheet.facts | given
    site = _site(facts)
    if (unread := sheet.stamps.isna()).mean() > 0.01:
        problem = f"has times that cannot be read, first in row {unread.argmax() + 1} of its table."
        raise CaseError("file", f"{problem} Write them like 2021-06-30 14:00.")
    if lost := (unread & sheet.table["dni"].notna()).sum():
        notes.append(f"{lost:,} rows of the weather have no readable time, and are left out.")
    if not sheet.is_utc and "utc_offset_h" not in facts:
        notes.append(f"The weather names no time zone, and is taken as UTC{site.utc_offset:+g}.")
    table, stamps = gaps.cleaned(sheet.table[~unread]), sheet.stamps[~unread]
    if "aod" in table:
        table["aod"] *= (sheet.aod_nm / 500) ** table.get(
            "alpha", pd.Series(np.nan, table.index)
        ).fillna(_USUAL.angstrom_exponent)

    step, ahead = clock.step_of(stamps), pd.Timedelta(hours=site.utc_offset * (not sheet.is_utc))
    if (marks := weather.stamps or sheet.marks) is None:
        marks = clock.likeliest_marks(stamps - ahead, table["dni"].to_numpy(), step, site)
        notes.append(f"By the sun, each time marks the {marks} of its step. Else set stamps.")
    table = clock.evened(table.set_axis(clock.middles(stamps, marks, step)), step, notes)
    clock.check(table.index - ahead, table["dni"].to_numpy(), step, site, notes)
    table = gaps.filled(table, step, notes)
    wind_height = weather.wind_height_m or (_NSRDB_WIND_M if sheet.kind == "NSRDB" else _MAST_M)
    return Climate(site, table.set_axis(table.index - ahead), step, notes, wind_height)


def _clear(weather: Weather) -> Climate:
    """Ineichen's model, with the turbidity and the altitude from pvlib's maps."""
    site = _site({key: value for key, value in weather if value is not None})
    step = pd.Timedelta(minutes=weather.step_minutes)
    start = pd.Timestamp("2001") + step / 2 - pd.Timedelta(hours=site.utc_offset)
    times = pd.date_range(start, start + pd.Timedelta(days=365), freq=step, inclusive="left")
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude)
    sky = place.get_clearsky(times.tz_localize("UTC"), solar_position=site.sun(times))
    return Climate(site, sky[["dni", "dhi"]].set_axis(times).fillna(0), step, [])


def _site(facts: dict[str, float]) -> Site:
    latitude, longitude = (
        required(facts.get(key), key, "the weather does not say where it is")
        for key in ("latitude_deg", "longitude_deg")
    )
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise CaseError("file", f"is at {latitude:g}, {longitude:g}, which is not on Earth.")
    altitude = facts.get("altitude_m")
    altitude = pvlib.location.lookup_altitude(latitude, longitude) if altitude is None else altitude
    return Site(latitude, longitude, altitude, facts.get("utc_offset_h", round(longitude / 15)))
