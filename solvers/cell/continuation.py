"""Solves a cell at a series of voltages by predictor-corrector continuation.

Each state is predicted from the last two points by a Taylor series of second order, and corrected
by Newton's method. Voltages are in V and currents in A.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Tree
from heliant.numerics.jit import jit
from heliant.numerics.loops import eagerly, scan
from heliant.solvers.cell import newton
from heliant.solvers.cell.network import Network, TerminalLoad
from heliant.solvers.cell.newton import BiasPoint, Lagged

_TOLERANCE = 5e-4  # V, of the last Newton step, which leaves an error of a few µV
_TOLERANCE_WITH_TUNNELS = 2e-6  # V; a tunnel junction makes the steps shrink only linearly
_LEAST_CURVATURE_STEP = 1e-3  # V; closer points give too noisy a second derivative


class _LastTwoPoints(Tree):
    """The last two points, which predict the next."""

    bias: BiasPoint
    voltage: Array
    earlier_tangent: Array
    earlier_voltage: Array


def follow_curve(network: Network, start: BiasPoint, voltage: Array, voltages: Array) -> BiasPoint:
    """Solve at each of `voltages` in turn, from `start`, which was solved at `voltage`.

    The points are stacked along a first axis, and have no derivatives.
    """
    network, start, voltage, voltages = lax.stop_gradient((network, start, voltage, voltages))
    tolerance = _TOLERANCE if network.junctions.tunnels is None else _TOLERANCE_WITH_TUNNELS

    def solve(
        carry: tuple[_LastTwoPoints, Lagged], voltage: Array
    ) -> tuple[tuple[_LastTwoPoints, Lagged], BiasPoint]:
        history, guess, load = _predict(network, carry[0], voltage)
        bias, lagged = newton.newton_solve(network, guess, load, carry[1], tolerance)
        return (history.replace(bias=bias), lagged), bias

    with eagerly((network, start, voltage, voltages)):
        history = _LastTwoPoints(start, voltage, start.tangent, voltage)
        return scan(solve, (history, newton.no_lagged_jacobian(network)), voltages)


@jit
def _predict(
    network: Network, history: _LastTwoPoints, voltage: Array
) -> tuple[_LastTwoPoints, Array, TerminalLoad]:
    """The history moved on to `voltage`, the predicted state there, and the load that holds it."""
    step, last_step = voltage - history.voltage, history.voltage - history.earlier_voltage
    change = step * history.bias.tangent
    per_last_step = jnp.where(jnp.abs(last_step) > _LEAST_CURVATURE_STEP, 1 / last_step, 0)
    second_order = step**2 / 2 * per_last_step * (history.bias.tangent - history.earlier_tangent)
    # The second-order term helps only while it is the smaller.
    change += jnp.clip(second_order, -jnp.abs(change), jnp.abs(change))
    advanced = _LastTwoPoints(history.bias, voltage, history.bias.tangent, history.voltage)
    guess = network.after_limited_step(history.bias.state, change)
    return advanced, guess, TerminalLoad(voltage, jnp.asarray(False))


@jit
def currents(network: Network, solved: BiasPoint, voltages: Array) -> tuple[Array, Array]:
    """The current and dI/dV at each point from `follow_curve`, with their derivatives."""

    @jax.checkpoint
    def terminal(point: tuple[BiasPoint, Array]) -> tuple[Array, Array]:
        return newton.differentiable(network, *point).current_and_slope(network)

    return lax.map(terminal, (solved, voltages))
