import csv
import json

import jax
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import norm

import heliant
from heliant.solvers.cell.stage import CellStage
from heliant.solvers.optics import beams
from scenes import COARSE, STACK, STRING, WINDOW

H, HEAT, PEAK = "thermal.sink.h_w_m2_k", "thermal.load.heat_w", "thermal.cell_peak_c"
QUICK = {"thermal.estimate_error": False}
HERE = "--workers", 0, "--out", "out", "--set", "thermal.estimate_error=false"


@pytest.fixture
def sweep(tmp_path):
    def run(case=STACK, settings=QUICK, **options):
        options = {"out": tmp_path / "out", "workers": 0, "report": False} | options
        return heliant.sweep(case, settings, **options)

    return run


def rows(folder):
    with (folder / "results.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_each_row_of_a_grid_is_the_single_run(command, tmp_path):
    thickness = "thermal.layers.cell.thickness_mm"
    status, out, _ = command(
        "sweep", STACK, "--vary", f"{H}=5e3,1e4", f"{thickness}=0.1:0.3:3", *HERE
    )
    table = rows(tmp_path / "out")
    assert (status, "6 of 6 points are solved" in out) == (0, True)
    assert [(float(row[H]), float(row[thickness])) for row in table] == [
        (h, t) for h in (5e3, 1e4) for t in (0.1, 0.2, 0.3)
    ]
    for row in table:
        single = heliant.run(STACK, QUICK | {key: float(row[key]) for key in (H, thickness)})
        assert float(row[PEAK]) == pytest.approx(single[PEAK], rel=1e-9)
    frame = heliant.load_sweep(tmp_path / "out").frame
    assert frame[PEAK].tolist() == [float(row[PEAK]) for row in table]
    assert "<img" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_point_that_fails_is_recorded_and_the_rest_go_on(command, tmp_path):
    status, _, error = command("sweep", STACK, "--vary", f"{H}=-1,5,1e4", *HERE)
    table = rows(tmp_path / "out")
    assert (status, "2 of the points have no result" in error) == (1, True)
    assert "must be at least 0" in table[0]["error"]
    assert "cannot shed its heat" in table[1]["error"]
    assert (table[1][PEAK], table[2]["error"]) == ("", "")


def test_a_name_changes_all_that_it_stands_for(sweep):
    layer = {
        "name": "slab",
        "width_mm": 10,
        "length_mm": 10,
        "thickness_mm": 5,
        "material": "steel",
    }
    names = {"thermal.layers.slab.material": ["steel", "aluminium"]}
    results = sweep(settings=QUICK | {"thermal.layers": [layer]}, vary=names)
    steel, aluminium = results["thermal.layers.slab.resistance_k_w"]
    assert steel / aluminium == pytest.approx(4)


@pytest.mark.parametrize("sampling", ["sobol", "latin"])
def test_samples_fill_every_stratum_of_each_range(sweep, sampling):
    ranges = {H: {"low": 1e3, "high": 1e5, "log": True}, HEAT: {"low": 1, "high": 9}}
    results = sweep(vary=ranges, samples=8, sampling=sampling)
    assert sorted((4 * np.log10(results[H] / 1e3)).astype(int)) == list(range(8))
    assert sorted(results[HEAT].astype(int)) == list(range(1, 9))


def test_tolerances_give_the_spread_and_the_share_that_are_good(command, tmp_path):
    rise = heliant.run(STACK, QUICK)[PEAK] - 20
    options = "--tolerance", f"{HEAT}=10%", "--latin", 100, "--good", f"{PEAK}<={20 + 1.1 * rise}"
    results = json.loads(command("sweep", STACK, *options, "--json", *HERE)[1])
    assert results[f"deviation.{PEAK}"] == pytest.approx(0.1 * rise, rel=0.05)
    assert results["good_share"] == pytest.approx(norm.cdf(1), abs=0.011)
    assert "The line is its limit" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["plain.csv", "european.csv", "book.xlsx"])
