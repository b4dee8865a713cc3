"""Follows a cell from one solved voltage through others."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Tree
from heliant.numerics.loops import eagerly, scan
from heliant.solvers.cell import newton
from heliant.solvers.cell.network import Load, Network
from heliant.solvers.cell.newton import Bias

_TOLERANCE = 5e-4  # V, of the last Newton step, which leaves an error of a few µV
_CREEPING = 2e-6  # the same where a tunnel junction makes the steps shrink only linearly


class _Path(Tree):
    """The last two points, which predict the next."""

    bias: Bias
    voltage: Array
    earlier_tangent: Array
    earlier_voltage: Array


def follow(network: Network, start: Bias, voltage: Array, voltages: Array) -> Bias:
    """The points at `voltages`, in that order and stacked, with no derivatives."""
    network, start, voltage, voltages = lax.stop_gradient((network, start, voltage, voltages))
    tolerance = _TOLERANCE if network.junctions.tunnels is None else _CREEPING

    def solve(carry: tuple[_Path, Array], voltage: Array) -> tuple[tuple[_Path, Array], Bias]:
        path, guess, load = _predict(network, carry[0], voltage)
        bias, anchor = newton.search(network, guess, load, carry[1], tolerance)
        return (path.replace(bias=bias), anchor), bias

    with eagerly((network, start, voltage, voltages)):
        first = _Path(start, voltage, start.tangent, voltage), newton.no_anchor(network)
        return scan(solve, first, voltages)


@jax.jit
def _predict(network: Network, path: _Path, voltage: Array) -> tuple[_Path, Array, Load]:
    step, last_step = voltage - path.voltage, path.voltage - path.earlier_voltage
    change = step * path.bias.tangent
    rate = jnp.where(jnp.abs(last_step) > 1e-3, 1 / last_step, 0)
    bend = step**2 / 2 * rate * (path.bias.tangent - path.earlier_tangent)
    # The second-order term helps only while it is the smaller.
    change += jnp.clip(bend, -jnp.abs(change), jnp.abs(change))
    onward = _Path(path.bias, voltage, path.bias.tangent, path.voltage)
    return onward, network.stepped(path.bias.state, change), Load(voltage, jnp.asarray(False))


@jax.jit
def currents(network: Network, solved: Bias, voltages: Array) -> tuple[Array, Array]:
    """The current and its slope at each point that `follow` found, with their derivatives."""

    @jax.checkpoint
    def terminal(point: tuple[Bias, Array]) -> tuple[Array, Array]:
        return newton.differentiable(network, *point).current_and_slope(network)

    return lax.map(terminal, (solved, voltages))
