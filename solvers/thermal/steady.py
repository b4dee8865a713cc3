"""The steady temperatures, in K, by Newton's method on the heat balance.

Each linear solve is by the generalised minimal residual method (GMRES), with a lagged multigrid
preconditioner. That is built from an earlier Jacobian, and is rebuilt only when it converges too
slowly. Derivatives of the solution come from the implicit function theorem, and not from the
iterations.
"""

import jax.numpy as jnp
from jax import Array, lax

from heliant.core.tree import Number, Tree, is_traced
from heliant.numerics.implicit import implicit
from heliant.numerics.jit import jit
from heliant.numerics.loops import while_loop
from heliant.solvers.thermal.conduction import HeatBalance

# The error that is left is about the product of these two: 1e-7 of the temperature rise.
_STEP_TOLERANCE = 3e-4  # of Newton's last step, over the largest rise
_LINEAR_TOLERANCE = 3e-4  # relative, of each linear solve
_ABSOLUTE_TOLERANCE = 1e-8  # K, so that a receiver with no heat converges too
_MAX_ITERATIONS = 50
_TYPICAL_RISE = 40.0  # K over the ambient. It only starts the iteration and its preconditioner.


class _ThermalIterate(Tree):
    """The progress of Newton's method."""

    state: Array
    converged: Array
    iterations: Array
    should_continue: Array  # false once it has converged, run out of iterations, or met a NaN


@jit
def typical_state(balance: HeatBalance) -> Array:
    return jnp.full(balance.unknown_count, balance.ambient + _TYPICAL_RISE, float)


def steady_state(balance: HeatBalance, unheated: HeatBalance, guess: Array) -> tuple[Array, Array]:
    """The state that solves `balance`, and whether it converged.

    The first preconditioner is built for `unheated`, the same receiver with no heat. That is the
    same in every pass of the loop between the cell and its heat, so the passes share it.
    """
    fixed, unheated, guess = lax.stop_gradient((balance, unheated, guess))

    def newton_step(carry: tuple[_ThermalIterate, Array]) -> tuple[_ThermalIterate, Array]:
        iterate, lagged_jacobian = carry
        jacobian, right_side = _linearise(fixed, iterate.state)
        change, lagged_jacobian = fixed.volumes.solver.solve_inexactly(
            jacobian, right_side, lagged_jacobian, _LINEAR_TOLERANCE
        )
        return _next_iterate(iterate, change, fixed.ambient), lagged_jacobian

    first_jacobian, _ = _linearise(unheated, typical_state(unheated))
    start = _first_iterate(guess), first_jacobian
    last, lagged_jacobian = while_loop(lambda carry: carry[0].should_continue, newton_step, start)
    if is_traced(balance):
        return _with_derivatives(balance, last.state, lagged_jacobian), last.converged
    return last.state, last.converged


@jit
def _with_derivatives(balance: HeatBalance, state: Array, lagged_jacobian: Array) -> Array:
    """The same state, with the derivatives that keep its residual at zero."""

    def residual(state: Array, parameters: tuple[HeatBalance, Array]) -> Array:
        balance, _ = parameters
        return balance.residual(state)

    def solve(state: Array, parameters: tuple[HeatBalance, Array], b: Array) -> Array:
        balance, lagged_jacobian = parameters
        return balance.volumes.solver.solve(balance.jacobian(state), b, lagged_jacobian)

    return implicit(residual, state, (balance, lagged_jacobian), solve)


@jit
def _first_iterate(state: Array) -> _ThermalIterate:
    return _ThermalIterate(state, jnp.asarray(False), jnp.zeros((), int), jnp.asarray(True))


@jit
def _linearise(balance: HeatBalance, state: Array) -> tuple[Array, Array]:
    return balance.jacobian(state), -balance.residual(state)


@jit
def _next_iterate(last: _ThermalIterate, change: Array, ambient: Number) -> _ThermalIterate:
    state, step_size = last.state + change, jnp.abs(change).max()
    tolerance = _STEP_TOLERANCE * jnp.abs(state - ambient).max() + _ABSOLUTE_TOLERANCE
    should_continue = (step_size > tolerance) & (last.iterations < _MAX_ITERATIONS)
    return _ThermalIterate(state, step_size <= tolerance, last.iterations + 1, should_continue)