def test_a_list_is_read_however_it_was_saved(sweep, tmp_path, name):
    table = [["name", H, HEAT], ["=A1", 5000, 7.5], ["b", None, 2.25]]
    (tmp_path / "plain.csv").write_text(f"name,{H},{HEAT}\n=A1,5000,7.5\nb,,2.25\n")
    european = f"Designs\r\n\r\nname;{H.upper()};{HEAT}\r\n=A1;5000;7,5\r\n;;\r\nb;;2,25\r\n"
    (tmp_path / "european.csv").write_text(european, encoding="utf-16")
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    book.active["A2"].data_type = "s"
    book.save(tmp_path / "book.xlsx")
    results = sweep(file=tmp_path / name)
    assert results["name"].tolist() == ["=A1", "b"]
    assert rows(tmp_path / "out")[0]["name"] == "'=A1"
    expected = [
        heliant.run(STACK, QUICK | values)[PEAK] for values in ({H: 5000, HEAT: 7.5}, {HEAT: 2.25})
    ]
    assert results[PEAK] == pytest.approx(expected, rel=1e-9)


def test_a_case_can_hold_its_sweep_of_any_study(sweep, tmp_path):
    (case := tmp_path / "case.toml").write_text(
        f'extends = "{WINDOW.as_posix()}"\n[grad]\nwrt = ["materials.clear.n"]\n'
        '[sweep]\nstudy = "grad"\nvary.materials.clear.n = { low = 1.4, high = 1.7, points = 2 }\n'
    )
    results, n = sweep(case, {}), np.array([1.4, 1.7])
    assert results["gradient.materials.clear.n"] == pytest.approx(
        2 * (1 - n**2) / (1 + n**2) ** 2, 0.01
    )


def test_shards_merge_into_the_whole_sweep(command, sweep, tmp_path):
    options = "sweep", STACK, "--vary", f"{HEAT}=1:7:7", "--no-report", *HERE[2:]
    assert command(*options, "--shard", "2/3")[0] == 0
    assert command("merge", "out")[0] == 1
    assert len(rows(tmp_path / "out")) == 2
    for shard in "0/3", "1/3":
        assert command(*options, "--shard", shard)[0] == 0
    whole = sweep(vary={HEAT: np.arange(1.0, 8)}, out=tmp_path / "whole")
    pd.testing.assert_frame_equal(
        heliant.load_sweep(tmp_path / "out").frame, whole.frame, atol=1e-7
    )


def test_a_folder_with_other_results_is_refused_and_kept(sweep, tmp_path):
    (file := tmp_path / "list.csv").write_text(f"{HEAT}\n1\n2\n")
    before = sweep(file=file).frame
    file.write_text(f"{HEAT}\n1\n3.0\n")
    heliant.run(STACK, out=tmp_path / "run", report=False)
    for options in {"file": file}, {"vary": {HEAT: [1, 2]}, "settings": {H: 9e3}}:
        with pytest.raises(heliant.CaseError, match="holds a different sweep"):
            sweep(**options)
    with pytest.raises(heliant.CaseError, match="holds other results"):
        sweep(file=file, out=tmp_path / "run")
    pd.testing.assert_frame_equal(heliant.merge(tmp_path / "out", report=False).frame, before)


def test_stages_that_a_point_leaves_unchanged_are_reused(sweep, monkeypatch):
    calls, trace, solve = [], beams.trace, CellStage.solve
    monkeypatch.setattr(beams, "trace", lambda *given: calls.append("trace") or trace(*given))
    monkeypatch.setattr(CellStage, "solve", lambda *given: calls.append("cell") or solve(*given))
    vary = {
        "module.wiring_resistance_ohm": [0.01, 0.02],
        "conditions.wind_speed_m_s": [1, 3],
        "cell.subcells.top.eqe.value": [0.8, 0.865],
    }
    last = sweep("hcpv-module", COARSE, vary=vary).frame.iloc[-1]
    assert (calls.count("trace"), calls.count("cell")) == (2, 4)
    single = heliant.run(
        "hcpv-module", COARSE | {path: values[-1] for path, values in vary.items()}
    )
    assert last["module.pmp_w"] == pytest.approx(single["module.pmp_w"], rel=1e-9)


