"""Puts the light and the temperature maps onto a cell's network."""

import math
from collections.abc import Hashable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import Edges, Symmetry, average_onto, bin_areas, disc_shares
from heliant.core.records import CellTemperature, FluxMaps, Record, SpectralMaps, Variation
from heliant.core.tree import Number, Tree, static
from heliant.core.units import MM
from heliant.solvers.cell import outline, symmetry
from heliant.solvers.cell.diodes import Diodes
from heliant.solvers.cell.junctions import Junctions
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.tunnel import Tunnels
from heliant.solvers.cell.wiring import Wiring

# The response is taken as linear in temperature across the cell, with its slope over this span.
_HALF_SPAN = 5.0  # K


class Exposure(Record):
    """A cell and all that falls on it."""

    cell: Cell
    structure: Hashable = static()
    symmetry: Symmetry = static()  # of the light and the temperature, about the cell's centre
    flux: FluxMaps
    sources: tuple[SpectralMaps, ...]  # none for prescribed currents, which ignore the temperature
    temperature: CellTemperature | Number
    air_temperature: Number | None  # or the coolant's; None if the cell's is pinned
    centre: tuple[Number, Number]  # of the cell, in the maps
    variation: Variation


class LitCell(Tree):
    network: Network
    symmetry: Symmetry = static()  # by which the network is folded
    irradiance: Array | None  # on the patches
    photocurrents: Array  # of each subcell, after grid shading
    unshaded: Array  # and before
    mean_temperature: Array
    reflected: Array | Number = 0.0  # the share of the light on each patch that the metal returns


def light_up(exposure: Exposure, fold: bool = True) -> LitCell:
    """The cell's network under its light and temperature, folded by their symmetry if `fold`."""
    # These keys do not shape the network, and each new value of them would compile anew.
    cell = exposure.cell.model_copy(update={"iv_points": 3, "estimate_error": False})
    return _light_up(exposure.replace(cell=cell), fold)


@partial(jax.jit, static_argnames="fold")
def _light_up(exposure: Exposure, fold: bool) -> LitCell:
    cell, flux, variation = exposure.cell, exposure.flux, exposure.variation
    wiring = cell.wiring(exposure.structure)
    wiring = outline.rounded(wiring) if cell.outline == "round" else wiring
    mirrors = symmetry.usable(wiring.topology, exposure.symmetry)
    wiring = symmetry.folded(wiring, mirrors) if fold else wiring
    wiring = wiring.replace(conductance=wiring.conductance / variation.resistance)
    edges = wiring.edges[0] + exposure.centre[0], wiring.edges[1] + exposure.centre[1]

    def on_columns(maps: Array) -> Array:
        even = symmetry.mirrored(maps, mirrors).reshape(*maps.shape[:-2], -1)
        return even[..., wiring.topology.patch[: wiring.topology.columns]]

    def density(maps: Array) -> Array:
        found = average_onto(maps, flux.edges, edges)
        if cell.outline == "round" and cell.array is None:  # the maps are dark beyond its edge
            found /= average_onto(disc_shares(flux.edges), flux.edges, edges) + 1e-12
        return on_columns(found)

    temperature = on_columns(_temperatures(exposure, edges))
    mean = temperature @ wiring.area / wiring.area.sum()

    def traced_at(temperature: Array) -> Array:
        maps = [
            jnp.tensordot(cell.band_photocurrents(light, temperature), light.concentration, 1)
            for light in exposure.sources
        ]
        return density(jnp.stack(maps).sum(axis=0))

    if not exposure.sources:
        offered = density(flux.photocurrent)
    else:
        cool, middle, warm = jax.vmap(traced_at)(mean + jnp.array([-_HALF_SPAN, 0.0, _HALF_SPAN]))
        offered = middle + (temperature - mean) * (warm - cool) / (2 * _HALF_SPAN)
    offered = jnp.reshape(variation.photocurrent, (-1, 1)) * jnp.maximum(offered, 0.0)

    edge = on_columns(outline.perimeter_per_area(wiring.edges, cell.outline == "round"))
    shunts = on_columns(_local_shunts(cell, wiring.edges)) if cell.shunts else 0.0
    diodes = Diodes.of(cell, wiring.lit_share * offered, temperature, edge, shunts)
    diodes = diodes.replace(
        first=diodes.first.replace(saturation=variation.saturation * diodes.first.saturation),
        others=tuple(
            d.replace(saturation=variation.saturation * d.saturation) for d in diodes.others
        ),
        series_resistance=variation.resistance * diodes.series_resistance,
    )
    peaked = [s.tunnel_junction for s in cell.subcells if s.tunnel_junction and s.has_tunnel_peak]
    junctions = Junctions(diodes, Tunnels.of(peaked) if peaked else None, cell.stack)
    irradiance = (
        None if flux.irradiance is None else average_onto(flux.irradiance, flux.edges, edges)
    )
    currents = diodes.photocurrent @ wiring.area, offered @ wiring.area
    # Prescribed currents come with the light that is absorbed, which has no reflection left in it.
    reflectance = cell.metal_reflectance() if exposure.sources else 0.0
    reflected = reflectance * _metal_share(wiring, mirrors)
    return LitCell(Network(wiring, junctions), mirrors, irradiance, *currents, mean, reflected)


def _metal_share(wiring: Wiring, mirrors: Symmetry) -> Array:
    """The share of each patch's active area that lies under metal."""
    shape, patch = bin_areas(wiring.edges).shape, wiring.topology.patch[: wiring.topology.columns]
    covered, whole = (
        symmetry.mirrored(jnp.zeros(math.prod(shape)).at[patch].add(area).reshape(shape), mirrors)
        for area in (wiring.area * (1 - wiring.lit_share), wiring.area)
    )
    return covered / (whole + 1e-30)


def _temperatures(exposure: Exposure, edges: Edges) -> Array:
    given, variation = exposure.temperature, exposure.variation
    if isinstance(given, CellTemperature):
        found = average_onto(given.temperature, given.edges, edges)
    else:
        found = jnp.full(bin_areas(edges).shape, given)
    if (air := exposure.air_temperature) is not None:
        found = air + variation.rise_factor * (found - air)
    return found + variation.temperature


def _local_shunts(cell: Cell, edges: Edges) -> Array:
    """[subcell, x, y], in S/m². Each is shared between the patches whose centres surround it."""

    def shares(place_mm: Number, lines: Array) -> Array:
        count = lines.size - 1
        index = jnp.interp(
            place_mm * MM, (lines[1:] + lines[:-1]) / 2, jnp.arange(count, dtype=float)
        )
        return jnp.maximum(1 - jnp.abs(jnp.arange(count) - index), 0)

    areas = bin_areas(edges) * (disc_shares(edges) + 1e-6 if cell.outline == "round" else 1)
    found = jnp.zeros((len(cell.subcells), *areas.shape))
    for shunt in cell.shunts:
        where = jnp.outer(shares(shunt.x_mm, edges[0]), shares(shunt.y_mm, edges[1]))
        found = found.at[cell.subcell_names.index(shunt.subcell)].add(where / shunt.resistance_ohm)
    return found / areas
