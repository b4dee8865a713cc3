"""An edit compiles nothing and solves only what it changes, and a draft keeps to its bound."""

import subprocess
import sys

import jax.monitoring
import numpy as np
import pytest

import heliant
from heliant.report import page
from heliant.solvers.optics import beams
from receivers import ALUMINIUM
from scenes import NETWORK, SPREADER, STRING, WINDOW

pytestmark = pytest.mark.slow

QUICK = {"optics.rays": 2**16}
FINS = {"type": "plate_fins", "fins": 13, "fin_height_mm": 30, "fin_thickness_mm": 1.5}
BASE = {"width_mm": 120, "length_mm": 120, "thickness_mm": 4}
FINNED = QUICK | {"thermal.sink": ALUMINIUM | BASE | FINS}
LENS = "optics.elements.lens"


@pytest.fixture
def compilations():
    """The names of the programs that are traced, compiled or loaded from now on."""
    names = []

    def record(event, *_, fun_name="", **__):
        if event.startswith("/jax/core/compile/"):
            names.append(fun_name or event)

    jax.monitoring.register_event_time_span_listener(record)
    yield names
    jax.monitoring.unregister_event_time_span_listener(record)


def test_no_edit_of_a_size_a_pitch_or_a_count_compiles_anything(compilations):
    edits = [
        {"thermal.sink.thickness_mm": 6},
        {"thermal.sink.fins": 24},
        {"thermal.sink.fins": 7},
        {f"{LENS}.pitch_mm": 0.25},
        {f"{LENS}.aperture.width_mm": 180},
        {"cell.grid.fingers": 45},
        {"conditions.dni_w_m2": 500},
        {"parameters.cell_mm": 9.5},
    ]
    powers = [heliant.run("hcpv-module", FINNED)["module.pmp_w"]]
    compilations.clear()
    powers += [heliant.run("hcpv-module", FINNED | edit)["module.pmp_w"] for edit in edits]
    assert not compilations
    assert len(set(powers)) == len(powers)


@pytest.mark.reuses_stages
def test_a_stage_that_an_edit_leaves_alone_is_not_solved_again(monkeypatch):
    traces, trace = [], beams.trace
    monkeypatch.setattr(beams, "trace", lambda *given: traces.append(1) or trace(*given))
    thicker = QUICK | {"thermal.sink.thickness_mm": 5}
    first = heliant.run("hcpv-module", QUICK)
    first.records["outlines"].segments[:] = 0  # what a user does to results must not be kept
    reused = heliant.run("hcpv-module", thicker)
    assert (len(traces), reused["seconds.optics"]) == (1, 0)
    assert reused.records["outlines"].segments.any()
    fresh = heliant.check("hcpv-module", thicker).run()
    assert reused["module.pmp_w"] == fresh["module.pmp_w"] != first["module.pmp_w"]
    heliant.run("hcpv-module", thicker | {f"{LENS}.z_mm": 401})
    assert len(traces) == 3


@pytest.mark.parametrize("name", ["hcpv-module", "hsun", "micro-cpv-module"])
def test_a_draft_is_within_its_bound_of_the_full_answer(name):
    draft, full = heliant.run(name, draft=True), heliant.run(name)
    assert abs(draft["module.pmp_w"] / full["module.pmp_w"] - 1) <= draft["draft.bound"] <= 0.02
    assert draft["thermal.volumes"] < full["thermal.volumes"]
    assert f"may be off by {draft['draft.bound']:.2%}" in draft.warnings[0]


@pytest.mark.parametrize("shade", [0.03, 0.1, 0.25, 0.7])
def test_a_drafts_short_curve_holds_a_shaded_string(shade):
    keys = {
        "module": {"series": 4, "parallel": 2, "shaded_fractions": [shade, shade / 2] + [0] * 6}
    }
    draft, full = (heliant.run(STRING, keys, draft=is_draft) for is_draft in (True, False))
    assert draft.records["cell_curve"].voltage.size < full.records["cell_curve"].voltage.size
    assert abs(draft["module.pmp_w"] / full["module.pmp_w"] - 1) <= draft["draft.bound"]


def test_a_draft_does_not_smear_a_sharp_spot():
    keys = {f"flux.sigma_mm.{name}": 0.2 for name in ("top", "middle", "bottom")}
    draft, full = (heliant.run(NETWORK, keys, draft=is_draft) for is_draft in (True, False))
    assert draft["cell.pmp_w"] == full["cell.pmp_w"]
    assert set(full.warnings) < set(draft.warnings)


def test_a_draft_that_would_be_too_rough_is_solved_in_full():
    speck = {"optics.target": {"width_mm": 10, "length_mm": 10}, "optics.rays": 2**22}
    draft = heliant.run(WINDOW, speck, draft=True)
    assert (draft["optics.rays"], draft["draft.bound"]) == (2**22, 0)
    assert "solved in full" in draft.warnings[0]


def test_a_draft_of_the_heat_alone_bounds_the_temperature_rise(command):
    status, output, errors = command("run", SPREADER, "--draft", "--no-report", "--out", "draft")
    draft, full = heliant.load("draft"), heliant.run(SPREADER)
    rises = np.array([results["thermal.cell_peak_c"] - 20 for results in (draft, full)])
    assert (status, "Note: " in errors, "Thermal" in output) == (0, True, True)
    assert abs(rises[0] / rises[1] - 1) <= draft["draft.bound"] <= 0.02


def test_the_second_process_draws_the_same_report(tmp_path):
    script = (
        "import sys, heliant; from heliant.system import processors; processors.cores = lambda: 2\n"
        f"heliant.run('hcpv-module', {QUICK}, out='.'); sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    pictures = [
        [part.partition('"')[0] for part in html.split("base64,")[1:]]
        for html in (
            (tmp_path / "report.html").read_text("utf-8"),
            page.render(heliant.load(tmp_path)),
        )
    ]
    assert len(pictures[0]) > 10
    assert pictures[0] == pictures[1]
