"""A cell from its data sheet, with the sheet's temperature coefficients."""

import pandas as pd
import pytest

import heliant
from heliant.studies.study import study_of

CELL = {
    "chain": ["flux", "cell"],
    "conditions": {"cell_temperature_c": 25},
    "flux": {"suns": 500},
    "cell": {"type": "lumped", "preset": "lattice_matched", "width_mm": 5.5, "length_mm": 5.5},
}
# Made up, in the manner of a 42 % cell's.
SHEET = """Suns,Temperature (C),Isc (A),Voc (V),Pmp (W),dIsc/dT (%/K),dVoc/dT (mV/K),dPmp/dT (%/K)
250,25,1.155,3.057,3.142,,,
500,25,2.310,3.110,6.336,0.08,-4.2,-0.106
1000,25,4.620,3.163,12.63,,,
"""


def sheet(folder, text):
    (file := folder / "sheet.csv").write_text(text, encoding="utf-8")
    return [{"type": "sheet", "file": str(file)}]


def warm_figure(folder, header, value):
    """The name and the value of what that coefficient adds to a sheet of one row."""
    text = f'Suns,Isc (A),Voc (V),Pmp (W),Efficiency (%),"{header}"\n500,2,3,5,40,{value}\n'
    model = heliant.check(CELL, {"fit.measurements": sheet(folder, text)})
    (series,) = study_of(model, "fit").measurements[0].series(model)
    assert series.given[:4] == pytest.approx([2, 3, 5, 0.4])
    return series.quantities[4], series.given[4]


@pytest.mark.parametrize(
    ("header", "value", "name", "warm"),
    [
        ("dVoc/dT (mV/K)", -4, "Voc (V)", 2.8),
        ("ΔVoc/ΔT [V/°C]", -0.004, "Voc (V)", 2.8),
        ("(dVoc/Voc)/dT (%/K)", -0.1, "Voc (V)", 2.85),
        ("Temperature coefficient of Isc (mA per K)", 2, "Isc (A)", 2.1),
        ("dJsc/dT (mA/cm2/K)", 10, "Isc (A)", 2 + 0.5 * 0.3025),
        ("alpha_Isc (ppm/K)", 800, "Isc (A)", 2.08),
        ("TC Pmax %/degC", -0.2, "Pmp (W)", 4.5),
        ("gamma Pmp (1/K)", -0.002, "Pmp (W)", 4.5),
        ("dη/dT (%(rel)/K)", -0.1, "efficiency", 0.38),
        ("dEff/dT (%abs/K)", -0.1, "efficiency", 0.35),
    ],
)
def test_a_temperature_coefficient_gives_its_figure_50_k_warmer(
    tmp_path, header, value, name, warm
):
    expected = f"{name} at 500 suns, 75 °C", pytest.approx(warm)
    assert warm_figure(tmp_path, header, value) == expected


@pytest.mark.parametrize(
    ("header", "value", "message"),
    [
        ("dVoc/dT", -4, "no unit"),
        ("dVoc/dT (V/K)", -4, "change by over half"),
        ("dVoc/dT (mA/K)", -4, "unit is not known"),
        ("dEff/dT (%/K)", -0.1, "relative or absolute"),
        ("dVmp/dT (mV/K)", -4, "but no Vmp"),
    ],
)
def test_a_coefficient_that_could_be_misread_is_refused(tmp_path, header, value, message):
    with pytest.raises(heliant.CaseError, match=message):
        warm_figure(tmp_path, header, value)


def test_a_modules_sheet_needs_its_keys_named(tmp_path):
    with pytest.raises(heliant.CaseError, match="Only a bare cell's data sheet"):
        heliant.fit("hcpv-module", measurements=sheet(tmp_path, "DNI,Pmp (W)\n900,240\n800,210"))


@pytest.mark.slow
@pytest.mark.longest
def test_a_plausible_cell_reproduces_its_sheet_at_25_and_75_degrees(tmp_path):
    results = heliant.fit(CELL, measurements=sheet(tmp_path, SHEET), out=tmp_path / "out")
    expected = {25: (2.310, 3.110, 6.336), 75: (2.310 * 1.04, 3.110 - 0.21, 6.336 * 0.947)}
    for celsius, figures in expected.items():
        run = heliant.run(tmp_path / "out/fitted.toml", {"conditions.cell_temperature_c": celsius})
        modelled = [run[f"cell.{key}"] for key in ("isc_a", "voc_v", "pmp_w")]
        assert modelled == pytest.approx(figures, rel=0.01)
    gaps = [subcell["band_gap_ev"] for subcell in results.case["cell"]["subcells"]]
    assert (1.75 < gaps[0] < 1.92, 1.3 < gaps[1] < 1.43, 0.65 < gaps[2] < 0.68) == (True,) * 3
    top, middle = (results[f"cell.subcells.{name}.photocurrent_a"] for name in ("top", "middle"))
    assert middle / top == pytest.approx(1, abs=0.06)
    assert results.warnings[0].startswith("This is a calibration")
    assert not [warning for warning in results.warnings if "No plausible cell" in warning]
    residuals = pd.read_csv(tmp_path / "out/residuals.csv", index_col="quantity")
    assert residuals.loc["Voc (V) at 500 suns 75 °C", "given"] == pytest.approx(2.9)


@pytest.mark.slow
def test_a_sheet_that_no_plausible_cell_matches_gets_a_warning(tmp_path):
    one_junction = {"name": "a", "semiconductor": "GaAs", "j01_a_cm2": 1e-19}
    one_junction["eqe"] = {"type": "box", "from_nm": 350, "to_nm": 870, "value": 0.9}
    cell = {"type": "lumped", "width_mm": 10, "length_mm": 10, "subcells": [one_junction]}
    twice_the_photons = sheet(tmp_path, "Suns,Isc (A),Voc (V)\n100,6,1.15\n")
    results = heliant.fit(CELL | {"cell": cell}, measurements=twice_the_photons)
    assert results["best.cell.subcells.a.eqe.value"] <= 1
    assert [w for w in results.warnings if "It misses Isc (A) at 100 suns by -" in w]
