"""The `[conditions]` of a run, which every stage may read."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from heliant.core.config import Celsius, Config, Fraction, NonNegative, Positive, Real, Spin
from heliant.core.plausibility import Plausible
from heliant.core.tree import Number
from heliant.core.units import REFERENCE_TEMPERATURE, SEA_LEVEL_PRESSURE, ZERO_CELSIUS
from heliant.errors import CaseError

_KELVIN = "Is it in kelvin?"
_Outdoors = Annotated[Celsius, Plausible(None, 100, _KELVIN)]


class Conditions(Config):
    """The weather and the load. The defaults are CSOC."""

    dni_w_m2: Annotated[Positive, Plausible(2, 1500, "It is in W/m², not kW/m².")] = 900.0
    # On the aperture, from the sky and the ground together.
    diffuse_w_m2: Annotated[NonNegative, Plausible(1, 1200, "It is in W/m².")] | None = None
    # The share of the diffuse light that comes from the ground; else all directions are as bright.
    ground_share: Fraction | None = None
    # The direction in the aperture that runs up its slope, from +x towards +y, for `ground_share`.
    uphill_deg: Spin = 90.0
    air_temperature_c: _Outdoors = 20.0
    sky_temperature_c: _Outdoors | None = None  # radiant; else that of a clear sky
    ground_temperature_c: _Outdoors | None = None  # else the air's
    wind_speed_m_s: Annotated[NonNegative, Plausible(None, 40)] = 2.0  # at the module
    altitude_m: Annotated[Real, Field(ge=-500, le=9000)] = 0.0  # which thins the cooling air
    # From the horizontal. The default faces the sun at air mass 1.5.
    tilt_deg: Annotated[Real, Field(ge=0, le=90)] = 48.2
    cell_temperature_c: Annotated[Celsius, Plausible(None, 250, _KELVIN)] | None = None
    # Added to that, at even steps along y from one edge of the receiver to the other.
    cell_temperature_offsets_k: tuple[Annotated[Real, Field(ge=-200, le=200)], ...] = ()
    operating_point: Literal["maximum_power", "open_circuit"] = "maximum_power"

    @model_validator(mode="after")
    def _keys_have_their_partners(self) -> Self:
        if self.cell_temperature_offsets_k and self.cell_temperature_c is None:
            raise CaseError("cell_temperature_offsets_k", "needs cell_temperature_c. Add that.")
        if self.ground_share is not None and self.diffuse_w_m2 is None:
            raise CaseError("ground_share", "needs diffuse_w_m2. Add that.")
        return self

    def air_pressure(self) -> Number:
        """Air pressure in Pa, by the standard atmosphere: p = p₀ (1 − h / 44,331 m)^5.256."""
        return SEA_LEVEL_PRESSURE * (1 - self.altitude_m / 44_331) ** 5.256

    def air_temperature(self) -> Number:
        return self.air_temperature_c + ZERO_CELSIUS

    def sky_temperature(self) -> Number:
        """By default, Swinbank's."""
        given = self.sky_temperature_c
        return 0.0552 * self.air_temperature() ** 1.5 if given is None else given + ZERO_CELSIUS

    def ground_temperature(self) -> Number:
        given = self.ground_temperature_c
        return self.air_temperature() if given is None else given + ZERO_CELSIUS

    def warmed(self, kelvins: Number) -> Self:
        """With the air, the sky and the ground all so much warmer."""
        given = {
            k: getattr(self, k) for k in (f"{x}_temperature_c" for x in ("air", "sky", "ground"))
        }
        return self.model_copy(update={k: c + kelvins for k, c in given.items() if c is not None})

    def rating_temperature(self) -> Number:
        """In K: the pinned one, or else 25 °C, for figures that come before the cell is solved."""
        pinned = self.cell_temperature_c
        return REFERENCE_TEMPERATURE if pinned is None else pinned + ZERO_CELSIUS
