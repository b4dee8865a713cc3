"""How a receiver's faces lose heat."""

from collections.abc import Hashable
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.config import Celsius, Fraction, NonNegative, Plugin
from heliant.core.maps import Symmetry
from heliant.core.tree import Number, Numbers, Tree
from heliant.core.units import ZERO_CELSIUS
from heliant.geometry.boxes import Solid
from heliant.solvers.thermal import radiation

SINK = "sink"  # the part that a sink's solids belong to


class CooledFaces(Tree):
    """The mesh's faces under one cooling."""

    temperature: Array  # K
    area: Array
    inner: Numbers  # within the sink's bounding box, as between fins
    level: Numbers  # facing up or down

    def mean_temperature(self) -> Array:
        return jnp.average(self.temperature, weights=self.area)


class Cooling(Plugin):
    """The `sink` cools the underside of the receiver, and the `front` cools the rest."""

    kind = "sinks"
    type: str
    cools_sides: ClassVar[bool] = False  # else a sink's sides pass no heat

    def heat_fluxes(self, wall: CooledFaces, conditions: Conditions) -> dict[str, Array]:
        """The W/m² that leave each face, by mechanism. Each depends on its own temperature only."""
        return {}

    def validity_warnings(
        self, wall: CooledFaces, conditions: Conditions
    ) -> dict[str, bool | Array]:
        """Warnings, and whether each applies."""
        return {}

    def structure(self) -> Hashable:
        """The counts that follow from its concrete numbers."""
        return None

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        """What a sink adds below the layers, which end at the height `top`."""
        return ()

    def symmetry(self) -> Symmetry:
        """Whether it cools the same with x negated, and with y."""
        return True, True


class Adiabatic(Cooling):
    pass


class FixedCoefficient(Cooling):
    h_w_m2_k: NonNegative
    emissivity: Fraction = 0.0
    temperature_c: Celsius | None = None  # of the fluid and all it sees; else air's and ground's

    def heat_fluxes(self, wall: CooledFaces, conditions: Conditions) -> dict[str, Array]:
        fluid, seen = conditions.air_temperature(), conditions.ground_temperature()
        if self.temperature_c is not None:
            fluid = seen = self.temperature_c + ZERO_CELSIUS
        return {
            "convection": self.h_w_m2_k * (wall.temperature - fluid),
            "radiation": radiation.flux(self.emissivity, wall.temperature, seen),
        }
