"""Quantum efficiencies that give more than one electron per photon get a warning."""

import pytest

import heliant
from heliant.materials.measured_eqe import MeasuredEqe
from scenes import public_data


def warnings_of(*eqes):
    subcells = [{"name": f"j{i}", "j01_a_cm2": 1e-20, "eqe": eqe} for i, eqe in enumerate(eqes)]
    case = {
        "chain": ["flux", "cell"],
        "conditions": {"cell_temperature_c": 25},
        "flux": {"suns": 1},
        "cell": {"type": "lumped", "width_mm": 10, "length_mm": 10, "subcells": subcells},
    }
    return [warning for warning in heliant.check(case).warnings if "per photon" in warning]


def box(from_nm, to_nm):
    return {"type": "box", "from_nm": from_nm, "to_nm": to_nm, "value": 0.9}


def test_boxes_that_share_their_photons_are_named():
    (warning,) = warnings_of(box(350, 700), box(600, 880), box(880, 1800))
    assert warning.startswith("cell.subcells.j0.eqe and cell.subcells.j1.eqe add to")
    assert "1.8 electrons per photon, between 600 and 700 nm" in warning
    assert not warnings_of(box(350, 660), box(659, 880))


@pytest.mark.parametrize(
    ("name", "columns"), [("demo_eqe.csv", [3, 6, 9]), ("MM927Bn5CEQE.csv", [2, 3, 4, 5])]
)
def test_the_overlap_of_measured_subcells_is_no_fault(name, columns):
    file = str(public_data("cells") / name)
    assert not warnings_of(*({"type": "file", "file": file, "column": n} for n in columns))


@pytest.mark.parametrize(("scale", "peak"), [(90, "81"), (0.01, "0.009"), (1.05, None)])
def test_a_scale_that_makes_the_peak_impossible_is_named(tmp_path, scale, peak):
    (file := tmp_path / "eqe.csv").write_text("nm,EQE\n400,0.8\n650,0.9\n900,0\n")
    warnings = MeasuredEqe(type="file", file=str(file), scale=scale).file_reading().warnings
    assert [f"peaks at {peak} electrons" in text for text in warnings] == ([True] if peak else [])
