"""Open circuit and the maximum power point. Each is solved for, not read off a curve.

The maximum is the root of f(V) = ln(−(V / I) dI/dV). This is zero where dP/dV = 0, and nearly
linear in V for a diode. It is found by the secant method, with bisection as a safeguard. If the
power may have several peaks, a coarse scan first picks the highest. With a tunnel diode,
bisection replaces the secant method. Voltages are in V and currents in A.

The choice of f is our own. The cell is a network of two-diode elements, which Newton's method
solves at each voltage.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.tree import Numbers, Tree, in_numpy
from heliant.numerics.implicit import implicit_roots
from heliant.numerics.jit import jit, jit_quickly
from heliant.numerics.loops import eagerly, while_loop
from heliant.solvers.cell import newton
from heliant.solvers.cell.continuation import follow_curve
from heliant.solvers.cell.network import Network, TerminalLoad
from heliant.solvers.cell.newton import BiasPoint, Lagged

_TOLERANCE = 1e-6  # V, of the last Newton step, which leaves a far smaller error
_MAX_ITERATIONS = 60
_SCAN = np.linspace(1, 0, 41)[1:-1]  # of Voc, where the power may have several peaks


class KeyPoints(Tree):
    """The solutions at open circuit and at maximum power, with their voltages in V."""

    open_circuit: BiasPoint
    maximum_power: BiasPoint
    voc: Array
    vmp: Array

    @property
    def converged(self) -> Array:
        return in_numpy(self.open_circuit.converged) & in_numpy(self.maximum_power.converged)


class _MaximumPowerSearch(Tree):
    """The progress of the search for the maximum power point."""

    bias: BiasPoint  # the last point that was accepted
    voltage: Array  # V, of that point
    log_slope_ratio: Array  # f(V) at that point
    low: Array  # V, the bracket around the maximum
    high: Array
    guess: Array  # the predicted state at the next voltage to try
    load: TerminalLoad  # which holds that voltage
    iterations: Array
    running: Array


def solve_key_points(network: Network, warm_start: Numbers | None = None) -> KeyPoints:
    """Solve for Voc and Vmp, with derivatives.

    `warm_start` is [2, node]: those two states of a similar network, or zeros if none is known.
    """
    fixed, warm_start = lax.stop_gradient((network, warm_start))
    with eagerly((fixed, warm_start)):
        open_circuit, search = _search(fixed, warm_start)
    return _differentiable(network, open_circuit, search)


def _search(fixed: Network, warm_start: Numbers | None) -> tuple[BiasPoint, _MaximumPowerSearch]:
    """Solve the open circuit and search for the maximum, with no derivatives."""
    guess, load, lagged = _open_circuit_guess(fixed, warm_start)
    open_circuit, lagged = newton.newton_solve(fixed, guess, load, lagged, _TOLERANCE)

    def attempt(carry: tuple[_MaximumPowerSearch, Lagged]) -> tuple[_MaximumPowerSearch, Lagged]:
        trial, lagged = carry
        bias, lagged = newton.newton_solve(fixed, trial.guess, trial.load, lagged, _TOLERANCE)
        advance = _secant_step if fixed.junctions.tunnels is None else _bisection_step
        return advance(fixed, trial, bias), lagged

    first = _first_trial(fixed, open_circuit, warm_start)
    if fixed.junctions.may_have_several_peaks:
        voltages = first.high * _SCAN
        first = _near_highest_peak(
            fixed, first, follow_curve(fixed, open_circuit, first.high, voltages), voltages
        )
    last, _ = while_loop(lambda carry: carry[0].running, attempt, (first, lagged))
    return open_circuit, last


@jit_quickly
def _open_circuit_guess(
    network: Network, warm_start: Array | None
) -> tuple[Array, TerminalLoad, Lagged]:
    """The start for Newton's method: each subcell at its Voc under its mean photocurrent."""
    diodes, area = network.junctions.diodes, network.wiring.area
    photocurrent = diodes.photocurrent @ area[:, None] / area.sum()
    v = network.junctions.layered(diodes.voltage_for_dark_current(photocurrent), lambda _: 0.0)
    state = jnp.append(v, jnp.full(network.topology.nodes - v.size, v.sum(axis=0).mean()))
    if warm_start is not None:
        state = jnp.where(warm_start.any(), warm_start[0], state)
    return state, TerminalLoad(jnp.zeros(()), jnp.asarray(True)), newton.no_lagged_jacobian(network)


