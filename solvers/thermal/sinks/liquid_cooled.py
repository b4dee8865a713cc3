"""The base of the sinks with a pumped, single-phase coolant: its flow, properties and pump.

A subclass gives the conductance and the pressure drop of its passages, from a correlation.
`thermal.coolant` then follows the coolant as it warms along the mesh. Units are SI. The coolant's
properties are our own fits to CoolProp's values, and the pump's default efficiency is assumed.
"""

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

# How the coolant flows:
#   under       along y, under the whole base
#   parallel    along y, through all the bores side by side
#   serpentine  through one bore after another
#   jets        straight from the inlet to every part of the base
Route = Literal["under", "parallel", "serpentine", "jets"]

# The usual loss coefficients, in dynamic pressures: 0.5 for a sharp entry, and 1 for the exit.
ENTRY_AND_EXIT_LOSS = 1.5
TRANSITIONAL_WARNING = (
    "The coolant is between laminar and turbulent, where its correlation is uncertain."
)

_LITRE_PER_MINUTE = 1e-3 / 60  # m³/s
_CELLS_ALONG_FLOW = 12  # at least, at refinement 1, so that the mesh follows the coolant's warming
_MIN_RELATIVE_FLOW = 1e-9  # keeps the correlations finite when the pump stops
_MAX_PROPERTY_RISE = 100  # K. It keeps the properties within reason as the flow falls to zero.


class Passages(NamedTuple):
    """The heat transfer and the friction of a sink's passages, at one flow."""

    conductance: Number  # W/K, between all the wetted faces of the mesh and the coolant
    pressure_drop: Number  # Pa
    coolant_volume: Number  # m³
    unmeshed_metal: Number  # m³ of walls that are too fine to mesh
    validity_warnings: dict[str, bool | Array]


class CoolantFlow(Tree):
    """The coolant of a whole sink, at one flow."""

    passages: Passages
    capacity_rate: Number  # ṁ c_p, in W/K
    heat_capacity: Number  # J/K, of the coolant within the passages
    inlet_temperature: Number  # K
    boiling_point: Number  # K
    pump_power: Number  # W


class LiquidCooled(Cooling, Substance):
    """A sink with a pumped coolant. Its sides and underside lose no heat to the air."""

    width_mm: Positive
    """The base's size along x, across the flow, in mm."""
    length_mm: Positive
    """The base's size along y, which is the direction of any channels or bores, in mm."""
    thickness_mm: Positive
    """The base's thickness, in mm. It includes any bores, but not the depth of microchannels."""
    coolant: CoolantName = "water"
    """The coolant: "water", or "glycol" for water with half its mass of ethylene glycol."""
    flow_l_min: Positive
    """The flow through one receiver's sink, in litres per minute at the inlet."""
    inlet_c: Celsius
    """The coolant's temperature at the inlet, in °C."""
    pressure_bar: Annotated[Positive, Field(ge=0.1, le=20)] = 1.013
    """The absolute pressure at the outlet, in bar. It sets the boiling point."""
    pump_efficiency: Annotated[Positive, Field(le=1)] = 0.5
    """The pump's hydraulic power over its electric power, from 0 to 1."""

    @model_validator(mode="after")
    def _is_above_freezing(self) -> Self:
        if self.inlet_c <= FREEZING_C[self.coolant]:
            raise CaseError("inlet_c", f"would freeze the {self.coolant}. Raise it.")
        return self

    @abstractmethod
    def route(self) -> Route:
        """The way that the coolant takes through the sink."""

    @abstractmethod
    def passages(self, liquid: Liquid, volume_flow: Number) -> Passages:
        """The passages' heat transfer and friction, at a total `volume_flow` in m³/s."""

    def symmetry(self) -> Symmetry:
        return self.route() != "serpentine", self.route() == "jets"

    def solids(self, top: Number, structure: Hashable) -> tuple[Solid, ...]:
        width, length = self.width_mm * MM, self.length_mm * MM
        base = slab(SINK, width, length, top, self.thickness_mm * MM, self)
        return (base._replace(largest_cell=(jnp.inf, length / _CELLS_ALONG_FLOW, jnp.inf)),)

    def coolant_flow(self, heat: Number, relative_flow: Number) -> CoolantFlow:
        """The coolant that carries `heat` watts, at a multiple of the case's flow.

        Its properties are those halfway from the inlet to the outlet. The pump takes Δp V / η,
        where V is the volume flow.
        """
        inlet = self.inlet_c + ZERO_CELSIUS
        at_inlet = Liquid.at(self.coolant, inlet)
        inlet_flow = self.flow_l_min * _LITRE_PER_MINUTE * (relative_flow + _MIN_RELATIVE_FLOW)
        mass_flow = inlet_flow * at_inlet.density
        rise = heat / (mass_flow * at_inlet.heat_capacity)
        rise = jnp.clip(rise, -_MAX_PROPERTY_RISE, _MAX_PROPERTY_RISE)
        liquid = Liquid.at(self.coolant, inlet + rise / 2)
        passages = self.passages(liquid, mass_flow / liquid.density)
        return CoolantFlow(
            passages,
            capacity_rate=mass_flow * liquid.heat_capacity,
            heat_capacity=passages.coolant_volume * liquid.density * liquid.heat_capacity,
            inlet_temperature=inlet,
            boiling_point=boiling_point(self.coolant, self.pressure_bar),
            pump_power=passages.pressure_drop * mass_flow / liquid.density / self.pump_efficiency,
        )
