"""The temperatures of the receiver's surfaces, and the heat that leaves them, for a given state.

A `state` holds the temperatures in K of the finite volumes, and then of any coolant. A face's
temperature follows from its volume's by Fourier's law across half the volume.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.maps import bin_areas
from heliant.core.tree import Number
from heliant.core.units import ZERO_CELSIUS
from heliant.solvers.thermal.conduction import HeatBalance
from heliant.solvers.thermal.receiver import ThermalReceiver


class SurfaceState(NamedTuple):
    """Face temperatures in K, and losses in W. A liquid-cooled sink's faces are the wetted ones."""

    cell_temperature: Array  # [x, y], of the first layer's top face
    front_temperature: Array  # [front face]
    sink_temperature: Array  # [sink face]
    sink_weights: Array  # [sink face], in proportion to their areas
    sink_watts: Array  # [sink face]
    losses: dict[str, Number]  # in total, by names such as "front_radiation" and "coolant"

    @classmethod
    def of(cls, balance: HeatBalance, state: Array) -> "SurfaceState":
        """Extrapolate from the volumes' centres to their faces, by the boundary conditions."""
        temperature, coolant = balance.split(state)
        resistivity = balance.properties.relative_resistivity(temperature)
        face_temperatures, fluxes = {}, {}
        losses: dict[str, Number] = {}
        for name, boundary in balance.boundaries.items():
            face_temperatures[name], fluxes[name] = boundary.solve_faces(temperature, resistivity)
            for mechanism, flux in fluxes[name].items():
                losses[f"{name}_{mechanism}"] = flux @ boundary.area

        volumes, front = balance.volumes, face_temperatures["front"]
        upward = jnp.where(volumes.front.faces_up(), front, 0)
        cell = jnp.zeros_like(temperature).at[volumes.front.volume].max(upward)[volumes.top]
        if (stream := balance.stream) is None:
            area = balance.boundaries["sink"].area
            watts = area * sum(fluxes["sink"].values())
            return cls(cell, front, face_temperatures["sink"], area, watts, losses)
        watts, volume = balance.heat_to_coolant(temperature, coolant), stream.path.wetted.volume
        wall = temperature[volume] - watts * stream.wall_resistance * resistivity[volume]
        losses["coolant"] = stream.enthalpy_gain(coolant).sum()
        return cls(cell, front, wall, stream.area_share, watts, losses)

    def cell_peak_and_mean_c(self, receiver: ThermalReceiver) -> Array:
        """The highest and the area-weighted mean temperature of the cell's top face, in °C."""
        mean = jnp.average(self.cell_temperature, weights=bin_areas(receiver.top_edges()))
        return jnp.array([self.cell_temperature.max(), mean]) - ZERO_CELSIUS

    def sink_mean(self) -> Array:
        """The area-weighted mean temperature of the sink's cooled faces, in K."""
        return jnp.average(self.sink_temperature, weights=self.sink_weights)
