"""The Joule heat of a solved cell, and the power that its junctions deliver.

A resistor dissipates G ΔV², and a series resistance Rs J² per area. Totals are in W. Maps are in
W/m², as [x, y] on the patches. `state` is a solution of the network (see `network`).
"""

import jax.numpy as jnp
from jax import Array

from heliant.core.maps import bin_areas, mirrored_mean
from heliant.solvers.cell.illumination import LitCell
from heliant.solvers.cell.network import Network


def ohmic_losses(network: Network, state: Array) -> dict[str, Array]:
    """The power lost in each kind of resistance, in W."""
    junctions, wiring = network.junctions, network.wiring
    v, _ = network.split(state)
    current = junctions.current(v)
    losses = {"series": (junctions.series_resistance * current**2 @ wiring.area).sum()}
    if junctions.tunnels is not None:
        losses["tunnel_junctions"] = -(junctions.tunnel_rows(v * current) @ wiring.area).sum()
    joule = wiring.conductance * network.resistor_drops(state) ** 2
    start = 0
    for kind, count in network.topology.kinds.items():
        losses[kind] = joule[start : start + count].sum()
        start += count
    return losses


def junction_power(network: Network, state: Array) -> Array:
    """The power in W that the subcells' junctions deliver, before any series resistance."""
    junctions, v = network.junctions, network.split(state)[0]
    return (junctions.subcell_rows(junctions.current(v) * v) @ network.wiring.area).sum()


def joule_heat_flux(lit: LitCell, state: Array) -> Array:
    """The heat of all the resistances and tunnel junctions on each patch, in W/m²."""
    network = lit.network
    junctions, wiring, topology = network.junctions, network.wiring, network.topology
    v, _ = network.split(state)
    current = junctions.current(v)
    generated = junctions.subcell_rows(current * v).sum(axis=0)
    lost_in_stack = generated - (current * junctions.voltage_rise(v)).sum(axis=0)
    joule = wiring.conductance * network.resistor_drops(state) ** 2
    # A resistor heats both of its ends, but the terminal lies outside the cell.
    start = topology.patch[topology.start]
    end = jnp.where(topology.end == topology.terminal, start, topology.patch[topology.end])
    watts = jnp.zeros(bin_areas(wiring.edges).size).at[start].add(joule / 2).at[end].add(joule / 2)
    return on_patches(lit, lost_in_stack) + _unfolded_density(lit, watts)


def electric_heat_flux(lit: LitCell, state: Array) -> Array:
    """The Joule heat less the power that the subcells deliver, in W/m². It is mostly negative."""
    junctions, v = lit.network.junctions, lit.network.split(state)[0]
    delivered = junctions.subcell_rows(junctions.current(v) * v).sum(axis=0)
    return joule_heat_flux(lit, state) - on_patches(lit, delivered)


def on_patches(lit: LitCell, density: Array) -> Array:
    """Turn a density on the columns into its mean over the whole area of each patch."""
    wiring = lit.network.wiring
    patch = wiring.topology.patch[: wiring.topology.columns]
    return _unfolded_density(
        lit, jnp.zeros(bin_areas(wiring.edges).size).at[patch].add(density * wiring.area)
    )


def _unfolded_density(lit: LitCell, totals: Array) -> Array:
    """Share each patch's total with its mirror images, and divide by the area."""
    areas = bin_areas(lit.network.wiring.edges)
    return mirrored_mean(totals.reshape(areas.shape), lit.symmetry) / areas
