"""Newton's method for one bias point, and the derivatives of its solution.

The method is inexact and damped: each linear system is solved roughly, and the junctions limit the
step. Derivatives come from the implicit function theorem, and not through the iterations. Voltages
are in V.
"""

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.numerics.implicit import implicit
from heliant.numerics.jit import jit
from heliant.numerics.loops import while_loop
from heliant.solvers.cell.network import Network, TerminalLoad

_MAX_ITERATIONS = 150
_MAX_ITERATIONS_WITH_TUNNELS = 5000  # as their conductance floor makes the convergence linear
# The iteration has stalled if it takes this long, or if its steps are this many times smaller than
# the tolerance and it still has not converged.
_STALL_ITERATIONS = 20
_STALL_FACTOR = 100
_STALLED_ACCURACY = 1e-8  # relative, of each linear solve after a stall
_MAX_IMBALANCE = 5e-5  # share of the current that all the nodes together may fail to conserve
_STEP_ACCURACY = 1e-3  # relative, of each linear solve; the next Newton step corrects the rest
_TANGENT_ACCURACY_PER_VOLT = 10  # times the tolerance, for the linear solve that gives the tangent


class BiasPoint(Tree):
    """The solution of the network at one terminal voltage, or at open circuit."""

    state: Array
    tangent: Array  # the state's derivative by the terminal voltage
    converged: Array

    def voltage(self, network: Network) -> Array:
        return network.terminal_voltage(self.state)

    def current_and_slope(self, network: Network) -> tuple[Array, Array]:
        """The terminal current in A, and dI/dV in S."""
        return jax.jvp(network.terminal_current, (self.state,), (self.tangent,))


class Lagged(Tree):
    """The lagged Jacobian and the last tangent, which speed up the next bias point's solve."""

    jacobian: Array  # the entries of an earlier one, whose factorisation preconditions the later
    tangent: Array  # of the nodes' potentials, from which the next linear solve for it starts


class _CellNewtonState(Tree):
    """The progress of Newton's method on the cell's network."""

    bias: BiasPoint
    last_tangent: Array  # `Lagged.tangent`
    state_converged: Array  # if so, one more linear solve gives the tangent
    stalled: Array  # if so, the lagged factorisation may mislead, and the solves are made precise
    iterations: Array
    running: Array


def newton_solve(
    network: Network, guess: Array, load: TerminalLoad, lagged: Lagged, tolerance: float
) -> tuple[BiasPoint, Lagged]:
    """Iterate from the state `guess` until no voltage moves by `tolerance`, in V.

    It returns the bias point, with no derivatives, and the `lagged` for the next solve.
    """

    def step(carry: tuple[_CellNewtonState, Array]) -> tuple[_CellNewtonState, Array]:
        iterate, lagged_jacobian = carry
        matrix, right_side, accuracy, start = _linearise(network, iterate, load, tolerance)
        potentials, lagged_jacobian = network.topology.solver.solve_inexactly(
            matrix, right_side, lagged_jacobian, accuracy, start
        )
        return _update(network, iterate, load, potentials, tolerance), lagged_jacobian

    first = _start(guess, lagged.tangent), lagged.jacobian
    last, lagged_jacobian = while_loop(lambda carry: carry[0].running, step, first)
    return last.bias, Lagged(lagged_jacobian, last.last_tangent)


@jit
def _start(guess: Array, last_tangent: Array) -> _CellNewtonState:
    """The state of Newton's method before its first step."""
    false = jnp.asarray(False)
    return _CellNewtonState(
        bias=BiasPoint(guess, guess, converged=false),
        last_tangent=last_tangent,
        state_converged=false,
        stalled=false,
        iterations=jnp.zeros((), int),
        running=~false,
    )


