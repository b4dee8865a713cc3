"""Stored results load back whole, and a failed write spoils no earlier ones."""

import errno
import re

import h5py
import numpy as np
import pytest

import heliant
from heliant.report import result_folder
from heliant.results import storage
from heliant.results.key_units import unit_of
from scenes import STACK, STRING


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hcpv")
    return heliant.run("hcpv-module", {"description": "<script>$x^$"}, out=folder), folder


def test_loading_gives_back_all_that_was_stored(stored):
    results, folder = stored
    loaded = heliant.load(folder)
    assert (loaded.summary, loaded.case) == (results.summary, results.case)
    assert (loaded.version, loaded.warnings) == (heliant.__version__, results.warnings)
    assert loaded.records.keys() == results.records.keys()
    for name, record in results.records.items():
        np.testing.assert_equal(dict(loaded.records[name].fields), dict(record.fields))
        assert loaded.records[name].units == record.units


def test_the_file_carries_its_format_and_units(stored):
    with h5py.File(stored[1] / "results.h5") as file:
        assert file.attrs["format"] == 1
        assert file["records/flux_maps/photocurrent"].attrs["unit"] == "A/m^2"
        units = {key: value.attrs["unit"] for key, value in file["summary"].items()}
    assert units["module.pmp_w"] == units["power.out_w.optics.lens.reflection"] == "W"
    assert units["optics.subcells.top.photocurrent_a_error"] == "A"
    assert (units["thermal.resistance_k_w"], units["optics.efficiency"]) == ("K/W", "1")


@pytest.mark.parametrize(
    ("key", "unit"),
    [
        ("field.temperatures.hornung.wind_m_s", "m/s"),
        ("field.temperatures.almonacid.k_per_m_s", "K/(m/s)"),
        ("field.temperatures.almonacid.k_per_w_m2", "K/(W/m^2)"),
        ("field.temperatures.iec_60904_5.v_per_k", "V/K"),
        ("field.temperatures.fernandez.collecting_m2", "m^2"),
        ("field.temperatures.peharz.b1", "V/K"),
        ("field.yields.hours", "h"),
        ("year.check.hours", "1"),  # a count of steps
        ("characterization.voc_per_k", "1/K"),
        ("thermal.sink.h_w_m2_k", "W/(m^2 K)"),
        ("cell.subcells.top.j01_a_cm2", "A/cm^2"),
        ("optics.elements.lens.offset_mm.0", "mm"),
    ],
)
def test_a_compound_unit_is_not_taken_for_its_last_part(key, unit):
    assert unit_of(key) == unit


def test_the_stored_case_gives_the_same_result_again(stored):
    results, folder = stored
    assert heliant.run(heliant.load(folder).case)["module.pmp_w"] == results["module.pmp_w"]


def test_the_report_is_complete_and_needs_no_other_file(stored):
    html = (stored[1] / "report.html").read_text(encoding="utf-8")
    for text in "Rays through", "Subcell middle", "top face", "The module.", "Where each watt went":
        assert text in html
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', html))
    assert "<script>" not in html


def test_a_full_disk_leaves_earlier_results_whole(tmp_path, monkeypatch):
    heliant.run(STRING, out=tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}

    def fill_the_disk(results, file):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(storage, "write", fill_the_disk)
    with pytest.raises(heliant.HeliantError, match="No space left"):
        result_folder.save(heliant.run(STACK), tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_no_file_of_an_earlier_run_passes_for_a_later_one(tmp_path):
    heliant.run(STRING, out=tmp_path, report=False)
    heliant.run(STACK, out=tmp_path, report=False)
    assert [file.name for file in tmp_path.iterdir()] == ["results.h5"]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("best.toml", ["run", "best.toml"]),
        ("best.toml", ["grad", "child.toml"]),
        ("iv.csv", ["fit", STRING, "--light", "iv.csv", "--vary", "cell.width_mm"]),
        ("iv.csv", ["bench", "series_resistance", "iv.csv"]),
    ],
)
def test_no_input_is_replaced_or_removed(command, tmp_path, name, arguments):
    (tmp_path / "best.toml").write_text(f"extends = '{STRING}'")
    (tmp_path / "child.toml").write_text("extends = 'best.toml'")
    (tmp_path / "iv.csv").write_text("V,I\n0,1\n0.5,0.99\n0.8,0.9\n0.9,0.6\n1,0\n")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    status, _, errors = command(*arguments, "--out", ".")
    assert status == 2
    assert f"would destroy {name}" in errors
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_other_files_and_later_formats_are_refused(tmp_path):
    (tmp_path / "text.h5").write_text("not HDF5")
    with pytest.raises(heliant.CaseError, match="not a Heliant results file"):
        heliant.load(tmp_path / "text.h5")
    with h5py.File(tmp_path / "results.h5", "w") as file:
        file.attrs["format"] = 99
    with pytest.raises(heliant.CaseError, match="Upgrade"):
        heliant.load(tmp_path)
