"""Open circuit and the maximum power point. Each is solved for, not read off a curve."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.tree import Numbers, Tree
from heliant.numerics.implicit import implicit_roots
from heliant.numerics.loops import eagerly, while_loop
from heliant.solvers.cell import newton
from heliant.solvers.cell.continuation import follow
from heliant.solvers.cell.network import Load, Network
from heliant.solvers.cell.newton import Bias

_TOLERANCE = 1e-6  # V, of the last Newton step, which leaves a far smaller error
_MOST_TRIALS = 60
_SURVEY = np.linspace(1, 0, 41)[1:-1]  # of Voc, where the power may have several peaks


class KeyPoints(Tree):
    open_circuit: Bias
    maximum_power: Bias
    voc: Array
    vmp: Array

    @property
    def converged(self) -> Array:
        return self.open_circuit.converged & self.maximum_power.converged


class _Trial(Tree):
    """The search for dP/dV = 0, by secants, with bisection as a safeguard."""

    bias: Bias
    voltage: Array
    imbalance: Array  # log(-V I' / I): zero at the maximum, and nearly linear in V for a diode
    low: Array
    high: Array
    guess: Array  # of the state at the next voltage to try
    load: Load
    count: Array
    going: Array


def key_points(network: Network, near: Numbers | None = None) -> KeyPoints:
    """`near` may hold the two states of a like network, or zeros, to start from."""
    fixed, near = lax.stop_gradient((network, near))
    with eagerly((fixed, near)):
        found = _search(fixed, near)
    return _differentiable(network, *found)


def _search(fixed: Network, near: Numbers | None) -> tuple[Bias, _Trial]:
    guess, load, anchor = _open_circuit_guess(fixed, near)
    open_circuit, anchor = newton.search(fixed, guess, load, anchor, _TOLERANCE)

    def attempt(carry: tuple[_Trial, Array]) -> tuple[_Trial, Array]:
        trial, anchor = carry
        bias, anchor = newton.search(fixed, trial.guess, trial.load, anchor, _TOLERANCE)
        judge = _next_trial if fixed.junctions.tunnels is None else _next_from_above
        return judge(fixed, trial, bias), anchor

    first = _first_trial(fixed, open_circuit, near)
    if fixed.junctions.may_have_steps:
        voltages = first.high * _SURVEY
        first = _near_highest_peak(
            fixed, first, follow(fixed, open_circuit, first.high, voltages), voltages
        )
    last, _ = while_loop(lambda carry: carry[0].going, attempt, (first, anchor))
    return open_circuit, last


@jax.jit
def _open_circuit_guess(network: Network, near: Array | None) -> tuple[Array, Load, Array]:
    diodes, area = network.junctions.diodes, network.wiring.area
    light = diodes.photocurrent @ area[:, None] / area.sum()
    v = network.junctions.layered(diodes.voltage_for_dark_current(light), lambda _: 0.0)
    state = jnp.append(v, jnp.full(network.topology.nodes - v.size, v.sum(axis=0).mean()))
    if near is not None:
        state = jnp.where(near.any(), near[0], state)
    return state, Load(jnp.zeros(()), jnp.asarray(True)), newton.no_anchor(network)


@jax.jit
def _first_trial(network: Network, open_circuit: Bias, near: Array | None) -> _Trial:
    voc, scale = open_circuit.voltage(network), _voltage_scale(network)
    voltage = voc - scale * jnp.log1p(voc / scale)  # an ideal diode's
    guess = network.stepped(open_circuit.state, open_circuit.tangent * (voltage - voc))
    if near is not None:
        # Its own terminal voltage, as the junctions' would be off by the change in their current.
        known = near.any() & (near[1, -1] < voc) & (network.topology.terminal > 0)
        voltage, guess = jnp.where(known, near[1, -1], voltage), jnp.where(known, near[1], guess)
    load, zero = Load(voltage, jnp.asarray(False)), jnp.zeros(())
    return _Trial(
        open_circuit, voc, zero, zero, voc, guess, load, jnp.zeros((), int), open_circuit.converged
    )


@jax.jit
def _near_highest_peak(network: Network, first: _Trial, survey: Bias, voltages: Array) -> _Trial:
    best = (voltages * jax.vmap(network.terminal_current)(survey.state)).argmax()
    voltage, step = voltages[best], voltages[0] - voltages[1]
    above = jax.tree.map(
        lambda own, rest: jnp.concatenate([own[None], rest])[best], first.bias, survey
    )
    return first.replace(
        bias=above,
        voltage=voltage + step,
        low=voltage - step,
        high=voltage + step,
        guess=survey.state[best],
        load=first.load.replace(voltage=voltage),
    )


@jax.jit
def _next_trial(network: Network, last: _Trial, bias: Bias) -> _Trial:
    voltage, (current, slope) = jnp.asarray(last.load.voltage), bias.current_and_slope(network)
    imbalance = jnp.log(-voltage * slope / current)
    rising = current + voltage * slope > 0
    low, high = jnp.where(rising, voltage, last.low), jnp.where(rising, last.high, voltage)
    secant = (voltage - last.voltage) / (imbalance - last.imbalance)
    upcoming = voltage - imbalance * jnp.where(last.count > 0, secant, _voltage_scale(network))
    upcoming = jnp.where((upcoming >= low) & (upcoming <= high), upcoming, (low + high) / 2)
    guess = network.stepped(bias.state, bias.tangent * (upcoming - voltage))
    moving = jnp.abs(upcoming - voltage) > _TOLERANCE
    going = moving & bias.converged & (last.count < _MOST_TRIALS)
    bias = bias.replace(converged=bias.converged & ~moving)
    load = last.load.replace(voltage=upcoming)
    return _Trial(bias, voltage, imbalance, low, high, guess, load, last.count + 1, going)


@jax.jit
def _next_from_above(network: Network, last: _Trial, bias: Bias) -> _Trial:
    """Bisects from the side of open circuit, as a tunnel junction past its peak does not return."""
    voltage, (current, slope) = jnp.asarray(last.load.voltage), bias.current_and_slope(network)
    gains = voltage * current >= last.voltage * network.terminal_current(last.bias.state)
    short = gains & (current + voltage * slope <= 0) & bias.converged
    low, high = jnp.where(short, last.low, voltage), jnp.where(short, voltage, last.high)
    best = jax.tree.map(lambda new, old: jnp.where(short, new, old), bias, last.bias)
    load = last.load.replace(voltage=(low + high) / 2)
    going = (high - low > _TOLERANCE) & (last.count < _MOST_TRIALS)
    return _Trial(best, high, last.imbalance, low, high, best.state, load, last.count + 1, going)


@jax.jit
def _differentiable(network: Network, open_circuit: Bias, found: _Trial) -> KeyPoints:
    def power_slope(voltage: Array, given: tuple[Network, Bias]) -> Array:
        current, slope = newton.differentiable(*given, voltage).current_and_slope(given[0])
        return current + voltage * slope

    open_circuit = newton.differentiable(network, open_circuit, None)
    vmp = implicit_roots(power_slope, found.voltage, (network, found.bias))
    best = newton.differentiable(network, found.bias, vmp)
    return KeyPoints(open_circuit, best, open_circuit.voltage(network), vmp)


def _voltage_scale(network: Network) -> Array:
    return network.junctions.diodes.first.volts.mean(axis=1).sum()
