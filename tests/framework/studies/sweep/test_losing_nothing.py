"""Real processes are killed, and the table still equals that of an undisturbed serial run."""

import os
import resource
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import heliant
from scenes import STACK

pytestmark = pytest.mark.slow
HEAT, COUNT = "thermal.load.heat_w", 12
QUICK, VARY = {"thermal.estimate_error": False}, {HEAT: list(range(1, 1 + COUNT))}
needs_slurm = pytest.mark.skipif(
    not os.environ.get("HELIANT_TEST_SLURM"), reason=".ci/run starts a Slurm for these"
)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    return heliant.sweep(STACK, QUICK, vary=VARY, out=out, workers=0, report=False).frame


@pytest.fixture
def assert_whole(serial, tmp_path):
    def check():
        table = pd.read_csv(tmp_path / "out" / "results.csv", index_col="point")
        numbers = serial.columns[:-2]
        assert table["error"].isna().all()
        pd.testing.assert_frame_equal(
            table[numbers], serial[numbers], check_dtype=False, rtol=1e-9, atol=1e-7
        )

    return check


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """The command line, with the study of mishaps installed."""
    (package := tmp_path / "site" / "mishaps-1.dist-info").mkdir(parents=True)
    (package / "METADATA").write_text("Name: mishaps\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        "[heliant.studies]\nmishaps = heliant_mishaps:Mishaps"
    )
    paths = package.parent, Path(__file__).parent, *os.environ.get("PYTHONPATH", "").split(":")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, filter(None, paths))))
    monkeypatch.setenv("MISHAPS", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    command = [sys.executable, "-m", "heliant", "sweep", str(STACK), "--study", "mishaps"]
    command += ["--vary", f"{HEAT}=1:{COUNT}:{COUNT}", "--set", "thermal.estimate_error=false"]
    return [*command, "--out", "out", "--no-report"]


def finish(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=180, **options)


def calls(folder):
    lines = (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []
    return [tuple(map(float, line.split())) for line in lines]


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def stored(folder):
    return sum(file.read_bytes().count(b"\n") for file in folder.glob("out/points/*"))


def test_a_killed_worker_and_then_a_killed_driver_lose_nothing(sweep, tmp_path, assert_whole):
    (tmp_path / "die-3").write_text("once")
    (tmp_path / "wait-12").touch()
    with subprocess.Popen([*sweep, "--workers", "2"], stderr=subprocess.DEVNULL) as driver:
        try:
            until(lambda: stored(tmp_path) >= 6 or driver.poll() is not None)
            family = (parent := psutil.Process(driver.pid)).children(recursive=True)
            sockets = [socket for one in (parent, *family) for socket in one.net_connections()]
        finally:
            driver.kill()
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    until(lambda: not any(one.is_running() and one.status() != "zombie" for one in family))
    assert not (tmp_path / "die-3").exists()
    assert {threads for _, threads in calls(tmp_path)} == {max(psutil.cpu_count() // 2, 1)}

    kept, before = stored(tmp_path), len(calls(tmp_path))
    (tmp_path / "wait-12").unlink()
    assert finish([*sweep, "--workers", "0"]).returncode == 0
    assert len(calls(tmp_path)) - before == COUNT - kept
    assert_whole()


def test_a_point_that_always_kills_its_worker_fails_alone(sweep, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    (tmp_path / "die-1").write_text("always")
    assert finish([*sweep, "--workers", "1"]).returncode == 1
    errors = heliant.load_sweep(tmp_path / "out")["error"]
    assert "worker died" in errors[0]
    assert not any(errors[1:])


def test_a_full_disk_loses_nothing(sweep, tmp_path, assert_whole):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    # Or the limit would cut short the files of the tests' shared cache.
    no_writes = os.environ | {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "1e9"}
    done = finish([*sweep, "--workers", "0"], preexec_fn=fill, env=no_writes)
    (journal,) = tmp_path.glob("out/points/*")
    assert (done.returncode, "Cannot write to" in done.stderr) == (1, True)
    assert not journal.read_bytes().endswith(b"\n")
    assert 0 < heliant.merge(tmp_path / "out", report=False).summary["solved"] < COUNT
    assert finish([*sweep, "--workers", "0"]).returncode == 0
    assert_whole()


def test_it_runs_on_a_scheduler_that_exists(tmp_path, assert_whole):
    from distributed import LocalCluster

    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp://", **quiet
    ) as cluster:
        out = tmp_path / "out"
        heliant.sweep(
            STACK, QUICK, vary=VARY, out=out, scheduler=cluster.scheduler_address, report=False
        )
    assert_whole()


@needs_slurm
def test_it_runs_on_slurm_over_tls(sweep, tmp_path, assert_whole):
    done = finish([*sweep, "--cluster", "slurm", "--workers", "2", "--memory", "3GB"])
    assert done.returncode == 0, done.stderr
    logs = "".join(file.read_text() for file in tmp_path.glob("out/logs/*"))
    assert "tls://127.0.0.1" in logs
    assert "tcp://" not in logs
    assert {threads for _, threads in calls(tmp_path)} == {1}
    assert_whole()
    until(lambda: not finish(["squeue", "--noheader"]).stdout)


@needs_slurm
def test_a_job_that_slurm_rejects_says_why(sweep):
    done = finish([*sweep, "--cluster", "slurm", "--queue", "nowhere"])
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "invalid partition" in done.stderr.lower()


@needs_slurm
def test_it_runs_as_a_job_array(sweep, tmp_path, assert_whole):
    shard = f"{shlex.join(sweep)} --shard $SLURM_ARRAY_TASK_ID/2"
    submit = ["sbatch", "--wait", "--array", "1-2", "--cpus-per-task", "1", "--wrap", shard]
    assert finish(submit).returncode == 0
    assert sorted(calls(tmp_path)) == [(heat, 1) for heat in VARY[HEAT]]
    assert_whole()
