import numpy as np
import pytest
import tomli_w
from scipy.optimize import brentq

import heliant
from scenes import STRING, THERMAL_VOLTAGE, optics, public_data, saved, square

pytestmark = pytest.mark.slow
KEY = "cell.subcells.a."
TRUTH = {"j01_a_cm2": 2e-19, "j02_a_cm2": 3e-11, "series_resistance_ohm_cm2": 0.02}
START = {"j01_a_cm2": 1e-20, "j02_a_cm2": 1e-9, "series_resistance_ohm_cm2": 0.005}
VARY = [KEY + name for name in TRUTH]
ONE_SUN = 0.028


def cell(**keys):
    subcell = {"name": "a", "band_gap_ev": 1.42} | START | keys
    return {
        "chain": ["flux", "cell"],
        "conditions": {"cell_temperature_c": 25},
        "flux": {"mean_photocurrent_a_cm2": {"a": ONE_SUN}},
        "cell": {"type": "lumped", "width_mm": 10, "length_mm": 10, "subcells": [subcell]},
    }


def curve(junction, suns):
    """The two-diode equation, which is explicit in the junction's voltage."""
    j01, j02, ohms = TRUTH.values()
    x = junction / THERMAL_VOLTAGE
    current = suns * ONE_SUN - j01 * np.expm1(x) - j02 * np.expm1(x / 2) - junction / 1e9
    return junction - ohms * current, current


def noisy_curves(folder, seed):
    rng, rows = np.random.default_rng(seed), []
    for suns in 1, 300:
        voc = brentq(lambda v, suns=suns: curve(v, suns)[1], 0, 2)
        voltage, current = curve(voc - np.geomspace(0.9, 0.004, 40) + 0.005, suns)
        rows.append(
            [np.full(40, suns), voltage, current + 0.003 * suns * ONE_SUN * rng.normal(size=40)]
        )
    voltage, current = curve(np.linspace(0.6, 1.15, 40), 0)
    dark = saved(folder / "dark.csv", "V,I (mA)", voltage, -1e3 * current * rng.normal(1, 0.02, 40))
    light = saved(folder / "light.csv", "suns,voltage,current", *np.hstack(rows))
    return [{"type": "dark", "file": dark}, {"type": "light", "file": light}]


@pytest.mark.longest
def test_noisy_curves_give_the_truth_within_intervals_that_are_no_wider_than_need_be(tmp_path):
    misses, covered = [], 0
    for seed in range(5):
        results = heliant.fit(cell(), vary=VARY, measurements=noisy_curves(tmp_path, seed))
        for name, truth in TRUTH.items():
            low, best, high = (results[f"{part}.{KEY}{name}"] for part in ("low", "best", "high"))
            covered += low < truth < high
            misses.append(np.log(best / truth) / (np.log(high / low) / 4))
            assert best == pytest.approx(truth, rel=0.03, abs=0)
    assert covered >= 13
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.4


def test_the_command_writes_a_case_that_runs_and_says_what_it_cannot_settle(command, tmp_path):
    noisy_curves(tmp_path, 0)
    (tmp_path / "cell.toml").write_text(
        tomli_w.dumps(cell(tunnel_junction={"resistance_ohm_cm2": 0.005}))
    )
    more = KEY + "tunnel_junction.resistance_ohm_cm2", "conditions.wind_speed_m_s"
    files = "--dark", "dark.csv,temperature_c=25", "--light", "light.csv"
    status, out, err = command("fit", "cell.toml", "--vary", *VARY, *more, *files, "--out", "out")
    assert status == 0
    assert f"cannot tell these apart: {VARY[2]}, {more[0]}." in err
    assert f"hardly depend on: {more[1]}." in err
    assert out.count("not settled") == 3
    voc = brentq(lambda v: curve(v, 1)[1], 0, 2)
    assert heliant.run(tmp_path / "out" / "fitted.toml")["cell.voc_v"] == pytest.approx(
        voc, abs=1e-3
    )
    assert len((tmp_path / "out" / "residuals.csv").read_text().splitlines()) == 121
    assert "the residuals" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_data_sheet_at_several_lights_and_temperatures(tmp_path):
    rows, truth = [], {KEY + name: value for name, value in TRUTH.items()}
    for suns, celsius in (1, 25), (100, 25), (500, 25), (500, 80):
        light = {
            "flux.mean_photocurrent_a_cm2.a": suns * ONE_SUN,
            "conditions.cell_temperature_c": celsius,
        }
        simulated = heliant.run(cell(), truth | light)
        rows.append(
            [suns, celsius, 1e3 * simulated["cell.voc_v"], 100 * simulated["cell.fill_factor"]]
        )
    file = saved(tmp_path / "sheet.csv", "Suns,T (C),Voc (mV),FF (%)", *np.transpose(rows))
    results = heliant.fit(cell(), vary=VARY, measurements=[{"type": "sheet", "file": file}])
    assert results.under("best") == pytest.approx(truth, rel=1e-3, abs=0)


