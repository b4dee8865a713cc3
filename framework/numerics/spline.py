"""An I-V curve through solved points, with their exact slopes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.records import Characteristic
from heliant.core.tree import Tree
from heliant.numerics.implicit import implicit_roots

_TILT = 1e-11  # A/V, so that even a perfect plateau has one voltage for each current


class _Piece(Tree):
    start: Array
    width: Array
    current: Array
    secant: Array
    left: Array  # the slopes at its ends, less the secant
    right: Array

    def at(self, t: Array) -> tuple[Array, Array]:
        bend = (1 - t) * (self.left * (1 - t) - self.right * t)
        slope = self.secant + self.left * (1 - t) * (1 - 3 * t) + self.right * t * (3 * t - 2)
        return self.current + self.width * t * (self.secant + bend), slope


class Spline(Tree):
    """Cubic Hermite pieces that fall, and straight lines beyond the ends."""

    voltage: Array  # rising, perhaps with repeats
    current: Array
    slope: Array

    @classmethod
    def of(cls, cell: Characteristic) -> "Spline":
        """A dip is bridged, since a circuit that sets the current jumps across it."""
        current = lax.cummax(cell.current, reverse=True) - _TILT * cell.voltage
        return cls(cell.voltage, current, jnp.minimum(cell.slope, 0) - _TILT)

    def pick(self, index: Array) -> "Spline":
        """Of stacked ones."""
        return Spline(self.voltage[index], self.current[index], self.slope[index])

    def __call__(self, voltage: Array) -> Array:
        return self.with_slope(voltage)[0]

    @jax.jit  # so that its many uses are traced once
    def with_slope(self, voltage: Array) -> tuple[Array, Array]:
        piece = self._piece(jnp.searchsorted(self.voltage, voltage, side="right"))
        current, slope = piece.at((voltage - piece.start) / piece.width)
        for end, beyond in (0, voltage < self.voltage[0]), (-1, voltage >= self.voltage[-1]):
            line = self.current[end] + self.slope[end] * (voltage - self.voltage[end])
            current, slope = (
                jnp.where(beyond, line, current),
                jnp.where(beyond, self.slope[end], slope),
            )
        return current, slope

    @jax.jit
    def inverse(self, current: Array) -> Array:
        fixed, wanted = lax.stop_gradient((self, current))
        piece = fixed._piece(jnp.searchsorted(-fixed.current, -wanted, side="right"))

        def halve(step: Array, t: Array) -> Array:
            return t + jnp.where(piece.at(t)[0] > wanted, 0.25, -0.25) * 0.5**step

        voltage = piece.start + piece.width * lax.fori_loop(
            0, 44, halve, jnp.full_like(wanted, 0.5)
        )
        for end, beyond in (0, wanted > fixed.current[0]), (-1, wanted < fixed.current[-1]):
            line = fixed.voltage[end] + (wanted - fixed.current[end]) / fixed.slope[end]
            voltage = jnp.where(beyond, line, voltage)
        return implicit_roots(
            lambda v, given: given[0](v) - given[1] - 1e-300 * v, voltage, (self, current)
        )

    def _piece(self, after: Array) -> _Piece:
        i = jnp.clip(after - 1, 0, self.voltage.size - 2)
        width = jnp.maximum(self.voltage[i + 1] - self.voltage[i], 1e-12)
        # Between knots that all but coincide, the secant is only rounding.
        secant = jnp.where(
            width > 1e-9, (self.current[i + 1] - self.current[i]) / width, self.slope[i]
        )
        # Slopes within three secants keep a piece from overshooting (Fritsch and Carlson).
        steepest = jnp.where((secant < 0) & (width > 1e-6), 3 * secant, -jnp.inf)
        left, right = (jnp.maximum(self.slope[k], steepest) - secant for k in (i, i + 1))
        return _Piece(self.voltage[i], width, self.current[i], secant, left, right)


def peak_power(cell: Characteristic) -> Array:
    voltage = (
        cell.voltage[:-1] + jnp.diff(cell.voltage) * np.linspace(0, 1, 16, endpoint=False)[:, None]
    )
    return jnp.maximum((voltage * Spline.of(cell)(voltage)).max(), 0)


@jax.jit
def interpolation_errors(
    predicted: Characteristic, solved: Characteristic, typical: Array
) -> Array:
    """The larger relative error of each stacked cell's Isc and maximum power.

    A string's current is that of its weakest cell, so each error is relative to the cell itself.
    A cell that is bypassed matters little, so no scale is below a third of the `typical` power's.
    """
    guess, isc = (
        jax.vmap(lambda cell: Spline.of(cell)(jnp.zeros(())))(c) for c in (predicted, solved)
    )
    power = solved.maximum_power
    weight = jnp.minimum(3 * power / (typical + 1e-30), 1)
    of_power = jnp.abs(predicted.maximum_power - power) / jnp.maximum(power, typical / 3 + 1e-30)
    return jnp.maximum(weight * jnp.abs(guess - isc) / (jnp.abs(isc) + 1e-30), of_power)


@jax.jit
def blended(solved: Characteristic, weights: Array) -> Characteristic:
    """Weighted sums [blend, solved] of stacked cells' currents, at the brightest one's voltages."""
    voltage = solved.voltage[solved.maximum_power.argmax()]
    current, slope = jax.vmap(lambda cell: Spline.of(cell).with_slope(voltage))(solved)
    cells = Characteristic(
        voltage=jnp.tile(voltage, (len(weights), 1)),
        current=weights @ current,
        slope=weights @ slope,
        maximum_power=weights @ solved.maximum_power,
        temperature=weights @ solved.temperature,
        converged=jnp.full(len(weights), solved.converged.all()),
    )
    return cells.replace(maximum_power=jax.vmap(peak_power)(cells))
