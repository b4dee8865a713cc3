import json
from pathlib import Path

import pandas as pd
import pvlib
import pytest

import heliant
from heliant.solvers.year import output
from heliant.solvers.year.reduction import ReductionStage
from scenes import COARSE

pytestmark = pytest.mark.slow
TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


DIRECT = ["conditions.diffuse_w_m2"]  # to unset


def test_a_field_goes_from_the_weather_to_its_cost_as_the_full_chain_would(command, tmp_path):
    settings = [f"--set={key}={json.dumps(value)}" for key, value in COARSE.items()]
    options = "--weather", TMY3, "--check", 30, "--json", "--out", "out"
    status, out, _ = command("year", "tracker-field", *settings, *options)
    year, plant, finance = (json.loads(out)[key] for key in ("year", "plant", "finance"))
    assert status == 0
    assert year["dni_kwh_m2"] == pytest.approx(pvlib.iotools.read_tmy3(TMY3)[0]["dni"].sum() / 1000)
    assert abs(year["check"]["energy_error"]) < 0.005
    assert 0 < year["check"]["rms_error"] < 0.01
    assert year["rated_w"] == pytest.approx(280, rel=0.03)
    assert 0.76 < year["performance_ratio"] < 0.88
    losses = year["losses"] | plant["losses"]
    assert plant["performance_ratio"] == pytest.approx(1 - sum(losses.values()))
    assert list(plant["losses"])[:2] == ["soiling", "shadows"]
    assert 0 < abs(plant["check"]["curve_error"]) < 0.01
    assert abs(plant["check"]["energy_error"]) < 0.01
    assert 0.04 < finance["lcoe_per_kwh"] < 0.12

    hours = pd.read_csv(tmp_path / "out" / "year.csv")
    assert hours["time"][0] == "2001-01-01T00:30:00-05:00"
    assert hours["ac_power_w"].sum() / 1000 == pytest.approx(year["energy_kwh"], rel=1e-5)
    assert 12 * hours["plant_ac_power_w"].sum() == pytest.approx(plant["energy_kwh"], rel=1e-5)
    assert "From the DNI to the grid" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_another_site_reuses_the_model_and_a_trough_gains_from_the_sky(monkeypatch):
    clear = heliant.year("doublesun")
    monkeypatch.setattr(ReductionStage, "solve", None)
    cloudy = heliant.year("doublesun", weather=TMY3)
    assert cloudy["year.losses.sky_light"] < 2 * clear["year.losses.sky_light"] < 0
    assert abs(cloudy["year.spectral_factor"] - 1) < 0.03


@pytest.mark.longest
def test_the_yield_has_derivatives():
    keys = "thermal.sink.emissivity", "cell.subcells.silicon.series_resistance_ohm_cm2"
    case = {"chain": ["optics", "cell", "thermal", "module", "reduced_model", "year"]}
    gradients = heliant.grad("doublesun", case, of="year.energy_kwh", wrt=keys)
    model = heliant.check("doublesun", case)
    for key in keys:
        x = model.case.numbers()[key]
        low, high = (float(model.evaluate({key: x * f})["year.energy_kwh"]) for f in (0.99, 1.01))
        assert gradients[f"gradient.{key}"] == pytest.approx((high - low) / (0.02 * x), rel=0.01)


@pytest.mark.parametrize(
    ("case", "settings", "message"),
    [
        ("hcpv-module", {}, "Give --weather FILE"),
        ("doublesun", {"conditions.operating_point": "open_circuit"}, "gives no yield"),
        ("tracker-field", {"finance.yield_kwh_per_kwp": 2000}, "conflicts with the year"),
    ],
)
def test_a_year_that_cannot_be_is_refused(case, settings, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.year(case, settings)


@pytest.mark.longest
def test_a_string_on_one_axis_follows_its_mismatch():
    quick = {"optics.rays": 2**18, "cell.mesh": [18, 6], "thermal.refinement": 0.4}
    settings = quick | {"year.mount": {"type": "one_axis"}, "year.checks": 8}
    results = heliant.year("hsun", settings, weather=TMY3)
    assert abs(results["year.check.energy_error"]) < 0.01
    assert results["year.check.rms_error"] < 0.02
    assert results["year.losses.mismatch"] > results["year.performance_ratio"] / 2
    assert results["year.cell_peak_c"] > results["year.cell_highest_c"]
    assert not [warning for warning in results.warnings if "disagrees" in warning]


def test_a_reduced_model_that_is_wrong_is_caught_by_the_usual_check(monkeypatch):
    def spoiled(*given, physical=output.physical):
        right = physical(*given)
        return right._replace(states=right.states._replace(power=0.97 * right.states.power))

    monkeypatch.setattr(output, "physical", spoiled)
    results = heliant.year("doublesun", latitude=12, longitude=0)
    assert results["year.check.energy_error"] < -0.02
    assert [warning for warning in results.warnings if "disagrees with the full chain" in warning]


def test_the_warnings_of_its_hottest_hour_reach_the_user():
    tape = {"thermal.layers.cell.limit_c": 85, "conditions.dni_w_m2": 300}
    assert not heliant.run("doublesun", tape).warnings
    results = heliant.year("doublesun", tape, weather=TMY3)
    assert results["year.cell_peak_c"] > 85
    assert [w for w in results.warnings if "hours of the year" in w and "limit_c" in w]


def test_a_higher_module_has_more_wind_and_a_higher_site_thinner_air():
    def mean_cell_c(**keys):
        return heliant.year("doublesun", {"year.checks": 0} | keys, weather=TMY3)[
            "year.cell_mean_c"
        ]

    low = mean_cell_c()
    assert mean_cell_c(**{"year.weather.wind_height_m": 3}) < low - 0.5
    assert mean_cell_c(**{"year.weather.altitude_m": 3000}) > low + 1


@pytest.mark.longest
def test_a_silicone_lens_follows_the_air_unless_it_has_a_temperature():
    following = heliant.year("hcpv-module", COARSE | {"year.checks": 0}, weather=TMY3)
    held = COARSE | {"year.checks": 0, "optics.elements.lens.temperature_c": 20}
    assert following["year.losses.lens_temperature"] > 0.01
    assert heliant.year("hcpv-module", held, weather=TMY3)["year.losses.lens_temperature"] == 0


@pytest.mark.longest
def test_a_plants_shading_follows_the_modules_parallel_strings():
    """A shaded row stops all the cells of a single string, but only one string of four."""
    plant = {"trackers": [5, 5], "pitch_m": [3.0, 2.0], "tracker_m": [2.9, 1.9], "modules": [2, 2]}
    settings = {"plant": plant | {"lenses": [4, 4]}, "year.checks": 0}
    one, four = (
        heliant.year("doublesun", settings | {"module": {"series": 16 // n, "parallel": n}}, DIRECT)
        for n in (1, 4)
    )
    assert abs(one["plant.check.energy_error"]) < 0.01
    assert abs(four["plant.check.energy_error"]) < 0.02
    assert four["plant.losses.mismatch"] < one["plant.losses.mismatch"]
