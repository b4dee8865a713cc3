"""Interpolates an I-V curve by a monotone cubic Hermite spline through its solved points.

Voltages are in V, currents in A, and slopes dI/dV in A/V. The slopes are the solver's exact ones,
limited as by Fritsch and Carlson so that no piece overshoots. SciPy's splines would not do, since
this one must be differentiable and run in compiled code.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.records import Characteristic
from heliant.core.tree import Tree
from heliant.numerics.implicit import implicit_roots
from heliant.numerics.jit import jit

_TILT = 1e-11  # A/V, so that even a perfect plateau has one voltage for each current
_BISECTIONS = 44  # find a voltage to 3e-14 of its piece's width
_MAX_SLOPE_RATIO = 3  # end slopes within this many secants keep a cubic monotone
# Widths of a piece, in V, that guard against knots which all but coincide.
_MIN_WIDTH = 1e-12  # keeps a repeated knot from dividing by zero
_MIN_SECANT_WIDTH = 1e-9  # below it the secant is only rounding, so the knot's slope serves
_MIN_LIMITED_WIDTH = 1e-6  # below it the secant is too rough to limit the slopes by
_MIN_SLOPE = 1e-300  # A/V, which keeps the inverse's derivative from dividing by zero
_POWER_SAMPLES = 16  # in each piece; more would find the peak more closely, and take longer
_MINOR_POWER_RATIO = 3  # a cell this many times weaker than is typical is likely to be bypassed
_TINY = 1e-30  # W or A, which keeps a dark cell's relative error finite


class _Piece(Tree):
    """The cubic between two knots. With t = (V − V₀) / h running from 0 to 1,

    I = I₀ + h t [s + (1 − t) (a (1 − t) − b t)].
    """

    start: Array  # V₀
    width: Array  # h
    current: Array  # I₀
    secant: Array  # s, the mean slope
    left: Array  # a, the slope at t = 0 less the secant
    right: Array  # b, the slope at t = 1 less the secant

    def at(self, t: Array) -> tuple[Array, Array]:
        """The current and the slope dI/dV at that fraction of the piece."""
        bend = (1 - t) * (self.left * (1 - t) - self.right * t)
        slope = self.secant + self.left * (1 - t) * (1 - 3 * t) + self.right * t * (3 * t - 2)
        return self.current + self.width * t * (self.secant + bend), slope


class IvSpline(Tree):
    """A current that falls with voltage: cubic between knots, and straight beyond the ends."""

    voltage: Array  # V, [knot], rising, perhaps with repeats
    current: Array  # A, [knot], falling
    slope: Array  # A/V, [knot], negative

    @classmethod
    def of(cls, cell: Characteristic) -> "IvSpline":
        """The spline through a cell's solved points.

        A dip in the current is bridged, since a circuit that sets the current jumps across it.
        """
        current = lax.cummax(cell.current, reverse=True) - _TILT * cell.voltage
        return cls(cell.voltage, current, jnp.minimum(cell.slope, 0) - _TILT)

    def pick(self, index: Array) -> "IvSpline":
        """Selects from splines that are stacked along a first axis."""
        return IvSpline(self.voltage[index], self.current[index], self.slope[index])

    def __call__(self, voltage: Array) -> Array:
        return self.with_slope(voltage)[0]

    @jit  # so that its many uses are traced once
    def with_slope(self, voltage: Array) -> tuple[Array, Array]:
        """The current and the slope dI/dV at each voltage."""
        piece = self._piece(jnp.searchsorted(self.voltage, voltage, side="right"))
        current, slope = piece.at((voltage - piece.start) / piece.width)
        for end, beyond in (0, voltage < self.voltage[0]), (-1, voltage >= self.voltage[-1]):
            line = self.current[end] + self.slope[end] * (voltage - self.voltage[end])
            current = jnp.where(beyond, line, current)
            slope = jnp.where(beyond, self.slope[end], slope)
        return current, slope

    @jit
    def inverse(self, current: Array) -> Array:
        """The voltage at each current, by bisection within its piece, with implicit derivatives."""
        spline, target = lax.stop_gradient((self, current))
        piece = spline._piece(jnp.searchsorted(-spline.current, -target, side="right"))

        def bisect(step: Array, t: Array) -> Array:
            return t + jnp.where(piece.at(t)[0] > target, 0.25, -0.25) * 0.5**step

        t = lax.fori_loop(0, _BISECTIONS, bisect, jnp.full_like(target, 0.5))
        voltage = piece.start + piece.width * t
        for end, beyond in (0, target > spline.current[0]), (-1, target < spline.current[-1]):
            line = spline.voltage[end] + (target - spline.current[end]) / spline.slope[end]
            voltage = jnp.where(beyond, line, voltage)

        def residual(voltage: Array, parameters: tuple[IvSpline, Array]) -> Array:
            spline, target = parameters
            return spline(voltage) - target - _MIN_SLOPE * voltage

        return implicit_roots(residual, voltage, (self, current))

    def _piece(self, next_knot: Array) -> _Piece:
        """The piece that ends at that knot, or the nearest piece if there is none."""
        i = jnp.clip(next_knot - 1, 0, self.voltage.size - 2)
        width = jnp.maximum(self.voltage[i + 1] - self.voltage[i], _MIN_WIDTH)
        secant = (self.current[i + 1] - self.current[i]) / width
        secant = jnp.where(width > _MIN_SECANT_WIDTH, secant, self.slope[i])
        is_limited = (secant < 0) & (width > _MIN_LIMITED_WIDTH)
        steepest = jnp.where(is_limited, _MAX_SLOPE_RATIO * secant, -jnp.inf)
        left = jnp.maximum(self.slope[i], steepest) - secant
        right = jnp.maximum(self.slope[i + 1], steepest) - secant
        return _Piece(self.voltage[i], width, self.current[i], secant, left, right)


def peak_power(cell: Characteristic) -> Array:
    """The largest V × I on a cell's spline, in W, from evenly spaced samples of each piece."""
    fractions = np.linspace(0, 1, _POWER_SAMPLES, endpoint=False)[:, None]
    voltage = cell.voltage[:-1] + jnp.diff(cell.voltage) * fractions
    return jnp.maximum((voltage * IvSpline.of(cell)(voltage)).max(), 0)


