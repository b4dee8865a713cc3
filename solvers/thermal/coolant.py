"""The coolant's heat balance: a one-dimensional stream that warms from segment to segment.

Each segment obeys C (T_out − T_in) = Σ G (T_wall − T_mean), summed over its wetted faces. C is its
capacity rate ṁ c_p, and G is the conductance from a volume's centre to the coolant, both in W/K.
The mean temperature is T_mean = w T_out + (1 − w) T_in, with

    w = 1 / (1 − exp(−NTU)) − 1 / NTU,    NTU = Σ G / C.

NTU is the number of transfer units. That weight reproduces the effectiveness-NTU result for an
isothermal wall, so a slow coolant never overshoots the wall's temperature. It runs from 1/2 at a
fast flow to 1 at a slow one.

In the arguments, `temperature` (K) and `resistivity` (relative to 25 °C) are those of each volume.
`outlets` holds the unknowns, which are each segment's T_out in K.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Number, Numbers, Tree
from heliant.solvers.thermal.sinks.liquid_cooled import CoolantFlow
from heliant.solvers.thermal.volumes import CoolantPath

_MIN_NTU = 1e-3  # below it w is 1/2 to within 1e-4, and its two terms would cancel
_MIN_FILLED_SHARE = 1e-12  # keeps the resistance of a drained passage finite
_SPARE_FLOW_SHARE = 1e-30  # gives a segment that only pads the mesh an equation that can be solved


class CoolantStream(Tree):
    """The coolant on the mesh, with the coefficients of its balance."""

    path: CoolantPath
    flow: CoolantFlow
    area_share: Array  # [wetted face]: its share of the wetted area
    film_conductance: Array  # [wetted face]: W/K, from the face to the coolant
    wall_resistance: Array  # [wetted face]: K/W at 25 °C, from the volume's centre to the face
    capacity_rate: Array  # [segment]: C, in W/K
    outlet_weight: Array  # [segment]: w

    @classmethod
    def of(
        cls,
        path: CoolantPath,
        flow: CoolantFlow,
        area: Array,
        resistance: Array,
        filled_share: Number,
    ) -> "CoolantStream":
        """Share out the sink's conductance and its flow, both in proportion to the wetted area.

        `area` (m²) and `resistance` (m² K/W) are each wetted face's. `filled_share` is 1, or 0 once
        the passages have drained.
        """
        segments, area_share = path.is_first.size, area / area.sum()
        film = flow.passages.conductance * area_share * (filled_share + _MIN_FILLED_SHARE)
        wall_resistance = resistance / area
        segment_share = jax.ops.segment_sum(area_share, path.segment, segments) + _SPARE_FLOW_SHARE
        group_share = jax.ops.segment_sum(segment_share, path.flow_group, segments)
        capacity_rate = flow.capacity_rate * segment_share / group_share[path.flow_group]
        conductance = jax.ops.segment_sum(1 / (1 / film + wall_resistance), path.segment, segments)
        ntu = jnp.maximum(conductance / capacity_rate, _MIN_NTU)
        outlet_weight = -1 / jnp.expm1(-ntu) - 1 / ntu
        return cls(path, flow, area_share, film, wall_resistance, capacity_rate, outlet_weight)

    def sum_by_segment(self, face_values: Array) -> Array:
        return jax.ops.segment_sum(face_values, self.path.segment, self.capacity_rate.size)

    def inlets(self, outlets: Array) -> Array:
        """The temperature at which the coolant enters each segment."""
        return jnp.where(self.path.is_first, self.flow.inlet_temperature, jnp.roll(outlets, 1))

    def conductance(self, resistivity: Array) -> Array:
        """G of each wetted face, in W/K: half a volume and the film in series."""
        wall_resistance = self.wall_resistance * resistivity[self.path.wetted.volume]
        return 1 / (1 / self.film_conductance + wall_resistance)

    def wall_heat(self, temperature: Array, resistivity: Array, outlets: Array) -> Array:
        """The watts that pass into the coolant through each wetted face."""
        mean = self.outlet_weight * outlets + (1 - self.outlet_weight) * self.inlets(outlets)
        excess = temperature[self.path.wetted.volume] - mean[self.path.segment]
        return self.conductance(resistivity) * excess

    def enthalpy_gain(self, outlets: Array) -> Array:
        """The watts that the coolant carries away from each segment, C (T_out − T_in)."""
        return self.capacity_rate * (outlets - self.inlets(outlets))

    def mixed_outlet(self, outlets: Array) -> Array:
        """The temperature of all the coolant that leaves the sink, once mixed."""
        rise = self.enthalpy_gain(outlets).sum() / self.flow.capacity_rate
        return self.flow.inlet_temperature + rise

    def solve_outlets(
        self, temperature: Array, resistivity: Array, storage: Array, previous_outlets: Array
    ) -> Array:
        """March down the stream to find the outlets, with the solids held at `temperature`.

        An implicit time step adds S (T_out − T_previous) to the left of the balance. S is
        `storage`: each segment's heat capacity over the step, in W/K. It is 0 in the steady state.
        """
        conductance = self.conductance(resistivity)
        total = self.sum_by_segment(conductance)
        wall_drive = self.sum_by_segment(conductance * temperature[self.path.wetted.volume])
        outlet_coefficient = self.capacity_rate + self.outlet_weight * total + storage
        inlet_coefficient = self.capacity_rate - (1 - self.outlet_weight) * total
        # Each segment gives T_out = gain T_in + offset.
        gains = inlet_coefficient / outlet_coefficient
        offsets = (wall_drive + storage * previous_outlets) / outlet_coefficient

        def step(upstream: Array, segment: tuple[Numbers, Array, Array]) -> tuple[Array, Array]:
            is_first, gain, offset = segment
            outlet = gain * jnp.where(is_first, self.flow.inlet_temperature, upstream) + offset
            return outlet, outlet

        return lax.scan(step, jnp.zeros(()), (self.path.is_first, gains, offsets))[1]
