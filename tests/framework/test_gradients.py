"""`jax.grad` through the solves agrees with central differences."""

import jax
import numpy as np
import pytest

import heliant
from receivers import on_sink
from scenes import COARSE, COUPLED, NETWORK, SPREADER, STACK, STRING

pytestmark = pytest.mark.slow


def assert_matches_differences(model, result, keys, tolerance=1e-3):
    numbers = {key: model.case.numbers()[key] for key in keys}

    def value(numbers):
        return model.evaluate(numbers)[result]

    gradient = jax.grad(value)(numbers)
    for key, x in numbers.items():
        step = 2e-3 * x
        rise = value(numbers | {key: x + step}) - value(numbers | {key: x - step})
        assert rise != 0
        assert float(gradient[key]) == pytest.approx(float(rise) / (2 * step), rel=tolerance), key


@pytest.mark.parametrize("result", ["cell.pmp_w", "cell.voc_v", "cell.vmp_v", "cell.isc_a"])
def test_through_the_cell(result):
    model = heliant.check(NETWORK, {"cell.mesh": [24, 8], "cell.iv_points": 17})
    keys = [
        "cell.grid.finger_width_um",
        "cell.subcells.middle.sheet_resistance_ohm_sq",
        "cell.width_mm",
        "flux.sigma_mm.top",
        "conditions.cell_temperature_c",
    ]
    assert_matches_differences(model, result, keys, 5e-3)


def test_through_the_receiver():
    model = heliant.check(SPREADER, {"thermal.refinement": 0.5})
    keys = [
        "thermal.layers.plate.thickness_mm",
        "thermal.layers.plate.width_mm",
        "thermal.layers.ceramic.conductivity_w_m_k",
        "thermal.sink.h_w_m2_k",
    ]
    assert_matches_differences(model, "thermal.cell_peak_c", keys)


@pytest.mark.longest
def test_through_a_shaded_string():
    keys = [
        "module.shaded_fractions.3",
        "module.bypass_diode.ideality",
        "cell.subcells.top.j01_a_cm2",
    ]
    assert_matches_differences(heliant.check(STRING), "module.pmp_w", keys, 5e-3)


def test_through_every_stage_of_hcpv_module():
    lens, stack = "optics.elements.lens", "thermal.layers"
    optical = {f"{lens}.z_mm": 0.1, f"{lens}.tip_radius_um": 2, "sun.shape.half_angle_mrad": 0.1}
    others = [
        *("cell.grid.finger_width_um", "cell.subcells.top.sheet_resistance_ohm_sq"),
        *("cell.subcells.middle.j01_a_cm2", "cell.subcells.top.eqe.value"),
        *("thermal.sink.thickness_mm", "thermal.sink.emissivity", f"{stack}.adhesive.thickness_mm"),
        *("conditions.wind_speed_m_s", "conditions.dni_w_m2", "module.wiring_resistance_ohm"),
    ]
    settings = COARSE | {"module.wiring_resistance_ohm": 0.01}
    results = heliant.grad("hcpv-module", settings, wrt=[*optical, *others])
    model = heliant.check("hcpv-module", settings)
    for key in *optical, *others:
        x = model.case.numbers()[key]
        step = optical.get(key, 0.003 * x)
        low, high = (
            model.with_numbers({key: x + sign * step}).run()["module.pmp_w"] for sign in (-1, 1)
        )
        allowed = {
            "rel": 0.05 if key in optical else 0.01,
            "abs": 3 * results[f"gradient_error.{key}"],
        }
        assert results[f"gradient.{key}"] == pytest.approx((high - low) / (2 * step), **allowed), (
            key
        )


def test_the_whole_chain_compiles_to_the_same_result():
    model = heliant.check(NETWORK, COUPLED)
    compiled = jax.jit(lambda wind: model.evaluate({"conditions.wind_speed_m_s": wind}))(2.0)
    assert compiled["module.pmp_w"] == pytest.approx(model.run()["module.pmp_w"], rel=1e-9)


def test_a_failed_solve_is_never_a_number_under_jit():
    model = heliant.check(STACK)
    peak = jax.jit(lambda h: model.evaluate({"thermal.sink.h_w_m2_k": h})["thermal.cell_peak_c"])
    assert peak(1e4) == pytest.approx(48.031, abs=1e-3)
    assert np.isnan(peak(5.0))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("plate_fins", ["fin_height_mm", "fin_thickness_mm", "fins", "width_mm", "emissivity"]),
        ("pin_fins", ["pin_height_mm", "pin_diameter_mm", "pins.0", "conductivity_w_m_k"]),
        ("microchannels", ["channel_width_mm", "wall_thickness_mm", "flow_l_min", "thickness_mm"]),
    ],
)
def test_through_every_kind_of_sink(name, keys):
    stack = ["cell.conductivity_w_m_k", "joint.thickness_mm", "joint.contact_resistance_m2_k_w"]
    keys = [f"thermal.sink.{key}" for key in keys] + [f"thermal.layers.{key}" for key in stack]
    assert_matches_differences(heliant.check(on_sink(name)), "thermal.cell_mean_c", keys)