@jit
def interpolation_errors(
    predicted: Characteristic, solved: Characteristic, typical: Array
) -> Array:
    """Each stacked cell's larger relative error, in short-circuit current Isc or peak power P.

        error = max(|ΔIsc| / Isc × min(3 P / P_typical, 1),  |ΔP| / max(P, P_typical / 3))

    This measure is our own. A string's current is that of its weakest cell, so each error is
    relative to the cell itself. A cell that is bypassed matters little, so one below a third of
    the `typical` power, in W, counts for less.
    """
    short_circuit_current = jax.vmap(lambda cell: IvSpline.of(cell)(jnp.zeros(())))
    predicted_isc, isc = short_circuit_current(predicted), short_circuit_current(solved)
    power = solved.maximum_power
    weight = jnp.minimum(_MINOR_POWER_RATIO * power / (typical + _TINY), 1)
    power_scale = jnp.maximum(power, typical / _MINOR_POWER_RATIO + _TINY)
    power_error = jnp.abs(predicted.maximum_power - power) / power_scale
    isc_error = weight * jnp.abs(predicted_isc - isc) / (jnp.abs(isc) + _TINY)
    return jnp.maximum(isc_error, power_error)


@jit
def weighted_curves(solved: Characteristic, weights: Array) -> Characteristic:
    """Estimates the curves of unsolved cells as weighted sums of the currents of solved ones.

    `weights` is [estimated cell, solved cell]. The sums are taken at the voltages of the solved
    cell with the most power, and each new curve's maximum power is then found on its own spline.
    """
    voltage = solved.voltage[solved.maximum_power.argmax()]
    current, slope = jax.vmap(lambda cell: IvSpline.of(cell).with_slope(voltage))(solved)
    cells = Characteristic(
        voltage=jnp.tile(voltage, (len(weights), 1)),
        current=weights @ current,
        slope=weights @ slope,
        maximum_power=weights @ solved.maximum_power,
        temperature=weights @ solved.temperature,
        converged=jnp.full(len(weights), solved.converged.all()),
    )
    return cells.replace(maximum_power=jax.vmap(peak_power)(cells))