@jit_quickly
def _first_trial(
    network: Network, open_circuit: BiasPoint, warm_start: Array | None
) -> _MaximumPowerSearch:
    """Start at the warm start's Vmp, or at an ideal diode's, Voc − n Vt ln(1 + Voc / (n Vt))."""
    voc, thermal_voltage = open_circuit.voltage(network), _stack_thermal_voltage(network)
    voltage = voc - thermal_voltage * jnp.log1p(voc / thermal_voltage)
    guess = network.after_limited_step(open_circuit.state, open_circuit.tangent * (voltage - voc))
    if warm_start is not None:
        # Vmp is read from the terminal's node, as the junctions' voltages would be off by the
        # change in their current. A lumped cell has no such node.
        last_state, last_vmp = warm_start[1], warm_start[1, -1]
        is_usable = warm_start.any() & (last_vmp < voc) & (network.topology.terminal > 0)
        voltage = jnp.where(is_usable, last_vmp, voltage)
        guess = jnp.where(is_usable, last_state, guess)
    return _MaximumPowerSearch(
        bias=open_circuit,
        voltage=voc,
        log_slope_ratio=jnp.zeros(()),
        low=jnp.zeros(()),
        high=voc,
        guess=guess,
        load=TerminalLoad(voltage, jnp.asarray(False)),
        iterations=jnp.zeros((), int),
        running=open_circuit.converged,
    )


@jit
def _near_highest_peak(
    network: Network, first: _MaximumPowerSearch, scanned: BiasPoint, voltages: Array
) -> _MaximumPowerSearch:
    """Bracket the scanned point of most power by its neighbours, and start from the one above."""
    best = (voltages * jax.vmap(network.terminal_current)(scanned.state)).argmax()
    voltage, step = voltages[best], voltages[0] - voltages[1]
    above = jax.tree.map(
        lambda at_voc, rest: jnp.concatenate([at_voc[None], rest])[best], first.bias, scanned
    )
    return first.replace(
        bias=above,
        voltage=voltage + step,
        low=voltage - step,
        high=voltage + step,
        guess=scanned.state[best],
        load=first.load.replace(voltage=voltage),
    )


@jit_quickly
def _secant_step(
    network: Network, last: _MaximumPowerSearch, bias: BiasPoint
) -> _MaximumPowerSearch:
    """Narrow the bracket with a newly solved point, and choose the next voltage to try."""
    voltage, (current, slope) = jnp.asarray(last.load.voltage), bias.current_and_slope(network)
    log_slope_ratio = jnp.log(-voltage * slope / current)
    rising = current + voltage * slope > 0
    low, high = jnp.where(rising, voltage, last.low), jnp.where(rising, last.high, voltage)
    inverse_slope = (voltage - last.voltage) / (log_slope_ratio - last.log_slope_ratio)
    # The first step has no secant yet, and takes an ideal diode's dV/df.
    inverse_slope = jnp.where(last.iterations > 0, inverse_slope, _stack_thermal_voltage(network))
    secant_root = voltage - log_slope_ratio * inverse_slope
    is_in_bracket = (secant_root >= low) & (secant_root <= high)
    next_voltage = jnp.where(is_in_bracket, secant_root, (low + high) / 2)
    guess = network.after_limited_step(bias.state, bias.tangent * (next_voltage - voltage))
    moving = jnp.abs(next_voltage - voltage) > _TOLERANCE
    running = moving & bias.converged & (last.iterations < _MAX_ITERATIONS)
    bias = bias.replace(converged=bias.converged & ~moving)
    load = last.load.replace(voltage=next_voltage)
    return _MaximumPowerSearch(
        bias, voltage, log_slope_ratio, low, high, guess, load, last.iterations + 1, running
    )


@jit
def _bisection_step(
    network: Network, last: _MaximumPowerSearch, bias: BiasPoint
) -> _MaximumPowerSearch:
    """Bisect from the side of open circuit, as a tunnel junction past its peak does not return."""
    voltage, (current, slope) = jnp.asarray(last.load.voltage), bias.current_and_slope(network)
    gains = voltage * current >= last.voltage * network.terminal_current(last.bias.state)
    is_above_peak = gains & (current + voltage * slope <= 0) & bias.converged
    low = jnp.where(is_above_peak, last.low, voltage)
    high = jnp.where(is_above_peak, voltage, last.high)
    best = jax.tree.map(lambda new, old: jnp.where(is_above_peak, new, old), bias, last.bias)
    load = last.load.replace(voltage=(low + high) / 2)
    running = (high - low > _TOLERANCE) & (last.iterations < _MAX_ITERATIONS)
    return _MaximumPowerSearch(
        best, high, last.log_slope_ratio, low, high, best.state, load, last.iterations + 1, running
    )


@jit
def _differentiable(
    network: Network, open_circuit: BiasPoint, search: _MaximumPowerSearch
) -> KeyPoints:
    """Give both points their derivatives. Those of Vmp follow from dP/dV = 0."""

    def power_slope(voltage: Array, given: tuple[Network, BiasPoint]) -> Array:
        current, slope = newton.differentiable(*given, voltage).current_and_slope(given[0])
        return current + voltage * slope

    open_circuit = newton.differentiable(network, open_circuit, None)
    vmp = implicit_roots(power_slope, search.voltage, (network, search.bias))
    best = newton.differentiable(network, search.bias, vmp)
    return KeyPoints(open_circuit, best, open_circuit.voltage(network), vmp)


def _stack_thermal_voltage(network: Network) -> Array:
    """The sum of n1 k T / q over the subcells, in V."""
    return network.junctions.diodes.first.thermal_voltage.mean(axis=1).sum()
