"""The `[conditions]` of a run, which every stage may read.

The default irradiance, air temperature and wind are the operating conditions of IEC 62670-1. Keys
are in the units that end their names, and the methods return K and Pa.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from heliant.core.config import Celsius, Config, Fraction, NonNegative, Positive, Real, Spin
from heliant.core.plausibility import Plausible
from heliant.core.tree import Number
from heliant.core.units import REFERENCE_TEMPERATURE, SEA_LEVEL_PRESSURE, ZERO_CELSIUS
from heliant.errors import CaseError

_KELVIN_HINT = "Is it in kelvin?"
_OutdoorCelsius = Annotated[Celsius, Plausible(None, 100, _KELVIN_HINT)]

_SWINBANK_COEFFICIENT = 0.0552  # 1/√K


class Conditions(Config):
    """The weather and the electrical load.

    The defaults are the concentrator standard operating conditions (CSOC).
    """

    dni_w_m2: Annotated[Positive, Plausible(2, 1500, "It is in W/m², not kW/m².")] = 900.0
    """The direct normal irradiance, in W/m², to which the whole spectrum is scaled."""
    diffuse_w_m2: Annotated[NonNegative, Plausible(1, 1200, "It is in W/m².")] | None = None
    """The diffuse irradiance on the aperture, from the sky and the ground together, in W/m².
    By default there is none."""
    ground_share: Fraction | None = None
    """The share of the diffuse light that comes from the ground, from 0 to 1. By default all
    directions are equally bright."""
    uphill_deg: Spin = 90.0
    """The direction in the aperture that runs up its slope, in degrees from +x towards +y. It
    places the ground for `ground_share`."""
    air_temperature_c: _OutdoorCelsius = 20.0
    """The temperature of the ambient air, in °C."""
    sky_temperature_c: _OutdoorCelsius | None = None
    """The radiant temperature of the sky, in °C. The default is Swinbank's for a clear sky."""
    ground_temperature_c: _OutdoorCelsius | None = None
    """The radiant temperature of the ground, in °C. The default is the air's temperature."""
    wind_speed_m_s: Annotated[NonNegative, Plausible(None, 40)] = 2.0
    """The wind speed at the module, in m/s."""
    altitude_m: Annotated[Real, Field(ge=-500, le=9000)] = 0.0
    """The height above sea level, in m. The thinner air of a high site cools less well."""
    tilt_deg: Annotated[Real, Field(ge=0, le=90)] = 48.2
    """The module's tilt from the horizontal, in degrees. The default faces the sun at air mass
    1.5."""
    cell_temperature_c: Annotated[Celsius, Plausible(None, 250, _KELVIN_HINT)] | None = None
    """Pins the cell at this temperature, in °C. That skips the enclosure stage, and the thermal
    stage unless it has a `load` of its own."""
    cell_temperature_offsets_k: tuple[Annotated[Real, Field(ge=-200, le=200)], ...] = ()
    """Offsets from `cell_temperature_c`, in K, at even steps along y from one edge of the receiver
    to the other."""
    operating_point: Literal["maximum_power", "open_circuit"] = "maximum_power"
    """The load at which the heat and the temperatures are solved. At open circuit no power is
    drawn, so the cell runs hotter."""

    @model_validator(mode="after")
    def _keys_have_their_partners(self) -> Self:
        if self.cell_temperature_offsets_k and self.cell_temperature_c is None:
            raise CaseError("cell_temperature_offsets_k", "needs cell_temperature_c. Add that.")
        if self.ground_share is not None and self.diffuse_w_m2 is None:
            raise CaseError("ground_share", "needs diffuse_w_m2. Add that.")
        return self

    def air_pressure(self) -> Number:
        """Air pressure in Pa, by the standard atmosphere: p = p₀ (1 − h / 44,331 m)^5.256.

        It holds in the troposphere, up to 11 km.
        """
        return SEA_LEVEL_PRESSURE * (1 - self.altitude_m / 44_331) ** 5.256

    def air_temperature(self) -> Number:
        """The air's temperature in K."""
        return self.air_temperature_c + ZERO_CELSIUS

    def sky_temperature(self) -> Number:
        """The sky's radiant temperature in K.

        Unless it is given, it is by Swinbank's formula for a clear sky, T_sky = 0.0552 T_air^1.5,
        with both in K. That takes no account of humidity or cloud.
        """
        if self.sky_temperature_c is None:
            return _SWINBANK_COEFFICIENT * self.air_temperature() ** 1.5
        return self.sky_temperature_c + ZERO_CELSIUS

    def ground_temperature(self) -> Number:
        """The ground's temperature in K. Unless it is given, it is the air's."""
        given = self.ground_temperature_c
        return self.air_temperature() if given is None else given + ZERO_CELSIUS

    def warmed(self, kelvins: Number) -> Self:
        """A copy with the air warmer by so many K, and the sky and ground too if they are given."""
        warmer = {}
        for key in "air_temperature_c", "sky_temperature_c", "ground_temperature_c":
            if (celsius := getattr(self, key)) is not None:
                warmer[key] = celsius + kelvins
        return self.model_copy(update=warmer)

    def rating_temperature(self) -> Number:
        """The cell's temperature in K before any is solved: the pinned one, or else 25 °C."""
        pinned = self.cell_temperature_c
        return REFERENCE_TEMPERATURE if pinned is None else pinned + ZERO_CELSIUS
