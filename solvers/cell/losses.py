"""Splits the power that a cell loses, by putting its imperfections back one at a time.

The steps, each solved at its maximum power and all but the last at the mean temperature, are:

- ideal: every subcell with terminals to itself, under even light, with no resistance or shunt;
- spectral mismatch: the subcells in series, with any luminescent coupling;
- grid shading: the light that the metal blocks is taken away;
- the resistances and shunts, under even light, each charged by its share of their dissipation;
- spatial mismatch: the real maps of light and temperature.

This order is our own choice, and the shares depend on it. All powers are in W.
"""

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import even_edges
from heliant.numerics.implicit import bisect_roots
from heliant.numerics.jit import jit
from heliant.solvers.cell import dissipation
from heliant.solvers.cell.diodes import Diodes
from heliant.solvers.cell.illumination import LitCell
from heliant.solvers.cell.junctions import Junctions
from heliant.solvers.cell.key_points import solve_key_points
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.wiring import Wiring, single_column

_NO_SHUNT = 1e-5  # S/m², which keeps a subcell in reverse bias solvable


def split(lit: LitCell, isothermal: LitCell, power: Array) -> tuple[dict[str, Array], Array]:
    """The `ideal` power and each loss down to the real `power`, and whether all converged.

    `isothermal` is the same cell at its mean temperature everywhere.
    """
    ideal, *networks = _idealised(lit, isothermal)
    solutions = [solve_key_points(network) for network in networks]
    in_series, shaded, resistive = (
        solution.vmp * network.terminal_current(solution.maximum_power.state)
        for solution, network in zip(solutions, networks, strict=True)
    )
    losses = {
        "ideal": ideal,
        "spectral_mismatch": ideal - in_series,
        "grid_shading": in_series - shaded,
    }
    shares = _dissipation_shares(networks[-1], solutions[-1].maximum_power.state)
    for kind, share in shares.items():
        losses[kind] = share * (shaded - resistive)
    losses["spatial_mismatch"] = resistive - power
    return losses, jnp.array([solution.converged for solution in solutions]).all()


@jit
def _idealised(lit: LitCell, isothermal: LitCell) -> tuple[Array, Network, Network, Network]:
    """The ideal power, and three networks: in series, then shaded, and then with resistances."""
    wiring, junctions = isothermal.network.wiring, isothermal.network.junctions
    area, diodes = wiring.area.sum(), junctions.diodes

    def area_mean(values: Array) -> Array:
        return jnp.broadcast_to(values, diodes.photocurrent.shape) @ wiring.area[:, None] / area

    lumped: Diodes = jax.tree.map(area_mean, diodes)
    lumped = lumped.replace(
        shunt_conductance=jnp.full_like(lumped.coupling, _NO_SHUNT),
        series_resistance=0 * lumped.coupling,
        breakdown=None,
    )
    count, edges = len(lit.unshaded), even_edges(1.0, 1)
    one_column = Wiring(single_column(count), jnp.zeros(0), area[None], 1.0, (edges, edges))

    def in_series(photocurrents: Array) -> Network:
        subcells = lumped.replace(photocurrent=photocurrents[:, None] / area)
        return Network(one_column, Junctions(subcells, None, stack=(True,) * count))

    unshaded, shaded = in_series(lit.unshaded), in_series(lit.photocurrents)
    ideal = area * _independent_power_density(unshaded.junctions.diodes)
    lit_share = jnp.broadcast_to(wiring.lit_share, wiring.area.shape)
    even_light = jnp.outer(lit.photocurrents, lit_share) / (wiring.area * wiring.lit_share).sum()
    uniform = Network(wiring, junctions.replace(diodes=diodes.replace(photocurrent=even_light)))
    return ideal, unshaded, shaded, uniform


def _independent_power_density(subcells: Diodes) -> Array:
    """The sum of the subcells' maximum powers in W/m², with no coupling between them."""

    def power(v: Array, diodes: Diodes) -> Array:
        return v * (diodes.photocurrent - diodes.dark_current(v))

    def power_slope(v: Array, diodes: Diodes) -> Array:
        return jax.jvp(lambda v: power(v, diodes), (v,), (jnp.ones_like(v),))[1]

    voc = subcells.voltage_for_dark_current(subcells.photocurrent)
    return power(bisect_roots(power_slope, 0 * voc, voc, subcells), subcells).sum()


@jit
def _dissipation_shares(network: Network, state: Array) -> dict[str, Array]:
    """The share of the dissipated power that each kind of resistance, and the shunts, take."""
    junctions = network.junctions
    v = junctions.subcell_rows(network.split(state)[0])
    watts = dissipation.ohmic_losses(network, state)
    watts["shunts"] = (junctions.diodes.shunt_conductance * v**2 @ network.wiring.area).sum()
    total = sum(watts.values()) + 1e-300
    return {kind: loss / total for kind, loss in watts.items()}