def test_later_points_of_one_structure_compile_nothing(sweep):
    compiled, seen = [], []

    def hear(event, *_, **__):
        compiled.extend([event] * event.endswith("jaxpr_to_mlir_module_duration"))

    jax.monitoring.register_event_duration_secs_listener(hear)
    vary = {
        "cell.subcells.top.j01_a_cm2": [1e-27, 2e-27, 3e-27],
        "module.lead_resistance_ohm": [0, 0.1],
    }
    sweep(STRING, {"cell.iv_points": 17}, vary=vary, progress=lambda *_: seen.append(len(compiled)))
    jax.monitoring.unregister_event_duration_listener(hear)
    assert seen[0] < seen[1] == seen[-1]


@pytest.mark.parametrize(
    ("system", "line"),
    [("slurm", "#SBATCH -p"), ("pbs", "#PBS -q"), ("sge", "#$ -q"), ("lsf", "#BSUB -q")],
)
def test_a_dry_run_shows_the_job_script_and_writes_nothing(command, tmp_path, system, line):
    job = "--cluster", system, "--workers", 4, "--queue", "short", "--cores", 2
    status, out, _ = command(
        "sweep", STACK, "--vary", f"{HEAT}=1:9:40", *job, *HERE[2:], "--dry-run"
    )
    assert status == 0
    for text in "40 points", f"{line} short", "--host 127.0.0.1", "OMP_NUM_THREADS=2", "About 0:":
        assert text in out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "nothing to vary"),
        (["--vary", "thermal.sink.h=1,2"], "unknown key"),
        (["--vary", "thermal.layers.cel.width_mm=1,2"], "Did you mean 'cell'"),
        (["--vary", f"{H}="], "must be PATH=A,B,C"),
        (["--vary", f"{H}=1:2"], "--sobol"),
        (["--vary", f"{H}=1,2", "--sobol", "4"], "nothing to sample"),
        (["--vary", f"{H}=1:2:2000", f"{HEAT}=1:2:2000"], "4,000,000 points"),
        (["--tolerance", "thermal.sink.h=1", "--samples", "3"], "has no number"),
        (["--vary", f"{H}=1,2", "--study", "gradient"], "Did you mean 'grad'"),
        (["--vary", f"{H}=1,2", "--shard", "3/2"], "must be I/N"),
        (["--vary", f"{H}=1,2", "--queue", "short"], "Give --cluster"),
        (["--vary", f"{H}=1,2", "--cluster", "slurm", "--queue", "a\nb"], "one plain word"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(command, tmp_path, options, message):
    status, _, error = command("sweep", STACK, *options)
    assert status == 2
    assert message in error
    assert not list(tmp_path.iterdir())


def test_the_warnings_of_its_points_reach_a_user_who_asks_for_json(command):
    status, _, errors = command("sweep", STACK, *HERE, "--json", "--vary", f"{HEAT}=1,200")
    assert status == 0
    assert "At 1 of the points: The cell is above 100 °C" in errors


def test_a_report_that_fails_to_draw_loses_no_results(command, monkeypatch, tmp_path):
    def crash(results):
        raise AttributeError("no such colour map")

    monkeypatch.setattr("heliant.studies.sweep.page.render", crash)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "report.html").write_text("of fewer points")
    status, _, error = command("sweep", STACK, "--vary", f"{HEAT}=1,2", *HERE)
    assert (status, "The results are saved in out" in error) == (1, True)
    assert "report could not be made. AttributeError: no such colour map" in error
    assert not (tmp_path / "out" / "report.html").exists()
    assert (
        len(rows(tmp_path / "out")) == heliant.load_sweep(tmp_path / "out").summary["solved"] == 2
    )
