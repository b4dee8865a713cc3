"""The keys that say where an outdoor log is, where it was taken, and what its columns are.

The default least DNI and fitted share are our own choices.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from heliant.core.config import Config, Count, Fixed, Switch, TimeZone
from heliant.core.files import File
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.field.logs.ranges import RANGES
from heliant.system.plugins import suggest


class TimesFile(Config):
    """A separate file that holds the times of a log's rows."""

    file: File
    """The file, with one date and time on a line for each row of the log."""


class Log(Config):
    """An outdoor log of a module on a two-axis tracker, and its site."""

    file: File
    """A table with at least the time, the direct normal irradiance (DNI), the air's temperature,
    the wind speed and the power.
    """
    latitude_deg: Annotated[Fixed, Field(ge=-90, le=90)]
    """The site's latitude, in degrees north."""
    longitude_deg: Annotated[Fixed, Field(ge=-180, le=180)]
    """The site's longitude, in degrees east."""
    utc_offset_h: Annotated[Fixed, Field(ge=-12, le=14)] | None = None
    """The hours by which the log's clock is ahead of UTC. By default the file tells, or else the
    sun's path decides. `time_zone` takes precedence, with a note if its standard time differs.
    """
    time_zone: TimeZone | None = None
    """A zone such as "Europe/Madrid", for a clock that follows its summer time."""
    day_first: Switch | None = None
    """Whether the day comes before the month, in dates that could be read either way."""
    columns: dict[str, Count | str] = Field(default_factory=dict)
    """The header, or the column's number from 1, of each quantity, as in { dni = 17 }."""
    times: TimesFile | None = None
    """A separate file of times, for a log that has none."""
    least_dni_w_m2: Annotated[Fixed, Field(gt=0, le=1200)] = 200.0
    """The DNI below which a row is left out of the fits, in W/m²."""
    fitted_share: Annotated[Fixed, Field(gt=0, le=0.95)] = 2 / 3
    """The fraction of the usable rows that are fitted. The later rest are held out to score the
    fit.
    """

    @model_validator(mode="after")
    def _names_what_is_known(self) -> Self:
        for name in self.columns:
            if name not in (known := ["time", "date", *RANGES]):
                raise CaseError(f"columns.{name}", f"unknown quantity. {suggest(name, known)}")
        return self

    def file_reading(self) -> FileReading:
        from heliant.solvers.field.logs import reading  # pvlib and pandas are slow to import

        return reading.read(self).reading
