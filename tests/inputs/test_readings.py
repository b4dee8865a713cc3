"""What was understood of a file is printed, stored and reported."""

from pathlib import Path

import numpy as np
import pvlib

import heliant

FILES = Path(__file__).parent / "files"


def test_check_prints_each_column_with_its_unit_and_the_rows(command):
    status, output, errors = command("check", FILES / "eqe.toml")
    output = " ".join(output.split())
    assert status == 0
    assert "side_notes.txt: EQE, 11 rows, from line 2 to 12" in output
    assert "Lambda(nm) wavelength nm EQE (%) EQE %" in output
    assert "these columns are ignored: SR (A/W), Mode, AC" in errors


def test_the_results_and_the_report_keep_it(tmp_path):
    results = heliant.run(FILES / "eqe.toml", out=tmp_path)
    assert heliant.load(tmp_path).files == results.files
    assert results.files[0].columns[1] == ("EQE (%)", "EQE", "%")
    assert "side_notes.txt: EQE, 11 rows" in (tmp_path / "report.html").read_text()


def test_a_column_that_another_subcell_takes_is_not_ignored(tmp_path):
    (file := tmp_path / "eqe.csv").write_text("nm,top,bottom\n400,0.9,0\n650,0,0.9\n900,0,0\n")
    subcells = [
        {"name": name, "j01_a_cm2": 1e-20, "eqe": {"type": "file", "file": str(file), "column": n}}
        for name, n in (("top", 2), ("bottom", 3))
    ]
    (reading,) = heliant.check(FILES / "eqe.toml", {"cell.subcells": subcells}).files
    assert not reading.ignored


def test_data_that_miss_some_of_the_light_are_said():
    def warnings(entry):
        keys = {"optics.elements.cover.material": entry, "sun.spectrum": {"type": "am1.5d"}}
        return [w for w in heliant.check(FILES / "material.toml", keys).warnings if "outside" in w]

    direct = pvlib.spectrum.get_reference_spectra()["direct"]
    inside, whole = (np.trapezoid(part, part.index) for part in (direct.loc[437:1052], direct))
    (warning,) = warnings("organic/poly_methyl_methacrylate/Sultanova")
    assert f"{1 - inside / whole:.0%} of the traced light" in warning
    assert not warnings("main/Al/Rakic")
