"""A place on Earth, and where its sun is."""

from typing import NamedTuple

import pandas as pd
import pvlib


class Site(NamedTuple):
    """The place of a module or of a weather station."""

    latitude: float  # degrees north
    longitude: float  # degrees east
    altitude: float  # m above sea level
    utc_offset: float  # of its standard time, in hours

    def sun(self, utc: pd.DatetimeIndex) -> pd.DataFrame:
        """The sun's position in degrees at naive times in UTC, by pvlib's `ephemeris`.

        That is good to 0.01°, and far quicker than the full solar position algorithm. Refraction
        is that of sea level, whatever the site's altitude.
        """
        times = utc.tz_localize("UTC")
        return pvlib.solarposition.ephemeris(times, self.latitude, self.longitude)
