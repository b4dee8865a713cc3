"""The bench methods recover the parameters that made their data."""

import json

import numpy as np
import pvlib
import pytest

import heliant
from scenes import THERMAL_VOLTAGE, saved


def diode(isc, voltage):
    return pvlib.pvsystem.i_from_v(voltage, isc, 1e-9, 0.07, np.inf, 1.3 * THERMAL_VOLTAGE)


def test_curves_give_the_resistance_and_the_ideality_that_made_them(tmp_path):
    voltage = np.linspace(0, 0.85, 300)
    rows = np.hstack([[np.full(300, x), voltage, diode(0.33 * x, voltage)] for x in range(4)])
    lit = heliant.bench("series_resistance", file=saved(tmp_path / "iv.csv", "suns,V,I", *rows))
    file = saved(tmp_path / "dark.csv", "V,J (mA/cm2)", voltage, -diode(0, voltage) * 1e3 / 4)
    dark = heliant.bench("series-resistance", file=file, area_cm2=4, isc_a=1.0)
    for results in lit, dark:
        assert results["bench.series_resistance_ohm"] == pytest.approx(0.07, rel=1e-3)
        assert results["bench.ideality"] == pytest.approx(1.3, rel=1e-3)
        assert results["bench.saturation_current_a"] == pytest.approx(1e-9, rel=0.02)
    assert lit["bench.between_lights_ohm"] == pytest.approx(0.07, rel=0.01)
    assert lit["bench.slope_at_voc_ohm"] == pytest.approx(
        0.07 + 1.3 * THERMAL_VOLTAGE / 0.99, rel=1e-3
    )
    assert dark["bench.dark_slope_ohm"] == pytest.approx(
        0.07 + 1.3 * THERMAL_VOLTAGE / 1.25, rel=0.01
    )


def test_voc_gains_0_479_v_at_500_suns_for_an_ideality_of_three(tmp_path):
    file = saved(tmp_path / "voc.csv", "suns,Voc", [1, 500, 1000], [2.6, 3.079, 3.132])
    assert heliant.bench("ideality", file=file)["bench.ideality"] == pytest.approx(3, rel=2e-3)


def test_the_published_transmission_line(command, tmp_path):
    fingers = np.arange(1, 8)
    saved(tmp_path / "tlm.csv", "finger,ohms", fingers, 3.8439 * fingers + 1.2699)
    keys = "strip_width_mm=11.18", "pitch_mm=0.56", "finger_width_um=35"
    results = json.loads(command("bench", "transmission_line", "tlm.csv", *keys, "--json")[1])[
        "bench"
    ]
    assert results["sheet_resistance_ohm_sq"] == pytest.approx(76.74, rel=1e-3)
    assert results["contact_resistivity_ohm_cm2"] == pytest.approx(2.485e-3, rel=1e-3)
    # For a finger narrower than the transfer length, crowding takes a third of its own sheet.
    assert results["crowded_resistivity_ohm_cm2"] == pytest.approx(
        2.485e-3 - 76.74 * 35e-4**2 / 3, rel=0.01
    )


def test_the_mismatch_factor_is_pvlib_s_ratio_of_two(tmp_path):
    standard = pvlib.spectrum.get_reference_spectra()["direct"]
    nm = standard.index.to_numpy()
    lamp, eqes = (
        standard * (nm / 700) ** 1.5,
        [np.exp(-(((nm - c) / 120) ** 4)) for c in (520, 780)],
    )
    device, reference = (
        saved(tmp_path / f"{i}.csv", "nm,EQE", nm, eqe) for i, eqe in enumerate(eqes)
    )
    simulator = saved(tmp_path / "lamp.csv", "nm,irradiance", nm, lamp)
    results = heliant.bench("mismatch", device=device, reference=reference, simulator=simulator)
    of_device, of_reference = (
        pvlib.spectrum.calc_spectral_mismatch_field(0 * lamp + eqe * nm, lamp, standard)
        for eqe in eqes
    )
    assert results["bench.mismatch_factor"] == pytest.approx(of_device / of_reference, rel=2e-3)


def test_a_shunt_s_artefact_is_taken_out_of_an_eqe(tmp_path):
    nm = np.arange(600.0, 1800, 5)
    middle, true = (
        0.9 * np.exp(-(((nm - 775) / 105) ** 8)),
        0.7 * np.exp(-(((nm - 1300) / 420) ** 30)),
    )
    above = saved(tmp_path / "mid.csv", "nm,EQE", nm, middle)
    shunted = saved(tmp_path / "bot.csv", "nm,EQE (%)", nm, 100 * (0.75 * true + 0.25 * middle))
    results = heliant.bench(
        "eqe_artefact", shunted=shunted, above=above, out=tmp_path, report=False
    )
    assert results["bench.artefact_share"] == pytest.approx(0.25, abs=1e-3)
    assert np.loadtxt(tmp_path / "bench.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(
        true, abs=2e-3
    )
    halved = saved(tmp_path / "half.csv", "nm,EQE", nm, (0.75 * true + 0.25 * middle) / 2)
    doubled = heliant.bench("eqe_artefact", shunted={"file": halved, "scale": 2}, above=above)
    assert doubled["bench.artefact_share"] == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(
    ("sequence", "outdoors", "passes"), [("A", False, 1), ("E", False, 0), ("E", True, 1)]
)
def test_degradation_is_relative_to_the_control(sequence, outdoors, passes):
    powers = {
        "sample_before_w": 98,
        "control_before_w": 100,
        "sample_after_w": 82.908,
        "control_after_w": 90,
    }
    results = heliant.bench("degradation", **powers, sequence=sequence, outdoors=outdoors)
    assert (results["bench.loss_percent"], results["bench.passes"]) == (pytest.approx(6), passes)


def test_too_few_points_are_refused(tmp_path):
    with pytest.raises(heliant.CaseError, match="too little data"):
        heliant.bench(
            "ideality", file=saved(tmp_path / "voc.csv", "suns,Voc", [1, 500], [2.6, 3.1])
        )


def test_the_ideality_is_taken_at_the_temperature_that_the_file_logs(tmp_path):
    diode_voltage, hot = 1.3 * THERMAL_VOLTAGE * 353.15 / 298.15, np.full(50, 80)
    current = np.geomspace(1e-3, 1, 50)
    voltage = diode_voltage * np.log(current / 1e-9)
    files = {
        "series_resistance": saved(
            tmp_path / "iv.csv", "V,I (A),Temperature (C)", voltage + 0.07 * current, current, hot
        ),
        "ideality": saved(tmp_path / "voc.csv", "Voc,Isc,Temperature (C)", voltage, current, hot),
    }
    for method, file in files.items():
        results = heliant.bench(method, file=file)
        assert (results["bench.ideality"], results.warnings) == (pytest.approx(1.3), ())
        overridden = heliant.bench(method, file=file, temperature_c=25)
        assert overridden["bench.ideality"] == pytest.approx(1.3 * 353.15 / 298.15)
        assert "in place of the file's 80 °C" in overridden.warnings[0]


def test_voc_logged_at_several_temperatures_gets_a_warning(tmp_path):
    columns = [1, 500, 1000], [2.6, 3.05, 3.07], [25, 32, 40]
    file = saved(tmp_path / "voc.csv", "suns,Voc,Temperature (C)", *columns)
    (warning,) = heliant.bench("ideality", file=file).warnings
    assert "from 25 to 40 °C" in warning
