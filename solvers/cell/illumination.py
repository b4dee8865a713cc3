"""Builds a cell's network under given maps of light and temperature.

The maps are averaged onto the mesh's patches, as [x, y], and each column takes its patch's values.
Photocurrent densities are [subcell, column] in A/m², irradiance is in W/m², and temperatures are in
K.

A column is one stack of two-diode subcells, and a patch is a rectangle of the mesh. Under spectral
maps, the photocurrent is the light weighted by each subcell's external quantum efficiency. Its
linearisation in the local temperature is our own approximation.
"""

import math
from collections.abc import Callable, Hashable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import Edges, Symmetry, average_onto, bin_areas, disc_shares, mirrored_mean
from heliant.core.records import CellTemperature, FluxMaps, Record, SpectralMaps, Variation
from heliant.core.tree import Number, Tree, static
from heliant.core.units import MM
from heliant.numerics.jit import jit_quickly
from heliant.solvers.cell import outline, symmetry
from heliant.solvers.cell.diodes import Diodes, ShockleyDiode
from heliant.solvers.cell.junctions import Junctions
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.tunnel import TunnelDiodes
from heliant.solvers.cell.wiring import Wiring

# The response is taken as linear in temperature across the cell, with its slope over this span.
_HALF_SPAN = 5.0  # K, either side of the mean


class Exposure(Record):
    """A cell with the light, the temperature and the variation that it is to be solved under."""

    cell: Cell
    structure: Hashable = static()  # from `Cell.structure`
    symmetry: Symmetry = static()  # of the light and the temperature, about the cell's centre
    flux: FluxMaps
    sources: tuple[SpectralMaps, ...]  # none for prescribed currents, which ignore the temperature
    temperature: CellTemperature | Number
    air_temperature: Number | None  # or the coolant's; None if the cell's is pinned
    centre: tuple[Number, Number]  # m, the cell's place in the maps
    variation: Variation


class LitCell(Tree):
    """A cell's network ready to solve, with the light and the temperature that it was given."""

    network: Network
    symmetry: Symmetry = static()  # by which the network is folded
    irradiance: Array | None  # W/m², on the patches
    photocurrents: Array  # A, of each subcell after grid shading
    unshaded: Array  # A, the same before grid shading
    mean_temperature: Array  # K
    reflected: Array | Number = 0.0  # the share of the light on each patch that the metal returns


def illuminate(exposure: Exposure, fold: bool = True) -> LitCell:
    """The cell's network under its light and temperature, folded by their symmetry if `fold`."""
    # These keys do not shape the network, and each new value of them would compile anew.
    cell = exposure.cell.model_copy(update={"iv_points": 3, "estimate_error": False})
    return _illuminate(exposure.replace(cell=cell), fold)


@partial(jit_quickly, static_argnames="fold")
def _illuminate(exposure: Exposure, fold: bool) -> LitCell:
    """The compiled part of `illuminate`."""
    cell, flux, variation = exposure.cell, exposure.flux, exposure.variation
    is_round = cell.outline == "round"
    wiring = cell.wiring(exposure.structure)
    if is_round:
        wiring = outline.rounded(wiring)
    mirrors = symmetry.usable(wiring.topology, exposure.symmetry)
    if fold:
        wiring = symmetry.folded(wiring, mirrors)
    wiring = wiring.replace(conductance=wiring.conductance / variation.resistance)
    edges = wiring.edges[0] + exposure.centre[0], wiring.edges[1] + exposure.centre[1]

    def on_columns(maps: Array) -> Array:
        by_patch = mirrored_mean(maps, mirrors).reshape(*maps.shape[:-2], -1)
        return by_patch[..., wiring.topology.patch[: wiring.topology.columns]]

    temperature = on_columns(_temperatures(exposure, edges))
    mean_temperature = temperature @ wiring.area / wiring.area.sum()
    unshaded = _unshaded_photocurrent(exposure, edges, on_columns, temperature, mean_temperature)

    perimeter = on_columns(outline.perimeter_per_area(wiring.edges, is_round))
    shunts = on_columns(_local_shunts(cell, wiring.edges)) if cell.shunts else 0.0
    diodes = Diodes.of(cell, wiring.lit_share * unshaded, temperature, perimeter, shunts)
    diodes = _varied_diodes(diodes, variation)
    peaked = [s.tunnel_junction for s in cell.subcells if s.tunnel_junction and s.has_tunnel_peak]
    junctions = Junctions(diodes, TunnelDiodes.of(peaked) if peaked else None, cell.stack)

    irradiance = None
    if flux.irradiance is not None:
        irradiance = mirrored_mean(average_onto(flux.irradiance, flux.edges, edges), mirrors)
    # Prescribed currents come with the light that is absorbed, which has no reflection left in it.
    reflectance = cell.metal_reflectance() if exposure.sources else 0.0
    return LitCell(
        network=Network(wiring, junctions),
        symmetry=mirrors,
        irradiance=irradiance,
        photocurrents=diodes.photocurrent @ wiring.area,
        unshaded=unshaded @ wiring.area,
        mean_temperature=mean_temperature,
        reflected=reflectance * _metal_share(wiring, mirrors),
    )


