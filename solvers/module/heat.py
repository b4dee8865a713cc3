"""The heat that the module's circuit sends back to the thermal stage."""

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import bin_areas
from heliant.core.records import CellHeat
from heliant.core.tree import Number
from heliant.core.wired import CircuitHeat
from heliant.materials.absorber import Absorber
from heliant.solvers.module.circuit import Dissipation
from heliant.solvers.module.receivers import Receivers


@jax.jit
def circuit_heat(
    cell: Absorber,
    heat: CellHeat,
    spilled: Number,
    receivers: Receivers,
    counts: Array,
    watts: Dissipation,
) -> CircuitHeat:
    """The mean receiver's extra heat, and how much warmer each kind of receiver runs than that one.

    A receiver's rise is taken in proportion to its heat: the light that it absorbs, and the
    `spilled` watts beside it, less the electric power that leaves it.
    """
    by_kind = counts.size, -1
    offered = counts[:, None] * receivers.cells.maximum_power.reshape(by_kind)
    delivered, diodes = watts.delivered.reshape(by_kind), watts.bypass_diodes.reshape(by_kind)
    mismatch, bypass = (
        (total / counts.sum()).sum(axis=0) for total in (offered - delivered, diodes)
    )

    areas = bin_areas(heat.edges)
    absorbed = (heat.idle_heat_flux * areas).sum()
    mean_heat = (heat.heat_flux * areas).sum() + mismatch.sum() + bypass.sum() + spilled
    each_heat = (
        receivers.light * absorbed
        + receivers.aperture * spilled
        - (delivered - diodes).sum(axis=1) / counts
    )
    return CircuitHeat(
        *heat.edges,
        heat_flux=_spread(cell, heat, mismatch + bypass),
        mismatch=mismatch.sum(),
        bypass_diodes=bypass.sum(),
        rise_factors=jnp.maximum(each_heat, 0) / (mean_heat + 1e-30),
        temperature_offsets=receivers.temperature_offsets,
    )


def _spread(cell: Absorber, heat: CellHeat, watts: Array) -> Array:
    """Each cell's watts as a map. They follow its light, and are even in a cell that is dark."""
    light = jnp.maximum(heat.idle_heat_flux, 0)
    shape = light + 0.01 * light.mean() + 1e-12
    across, along = cell.windows(heat.edges)
    totals = jnp.einsum("cx,xy,cy->c", across, shape * bin_areas(heat.edges), along)
    return shape * jnp.einsum("c,cx,cy->xy", watts / totals, across, along)
