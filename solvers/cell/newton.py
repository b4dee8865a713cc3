"""Newton's method for one bias point, and the derivatives of its solution."""

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.numerics.implicit import implicit
from heliant.numerics.loops import while_loop
from heliant.solvers.cell.network import Load, Network

_MOST_STEPS, _MOST_CREEPING_STEPS = 150, 5000
_PATIENT_STEPS = 20
_CAREFUL_ACCURACY = 1e-8
_IMBALANCE = 5e-5  # of the current, that all the nodes together may fail to conserve
_STEP_ACCURACY = 1e-3  # of each linear solve; the next Newton step mends the rest


class Bias(Tree):
    """A solved point."""

    state: Array
    tangent: Array  # the state's derivative by the terminal voltage
    converged: Array

    def voltage(self, network: Network) -> Array:
        return network.terminal_voltage(self.state)

    def current_and_slope(self, network: Network) -> tuple[Array, Array]:
        return jax.jvp(network.terminal_current, (self.state,), (self.tangent,))


class _Iterate(Tree):
    bias: Bias
    settled: Array  # so the next solve is for the tangent
    careful: Array  # as an old factorisation may be misleading it
    steps: Array
    going: Array


def search(
    network: Network, guess: Array, load: Load, anchor: Array, tolerance: float
) -> tuple[Bias, Array]:
    """Iterates until no voltage moves by `tolerance`. Also returns the linear solver's anchor."""

    def step(carry: tuple[_Iterate, Array]) -> tuple[_Iterate, Array]:
        iterate, anchor = carry
        matrix, b, accuracy = _linearise(network, iterate, load, tolerance)
        potentials, anchor = network.topology.solver.search(matrix, b, anchor, accuracy)
        return _update(network, iterate, load, potentials, tolerance), anchor

    last, anchor = while_loop(lambda carry: carry[0].going, step, (_start(guess), anchor))
    return last.bias, anchor


@jax.jit
def _start(guess: Array) -> _Iterate:
    no = jnp.asarray(False)
    return _Iterate(Bias(guess, guess, no), no, no, jnp.zeros((), int), ~no)


@jax.jit
def _linearise(
    network: Network, iterate: _Iterate, load: Load, tolerance: float
) -> tuple[Array, Array, Array]:
    state, settled = iterate.bias.state, iterate.settled
    matrix = network.jacobian(state, load.is_open & ~settled, settled)
    b = jnp.where(settled, network.unit_voltage(), -network.residual(state, load))
    accuracy = jnp.where(iterate.careful, _CAREFUL_ACCURACY, _STEP_ACCURACY)
    return matrix, b, jnp.where(settled, 10 * tolerance, accuracy)


@jax.jit
def _update(
    network: Network, last: _Iterate, load: Load, potentials: Array, tolerance: float
) -> _Iterate:
    change = network.state_change(last.bias.state, potentials, last.settled)
    state = jnp.where(last.settled, last.bias.state, network.stepped(last.bias.state, change))
    moved = jnp.abs(change).max()
    most = _MOST_STEPS if network.junctions.tunnels is None else _MOST_CREEPING_STEPS
    going = ~last.settled & jnp.isfinite(moved) & (last.steps < most)
    bias = Bias(state, change, last.settled & jnp.isfinite(moved))
    stalled = (moved < tolerance / 100) | (last.steps >= _PATIENT_STEPS)
    settled = (moved < tolerance) & _conserves_current(network, state, load)
    return _Iterate(bias, settled, last.careful | stalled, last.steps + 1, going)


def _conserves_current(network: Network, state: Array, load: Load) -> Array:
    """Small steps alone prove nothing where a resistance hides a junction."""
    wiring, junctions = network.wiring, network.junctions
    error = jnp.abs(network.residual(state, load).at[network.topology.terminal].set(0)).sum()
    flowing = (jnp.abs(junctions.current(network.split(state)[0])) @ wiring.area).max()
    light = (junctions.diodes.photocurrent @ wiring.area).max()
    rounding = 1e-14 * wiring.conductance.sum() * (1 + jnp.abs(state).max()) + 1e-16
    return error <= _IMBALANCE * jnp.maximum(flowing, light) + rounding


@jax.jit
def no_anchor(network: Network) -> Array:
    return jnp.zeros(network.topology.solver.rows.size)


def differentiable(network: Network, bias: Bias, voltage: Number | None) -> Bias:
    """A point that `search` found at that voltage, or at open circuit, with its derivatives."""
    is_open = voltage is None

    def residual(state: Array, given: tuple[Network, Number]) -> Array:
        return given[0].residual(state, Load(given[1], is_open))

    def solve(state: Array, given: tuple[Network, Number], b: Array) -> Array:
        return _solve(given[0], state, is_open, b)

    def tangent_residual(tangent: Array, given: tuple[Network, Array]) -> Array:
        network, state = given
        return jax.jvp(lambda x: network.residual(x, Load()), (state,), (tangent,))[1]

    def tangent_solve(_: Array, given: tuple[Network, Array], b: Array) -> Array:
        return _solve(*given, False, b)

    state = implicit(residual, bias.state, (network, 0.0 if voltage is None else voltage), solve)
    tangent = implicit(tangent_residual, bias.tangent, (network, state), tangent_solve)
    return Bias(state, tangent, bias.converged)


def _solve(network: Network, state: Array, is_open: bool, b: Array) -> Array:
    potentials = network.topology.solver.solve(network.jacobian(state, is_open), b)
    return network.state_change(state, potentials)
