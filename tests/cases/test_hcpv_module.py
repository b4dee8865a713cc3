import pytest

import heliant


def test_calibration_gives_the_rated_power_at_cstc():
    results = heliant.run("hcpv-module-cstc")
    assert results["module.pmp_w"] == pytest.approx(280, rel=0.03)
    assert 0.77 < results["optics.efficiency"] < 0.86
    assert results["optics.geometric_concentration"] == pytest.approx(700, rel=1e-3)
    assert results["cell.temperature_c"] == pytest.approx(25)
    assert "thermal stage is skipped" in results.warnings[0]


def test_the_lens_is_in_focus():
    model = heliant.check("hcpv-module-cstc", {"chain": ["optics", "cell"], "cell.iv_points": 3})
    key = "optics.elements.lens.z_mm"
    low, best, high = (
        model.with_numbers({key: z}).run()["cell.pmp_w"] for z in (399.0, 400.0, 401.0)
    )
    assert max(low, high) < best


@pytest.fixture(scope="module")
def outdoors():
    return heliant.run("hcpv-module", {"conditions.wind_speed_m_s": 0.5})


def test_the_outdoor_measurement_is_predicted(outdoors):
    assert outdoors["module.pmp_w"] == pytest.approx(232, rel=0.06)
    assert outdoors["module.voc_v"] == pytest.approx(57.6, rel=0.04)
    assert 50 < outdoors["thermal.cell_mean_c"] < 80


def test_every_watt_of_sunlight_is_accounted_for(outdoors):
    sunlight = 900 * 20 * 0.2311**2
    assert sum(outdoors.under("power.out_w").values()) == pytest.approx(sunlight, rel=1e-6)
    assert outdoors["power.out_w.module.electric_power"] == outdoors["module.pmp_w"]


def test_the_loop_settles_on_one_temperature(outdoors):
    assert outdoors["cell.temperature_c"] == pytest.approx(
        outdoors["thermal.cell_mean_c"], abs=5e-3
    )


def test_open_circuit_turns_all_the_absorbed_light_into_heat():
    working = heliant.run("hcpv-module")
    idle = heliant.run("hcpv-module", {"conditions.operating_point": "open_circuit"})
    light = idle["optics.absorbed_w"] + idle["thermal.spilled_w"]
    light -= idle["power.out_w.cell.grid_reflection"] / 20
    assert idle["thermal.heat_w"] == pytest.approx(light, rel=1e-6)
    assert 2 < idle["thermal.cell_mean_c"] - working["thermal.cell_mean_c"] < 20
