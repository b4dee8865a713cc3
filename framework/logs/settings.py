"""Where a log is, and what its columns are."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from heliant.core.config import Config, Count, Fixed, Switch, TimeZone
from heliant.core.files import File
from heliant.core.readings import FileReading
from heliant.errors import CaseError
from heliant.plugins import suggest

NEEDED = "dni", "temp_air", "wind_speed", "p_mp"
# Outside these, a value is one of the ways of writing that it is missing.
RANGES = {
    "dni": (-30, 1500),
    "temp_air": (-80, 65),
    "wind_speed": (0, 60),
    "p_mp": (-50, 1e9),
    "smr_top_mid": (0.05, 2),
    "smr_mid_bot": (0.05, 3),
    "aod550": (1e-4, 6),
    "precipitable_water": (1e-3, 9.5),
    "relative_humidity": (0.1, 105),
    "v_oc": (1e-3, 5000),
    "i_sc": (1e-6, 5000),
    "v_mp": (1e-3, 5000),
    "temp_cell": (-80, 250),
    "temp_sink": (-80, 250),
    "p_control": (1e-6, 1e9),
    **dict.fromkeys(("p_ac", "p_load", "p_storage", "p_backup"), (-1e9, 1e9)),
}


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
        from heliant.logs import reading  # pvlib and pandas are slow to import

        return reading.read(self).reading
