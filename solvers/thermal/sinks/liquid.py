"""What the sinks with a pumped coolant share."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Annotated, Literal, NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import Celsius, Positive
from heliant.core.maps import Symmetry
from heliant.core.tree import Number, Tree
from heliant.core.units import MM, ZERO_CELSIUS
from heliant.errors import CaseError
from heliant.geometry.boxes import Solid, slab
from heliant.materials.coolants import FREEZING_C, CoolantName, Liquid, boiling_point
from heliant.materials.substances import Substance
from heliant.solvers.thermal.sinks.cooling import SINK, Cooling

# Along y under the whole base; through the holes in it, side by side or one after another; or
# fresh to every part of it.
Route = Literal["under", "parallel", "serpentine", "jets"]

ENDS = 1.5  # dynamic pressures, lost on the way into a passage and out of it
TRANSITIONAL = "The coolant is between laminar and turbulent, where its correlation is uncertain."
_L_MIN = 1e-3 / 60


class Passages(NamedTuple):
    conductance: Number  # W/K, between all the wetted faces of the mesh and the coolant
    pressure_drop: Number
    volume: Number  # of coolant
    metal: Number  # the volume that is not meshed
    validity_warnings: dict[str, bool | Array]


class Flow(Tree):
    passages: Passages
    capacity_rate: Number  # W/K
    held: Number  # J/K of coolant
    inlet: Number
    boiling_point: Number
    pump_power: Number


class LiquidCooled(Cooling, Substance):
    """It is lagged, so all its heat goes to the coolant."""

    width_mm: Positive
    length_mm: Positive
    thickness_mm: Positive
    coolant: CoolantName = "water"
    flow_l_min: Positive
    inlet_c: Celsius
    pressure_bar: Annotated[Positive, Field(ge=0.1, le=20)] = 1.013  # absolute, at the outlet
    pump_efficiency: Annotated[Positive, Field(le=1)] = 0.5

    @model_validator(mode="after")
    def _is_liquid(self) -> Self:
        if self.inlet_c <= FREEZING_C[self.coolant]:
            raise CaseError("inlet_c", f"would freeze the {self.coolant}. Raise it.")
        return self

    @abstractmethod
    def route(self) -> Route: ...

    @abstractmethod
    def passages(self, liquid: Liquid, flow: Number) -> Passages:
        """`flow` is in m³/s."""

    def symmetry(self) -> Symmetry:
        return self.route() != "serpentine", self.route() == "jets"

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        size = self.width_mm * MM, self.length_mm * MM
        base = slab(SINK, *size, top, self.thickness_mm * MM, self)
        return (base._replace(largest_cell=(jnp.inf, size[1] / 12, jnp.inf)),)

    def flow(self, heat: Number, share: Number) -> Flow:
        """At that share of its flow, with the coolant's properties halfway to the outlet."""
        inlet = self.inlet_c + ZERO_CELSIUS
        cold = Liquid.at(self.coolant, inlet)
        mass_flow = self.flow_l_min * _L_MIN * (share + 1e-9) * cold.density
        rise = jnp.clip(heat / (mass_flow * cold.heat_capacity), -100, 100)
        liquid = Liquid.at(self.coolant, inlet + rise / 2)
        passages = self.passages(liquid, mass_flow / liquid.density)
        return Flow(
            passages,
            capacity_rate=mass_flow * liquid.heat_capacity,
            held=passages.volume * liquid.density * liquid.heat_capacity,
            inlet=inlet,
            boiling_point=boiling_point(self.coolant, self.pressure_bar),
            pump_power=passages.pressure_drop * mass_flow / liquid.density / self.pump_efficiency,
        )
