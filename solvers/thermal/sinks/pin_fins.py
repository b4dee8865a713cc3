"""An air-cooled sink with round pins in rows and columns, under a base.

Each pin is meshed as a square of the same section, and its surface is scaled back to the round one.
The convection is that of `AirFilm.pin_bank`, from Zukauskas's correlation for a bank of cylinders.
Wind and buoyancy drive the air between the pins, by our own pressure balance. Coefficients are in
W/m²/K, and lengths in m unless a name ends in `_mm`.
"""

from collections.abc import Hashable
from typing import Annotated, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, model_validator

from heliant.core.conditions import Conditions
from heliant.core.config import Positive, Relaxable
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.errors import CaseError
from heliant.geometry.boxes import Solid, below, spans
from heliant.solvers.thermal.open_air import AirFilm
from heliant.solvers.thermal.sinks.air_cooled import CELLS_ALONG_FIN, InnerSurface
from heliant.solvers.thermal.sinks.cooling import SINK, CooledFaces
from heliant.solvers.thermal.sinks.flat_plate import FlatPlate

_PinCount = Annotated[Relaxable, Field(le=100)]
_MAX_DIAMETER_SHARE = 0.95  # of the pitch, beyond which the pins count as touching


class PinFins(FlatPlate):
    """Round pins in the open air, in line. Each stands in the middle of its share of the base."""

    cools_sides: ClassVar[bool] = True
    pins: tuple[_PinCount, _PinCount]
    """The number of pins along x, and along y."""
    pin_height_mm: Positive
    """The height of each pin from the base to its tip, in mm."""
    pin_diameter_mm: Positive
    """The diameter of each pin, in mm. The correlation needs a pitch of 1.25 to 3 diameters."""

    @model_validator(mode="after")
    def _leave_gaps(self) -> Self:
        if self.pin_diameter_mm * MM >= _MAX_DIAMETER_SHARE * min(map(float, self._pitches())):
            raise CaseError("pins", "leave no gap between them. Use fewer, or thinner ones.")
        return self

    def structure(self) -> tuple[int, ...]:
        return tuple(round(count) for count in self.pins)

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        assert isinstance(structure, tuple)
        side, height = self.pin_diameter_mm * MM * np.pi**0.5 / 2, self.pin_height_mm * MM
        rows = []
        # An optimiser may try a fractional count. The meshed pins then hold that much metal.
        for pitch, count, meshed in zip(self._pitches(), self.pins, structure, strict=True):
            centres = pitch * count * ((np.arange(meshed) + 0.5) / meshed - 0.5)
            rows.append(spans(centres, side * count / meshed))
        boxes = rows[0], rows[1], below(top - self.thickness_mm * MM, height)
        pins = Solid(SINK, boxes, self, (np.inf, np.inf, height / CELLS_ALONG_FIN))
        return *super().solids(top, None), pins

    def inner_surface(self, film: AirFilm) -> InnerSurface:
        """The pins' sides and the floor between them, with a view factor of our own.

        Seen from outside, the pins hide more and more of the open rim around the bank. The area
        that radiates is A_floor + A_rim (1 − exp(−A_pins / A_box)), where A_box is the whole
        surface of the box that the pins stand in. A test finds it within 10 % of traced rays.
        """
        diameter, height = self.pin_diameter_mm * MM, self.pin_height_mm * MM
        width, length, count = self.width_mm * MM, self.length_mm * MM, self.pins[0] * self.pins[1]
        floor = width * length - count * np.pi * diameter**2 / 4
        area, rim = floor + count * np.pi * diameter * height, 2 * (width + length) * height
        radiating = floor - rim * jnp.expm1((floor - area) / (rim + 2 * width * length))
        coefficient, _ = self._bank(film)
        return InnerSurface(area, radiating / area, coefficient, floor)

    def validity_warnings(
        self, wall: CooledFaces, conditions: Conditions
    ) -> dict[str, bool | Array]:
        if self.h_w_m2_k is not None:
            return {}
        _, reynolds = self._bank(AirFilm.at(wall.mean_temperature(), conditions))
        pitch = jnp.array(self._pitches()) / (self.pin_diameter_mm * MM)
        return super().validity_warnings(wall, conditions) | {
            "The pins' Reynolds number is outside their correlation's 10 to 200,000.": (
                jnp.asarray((reynolds < 10) | (reynolds > 2e5))
            ),
            "The pins' pitch is outside their correlation's 1.25 to 3 diameters.": (
                (pitch.min() < 1.25) | (pitch.max() > 3.001)
            ),
        }

    def _pitches(self) -> tuple[Number, Number]:
        return self.width_mm * MM / self.pins[0], self.length_mm * MM / self.pins[1]

    def _bank(self, film: AirFilm) -> tuple[Number, Number]:
        """The bank's coefficient and Reynolds number, at the geometric mean of the two pitches."""
        across, along = self._pitches()
        return film.pin_bank(self.pin_diameter_mm * MM, (across * along) ** 0.5, self.flow_length())
