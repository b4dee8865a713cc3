"""Newton's method on the heat balance."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Number, Tree, is_traced
from heliant.numerics.implicit import implicit
from heliant.numerics.loops import while_loop
from heliant.solvers.thermal.conduction import HeatBalance

_TOLERANCE = 3e-4  # of Newton's last step, over the largest rise
_STEP_ACCURACY = 3e-4  # of each linear solve, so that 1e-7 of the rise is left
_MOST_STEPS = 50
_TYPICAL_RISE = 40.0  # K


class _Iterate(Tree):
    state: Array
    settled: Array
    steps: Array
    going: Array


@jax.jit
def typical_state(balance: HeatBalance) -> Array:
    return jnp.full(balance.unknowns, balance.ambient + _TYPICAL_RISE, float)


def steady_state(balance: HeatBalance, idle: HeatBalance, guess: Array) -> tuple[Array, Array]:
    """The state, and whether it converged. The multigrid hierarchy is built for `idle`."""
    fixed, idle, guess = lax.stop_gradient((balance, idle, guess))

    def step(carry: tuple[_Iterate, Array]) -> tuple[_Iterate, Array]:
        iterate, anchor = carry
        matrix, b = _linearise(fixed, iterate.state)
        change, anchor = fixed.volumes.solver.search(matrix, b, anchor, _STEP_ACCURACY)
        return _update(iterate, change, fixed.ambient), anchor

    start = _start(guess), _linearise(idle, typical_state(idle))[0]
    last, anchor = while_loop(lambda carry: carry[0].going, step, start)
    state = _with_derivatives(balance, last.state, anchor) if is_traced(balance) else last.state
    return state, last.settled


@jax.jit
def _with_derivatives(balance: HeatBalance, state: Array, anchor: Array) -> Array:
    def solve(state: Array, given: tuple[HeatBalance, Array], b: Array) -> Array:
        return given[0].volumes.solver.solve(given[0].jacobian(state), b, given[1])

    return implicit(lambda x, given: given[0].residual(x), state, (balance, anchor), solve)


@jax.jit
def _start(state: Array) -> _Iterate:
    return _Iterate(state, jnp.asarray(False), jnp.zeros((), int), jnp.asarray(True))


@jax.jit
def _linearise(balance: HeatBalance, state: Array) -> tuple[Array, Array]:
    return balance.jacobian(state), -balance.residual(state)


@jax.jit
def _update(last: _Iterate, change: Array, ambient: Number) -> _Iterate:
    state, moved = last.state + change, jnp.abs(change).max()
    allowed = _TOLERANCE * jnp.abs(state - ambient).max() + 1e-8
    going = (moved > allowed) & (last.steps < _MOST_STEPS)
    return _Iterate(state, moved <= allowed, last.steps + 1, going)
