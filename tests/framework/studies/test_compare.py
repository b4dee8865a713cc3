import json

import pytest

import heliant
from scenes import BARE, NETWORK, STACK

FEW = {"optics.rays": 2**17}
LENS = "optics.elements.lens.z_mm"


def test_another_seed_differs_in_no_result_and_another_focus_does():
    first, reseeded, moved = (
        heliant.run(BARE, FEW | keys) for keys in ({}, {"optics.seed": 5}, {LENS: 204})
    )
    assert first["optics.efficiency"] != reseeded["optics.efficiency"]
    same = heliant.compare([first, reseeded])
    assert (same.keys, same.results) == ({"optics.seed": [1, 5]}, {})

    compared = heliant.compare([first, moved], names=["focused", "_high"])
    assert compared.keys == {LENS: [200, 204]}
    assert compared.results["optics.efficiency"] == [r["optics.efficiency"] for r in (first, moved)]
    assert "optics.sunlight_w" not in {**compared.results, **compared.results_without_errors}
    figures = compared.plot()
    scales = {figures[f"irradiance_{name}"].axes[1].get_ylim() for name in compared.designs}
    assert len(scales) == 1
    assert [text.get_text() for text in figures["outlines"].axes[0].get_legend().texts] == [
        "focused",
        "_high",
    ]


def test_the_command_takes_a_folder_and_a_case_and_writes_a_report(command, tmp_path):
    heliant.run(STACK, out="first", report=False)
    (tmp_path / "<b>.toml").write_text(f"extends = '{STACK}'\nthermal.load.heat_w = 42")
    status, out, _ = command("compare", "first", "<b>.toml", "--out", "both", "--json")
    compared = json.loads(out)
    assert (status, compared["keys"]) == (0, {"thermal.load.heat_w": [21, 42]})
    cool, hot = compared["results"]["thermal.cell_mean_c"]
    assert hot - 20 == pytest.approx(2 * (cool - 20))
    assert "thermal.resistance_k_w" not in compared["results"]
    page = (tmp_path / "both" / "report.html").read_text("utf-8")
    assert "first against &lt;b&gt;" in page
    assert "Along y = 0" in page

    for words, message in (
        (("first", "<b>.toml", "--out", "first"), "holds a run's own report"),
        (("first", "<b>.toml", "--set", "thermal.load.heat_w=1"), "is solved already"),
        (("first",), "2 to 8 designs"),
        (("first", "both"), "does not exist"),
    ):
        status, _, errors = command("compare", *words)
        assert (status, message in errors) == (2, True), errors


def test_designs_with_other_chains_say_what_is_left_out():
    compared = heliant.compare([STACK, NETWORK])
    assert compared.keys["chain"] == ["thermal", "flux, cell"]
    assert "left out: cell, flux" in " ".join(compared.warnings)


def test_the_same_trace_hides_no_difference_and_a_size_has_no_noise():
    first = heliant.run(BARE, FEW)
    brighter = heliant.run(BARE, FEW | {"conditions.dni_w_m2": 1000.01})
    assert "optics.absorbed_w" in heliant.compare([first, brighter]).results
    wider = heliant.run(BARE, FEW | {"cell.width_mm": 3.0001, "optics.seed": 2})
    assert "optics.geometric_concentration" in heliant.compare([first, wider]).results
