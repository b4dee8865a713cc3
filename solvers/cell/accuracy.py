"""How far a cell's power may be off, from its mesh and from the rays that lit it."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import bin_areas
from heliant.core.records import REPLICATES
from heliant.errors import CaseError
from heliant.solvers.cell import dissipation, newton
from heliant.solvers.cell.illumination import Exposure, LitCell, light_up
from heliant.solvers.cell.key_points import KeyPoints, key_points
from heliant.solvers.cell.network import Load, Network

MESH_TOLERANCE = 0.01  # of the power, beyond which the mesh gets a warning
_NUDGE = 1e-3  # of a photocurrent, which is about its sampling error
_VOLTAGE_TOLERANCE = 1e-6


def mesh_error(exposure: Exposure, lit: LitCell, key: KeyPoints) -> float | None:
    """The error of the maximum power in watts, by Richardson's rule. None if there is no mesh.

    The method is of second order, so the error is a third of the change on a mesh half as fine.
    It is NaN if that mesh cannot be solved.
    """
    try:
        if (coarse := exposure.cell.coarsened()) is None:
            return None
        network = light_up(exposure.replace(cell=coarse, structure=coarse.structure())).network
    except CaseError:  # it is too coarse already, or a drawn grid falls apart
        return math.nan
    if not (rough := key_points(network)).converged:
        return math.nan
    (power, sheet_loss), (rough_power, _) = jax.device_get(
        (_power_and_sheet_loss(lit.network, key), _power_and_sheet_loss(network, rough))
    )
    return float(abs(rough_power - power) / 3 + exposure.cell.unseen_sheet_error() * sheet_loss)


def sampling_errors(exposure: Exposure, lit: LitCell, key: KeyPoints) -> Array | None:
    """The relative standard error of each cell's power. None if the light was not traced.

    For one cell, each replicate's photocurrents are weighted by the power's response to them. The
    cells of an array take Poisson's error of their weakest subcell, which is an upper bound.
    """
    if (replicates := exposure.flux.replicates) is None:
        return None
    if exposure.cell.array is not None:
        return _poisson_errors(exposure)
    network, state = lit.network, key.maximum_power.state
    load, anchor = Load(key.vmp, jnp.asarray(False)), newton.no_anchor(network)
    currents = []
    # The power is stationary in the voltage, which can therefore stay where it is.
    for scales in 1 + _NUDGE * np.eye(len(replicates) + 1, len(replicates), -1):
        nudged = _brightened(network, scales)
        bias, anchor = newton.search(nudged, state, load, anchor, _VOLTAGE_TOLERANCE)
        currents.append(float(_terminal_current(nudged, bias.state)))
    elasticities = (np.array(currents[1:]) - currents[0]) / (_NUDGE * abs(currents[0]) + 1e-30)
    error = (elasticities @ np.asarray(replicates)).std(ddof=1, keepdims=True) / REPLICATES**0.5
    return jnp.asarray(error)


@jax.jit
def _power_and_sheet_loss(network: Network, key: KeyPoints) -> tuple[Array, Array]:
    state = key.maximum_power.state
    losses = dissipation.ohmic_losses(network, state)
    return key.vmp * network.terminal_current(state), losses.get("sheet", jnp.zeros(()))


@jax.jit
def _brightened(network: Network, scales: Array) -> Network:
    diodes = network.junctions.diodes
    diodes = diodes.replace(photocurrent=scales[:, None] * diodes.photocurrent)
    return network.replace(junctions=network.junctions.replace(diodes=diodes))


_terminal_current = jax.jit(Network.terminal_current)


@jax.jit
def _poisson_errors(exposure: Exposure) -> Array:
    flux, areas = exposure.flux, bin_areas(exposure.flux.edges)
    assert flux.photocurrent_error is not None
    across, along = exposure.cell.windows(flux.edges)
    currents = jnp.einsum("cx,sxy,cy->cs", across, flux.photocurrent * areas, along)
    variances = jnp.einsum(
        "cx,sxy,cy->cs", across**2, (flux.photocurrent_error * areas) ** 2, along**2
    )
    weakest = jnp.arange(len(currents)), currents.argmin(axis=1)
    return jnp.sqrt(variances[weakest]) / (currents[weakest] + 1e-30)
