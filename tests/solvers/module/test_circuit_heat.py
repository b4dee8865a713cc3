"""The heat of mismatch, reverse bias and bypass diodes, and the quick circuit that a year uses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import heliant
from heliant.core.wired import CellFigures
from heliant.solvers.module import key_point_circuit
from heliant.solvers.module.settings import Module
from heliant.solvers.module.topology import ModuleTopology
from scenes import COUPLED, NETWORK, STRING

pytestmark = pytest.mark.slow

DIODE = {"saturation_current_a": 1e-6}
COOLED = {"type": "fixed_coefficient", "h_w_m2_k": 4e4}


def string(module, **settings):
    return heliant.run(NETWORK, COUPLED | {"thermal.sink": COOLED, "module": module} | settings)


@pytest.mark.parametrize("scale", [0.9, 0.3], ids=["holds the string back", "is bypassed"])
def test_all_the_light_that_the_module_does_not_deliver_is_heat(scale):
    weak = [{"index": 0, "photocurrent_scale": scale}]
    results = string({"series": 3, "bypass_diode": DIODE, "receivers": weak})
    light = 50 * 0.5**2
    # The weak cell's own shortfall is charged to `shade_and_scatter`, and warms that receiver.
    shortfall = results["power.out_w.module.shade_and_scatter"]
    heat = light - (results["module.pmp_w"] + shortfall) / 3
    assert results["thermal.heat_w"] == pytest.approx(heat, rel=1e-3)
    assert results["thermal.circuit_heat_w"] > 0.02 * results["cell.pmp_w"]
    assert abs(results["power.remainder"]) < 1e-4


def test_a_bypassed_cell_runs_as_hot_as_its_light_and_its_diode_make_it():
    weak = [{"index": 0, "photocurrent_scale": 0.3}]
    results = string({"series": 3, "bypass_diode": DIODE, "receivers": weak})
    heat = 50 * 0.5**2 + results["module.hottest_diode_w"] + results["module.hottest_cell_w"]
    per_watt = (results["thermal.cell_peak_c"] - 20) / results["thermal.heat_w"]
    assert results["thermal.hottest_receiver_c"] == pytest.approx(20 + per_watt * heat, abs=0.05)
    assert results["thermal.hottest_receiver_c"] > results["thermal.cell_peak_c"] + 5


def test_the_hottest_receiver_has_its_own_offset_and_a_warning():
    warm = [{"index": 0, "temperature_offset_k": 90}]
    results = string({"series": 3, "bypass_diode": DIODE, "receivers": warm})
    assert results["thermal.hottest_receiver_c"] == pytest.approx(
        results["thermal.cell_peak_c"] + 90, abs=2
    )
    assert [warning for warning in results.warnings if "hottest receiver" in warning]


@pytest.mark.longest
def test_the_gradient_follows_the_circuits_heat():
    weak = [{"index": 0, "photocurrent_scale": 0.9}]
    module = {"series": 3, "bypass_diode": DIODE, "receivers": weak}
    model = heliant.check(NETWORK, COUPLED | {"thermal.sink": COOLED, "module": module})

    def peak(scale):
        return model.evaluate({"module.receivers.0.photocurrent_scale": scale})[
            "thermal.cell_peak_c"
        ]

    difference = float(peak(0.905) - peak(0.895)) / 0.01
    assert difference < -1
    assert float(jax.grad(peak)(0.9)) == pytest.approx(difference, rel=0.02)


def test_a_cell_in_damaging_reverse_bias_gets_a_warning():
    module = {"series": 20, "receivers": [{"index": 0, "photocurrent_scale": 0.7}]}
    bare = heliant.run(STRING, {"module": module})
    assert bare["module.short_circuit.reverse_bias_v"] > 50
    assert [warning for warning in bare.warnings if "reverse bias" in warning]
    guarded = heliant.run(STRING, {"module": module | {"bypass_diode": DIODE}})
    assert not [warning for warning in guarded.warnings if "reverse bias" in warning]


@pytest.mark.parametrize("bypass", [None, DIODE, DIODE | {"cells": 4}])
@pytest.mark.parametrize("spread", [0.0, 0.03, 0.5])
def test_the_quick_circuit_finds_the_global_maximum_that_brute_force_does(bypass, spread):
    """Each cell is an ideal diode with a series resistance, whose voltage has a closed form."""
    module = Module.model_validate({"series": 12, "parallel": 2, "bypass_diode": bypass})
    isc, currents = (
        np.exp(spread * np.random.default_rng(1).normal(size=24)),
        np.linspace(-1, 4, 50_001),
    )

    def voltage(i):
        return np.where(
            i < isc[:, None], 0.03 * np.log((isc[:, None] - i).clip(1e-15) / 1e-10) - 0.02 * i, -1e3
        )

    volts = voltage(currents)
    best = (volts * currents * (volts > 0) * (currents > 0)).argmax(axis=1)
    figures = CellFigures(isc, currents[best], volts[np.arange(24), best], voltage(0.0)[:, 0])
    if bypass:
        substrings, weakest = (
            volts.reshape(24 // module.bypass_diode.cells, -1, currents.size).sum(axis=1),
            isc.reshape(-1, module.bypass_diode.cells).min(axis=1),
        )
        volts = np.maximum(
            substrings, -0.0257 * np.log1p((currents - weakest[:, None]).clip(0) / 1e-6)
        )
    trials = np.linspace(0, 9, 20_001)
    strings = volts.reshape(2, -1, currents.size).sum(axis=1)
    expected = (trials * sum(np.interp(trials, v[::-1], currents[::-1]) for v in strings)).max()

    blocking = jnp.linspace(0, 1e-9, 64)
    point = jax.jit(key_point_circuit.maximum_power)(
        module, ModuleTopology.of(module, np.arange(24)), blocking, figures, jnp.full(24, 298.15)
    )
    assert point.power == pytest.approx(expected, rel=3e-3)


def test_the_losses_beside_the_maximum_power_do_not_depend_on_the_operating_point():
    loaded = heliant.run(STRING)
    idle = heliant.run(STRING, {"conditions.operating_point": "open_circuit"})
    for key in "module.pmp_w", "module.mismatch_w", "module.bypass_diodes_w":
        assert idle[key] == pytest.approx(loaded[key])
        assert idle[key] > 1


@pytest.mark.parametrize(("breakdown_v", "is_warned"), [(2, False), (20, True)])
def test_a_receiver_beyond_four_times_the_mean_rise_gets_a_warning(breakdown_v, is_warned):
    """The mean cell's heat is 9 W. The weak one's is 12.5 W, plus 3.6 A times its breakdown."""
    breakdown = {"voltage_v": breakdown_v, "current_a_cm2": 10.0}
    subcell = {"name": "a", "j01_a_cm2": 1e-19, "breakdown": breakdown}
    results = heliant.run(
        {
            "chain": COUPLED["chain"],
            "flux": {"mean_photocurrent_a_cm2": {"a": 15.0}, "mean_irradiance_w_cm2": 50.0},
            "cell": {"type": "lumped", "width_mm": 5, "length_mm": 5, "subcells": [subcell]},
            "thermal": COUPLED["thermal"] | {"sink": COOLED},
            "module": {"series": 100, "receivers": [{"index": 0, "photocurrent_scale": 0.1}]},
        }
    )
    assert any("times the mean receiver's" in text for text in results.warnings) == is_warned
