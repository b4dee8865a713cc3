"""The `[year]` of a case."""

from typing import Annotated, Literal, Self

import jax.numpy as jnp
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import (
    Config,
    Count,
    Fixed,
    Fraction,
    Integer,
    Name,
    NonNegative,
    Structural,
    Switch,
    TimeZone,
)
from heliant.core.files import File
from heliant.core.power_model import PowerModel
from heliant.errors import CaseError
from heliant.materials.inverters import Inverter
from heliant.materials.measured_spectrum import SpectrumAt
from heliant.results.readings import FileReading
from heliant.solvers.year.mounts import Mount, TwoAxis

USUAL_LENSES = ("lens",)


class Weather(Config):
    """With no file, the sky is clear all year. Any key that is given overrides the file's."""

    file: File | None = None
    latitude_deg: Annotated[Fixed, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[Fixed, Field(ge=-180, le=180)] | None = None
    altitude_m: Annotated[Fixed, Field(ge=-500, le=6000)] | None = None
    utc_offset_h: Annotated[Fixed, Field(ge=-12, le=14)] | None = None  # of the file's clock
    # Such as "Europe/Madrid", for a clock that follows that zone's summer time.
    time_zone: TimeZone | None = None
    # Of the file's precipitable water; else its header tells, or its size beside the humidity.
    water_unit: Literal["cm", "mm", "0.1 mm"] | None = None
    stamps: Literal["start", "middle", "end"] | None = None  # of a plain table's intervals
    day_first: Switch | None = None  # for dates that could be read either way
    step_minutes: Annotated[Count, Field(le=60)] = 60  # of a clear sky
    # At which the file's wind was measured; else its header's, 2 for NSRDB, or 10.
    wind_height_m: Annotated[Fixed, Field(ge=1.1, le=300)] | None = None
    roughness_m: Annotated[Structural, Field(le=1)] = 0.03  # of the ground, for the wind's profile
    # For where the file has none. The air's temperature and the wind come from [conditions].
    aod_500: Annotated[Structural, Field(le=5)] = 0.084
    water_cm: Annotated[Structural, Field(le=10)] = 1.42

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.file is None and None in (self.latitude_deg, self.longitude_deg):
            problem = "is missing. Give --weather FILE, or --latitude and --longitude."
            raise CaseError("file", problem)
        return self

    def file_reading(self) -> FileReading | None:
        if self.file is None:
            return None
        from heliant.solvers.year.weather import record  # pvlib and pandas are slow to import

        return record.from_file(self).reading


class Aeronet(Config):
    file: File

    def file_reading(self) -> FileReading:
        from heliant.solvers.year.weather import aeronet

        return aeronet.read(self.file)[1]


class System(Config):
    """From one unshaded module to the grid. The defaults are those of a plant in Jaén."""

    dc_loss: Fraction = 0.0441
    inverter: Inverter = Inverter(losses=(0.010, 0.023, 0.023))
    ac_loss: Fraction = 0.0211

    @model_validator(mode="after")
    def _has_no_window(self) -> Self:
        if self.inverter.window_v:
            raise CaseError("inverter.window_v", "needs strings. Give it in a [plant].")
        return self

    def powers(self, power: Array) -> dict[str, Array]:
        """After each loss. All are over the rating."""
        wired, size = power * (1 - self.dc_loss), self.inverter.size
        ac = size * self.inverter.output(wired / size)
        clipped = jnp.minimum(ac, size)
        metered = clipped * (1 - self.ac_loss)
        return {"dc_wiring": wired, "inverter": ac, "clipping": clipped, "ac_wiring": metered}


class Year(Config):
    weather: Weather | None = None
    power_model: PowerModel | None = None  # in place of the chain's physics
    aeronet: Aeronet | None = None  # gives the aerosols and the water, in place of the weather's
    # SPECTRL2's at each step; the case's own all year; or files, between which the air mass picks.
    spectrum: Literal["spectrl2", "case", "files"] = "spectrl2"
    spectra: tuple[SpectrumAt, ...] = ()
    mount: Mount = TwoAxis(type="two_axis")
    # Over the air at 900 W/m², where no enclosure finds it. Else the lens is as warm as the air.
    lens_rise_k: Annotated[NonNegative, Field(le=60)] | None = None
    # The elements that follow the air. The default stands for every Fresnel lens too.
    lenses: tuple[Name, ...] = USUAL_LENSES
    # Of the light that aerosols take from the beam, the share that the pyrheliometer still sees. If
    # given, the sun has Buie's shape, with that aureole or the one in the weather's csr column.
    forward_scatter: Annotated[Fixed, Field(ge=0, le=1)] | None = None
    system: System = System()
    # Random hours to solve in full, beside the weakest; else three typical ones. 0 checks none.
    checks: Annotated[Integer, Field(ge=0, le=1000)] | None = None

    @model_validator(mode="after")
    def _has_its_spectra(self) -> Self:
        if (self.spectrum == "files") != bool(self.spectra):
            raise CaseError("spectra", 'and spectrum = "files" go together. Give both.')
        return self
