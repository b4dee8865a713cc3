"""Input that is too large or unsafe is refused, and an interrupt ends a run cleanly."""

import signal
import subprocess
import sys
import time
import tracemalloc

import pytest

import heliant
from scenes import BARE, NETWORK, SPREADER, STRING

# A job in the background starts with Ctrl-C ignored.
AS_IN_A_TERMINAL = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "


@pytest.mark.parametrize(
    ("case", "settings", "key"),
    [
        (BARE, {"optics.rays": 10**12}, "optics.rays"),
        (BARE, {"optics.map_bins": [10**5, 10**5]}, "optics.map_bins"),
        (BARE, {"optics.elements.lens.pitch_mm": 1e-7}, "pitch_mm"),
        (NETWORK, {"cell.mesh": [1000, 1000]}, "cell.mesh"),
        (SPREADER, {"thermal.refinement": 1000}, "thermal.refinement"),
        (
            "finned-module",
            {"chain": ["thermal"], "thermal.load.heat_w": 1, "thermal.refinement": 8},
            "thermal.refinement",
        ),
        (
            "finned-module",
            {
                "chain": ["thermal"],
                "thermal.load.heat_w": 1,
                "thermal.sink.fins": 10**7,
                "thermal.sink.fin_thickness_mm": 1e-6,
            },
            "thermal",
        ),
        (STRING, {"module.series": 10**9}, "module.series"),
    ],
)
def test_what_is_too_large_is_refused_before_it_takes_memory(case, settings, key):
    tracemalloc.start()
    try:
        with pytest.raises(heliant.CaseError, match=key):
            heliant.check(case, settings)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_huge_files_deep_families_and_endless_sweeps_are_refused(tmp_path):
    with (huge := tmp_path / "huge.stl").open("wb") as stream:
        stream.truncate(10**9)
    with pytest.raises(heliant.CaseError, match="too large"):
        heliant.check(huge)
    with pytest.raises(heliant.CaseError, match="over 500 MB"):
        heliant.check(BARE, {"sun.spectrum": {"type": "file", "file": huge}})
    for number in range(40):
        (tmp_path / f"{number}.toml").write_text(f'extends = "{number + 1}.toml"')
    with pytest.raises(heliant.CaseError, match="32 files deep"):
        heliant.check(tmp_path / "0.toml")
    axis = {"low": 1, "high": 2, "points": 10**5}
    with pytest.raises(heliant.CaseError, match="1,000,000"):
        heliant.sweep(
            STRING, vary={"cell.width_mm": axis, "cell.length_mm": axis}, out=tmp_path / "out"
        )


@pytest.mark.parametrize("name", ["os:system", "subprocess.run"])
def test_a_type_cannot_name_code(name):
    with pytest.raises(heliant.CaseError, match="is unknown"):
        heliant.check(STRING, {"cell.type": name})


def test_a_description_or_a_name_cannot_add_to_a_netlist(tmp_path):
    heliant.export(STRING, {"description": "x\n.control\nshell echo"}, spice=tmp_path / "cell.cir")
    assert "shell" not in (tmp_path / "cell.cir").read_text()
    with pytest.raises(heliant.CaseError, match="only letters"):
        heliant.check(STRING, {"cell.subcells.top.name": "a\nshell echo"})


@pytest.mark.slow
def test_ctrl_c_ends_a_long_trace_cleanly(tmp_path):
    code = AS_IN_A_TERMINAL + "from heliant.cli import main; main()"
    command = [sys.executable, "-c", code, "run", BARE, "--set", "optics.rays=2_000_000_000"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "optics" in process.stderr.readline()
            time.sleep(6)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert not list(tmp_path.rglob("*.*"))


def test_a_batch_system_leaves_ctrl_c_alone():
    code = "import heliant, pathlib, signal; heliant.Cluster('slurm').job_script(pathlib.Path('x'))"
    code += "; signal.raise_signal(2)"
    done = subprocess.run(
        [sys.executable, "-c", AS_IN_A_TERMINAL + code], capture_output=True, text=True
    )
    assert "KeyboardInterrupt" in done.stderr
