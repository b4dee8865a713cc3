"""The steady heat equation, ∇·(k ∇T) + q = 0, by cell-centred finite volumes on a rectangular mesh.

Two volumes that touch form a link. By Fourier's law it carries (T_lower − T_upper) / R watts,
where R is two half volumes and any contact resistance in series. "Lower" and "upper" refer to the
coordinate along the link's axis. The scheme conserves energy, and is of second order in the mesh.

A `state` holds the unknown temperatures in K: the volumes', and then the coolant's at the outlet of
each segment.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.core.units import REFERENCE_TEMPERATURE
from heliant.solvers.thermal.boundaries import CooledBoundary
from heliant.solvers.thermal.coolant import CoolantStream
from heliant.solvers.thermal.volumes import FiniteVolumes, VolumeFaces

# Conductivities stay constant beyond these, in K, so that a wild Newton step leaves them finite.
_MIN_TEMPERATURE, _MAX_TEMPERATURE = 100.0, 1000.0


class VolumeProperties(Tree):
    """The size and the material properties of each volume."""

    size: Array  # [axis, volume], in m
    conductivity: Array  # [axis, volume], in W/m/K at 25 °C
    exponent: Array  # n, in k(T) = k(25 °C) (T / 298.15 K)^n
    contact_resistance: Array  # m² K/W, to any other part above it

    def relative_resistivity(self, temperature: Array) -> Array:
        """Thermal resistivity relative to its value at 25 °C, (T / 298.15 K)^(−n)."""
        bounded = jnp.clip(temperature, _MIN_TEMPERATURE, _MAX_TEMPERATURE)
        return (bounded / REFERENCE_TEMPERATURE) ** -self.exponent

    def area_and_resistance(self, faces: VolumeFaces) -> tuple[Array, Array]:
        """The area of each face's copies in m², and Δx / 2k to its centre, in m² K/W at 25 °C."""
        depth = self.size[faces.axis, faces.volume]
        resistance = depth / (2 * self.conductivity[faces.axis, faces.volume])
        return faces.copies * self.size.prod(axis=0)[faces.volume] / depth, resistance


class LinkResistances(NamedTuple):
    """The three resistances in series across each link, in K/W at 25 °C."""

    lower_half: Array
    upper_half: Array
    contact: Array


