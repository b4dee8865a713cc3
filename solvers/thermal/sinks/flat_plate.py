"""A flat plate whose underside loses heat to the open air. It is also the base of finned sinks.

Its convection coefficient, in W/m²/K, is that of `AirFilm.plate`. Natural convection is by
Churchill and Chu or McAdams, and forced convection by Pohlhausen and Colburn. The plate also
radiates to the sky and the ground, as a grey body. The methods take and give lengths in m.
"""

from collections.abc import Hashable

from heliant.core.config import Positive
from heliant.core.tree import Number
from heliant.core.units import MM
from heliant.geometry.boxes import Solid, slab
from heliant.solvers.thermal.sinks.air_cooled import AirCooled
from heliant.solvers.thermal.sinks.cooling import SINK


class FlatPlate(AirCooled):
    """One receiver's share of the module's flat back wall. No heat crosses to its neighbours."""

    width_mm: Positive
    """The plate's size along x, across the slope and the wind, in mm."""
    length_mm: Positive
    """The plate's size along y, which runs along the slope and the wind, in mm."""
    thickness_mm: Positive
    """The plate's thickness, without any fins or pins, in mm."""
    flow_length_mm: Positive | None = None
    """The length of the whole wall that the air flows along, in mm. It defaults to `length_mm`."""

    def flow_length(self) -> Number:
        return (self.length_mm if self.flow_length_mm is None else self.flow_length_mm) * MM

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        width, length = self.width_mm * MM, self.length_mm * MM
        return (slab(SINK, width, length, top, self.thickness_mm * MM, self),)