@jit
def _linearise(
    network: Network, iterate: _CellNewtonState, load: TerminalLoad, tolerance: float
) -> tuple[Array, Array, Array, Array]:
    """The next linear system, its accuracy and a guess: for a step, or at last for the tangent."""
    state, state_converged = iterate.bias.state, iterate.state_converged
    matrix = network.jacobian(state, load.is_open & ~state_converged, state_converged)
    right_side = jnp.where(state_converged, network.unit_voltage(), -network.residual(state, load))
    accuracy = jnp.where(iterate.stalled, _STALLED_ACCURACY, _STEP_ACCURACY)
    accuracy = jnp.where(state_converged, _TANGENT_ACCURACY_PER_VOLT * tolerance, accuracy)
    return matrix, right_side, accuracy, jnp.where(state_converged, iterate.last_tangent, 0)


@jit
def _update(
    network: Network,
    last: _CellNewtonState,
    load: TerminalLoad,
    potentials: Array,
    tolerance: float,
) -> _CellNewtonState:
    """Apply the solution of the linear system, as a step or as the tangent, and test the result."""
    is_tangent, old_state = last.state_converged, last.bias.state
    change = network.state_change(old_state, potentials, exact=is_tangent)
    state = jnp.where(is_tangent, old_state, network.after_limited_step(old_state, change))
    step_size = jnp.abs(change).max()
    limit = _MAX_ITERATIONS if network.junctions.tunnels is None else _MAX_ITERATIONS_WITH_TUNNELS
    stalls = (step_size < tolerance / _STALL_FACTOR) | (last.iterations >= _STALL_ITERATIONS)
    return _CellNewtonState(
        bias=BiasPoint(state, change, converged=is_tangent & jnp.isfinite(step_size)),
        last_tangent=jnp.where(is_tangent, potentials, last.last_tangent),
        state_converged=(step_size < tolerance) & _conserves_current(network, state, load),
        stalled=last.stalled | stalls,
        iterations=last.iterations + 1,
        running=~is_tangent & jnp.isfinite(step_size) & (last.iterations < limit),
    )


def _conserves_current(network: Network, state: Array, load: TerminalLoad) -> Array:
    """Whether Kirchhoff's law holds. Small steps do not prove it where a resistance dominates."""
    wiring, junctions = network.wiring, network.junctions
    imbalance = jnp.abs(network.residual(state, load).at[network.topology.terminal].set(0)).sum()
    layer_current = (jnp.abs(junctions.current(network.split(state)[0])) @ wiring.area).max()
    photocurrent = (junctions.diodes.photocurrent @ wiring.area).max()
    # The rounding error of the resistors' currents, in A, with a floor for a cell that has none.
    rounding = 1e-14 * wiring.conductance.sum() * (1 + jnp.abs(state).max()) + 1e-16
    return imbalance <= _MAX_IMBALANCE * jnp.maximum(layer_current, photocurrent) + rounding


@jit
def no_lagged_jacobian(network: Network) -> Lagged:
    """The zeros that tell the linear solver that it has nothing to reuse yet."""
    return Lagged(jnp.zeros(network.topology.solver.rows.size), jnp.zeros(network.topology.nodes))


def differentiable(network: Network, bias: BiasPoint, voltage: Number | None) -> BiasPoint:
    """Give implicit derivatives to a point from `newton_solve`. No voltage means open circuit."""
    is_open = voltage is None

    def residual(state: Array, given: tuple[Network, Number]) -> Array:
        return given[0].residual(state, TerminalLoad(given[1], is_open))

    def solve(state: Array, given: tuple[Network, Number], right_side: Array) -> Array:
        return _solve(given[0], state, is_open, right_side)

    def tangent_residual(tangent: Array, given: tuple[Network, Array]) -> Array:
        network, state = given
        return jax.jvp(lambda x: network.residual(x, TerminalLoad()), (state,), (tangent,))[1]

    def tangent_solve(_: Array, given: tuple[Network, Array], right_side: Array) -> Array:
        return _solve(*given, False, right_side)

    state = implicit(residual, bias.state, (network, 0.0 if voltage is None else voltage), solve)
    tangent = implicit(tangent_residual, bias.tangent, (network, state), tangent_solve)
    return BiasPoint(state, tangent, bias.converged)


def _solve(network: Network, state: Array, is_open: bool, right_side: Array) -> Array:
    """Solve the exact Jacobian's system precisely, and return the change of the state."""
    potentials = network.topology.solver.solve(network.jacobian(state, is_open), right_side)
    return network.state_change(state, potentials)