def _unshaded_photocurrent(
    exposure: Exposure,
    edges: Edges,
    on_columns: Callable[[Array], Array],
    temperature: Array,
    mean_temperature: Array,
) -> Array:
    """The photocurrent density before grid shading, linearised about the mean temperature."""
    cell, flux = exposure.cell, exposure.flux

    def resampled(maps: Array) -> Array:
        on_patches = average_onto(maps, flux.edges, edges)
        if cell.outline == "round" and cell.array is None:  # the maps are dark beyond its edge
            on_patches /= average_onto(disc_shares(flux.edges), flux.edges, edges) + 1e-12
        return on_columns(on_patches)

    def at_temperature(uniform: Array) -> Array:
        maps = [
            jnp.tensordot(cell.band_photocurrents(light, uniform), light.concentration, 1)
            for light in exposure.sources
        ]
        return resampled(jnp.stack(maps).sum(axis=0))

    if exposure.sources:
        samples = mean_temperature + jnp.array([-_HALF_SPAN, 0.0, _HALF_SPAN])
        cool, middle, warm = jax.vmap(at_temperature)(samples)
        density = middle + (temperature - mean_temperature) * (warm - cool) / (2 * _HALF_SPAN)
    else:
        density = resampled(flux.photocurrent)
    return jnp.reshape(exposure.variation.photocurrent, (-1, 1)) * jnp.maximum(density, 0.0)


def _varied_diodes(diodes: Diodes, variation: Variation) -> Diodes:
    """Apply a variation's factors to the saturation currents and the series resistances."""

    def scaled(diode: ShockleyDiode) -> ShockleyDiode:
        return diode.replace(saturation=variation.saturation * diode.saturation)

    return diodes.replace(
        first=scaled(diodes.first),
        others=tuple(map(scaled, diodes.others)),
        series_resistance=variation.resistance * diodes.series_resistance,
    )


def _metal_share(wiring: Wiring, mirrors: Symmetry) -> Array:
    """The share of each patch's active area that lies under metal."""
    shape, patch = bin_areas(wiring.edges).shape, wiring.topology.patch[: wiring.topology.columns]
    covered, whole = (
        mirrored_mean(jnp.zeros(math.prod(shape)).at[patch].add(area).reshape(shape), mirrors)
        for area in (wiring.area * (1 - wiring.lit_share), wiring.area)
    )
    return covered / (whole + 1e-30)


def _temperatures(exposure: Exposure, edges: Edges) -> Array:
    """Each patch's temperature in K, with the variation of its rise over the ambient."""
    given, variation = exposure.temperature, exposure.variation
    if isinstance(given, CellTemperature):
        temperatures = average_onto(given.temperature, given.edges, edges)
    else:
        temperatures = jnp.full(bin_areas(edges).shape, given)
    if (air := exposure.air_temperature) is not None:
        temperatures = air + variation.rise_factor * (temperatures - air)
    return temperatures + variation.temperature


def _local_shunts(cell: Cell, edges: Edges) -> Array:
    """The defects' conductance in S/m², as [subcell, x, y].

    Each is shared bilinearly between the patches whose centres surround it.
    """

    def shares(place_mm: Number, lines: Array) -> Array:
        count = lines.size - 1
        index = jnp.interp(
            place_mm * MM, (lines[1:] + lines[:-1]) / 2, jnp.arange(count, dtype=float)
        )
        return jnp.maximum(1 - jnp.abs(jnp.arange(count) - index), 0)

    areas = bin_areas(edges) * (disc_shares(edges) + 1e-6 if cell.outline == "round" else 1)
    conductance = jnp.zeros((len(cell.subcells), *areas.shape))
    for shunt in cell.shunts:
        patch_shares = jnp.outer(shares(shunt.x_mm, edges[0]), shares(shunt.y_mm, edges[1]))
        conductance = conductance.at[cell.subcell_names.index(shunt.subcell)].add(
            patch_shares / shunt.resistance_ohm
        )
    return conductance / areas
