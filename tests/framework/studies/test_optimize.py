import json

import numpy as np
import pytest

import heliant
from heliant.studies import design_variables
from heliant.studies.optimize.problem import DesignProblem
from receivers import on_sink
from scenes import BARE, STACK

pytestmark = pytest.mark.slow
Z, FEW = "optics.elements.lens.z_mm", {"optics.rays": 2**18}
HEIGHT, THICKNESS, FINS = (
    f"thermal.sink.{k}" for k in ("fin_height_mm", "fin_thickness_mm", "fins")
)


def test_it_finds_a_bare_lens_focus_and_writes_a_case_that_gives_it(command, tmp_path):
    settings = "--set", f"{Z}=207.0", "--set", "optics.rays=262144"
    goal = "--maximize", "optics.subcells.top.efficiency", "--vary", f"{Z}=185:215"
    status, out, progress = command("optimize", BARE, *settings, *goal, "--out", "out", "--json")
    results, model = json.loads(out), heliant.check(BARE, FEW)
    scan = {
        z: design_variables.moved(model, {Z: z}).run()[goal[1]] for z in np.arange(194, 202, 0.25)
    }
    assert status == 0
    assert "Step 2" in progress
    assert results["best"][Z] == pytest.approx(max(scan, key=scan.get), abs=0.5)
    assert results["gain"] == pytest.approx(results["value"] - results["start"])
    assert 0 < results["gain_error"] < 1e-3
    again = heliant.run(tmp_path / "out" / "best.toml")
    assert again[goal[1]] == pytest.approx(max(scan.values()), abs=5e-4)
    assert again[goal[1]] == results["optics"]["subcells"]["top"]["efficiency"] != results["value"]
    assert "Before and after" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.longest
def test_an_average_over_conditions_lies_between_their_optima():
    def best(*wavelengths_nm):
        over = [
            {"sun.spectrum": {"type": "monochromatic", "wavelength_nm": nm}}
            for nm in wavelengths_nm
        ]
        small = FEW | {"cell.width_mm": 2.0, "cell.length_mm": 2.0}
        goal = {"maximize": "optics.efficiency", "vary": {Z: (190, 210)}}
        return heliant.optimize(BARE, small, over=over, **goal)[f"best.{Z}"]

    blue, red = best(500), best(700)
    assert blue + 1 < best(500, 700) < red - 1


@pytest.mark.longest
def test_a_least_acceptance_holds_at_the_optimum():
    """The smallest target that keeps it."""
    width = "cell.width_mm"
    goal = {"maximize": "optics.geometric_concentration", "vary": {width: (2, 12)}}
    results = heliant.optimize(BARE, FEW, subject_to="acceptance.half_angle_deg>=0.6", **goal)
    angle = heliant.acceptance(results.case, points=11)["acceptance.half_angle_deg"]
    assert angle == pytest.approx(0.6, abs=0.01)


def test_fins_are_rounded_and_the_mass_is_kept_and_a_search_resumes(tmp_path, monkeypatch):
    case = on_sink("plate_fins", fins=4, fin_thickness_mm=4)
    goal = {"minimize": "thermal.cell_mean_c", "subject_to": "thermal.sink.mass_kg=start"}
    goal["vary"] = {FINS: (3, 150), THICKNESS: (0.8, 5), HEIGHT: (10, 60)}
    results = heliant.optimize(case, out=tmp_path, report=False, **goal)
    assert results[f"best.{FINS}"].is_integer()
    assert results["thermal.sink.mass_kg"] == pytest.approx(
        results["before.thermal.sink.mass_kg"], 2e-3
    )
    assert results["value"] == pytest.approx(heliant.run(results.case)["thermal.cell_mean_c"])
    assert results["gain"] < -20

    (journal,) = tmp_path.glob("search-*.jsonl")
    journal.write_bytes(journal.read_bytes()[:-9])  # as if it was killed in its last write
    solved, solve = [], DesignProblem.__call__
    monkeypatch.setattr(DesignProblem, "__call__", lambda *given: solved.append(1) or solve(*given))
    resumed = heliant.optimize(case, out=tmp_path, report=False, **goal)
    assert len(solved) <= 2 < results["designs"]
    assert resumed.under("best") == pytest.approx(results.under("best"), rel=1e-3)


@pytest.mark.longest
def test_impossible_designs_do_not_end_the_search():
    results = heliant.optimize(
        STACK, maximize="thermal.heat_w", vary={"thermal.load.heat_w": (1, 2e3)}
    )
    assert np.isnan(results.records["optimization"].tried[1:4]).any()
    assert 450 < results["thermal.cell_peak_c"] < 500  # above which a solve fails


def test_a_limit_that_cannot_be_met_is_reported():
    goal = {"minimize": "thermal.sink_mean_c", "vary": {"thermal.sink.h_w_m2_k": (5e3, 2e4)}}
    results = heliant.optimize(STACK, subject_to="thermal.cell_peak_c<=25", **goal)
    assert results["best.thermal.sink.h_w_m2_k"] == pytest.approx(2e4)
    assert "misses thermal.cell_peak_c<=25" in results.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", f"{Z}=1:2"], "has no objective"),
        (["--maximize", "optics.efficiency"], "nothing to vary"),
        (["--maximize", "optics.efficiency", "--vary", f"{Z}=3"], "PATH=LOW:HIGH"),
        (["--maximize", "optics.efficiency", "--vary", f"{Z}=3:1"], "lower bound below"),
        (["--maximize", "optics.eficiency", "--vary", f"{Z}=190:210"], "Did you mean"),
        (["--maximize", "optics.efficiency", "--vary", "optics.rays=1:9"], "not a continuous"),
        (["--maximize", "x", "--vary", f"{Z}=1:2", "--subject-to", "x~2"], "must be like"),
        (["--maximize", "x", "--vary", f"{Z}=1:2", "--over", f"{Z}=3"], "both varied and set"),
    ],
)
def test_a_bad_problem_is_refused_with_the_cause(command, options, message):
    status, _, error = command("optimize", BARE, "--set", "optics.rays=262144", *options)
    assert status == 2
    assert message in error
