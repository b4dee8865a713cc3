import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import Distribution, EntryPoint
from pathlib import Path

import pytest

import heliant
from heliant.system import plugins
from scenes import STACK, STRING


@pytest.fixture(scope="module")
def run_with_plugin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(Path(__file__).parent / "outside_plugin", folder / "source")
    install = ["install", "--no-index", "--no-build-isolation", "--target", folder / "site", source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)

    def run(case, *settings):
        command = [sys.executable, "-m", "heliant", "run", case, "--json"]
        command += [f"--set={setting}" for setting in settings]
        environment = os.environ | {"PYTHONPATH": str(folder / "site")}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return json.loads(done.stdout)

    run.results = folder / "results"
    return run


def test_an_outside_stage_joins_the_chain_and_the_report(run_with_plugin):
    chain = 'chain=["flux", "cell", "module", "wiring"]'
    summary = run_with_plugin(STRING, chain, "wiring.resistance_ohm=0.01")
    module = summary["module"]
    expected = module["pmp_w"] - 0.01 * module["imp_a"] ** 2
    assert summary["wiring"]["pmp_w"] == pytest.approx(expected, rel=1e-3)

    folder = run_with_plugin.results / "string"
    report = (folder / "report.html").read_text()
    for offered in "After the cable", "at the far end", "0.01 ohm", "Its voltage drop.":
        assert offered in report
    assert (folder / "wiring.csv").read_text().startswith("current_a,drop_v")


def test_an_outside_sink_cools_the_stack(run_with_plugin):
    summary = run_with_plugin(STACK, 'thermal.sink={type="boiling", coefficient_w_m2_k3=210}')
    assert summary["thermal"]["sink_mean_c"] == pytest.approx(20 + 10, abs=0.01)


def test_old_metadata_of_the_same_package_is_no_rival(monkeypatch, tmp_path):
    (folder := tmp_path / "heliant.egg-info").mkdir()
    (folder / "PKG-INFO").write_text("Name: heliant\nVersion: 0.0.1\n")
    (folder / "entry_points.txt").write_text("[heliant.sinks]\nadiabatic = heliant.gone:Sink")
    installed = *plugins._installed(), *Distribution.at(folder).entry_points
    monkeypatch.setattr(plugins, "_installed", lambda: installed)
    assert heliant.check(STACK).case.as_tables()["thermal"]["front"]["type"] == "adiabatic"


def test_a_name_registered_twice_is_an_error(monkeypatch):
    rival = EntryPoint("adiabatic", "rival:Sink", "heliant.sinks")
    installed = plugins._installed()
    monkeypatch.setattr(plugins, "_installed", lambda: (*installed, rival))
    with pytest.raises(heliant.CaseError, match=r"thermal\.front\.type: .* twice.*rival:Sink"):
        heliant.check(STACK)
