"""Splits the power that a cell loses, by putting its imperfections back one at a time."""

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import even_edges
from heliant.numerics.implicit import falling_roots
from heliant.solvers.cell import dissipation
from heliant.solvers.cell.diodes import Diodes
from heliant.solvers.cell.illumination import LitCell
from heliant.solvers.cell.junctions import Junctions
from heliant.solvers.cell.key_points import key_points
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.wiring import Wiring, single_column

_NO_SHUNT = 1e-5  # S/m², which keeps a subcell in reverse bias solvable


def split(lit: LitCell, even: LitCell, power: Array) -> tuple[dict[str, Array], Array]:
    """In watts, from `ideal` down to `power`, and whether all converged.

    `even` is the same cell at its mean temperature everywhere.
    """
    ideal, unshaded, shaded, uniform = _idealised(lit, even)
    keys = [key_points(network) for network in (unshaded, shaded, uniform)]
    series, dimmed, resisted = (
        key.vmp * network.terminal_current(key.maximum_power.state)
        for key, network in zip(keys, (unshaded, shaded, uniform), strict=True)
    )
    shares = _dissipation(uniform, keys[2].maximum_power.state)
    found = {"ideal": ideal, "spectral_mismatch": ideal - series, "grid_shading": series - dimmed}
    found |= {kind: share * (dimmed - resisted) for kind, share in shares.items()}
    return found | {"spatial_mismatch": resisted - power}, jnp.array(
        [k.converged for k in keys]
    ).all()


@jax.jit
def _idealised(lit: LitCell, even: LitCell) -> tuple[Array, Network, Network, Network]:
    """The power of the subcells apart. Then them in series, shaded, and with their resistances."""
    wiring, junctions = even.network.wiring, even.network.junctions
    area, diodes = wiring.area.sum(), junctions.diodes

    def mean(values: Array) -> Array:
        whole = jnp.broadcast_to(values, diodes.photocurrent.shape)
        return whole @ wiring.area[:, None] / area

    lumped: Diodes = jax.tree.map(mean, diodes)
    lumped = lumped.replace(
        shunt_conductance=jnp.full_like(lumped.coupling, _NO_SHUNT),
        series_resistance=0 * lumped.coupling,
        breakdown=None,
    )
    count = len(lit.unshaded)
    wires = Wiring(single_column(count), jnp.zeros(0), area[None], 1.0, (even_edges(1.0, 1),) * 2)
    unshaded, shaded = (
        Network(
            wires, Junctions(lumped.replace(photocurrent=j[:, None] / area), None, (True,) * count)
        )
        for j in (lit.unshaded, lit.photocurrents)
    )

    def power(v: Array, apart: Diodes) -> Array:
        return v * (apart.photocurrent - apart.dark_current(v))

    def slope(v: Array, apart: Diodes) -> Array:
        return jax.jvp(lambda v: power(v, apart), (v,), (jnp.ones_like(v),))[1]

    apart = unshaded.junctions.diodes
    voc = apart.voltage_for_dark_current(apart.photocurrent)
    ideal = area * power(falling_roots(slope, 0 * voc, voc, apart), apart).sum()
    light = (
        jnp.outer(lit.photocurrents, wiring.lit_share + 0 * wiring.area)
        / (wiring.area * wiring.lit_share).sum()
    )
    uniform = Network(wiring, junctions.replace(diodes=diodes.replace(photocurrent=light)))
    return ideal, unshaded, shaded, uniform


@jax.jit
def _dissipation(network: Network, state: Array) -> dict[str, Array]:
    """Each resistance's share."""
    junctions = network.junctions
    leaking = (
        junctions.diodes.shunt_conductance * junctions.of_subcells(network.split(state)[0]) ** 2
    )
    watts = dissipation.ohmic_losses(network, state) | {
        "shunts": (leaking @ network.wiring.area).sum()
    }
    return {kind: own / (sum(watts.values()) + 1e-300) for kind, own in watts.items()}
