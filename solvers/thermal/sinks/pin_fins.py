"""Round pins in rows and columns, under a base."""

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
from heliant.solvers.thermal.open_air import Film
from heliant.solvers.thermal.sinks.cooling import SINK, CooledFaces
from heliant.solvers.thermal.sinks.flat_plate import FlatPlate
from heliant.solvers.thermal.sinks.passive import Hollows

_Pins = Annotated[Relaxable, Field(le=100)]


class PinFins(FlatPlate):
    """Each stands in the middle of its share of the base, and is meshed as an equal square."""

    cools_sides: ClassVar[bool] = True
    pins: tuple[_Pins, _Pins]  # along x and y
    pin_height_mm: Positive
    pin_diameter_mm: Positive

    @model_validator(mode="after")
    def _leave_gaps(self) -> Self:
        if self.pin_diameter_mm * MM >= 0.95 * min(map(float, self._pitches())):
            raise CaseError("pins", "leave no gap between them. Use fewer, or thinner ones.")
        return self

    def structure(self) -> tuple[int, ...]:
        return tuple(round(count) for count in self.pins)

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        assert isinstance(structure, tuple)
        side, height = self.pin_diameter_mm * MM * np.pi**0.5 / 2, self.pin_height_mm * MM
        x, y = (
            spans(pitch * count * ((np.arange(meshed) + 0.5) / meshed - 0.5), side * count / meshed)
            for pitch, count, meshed in zip(self._pitches(), self.pins, structure, strict=True)
        )
        boxes = x, y, below(top - self.thickness_mm * MM, height)
        return *super().solids(top, None), Solid(SINK, boxes, self, (np.inf, np.inf, height / 8))

    def hollows(self, film: Film) -> Hollows:
        diameter, height = self.pin_diameter_mm * MM, self.pin_height_mm * MM
        width, length, count = self.width_mm * MM, self.length_mm * MM, self.pins[0] * self.pins[1]
        floor = width * length - count * np.pi * diameter**2 / 4
        area, rim = floor + count * np.pi * diameter * height, 2 * (width + length) * height
        # Seen from outside, the pins hide more and more of the space between the base and the tips.
        radiating = floor - rim * jnp.expm1((floor - area) / (rim + 2 * width * length))
        return Hollows(area, radiating / area, self._bank(film)[0], floor)

    def validity_warnings(
        self, wall: CooledFaces, conditions: Conditions
    ) -> dict[str, bool | Array]:
        if self.h_w_m2_k is not None:
            return {}
        reynolds = self._bank(Film.at(wall.mean_temperature(), conditions))[1]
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

    def _bank(self, film: Film) -> tuple[Number, Number]:
        across, along = self._pitches()
        return film.pins(self.pin_diameter_mm * MM, (across * along) ** 0.5, self.flow_length())
