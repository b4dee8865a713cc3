"""The power curves of partly shaded strings, and the point on them that an inverter finds.

The model is our own, and `checking` tests it against the module's full circuit. The cells under one
bypass diode have the unshaded module's I-V curve, with its current scaled by the light on the
dimmest of them. Beyond that current the diode conducts. Voltages add along a string, and the
currents of a module's parallel strings add at each voltage.

Currents, voltages and powers are for one module, over those at its unshaded maximum power point.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.records import ModuleCurve
from heliant.core.tree import Number, Tree

_STEPS_TO_VMP = 64  # which also sets the step of a maximum power point tracker
VOLTAGES = np.arange(84) / _STEPS_TO_VMP  # up to 1.3 Vmp, to pass the open-circuit voltage
_CURRENTS = np.r_[0:0.8:0.02, 0.8:1.09:0.0125, 1.1:1.5:0.04]  # closest around the curve's knee
# An even table of voltage against current is far quicker to look up than the curve itself.
_TABLE_CURRENTS = np.linspace(0, 1.25, 251)
_BYPASS_V = 0.45  # volts: the assumed forward drop of one bypass diode, typical of a Schottky diode
OPEN_WINDOW = 0.0, 1e9  # a window that admits every voltage


class NormalisedCurve(Tree):
    """A module's I-V curve, scaled so that its maximum power point is at (1, 1)."""

    voltage: Array
    current: Array
    bypass_drop: Number  # across all its bypass diodes

    @classmethod
    def of(cls, curve: ModuleCurve, diodes: int) -> tuple["NormalisedCurve", Array]:
        """The scaled curve of a module with that many bypass diodes, and its Vmp in volts."""
        best = (curve.voltage * curve.current).argmax()
        vmp, imp = curve.voltage[best], curve.current[best]
        return cls(curve.voltage / vmp, curve.current / imp, diodes * _BYPASS_V / vmp), vmp

    def power(self, voltage: Array) -> Array:
        """The power over Pmp, at a voltage over Vmp."""
        return voltage * jnp.interp(voltage, self.voltage, self.current, right=0.0)


class StringPowers(NamedTuple):
    """The power that one tracker's modules can give, apart and in their strings."""

    modules: Array  # the mean of each module's own maximum
    strings: Array  # [string, voltage], at the `VOLTAGES`


def string_powers(
    curve: NormalisedCurve, light: Array, string_length: int, parallel: int = 1
) -> StringPowers:
    """The powers under `light[module, diode]`, the least relative light under each bypass diode.

    Each module holds `parallel` strings of cells, and its diodes are listed string by string.
    """
    table = jnp.interp(
        _TABLE_CURRENTS, curve.current[::-1], curve.voltage[::-1], right=-curve.bypass_drop
    )
    unshaded_currents = _CURRENTS / (light[..., None] + 1e-6)
    index = jnp.minimum(unshaded_currents / _TABLE_CURRENTS[1], _TABLE_CURRENTS.size - 1.001)
    below = index.astype(int)
    group_voltages = table[below] + (index - below) * (table[below + 1] - table[below])
    if parallel == 1:
        module_voltages = group_voltages.mean(axis=1)
    else:
        branches = group_voltages.reshape(len(light), parallel, -1, _CURRENTS.size).mean(axis=2)
        module_voltages = jax.vmap(_in_parallel, (0, None))(branches, curve.bypass_drop)
    string_voltages = module_voltages.reshape(-1, string_length, _CURRENTS.size).mean(axis=1)
    string_voltages -= 1e-9 * _CURRENTS  # so that they fall strictly, and can be inverted

    def power_curve(voltages: Array) -> Array:
        return jnp.interp(VOLTAGES, voltages[::-1], _CURRENTS[::-1]) * VOLTAGES

    module_maxima = jnp.maximum(module_voltages * _CURRENTS, 0).max(axis=1)
    return StringPowers(module_maxima.mean(), jax.vmap(power_curve)(string_voltages))


def _in_parallel(branches: Array, bypass_drop: Number) -> Array:
    """A module's voltages at the `_CURRENTS`, from those of its [string of cells, current].

    A dim string is taken to draw no current back from the others.
    """
    voltages = jnp.append(-bypass_drop, VOLTAGES)

    def currents_of(branch: Array) -> Array:
        return jnp.interp(voltages, (branch - 1e-9 * _CURRENTS)[::-1], _CURRENTS[::-1])

    # The small terms make each curve fall strictly, so that it can be inverted.
    currents = jax.vmap(currents_of)(branches).mean(axis=0) - 1e-9 * voltages
    return jnp.interp(_CURRENTS, currents[::-1], voltages[::-1])


def mppt_power(power: Array, method: str, window: Array) -> Array:
    """The power that maximum power point tracking draws from a curve, within a voltage window.

    `power` is at the `VOLTAGES`. The global method takes the highest peak. Incremental conductance
    climbs from where the unshaded maximum was, and stops at the first peak. Perturb and observe
    climbs alike, and then spends a quarter of its time one step to each side of that peak.
    """
    allowed = jnp.where((window[0] <= VOLTAGES) & (window[1] >= VOLTAGES), power, 0)
    if method == "global":
        return allowed.max()
    padded, last = jnp.pad(lax.stop_gradient(allowed), 1), VOLTAGES.size - 1

    def climb(_: int, index: Array) -> Array:
        # With no power on either side, the voltage is too high, and the tie moves it down.
        around = lax.dynamic_slice(padded, (index,), (3,))
        return jnp.clip(index + around.argmax() - 1, 0, last)

    lowest, highest = jnp.ceil(window[0] * _STEPS_TO_VMP), window[1] * _STEPS_TO_VMP
    start = jnp.clip(_STEPS_TO_VMP, lowest, highest).astype(int)
    peak = lax.fori_loop(0, _STEPS_TO_VMP, climb, jnp.minimum(start, last))
    if method == "incremental_conductance":
        return allowed[peak]
    sides = power[jnp.clip(peak + np.array([-1, 1]), 0, last)]
    return jnp.minimum(allowed[peak] / 2 + sides.sum() / 4, allowed[peak])