class HeatBalance(Tree):
    """The discrete equations: one balance of watts for each volume and each coolant segment."""

    volumes: FiniteVolumes
    properties: VolumeProperties
    resistances: LinkResistances
    source: Array  # watts into each volume, those on its faces included
    boundaries: dict[str, CooledBoundary]  # "front", and "sink" unless there is a coolant
    stream: CoolantStream | None
    ambient: Number  # K, of the air or the coolant that takes the heat

    @classmethod
    def of(
        cls,
        volumes: FiniteVolumes,
        properties: VolumeProperties,
        source: Array,
        boundaries: dict[str, CooledBoundary],
        stream: CoolantStream | None,
        ambient: Number,
    ) -> "HeatBalance":
        """The balance, with its links' resistances worked out from the volumes' properties."""
        links, neighbour = volumes.links, volumes.neighbour
        area, lower_half = properties.area_and_resistance(links)
        _, upper_half = properties.area_and_resistance(links.replace(volume=neighbour))
        joins_two_parts = volumes.part[links.volume] != volumes.part[neighbour]
        contact = jnp.where(joins_two_parts, properties.contact_resistance[links.volume], 0)
        resistances = LinkResistances(lower_half / area, upper_half / area, contact / area)
        return cls(volumes, properties, resistances, source, boundaries, stream, ambient)

    @property
    def unknown_count(self) -> int:
        return self.source.size + (0 if self.stream is None else self.stream.capacity_rate.size)

    def split(self, state: Array) -> tuple[Array, Array]:
        """The volumes' temperatures, and the coolant's."""
        return state[: self.source.size], state[self.source.size :]

    def link_flows(self, temperature: Array) -> tuple[Array, Array]:
        """Each link's conductance in W/K, and the watts from its lower volume to its upper one."""
        lower, upper = self.volumes.links.volume, self.volumes.neighbour
        resistivity = self.properties.relative_resistivity(temperature)
        lower_half, upper_half, contact = self.resistances
        resistance = lower_half * resistivity[lower] + upper_half * resistivity[upper] + contact
        conductance = 1 / resistance
        return conductance, conductance * (temperature[lower] - temperature[upper])

    def surface_loss(self, temperature: Array) -> Array:
        """The watts that each volume loses through its exposed faces."""
        watts = jnp.zeros_like(temperature)
        resistivity = self.properties.relative_resistivity(temperature)
        for boundary in self.boundaries.values():
            _, fluxes = boundary.solve_faces(temperature, resistivity)
            watts = watts.at[boundary.faces.volume].add(boundary.area * sum(fluxes.values()))
        return watts

    def heat_to_coolant(self, temperature: Array, coolant: Array) -> Array:
        """The watts that pass into the coolant through each wetted face."""
        assert self.stream is not None
        resistivity = self.properties.relative_resistivity(temperature)
        return self.stream.wall_heat(temperature, resistivity, coolant)

    def residual(self, state: Array) -> Array:
        """The watts that leave each volume and each segment, less those that enter it."""
        return self._residual(state, self.surface_loss(self.split(state)[0]))

    def linearised(self, state: Array) -> tuple[Array, Array]:
        """The Jacobian's entries and the residual. The costly surface loss is found only once."""
        temperature, _ = self.split(state)
        # Each loss depends on one volume alone, so a tangent of ones gives all the derivatives.
        loss, slope = jax.jvp(self.surface_loss, (temperature,), (jnp.ones_like(temperature),))
        return self._jacobian(state, slope), self._residual(state, loss)

    def _residual(self, state: Array, surface_loss: Array) -> Array:
        temperature, coolant = self.split(state)
        _, flow = self.link_flows(temperature)
        net_loss = surface_loss - self.source
        net_loss = net_loss.at[self.volumes.links.volume].add(flow)
        net_loss = net_loss.at[self.volumes.neighbour].add(-flow)
        if (stream := self.stream) is None:
            return net_loss
        wall_heat = self.heat_to_coolant(temperature, coolant)
        coolant_residual = stream.enthalpy_gain(coolant) - stream.sum_by_segment(wall_heat)
        net_loss = net_loss.at[stream.path.wetted.volume].add(wall_heat)
        return jnp.concatenate([net_loss, coolant_residual])

    def _jacobian(self, state: Array, surface_slope: Array) -> Array:
        """The entries of d(residual)/d(state) in W/K, in the order that the mesh's solver expects.

        A name that ends in `_slope` is a derivative by one temperature.
        """
        temperature, coolant = self.split(state)
        lower, upper = self.volumes.links.volume, self.volumes.neighbour
        lower_half, upper_half, _ = self.resistances
        point = (temperature,), (jnp.ones_like(temperature),)
        resistivity, resistivity_slope = jax.jvp(self.properties.relative_resistivity, *point)
        conductance, flow = self.link_flows(temperature)
        lower_slope = conductance * (1 - flow * lower_half * resistivity_slope[lower])  # of flow
        upper_slope = conductance * (1 + flow * upper_half * resistivity_slope[upper])  # of -flow
        diagonal = surface_slope.at[lower].add(lower_slope).at[upper].add(upper_slope)
        if (stream := self.stream) is None:
            return jnp.concatenate([-upper_slope, -lower_slope, diagonal])

        _, wall_slope = jax.jvp(lambda t: self.heat_to_coolant(t, coolant), *point)
        wall_conductance, path = stream.conductance(resistivity), stream.path
        segment_conductance = stream.sum_by_segment(wall_conductance)
        # The inlet of a first segment is given, and is not an unknown.
        upstream_weight = jnp.where(path.is_first, 0, 1 - stream.outlet_weight)
        upstream_rate = jnp.where(path.is_first, 0, stream.capacity_rate)
        return jnp.concatenate(
            [
                -upper_slope,  # lower volume, by the upper
                -lower_slope,  # upper volume, by the lower
                diagonal.at[path.wetted.volume].add(wall_slope),  # volume, by itself
                -wall_conductance * stream.outlet_weight[path.segment],  # wall, by its segment
                -wall_conductance * upstream_weight[path.segment],  # wall, by the one upstream
                -wall_slope,  # segment, by its wall
                stream.capacity_rate + stream.outlet_weight * segment_conductance,  # by itself
                upstream_weight * segment_conductance - upstream_rate,  # by the one upstream
            ]
        )
