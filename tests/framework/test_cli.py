import json
import subprocess
import sys

import numpy as np
import pytest

import heliant
from heliant.engine.model import Model
from heliant.results import Results
from scenes import STACK, STRING


def test_json_is_all_that_is_printed(command):
    status, output, _ = command("run", STRING, "--json", "--no-report")
    summary = json.loads(output)
    assert status == 0
    assert summary["module"]["pmp_w"] == pytest.approx(62.35, abs=0.01)
    assert set(summary["seconds"]) == {"flux", "cell", "module", "compile"}


def test_run_prints_a_summary_and_writes_the_curve(command, tmp_path):
    status, output, _ = command("run", STRING)
    assert status == 0
    assert "62.35" in output
    folder = tmp_path / "results" / "string"
    assert {file.name for file in folder.iterdir()} == {"results.h5", "iv.csv", "report.html"}
    curve = np.genfromtxt(folder / "iv.csv", delimiter=",", names=True)
    assert curve["power_w"].max() == pytest.approx(62.35, abs=0.05)


def test_later_settings_win(command):
    settings = "thermal.load.heat_w=1", "thermal.load={heat_w=2}", "thermal.load.heat_w=3"
    _, output, _ = command("check", STACK, "--json", *(f"--set={text}" for text in settings))
    assert json.loads(output)["thermal"]["load"] == {"heat_w": 3}


def test_new_copies_a_ready_case_but_never_over_a_file(command, tmp_path):
    assert "hcpv-module" in command("cases")[1]
    assert command("new", "hcpv-module", "mine.toml")[0] == 0
    assert "is valid" in command("check", "mine.toml")[1]
    (tmp_path / "mine.toml").write_text("# edited")
    assert command("new", "hcpv-module", "mine.toml")[0] == 2
    assert (tmp_path / "mine.toml").read_text() == "# edited"


def test_a_failed_solve_exits_with_1_and_keeps_earlier_results(command, tmp_path):
    command("run", STACK, "--out", "out")
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    status, _, errors = command("run", STACK, "--out", "out", "--set", "thermal.sink.h_w_m2_k=5")
    assert status == 1
    assert "Enlarge the sink" in errors
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


def test_help_does_not_wait_for_jax():
    code = "import sys, heliant.cli; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    assert heliant.__version__


def test_a_new_site_names_the_weather_that_it_drops(monkeypatch):
    def unsolved(model, progress):
        return Results("case", {}, {}, {})

    monkeypatch.setattr(Model, "__init__", lambda model, case, cache: setattr(model, "case", case))
    monkeypatch.setattr(Model, "run", unsolved)
    site = {"latitude": 40, "longitude": -3}
    weather = {"file": "site.epw", "roughness_m": 0.5, "step_minutes": 60}
    sky, keys = heliant.year({"chain": ["year"], "year": {"weather": weather}}, **site).warnings
    assert "clear" in sky
    assert "site.epw" in sky
    assert "not used: roughness_m." in keys
    assert not heliant.year("tracker-field", **site).warnings


@pytest.fixture
def fitted_measurements(monkeypatch):
    """The measurements that the command hands to `heliant.fit`, which then stops."""
    handed = []

    def fit(*arguments, measurements, **options):
        handed.extend(measurements)
        raise heliant.HeliantError("Stopped.")

    monkeypatch.setattr(heliant, "fit", fit)
    return handed


def test_one_logs_columns_do_not_change_anothers(command, tmp_path, fitted_measurements):
    (tmp_path / "layout.toml").write_text("columns = { dni = 2 }")
    logs = "--outdoor", "a.csv,columns.dni=3", "--outdoor", "b.csv"
    command("fit", STACK, "--layout", "layout.toml", *logs)
    assert [table["columns"]["dni"] for table in fitted_measurements] == [3, 2]


def test_a_site_with_no_outdoor_log_is_named(command, fitted_measurements):
    assert "--latitude is ignored" in command("fit", STACK, "--dark", "d.csv", "--latitude", 0)[2]
