"""The `[module]` of a case."""

from typing import Annotated, Self

import jax.numpy as jnp
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import (
    Config,
    Count,
    Fraction,
    Integer,
    NonNegative,
    Positive,
    Real,
    Structural,
)
from heliant.core.units import REFERENCE_TEMPERATURE, VOLTS_PER_KELVIN
from heliant.errors import CaseError
from heliant.materials.sun import Shadow

_MOST_CELLS = 1_000_000
_Angle = Annotated[Real, Field(ge=-45, le=45)]


class BypassDiode(Config):
    """A Schottky diode across each run of `cells`, at their temperature."""

    saturation_current_a: Positive  # at 25 °C
    ideality: Annotated[Positive, Field(ge=0.5, le=5)] = 1.0
    barrier_ev: Positive = 0.69
    cells: Count = 1

    def current(self, cell_voltage: Array, temperature: Array) -> Array:
        return self._saturation(temperature) * jnp.expm1(-cell_voltage / self._scale(temperature))

    def cell_voltage(self, current: Array, temperature: Array) -> Array:
        return -self._scale(temperature) * jnp.log1p(current / self._saturation(temperature))

    def _scale(self, temperature: Array) -> Array:
        return self.ideality * VOLTS_PER_KELVIN * temperature

    def _saturation(self, temperature: Array) -> Array:
        """Thermionic emission, in the form that SPICE uses."""
        ratio = temperature / REFERENCE_TEMPERATURE
        barrier = jnp.exp((ratio - 1) * self.barrier_ev / self._scale(temperature))
        return self.saturation_current_a * ratio ** (2 / self.ideality) * barrier


class Receiver(Config):
    """How one receiver differs from the case's. They count from 0, string by string."""

    index: Annotated[Integer, Field(ge=0)]
    misalignment_deg: tuple[_Angle, _Angle] = (0.0, 0.0)  # added to the sun's angles
    shadow: Shadow | None = None  # on its aperture, in place of the sun's
    temperature_offset_k: Annotated[Real, Field(ge=-200, le=200)] = 0.0
    photocurrent_scale: Positive = 1.0
    saturation_current_scale: Positive = 1.0
    resistance_scale: Positive = 1.0


class Scatter(Config):
    """Standard deviations between the receivers. The last three are of the logarithm."""

    seed: Annotated[Integer, Field(ge=0)] = 0
    misalignment_deg: Annotated[NonNegative, Field(le=10)] = 0.0  # per axis
    temperature_k: Annotated[NonNegative, Field(le=30)] = 0.0
    photocurrent: Fraction = 0.0
    saturation_current: Annotated[NonNegative, Field(le=3)] = 0.0
    resistance: Fraction = 0.0


class Module(Config):
    """`parallel` strings, each of `series` cells."""

    series: Count = 1
    parallel: Count = 1
    bypass_diode: BypassDiode | None = None
    wiring_resistance_ohm: NonNegative = 0.0  # for each cell of a string
    lead_resistance_ohm: NonNegative = 0.0  # from the strings to the terminals
    # The reverse bias that a cell is taken to survive. The default is assumed: ask its maker.
    reverse_limit_v: Structural = 15.0
    shaded_fractions: tuple[Fraction, ...] | None = None  # dim each receiver evenly
    receivers: tuple[Receiver, ...] = ()
    scatter: Scatter | None = None
    most_solves: Annotated[Count, Field(ge=12)] = (
        40  # beyond which receivers are interpolated, if that passes its test
    )
    iv_points: Annotated[Count, Field(ge=3, le=100_001)] = 401

    @model_validator(mode="after")
    def _can_be_wired(self) -> Self:
        if self.series * self.parallel > _MOST_CELLS:
            raise CaseError("series", f"times parallel must be at most {_MOST_CELLS:,}.")
        if self.bypass_diode is not None and self.series % self.bypass_diode.cells:
            raise CaseError("bypass_diode.cells", f"must divide series, which is {self.series}.")
        return self
