"""Where a log is, and what its columns are."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from heliant.core.config import Config, Count, Fixed, Switch, TimeZone
from heliant.core.files import File
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.solvers.field.logs.ranges import RANGES
from heliant.system.plugins import suggest


class Times(Config):
    file: File  # with a line for each row of the log


class Log(Config):
    file: File
    latitude_deg: Annotated[Fixed, Field(ge=-90, le=90)]
    longitude_deg: Annotated[Fixed, Field(ge=-180, le=180)]
    utc_offset_h: Annotated[Fixed, Field(ge=-12, le=14)] | None = None  # else judged by the sun
    # Such as "Europe/Madrid", for a clock that follows that zone's summer time.
    time_zone: TimeZone | None = None
    day_first: Switch | None = None  # for dates that could be read either way
    # The header of each quantity, or its column from 1.
    columns: dict[str, Count | str] = Field(default_factory=dict)
    times: Times | None = None
    least_dni_w_m2: Annotated[Fixed, Field(gt=0, le=1200)] = 200.0
    fitted_share: Annotated[Fixed, Field(gt=0, le=0.95)] = 2 / 3  # the later rows are held out

    @model_validator(mode="after")
    def _names_what_is_known(self) -> Self:
        for name in self.columns:
            if name not in (known := ["time", "date", *RANGES]):
                raise CaseError(f"columns.{name}", f"unknown quantity. {suggest(name, known)}")
        return self

    def file_reading(self) -> FileReading:
        from heliant.solvers.field.logs import reading  # pvlib and pandas are slow to import

        return reading.read(self).reading
