"""The keys of a case's `[plant]`: the field's layout, its wiring and its losses.

The default losses, converter efficiency and fixed voltage are assumed. The rating is the modules'
power at concentrator standard test conditions.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from heliant.core.config import Config, Count, Fraction, NonNegative, Positive
from heliant.errors import CaseError
from heliant.materials.inverters import Inverter

Scheme = Literal["fixed_voltage", "central", "string", "multistring", "dc_module", "microinverter"]
_CountOnSide = Annotated[Count, Field(le=200)]


class Plant(Config):
    """A field of equal trackers in rows and columns, on level ground."""

    trackers: tuple[Count, Count] = (1, 1)
    """The number of trackers from west to east, and from south to north."""
    pitch_m: tuple[Positive, Positive]
    """The distance between the centres of neighbouring trackers to the east and north, in m."""
    tracker_m: tuple[Positive, Positive]
    """A tracker's width and height along the mount's x and y, in m."""
    modules: tuple[_CountOnSide, _CountOnSide]
    """The number of modules on a tracker, along the mount's x and y."""
    string_modules: Count | None = None
    """The number of modules in series in a string, wired row by row. By default it is one row."""
    lenses: tuple[_CountOnSide, _CountOnSide] | None = None
    """The number of lenses in a module along the mount's x and y, wired row by row. By default they
    are as near to a square as they can be."""
    module_scatter: Annotated[Fraction, Field(le=0.3)] = 0.0
    """The standard deviation of the modules' currents, as a share of their mean. Every tracker
    has the same draw from a normal distribution."""
    scheme: Scheme = "central"
    """Where the maximum power point is tracked: nowhere (`fixed_voltage`), for each tracker
    (`central`), for each string by an inverter or a converter (`string`, `multistring`), or for
    each module by a converter or an inverter (`dc_module`, `microinverter`)."""
    mppt: Literal["global", "perturb_observe", "incremental_conductance"] = "global"
    """The method of maximum power point tracking. `global` finds the highest peak, and the others
    stop at the first peak that they climb to. It acts only in the `central`, `string` and
    `multistring` schemes, and gets a warning in the rest."""
    fixed_voltage: Fraction = 0.87
    """The voltage that the `fixed_voltage` scheme holds, over the Voc in the case's conditions."""
    converter_efficiency: Fraction = 0.985
    """The efficiency of the DC-DC converters in the `multistring` and `dc_module` schemes."""
    inverter: Inverter = Inverter()
    """The size, the losses and the voltage window of each inverter. The window acts only in the
    `central`, `string` and `microinverter` schemes, and gets a warning in the rest."""
    soiling: Fraction = 0.0
    """The share of the power that dirt on the modules takes, all year."""
    dc_loss: Fraction = 0.015
    """The share of the power that the DC wiring loses at the rating. It is in proportion to the
    power."""
    dc_loss_per_m: NonNegative = 0.0
    """The share that is added to `dc_loss` for each metre of the mean of the two pitches."""
    ac_loss: Fraction = 0.01
    """The share of the inverters' output that is lost before the meter."""
    availability: Fraction = 1.0
    """The share of the energy that is left after outages."""
    tracker_w: NonNegative = 0.0
    """The power that each tracker draws while the sun is up, in W."""
    price_per_kwh: NonNegative | None = None
    """The price of a kWh, in any currency. If it is given, each tracker's profit is reported, so
    that the spacing can be traded against the land."""
    land_per_m2_year: NonNegative = 0.0
    """The yearly rent of a square metre of land, in the same currency. It enters only the
    profit, which needs `price_per_kwh`."""

    @model_validator(mode="after")
    def _has_a_possible_layout(self) -> Self:
        if (self.modules[0] * self.modules[1]) % self.string_length():
            raise CaseError("string_modules", "must divide the number of modules on a tracker.")
        if self.trackers[0] > 1 and self.pitch_m[0] < self.tracker_m[0]:
            raise CaseError(
                "pitch_m", "is less than a tracker's width, so they would collide. Increase it."
            )
        return self

    def string_length(self) -> int:
        """The number of modules in series in each string."""
        return self.string_modules or self.modules[0]