def test_a_module_s_curve_gives_its_leads(tmp_path):
    key = "module.lead_resistance_ohm"
    simulated = heliant.run(STRING, {key: 0.12}).curve
    file = saved(tmp_path / "iv.csv", "V,I", simulated.voltage[::7], simulated.current[::7])
    results = heliant.fit(
        STRING, {key: 0.05}, vary=key, measurements=[{"type": "light", "file": file}]
    )
    assert results[f"best.{key}"] == pytest.approx(0.12, rel=1e-3)


def test_an_angular_response_gives_the_height_of_a_window(tmp_path):
    window = {"name": "w", "type": "window", "aperture": square(10), "material": "air"}
    case = optics(window | {"thickness_mm": 0.001, "z_mm": 30}, rays=2**16)
    case["materials"]["air"] = {"type": "constant", "n": 1.0001}
    angles = np.array([0, 3, 6, 9, 12.0])
    overlap = 1 - 40 * np.tan(np.radians(angles)) / 10
    current = 3.2 * overlap * np.cos(np.radians(angles))
    file = saved(tmp_path / "angles.csv", "angle (deg),Isc", angles, current)
    key = "optics.elements.w.z_mm"
    results = heliant.fit(case, vary=key, measurements=[{"type": "angular", "file": file}])
    assert results[f"best.{key}"] == pytest.approx(40, rel=0.005)


def test_too_little_data_and_a_fit_that_does_not_converge_say_so(tmp_path):
    few = [
        {
            "type": "dark",
            "file": saved(tmp_path / "few.csv", "V,I", *curve(np.array([0.8, 0.9, 1]), 0)),
        }
    ]
    with pytest.raises(heliant.CaseError, match="too little data: 3 values for 3 keys"):
        heliant.fit(cell(), vary=VARY, measurements=few)
    with pytest.raises(heliant.SolveError, match="did not converge in 2 steps"):
        heliant.fit(cell(), vary=VARY, measurements=noisy_curves(tmp_path, 0), max_iterations=2)


@pytest.mark.parametrize(
    ("vary", "keys", "message"),
    [
        ([KEY + "name"], {}, "not a continuous number"),
        ({KEY + "j01_a_cm2": [2, 1]}, {}, "a lower bound and a higher"),
        (["cell.subcells.a.luminescent_coupling", "cell.iv_points"], {}, "not a continuous"),
        (VARY, {"set": {VARY[0]: 1e-19}}, "both fitted and set"),
        (VARY, {"columns": [1, 5]}, "measurements.0.columns: asks for column 5, past the 2"),
        (VARY, {"type": "light"}, "Is it a dark curve"),
        (VARY, {"type": "outdoor"}, "latitude_deg: is missing"),
    ],
)
def test_a_fit_that_cannot_be_is_refused(tmp_path, vary, keys, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.fit(cell(), vary=vary, measurements=[noisy_curves(tmp_path, 0)[0] | keys])


def test_mm927_fitted_in_the_dark_predicts_its_light_curve(documented):
    results = heliant.fit(documented("mm927.toml", public_data("cells")))
    assert results["cell.voc_v"] == pytest.approx(3.449, rel=0.01)
    assert results["cell.fill_factor"] == pytest.approx(0.846, abs=0.02)
