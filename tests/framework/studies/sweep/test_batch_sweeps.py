"""Whole sweeps from the command line, on mock batch systems that run their jobs on this machine."""

from pathlib import Path

import pytest

import heliant
from heliant.studies.sweep.batch import jobs

CASE = Path(__file__).with_name("finance.toml")
SWEEP = "sweep", CASE, "--vary", "finance.price_per_kwh=0.1:0.2:4", "--out", "out", "--no-report"
# A job's id is its process group.
RUN_HERE = """
cp "$1" "$MOCK/job.$$"
setsid bash "$MOCK/job.$$" >/dev/null 2>&1 </dev/null &
echo $! >>"$MOCK/ids"
echo "Submitted batch job $!"
"""


@pytest.fixture
def slurm(command, mock_command, monkeypatch):
    monkeypatch.setattr(jobs, "PATIENCE", jobs.Patience(review=0.1))
    mock_command("sbatch", RUN_HERE)
    mock_command("squeue", 'sed "s/$/ RUNNING None/" "$MOCK/ids"')
    mock_command("scancel", 'grep -qx "$1" "$MOCK/ids" && kill -- "-$1"')
    return lambda *options: command(*SWEEP, "--cluster", "slurm", "--interface", "lo", *options)


def test_jobs_that_die_at_once_end_the_sweep_with_their_log(slurm):
    status, _, error = slurm("--prologue", "no-such-module || exit")
    assert status == 1
    assert "No job could start a worker" in error
    assert "no-such-module: command not found" in error


@pytest.mark.parametrize(
    ("system", "submit"), [("lsf", "bsub"), ("slurm", "sbatch"), ("pbs", "qsub"), ("sge", "qsub")]
)
@pytest.mark.parametrize("says", ["echo No such queue >&2; exit 255", "echo No such queue; exit 1"])
def test_a_refusal_is_shown_in_the_systems_words(command, mock_command, system, submit, says):
    mock_command(submit, says)
    status, _, error = command(*SWEEP, "--cluster", system, "--interface", "lo")
    assert status == 1
    assert f"{system} refused the jobs. No such queue" in error


@pytest.mark.slow
def test_a_worker_above_its_memory_is_not_paused_and_a_dead_job_is_replaced(slurm, tmp_path):
    first_job_dies = 'mkdir "$MOCK/died" && exit 1'
    walltime = "(sleep 120; kill 0) &"  # so that a paused worker fails the test, and does not hang
    prologue = "--prologue", first_job_dies, "--prologue", walltime
    status, _, error = slurm("--memory", "200MB", *prologue)
    assert status == 0, error
    assert heliant.load_sweep(tmp_path / "out").summary["solved"] == 4
    assert len((tmp_path / "mock" / "ids").read_text().split()) == 2
