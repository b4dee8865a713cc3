"""Sets up a receiver's heat balance: its heat sources, materials and boundaries, on the mesh.

All is in SI units, and can be differentiated with respect to the case's sizes and properties.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.maps import Edges, average_onto, bin_areas, shares_within
from heliant.core.records import CellHeat, SpillMap
from heliant.core.tree import Number, Tree
from heliant.core.units import MM, ZERO_CELSIUS
from heliant.geometry.boxes import Solid
from heliant.materials.substances import SUBSTANCES, Substance
from heliant.solvers.thermal.boundaries import CooledBoundary
from heliant.solvers.thermal.conduction import HeatBalance, VolumeProperties
from heliant.solvers.thermal.coolant import CoolantStream
from heliant.solvers.thermal.mesh import ThermalMesh
from heliant.solvers.thermal.settings import Thermal, Void
from heliant.solvers.thermal.sinks.cooling import FixedCoefficient
from heliant.solvers.thermal.sinks.liquid_cooled import LiquidCooled

# A round void is laid on the mesh as 16 strips, two to each cell across it. These are in radii.
_STRIP_EDGES = np.linspace(-1, 1, 17)


class HeatSources(Tree):
    """The heat that enters the receiver, in watts."""

    cell: Array  # [x, y]: into each volume under the cell's top face
    spilled: Array  # [front face]: from light that misses the cell


class ThermalReceiver(Tree):
    """One receiver's layers and sink, on their mesh and in their surroundings."""

    thermal: Thermal
    mesh: ThermalMesh
    conditions: Conditions  # around the sink
    interior: Conditions  # around the front: the enclosure's air and lens, if there is one

    def solids(self) -> tuple[Solid, ...]:
        return self.thermal.solids(self.mesh.structure)

    def substances(self) -> list[Substance]:
        """The material of each solid. A hole fills no volume, so any material will do for it."""
        return [solid.substance or self.thermal.layers[0] for solid in self.solids()]

    def mesh_lines(self) -> list[Array]:
        """The positions of the mesh lines along x, y and z, in m."""
        solids = self.solids()
        return [axis.lines(solids, i) for i, axis in enumerate(self.mesh.axes)]

    def top_edges(self) -> Edges:
        """The x and y mesh lines that cross the top face of the first layer, in m."""
        grid_index, top = jnp.asarray(self.mesh.volumes.grid_index), self.mesh.volumes.top
        x, y, _ = self.mesh_lines()
        corner = top[0, 0]
        return (
            jax.lax.dynamic_slice_in_dim(x, grid_index[0, corner], top.shape[0] + 1),
            jax.lax.dynamic_slice_in_dim(y, grid_index[1, corner], top.shape[1] + 1),
        )

    def heat_sources(self, heat: CellHeat | None, spill: SpillMap | None) -> HeatSources:
        """Rebin the cell's heat and the spilled light onto the mesh. With no cell, use `load`."""
        volumes, edges = self.mesh.volumes, self.top_edges()
        areas, spilled = bin_areas(edges), jnp.zeros(volumes.front.volume.shape)
        if heat is not None:
            flux = average_onto(heat.heat_flux, heat.edges, edges)
        else:
            flux = (self.thermal.load.heat_w if self.thermal.load else 0.0) / areas.sum()
        if spill is not None:
            x, y, _ = self.mesh_lines()
            column_watts = average_onto(spill.irradiance, spill.edges, (x, y)) * bin_areas((x, y))
            i, j, _ = volumes.grid_index[:, volumes.front.volume]
            incident = jnp.where(volumes.sunlit, column_watts[i, j], 0)
            spilled = incident * self.thermal.spill_absorptance
        return HeatSources(flux * areas, spilled)

    def heat_balance(
        self, sources: HeatSources, relative_flow: Number = 1.0, filled_share: Number = 1.0
    ) -> HeatBalance:
        """The equations for those sources. A transient may slow the coolant, or drain it."""
        volumes, properties, sink = self.mesh.volumes, self._properties(), self.thermal.sink
        front = volumes.front
        cell_watts = jnp.zeros_like(properties.exponent).at[volumes.top].set(sources.cell)
        face_watts = sources.spilled + jnp.where(front.faces_up(), cell_watts[front.volume], 0)
        source = cell_watts.at[front.volume].add(sources.spilled)

        area, resistance = properties.area_and_resistance(front)
        boundaries = {
            "front": CooledBoundary(
                self.thermal.front, self.interior, front, area, resistance, face_watts / area
            )
        }
        if isinstance(sink, LiquidCooled) and (path := volumes.coolant_path) is not None:
            area, resistance = properties.area_and_resistance(path.wetted)
            flow = sink.coolant_flow(source.sum(), relative_flow)
            stream = CoolantStream.of(path, flow, area, resistance, filled_share)
            ambient = flow.inlet_temperature
        else:
            area, resistance = properties.area_and_resistance(volumes.sink)
            boundaries["sink"] = CooledBoundary(
                sink, self.conditions, volumes.sink, area, resistance, jnp.zeros(())
            )
            stream, ambient = None, self.conditions.air_temperature()
            if isinstance(sink, FixedCoefficient) and sink.temperature_c is not None:
                ambient = sink.temperature_c + ZERO_CELSIUS
        return HeatBalance.of(volumes, properties, source, boundaries, stream, ambient)

    def per_volume(self, per_solid: Sequence[Number | tuple[Number, ...]]) -> Array:
        """Give each volume the value or values of its solid. The volumes are the last axis."""
        return jnp.array(per_solid, float)[self.mesh.volumes.solid].T

    def air_share(self) -> Number:
        """The share of each volume that is air, from its `void_fraction` and the placed voids."""
        volumes, (x, y, _) = self.mesh.volumes, self.mesh_lines()
        fractions = [getattr(substance, "void_fraction", 0.0) for substance in self.substances()]
        solid_share = 1 - self.per_volume(fractions)
        for part, layer in enumerate(self.thermal.layers):
            if layer.voids:
                coverage = jnp.minimum(sum(_coverage(void, (x, y)) for void in layer.voids), 1)
                i, j, _ = volumes.grid_index
                solid_share *= 1 - jnp.where(volumes.part == part, coverage[i, j], 0)
        return 1 - solid_share

    def _properties(self) -> VolumeProperties:
        """The volumes' properties. Voids are in parallel: k = k_solid + φ (k_air − k_solid)."""
        grid_index = self.mesh.volumes.grid_index
        table = self.per_volume(
            [
                (*s.conductivities(), s.conductivity_exponent, s.contact_resistance_m2_k_w)
                for s in self.substances()
            ]
        )
        conductivity, exponent, contact_resistance = table[:3], table[3], table[4]
        air_conductivity = SUBSTANCES["air"]["conductivity_w_m_k"]
        sizes = [jnp.diff(lines)[grid_index[i]] for i, lines in enumerate(self.mesh_lines())]
        return VolumeProperties(
            size=jnp.stack(sizes),
            conductivity=conductivity + self.air_share() * (air_conductivity - conductivity),
            exponent=exponent,
            contact_resistance=contact_resistance,
        )


def _coverage(void: Void, edges: Edges) -> Array:
    """The share of each [x, y] column of the mesh that a round void covers.

    Each strip is as long as the disc's mean chord across it, so the strips have the disc's area.
    """
    radius, step = void.diameter_mm * MM / 2, _STRIP_EDGES[1] - _STRIP_EDGES[0]
    chord_integral = _STRIP_EDGES * np.sqrt(1 - _STRIP_EDGES**2) + np.arcsin(_STRIP_EDGES)
    mean_chords = np.diff(chord_integral) / step
    x_centres = void.x_mm * MM + radius * (_STRIP_EDGES[1:] - step / 2)
    y_centres = void.y_mm * MM + jnp.zeros_like(x_centres)
    along_x = shares_within(edges[0], x_centres, radius * step)
    return along_x.T @ shares_within(edges[1], y_centres, radius * mean_chords)
