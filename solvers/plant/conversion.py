"""The power that is left after each loss, from an unshaded module to the plant's meter.

Every array runs over the steps of daylight, and every power is over the module's rating at CSTC.
The DC wiring's loss is ohmic, so it takes a share in proportion to the power. The inverter's loss
is a parabola in its load. Soiling, the AC wiring and outages each take a fixed share. CSTC means
concentrator standard test conditions, and MPPT maximum power point tracking. The stretching of the
I-V curve with Voc is our own approximation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from heliant.numerics.jit import jit
from heliant.solvers.plant import strings
from heliant.solvers.plant.settings import Plant
from heliant.solvers.plant.shading import ShadedPower
from heliant.solvers.plant.strings import OPEN_WINDOW, NormalisedCurve


class PowerAfter(NamedTuple):
    """The power after each loss, in order. The names are those of `plant.losses`."""

    soiling: Array
    shadows: Array
    mismatch: Array
    mppt: Array
    voltage_window: Array
    dc_wiring: Array
    inverter: Array
    clipping: Array
    ac_wiring: Array
    availability: Array


def voltage_window(plant: Plant, vmp: Array) -> Array:
    """The inverter's window as the voltages of one module, over its `vmp` in volts."""
    if plant.scheme in ("multistring", "dc_module"):
        return jnp.array(OPEN_WINDOW)  # converters hold the voltage that the inverter wants
    in_series = 1 if plant.scheme == "microinverter" else plant.string_length()
    return jnp.array(plant.inverter.window_v or OPEN_WINDOW) / (in_series * vmp)


@jit
def convert(
    plant: Plant,
    curve: NormalisedCurve,
    window: Array,
    table: ShadedPower,
    bin_of_step: Array,
    power: Array,
    voltage_scale: Array,
) -> tuple[PowerAfter, dict[str, Array]]:
    """The power after each loss, and the most DC power that each scheme could draw.

    `power` is the unshaded module's. Its whole curve is taken to stretch by `voltage_scale`, which
    is each step's Voc over that in the case's conditions.
    """
    fixed_index = plant.fixed_voltage * curve.voltage[-1] / voltage_scale / strings.VOLTAGES[1]
    at_fixed_voltage = jax.scipy.ndimage.map_coordinates(
        table.by_voltage, [bin_of_step, fixed_index], order=1
    )
    converter = plant.converter_efficiency
    ideal = {
        "fixed_voltage": at_fixed_voltage,
        "central": table.central[bin_of_step],
        "string": table.strings[bin_of_step],
        "multistring": converter * table.strings[bin_of_step],
        "dc_module": converter * table.modules[bin_of_step],
        "microinverter": table.modules[bin_of_step],
    }
    with_mppt = ideal | {
        "central": table.central_mppt[bin_of_step],
        "string": table.strings_mppt[bin_of_step],
        "multistring": converter * table.strings_mppt[bin_of_step],
    }
    soiled = power * (1 - plant.soiling)
    tracked = soiled * with_mppt[plant.scheme]
    dc = tracked * _share_within_window(plant, curve, window, voltage_scale)
    rated_dc_loss = plant.dc_loss + plant.dc_loss_per_m * sum(plant.pitch_m) / 2
    at_inverter = dc * (1 - rated_dc_loss * dc)
    size = plant.inverter.size
    ac = size * plant.inverter.output(at_inverter / size)
    clipped = jnp.minimum(ac, size)
    metered = clipped * (1 - plant.ac_loss)
    power_after = PowerAfter(
        soiling=soiled,
        shadows=soiled * table.lit_share[bin_of_step],
        mismatch=soiled * ideal[plant.scheme],
        mppt=tracked,
        voltage_window=dc,
        dc_wiring=at_inverter,
        inverter=ac,
        clipping=clipped,
        ac_wiring=metered,
        availability=metered * plant.availability,
    )
    return power_after, {scheme: soiled * share for scheme, share in ideal.items()}


def _share_within_window(
    plant: Plant, curve: NormalisedCurve, window: Array, voltage_scale: Array
) -> Array | float:
    """The share of the power that is kept when heat or dim light moves Vmp out of the window."""
    if plant.scheme == "fixed_voltage":
        return 1.0

    def best_power(scale: Array | float) -> Array:
        return curve.power(jnp.clip(1, window[0] / scale, window[1] / scale))

    if plant.scheme == "microinverter":
        return best_power(voltage_scale)
    # The table of shaded powers already holds the window's loss at the unscaled voltage.
    return best_power(voltage_scale) / (best_power(1) + 1e-9)
