"""Jobs that are refused, queued or dead, against mock commands and a clock that the test moves."""

import subprocess
import time

import pytest

import heliant
from heliant.studies.sweep.batch.commands import Commands, Phase, parse_listing
from heliant.studies.sweep.batch.jobs import Jobs
from heliant.studies.sweep.batch.script import JobScript

# Keeps each job's script under its id, which counts from 1.
SBATCH = """
id=$(( $(ls "$MOCK" | grep -c '^job') + 1 ))
cp "$1" "$MOCK/job$id"
echo "sbatch: 99 hours are left on your account"
echo "Submitted batch job $id"
"""
STEP_SECONDS = 3


class Bench:
    """`Jobs` on a mock Slurm, whose queue shows what the test puts in `listing`."""

    def __init__(self, folder, count, prologue):
        self.mock, self.now = folder / "mock", 0.0
        self.list("")
        script = JobScript(heliant.Cluster("slurm", prologue=prologue), folder)
        self.jobs = Jobs(
            count, script, Commands("slurm"), "tls://127.0.0.1:1", script.options(), self.clock
        )
        self.jobs.tend((), has_progressed=False)

    def clock(self):
        return self.now

    def list(self, listing):
        (self.mock / "listing").write_text(listing)

    def submitted(self):
        return len(list(self.mock.glob("job*")))

    def worker(self, job_id):
        return (self.mock / f"job{job_id}").read_text().partition("--name ")[2].split()[0]

    def run_script(self, job_id):
        subprocess.run(["bash", self.mock / f"job{job_id}"], check=False)

    def wait(self, seconds, connected=(), has_progressed=False):
        for _ in range(seconds // STEP_SECONDS):
            self.now += STEP_SECONDS
            self.jobs.tend(map(self.worker, connected), has_progressed)
            # The mock's answer takes real time, of which the test's clock must know nothing.
            while (query := self.jobs._queue._query) and not query.is_over():
                time.sleep(0.001)


@pytest.fixture
def bench(tmp_path, mock_command):
    mock_command("sbatch", SBATCH)
    mock_command("squeue", 'echo >>"$MOCK/asked"; cat "$MOCK/listing"')
    mock_command("scancel", 'echo "$1" >>"$MOCK/cancelled"')
    return lambda count=1, prologue=(): Bench(tmp_path, count, prologue)


def test_jobs_that_vanish_stop_the_sweep_within_three_minutes(bench):
    slurm = bench(2)
    with pytest.raises(heliant.HeliantError, match=r"(?s)No job could start.*left no log"):
        slurm.wait(180)
    assert slurm.submitted() == 6


def test_a_dead_jobs_log_is_shown_with_the_batch_systems_own(bench, tmp_path, caplog):
    slurm = bench(prologue=("echo no such module >&2", "exit 7"))
    (tmp_path / "logs" / "heliant-1.err").write_text("slurmstepd: oom-kill")
    (tmp_path / "logs" / "heliant-11.err").write_text("another job")
    slurm.list("1 RUNNING None")
    slurm.run_script(1)
    slurm.wait(3)
    for text in "Job 1 ended before", "no such module", "status 7", "oom-kill":
        assert text in caplog.text
    assert "another job" not in caplog.text


def test_a_queued_job_is_reported_and_waited_for(bench, caplog):
    slurm = bench()
    slurm.list("1 PENDING Priority")
    slurm.wait(3600)
    assert "1 of 1 jobs, which are still queued (PENDING: Priority)" in caplog.text
    assert slurm.submitted() == 1
    assert len((slurm.mock / "asked").read_text()) < 100
    slurm.jobs.close()
    assert (slurm.mock / "cancelled").read_text() == "1\n"


def test_a_job_that_dies_after_a_long_wait_stops_the_sweep_as_soon(bench):
    slurm = bench()
    slurm.list("1 PENDING Priority")
    slurm.wait(900)
    slurm.list("")
    with pytest.raises(heliant.HeliantError, match="No job could start"):
        slurm.wait(180)


def test_a_job_that_runs_and_never_connects_is_cancelled_within_three_minutes(bench):
    slurm = bench()
    slurm.list("1 RUNNING None")
    slurm.wait(120)
    with pytest.raises(heliant.HeliantError, match="Check --interface"):
        slurm.wait(60)
    assert (slurm.mock / "cancelled").read_text() == "1\n"


def test_a_job_that_is_suspended_as_it_starts_is_waited_for(bench, tmp_path):
    slurm = bench()
    (tmp_path / "logs" / f"{slurm.worker(1)}.log").touch()
    slurm.list("1 SUSPENDED None")
    slurm.wait(1800)
    assert slurm.submitted() == 1
    slurm.list("1 RUNNING None")
    with pytest.raises(heliant.HeliantError, match="no worker connected"):
        slurm.wait(180)


def test_a_queue_that_stops_answering_is_no_sign_of_a_dead_job(bench, mock_command, caplog):
    slurm = bench()
    slurm.list("1 PENDING Priority")
    slurm.wait(30)
    mock_command("squeue", "echo controller is down >&2; exit 1")
    slurm.wait(600)
    assert slurm.submitted() == 1
    assert caplog.text.count("controller is down") == 1


def test_with_no_listing_and_no_log_the_sweep_stops_within_three_minutes(bench, mock_command):
    mock_command("squeue", "echo not allowed >&2; exit 1")
    with pytest.raises(heliant.HeliantError, match=r"cannot be listed.*not allowed"):
        bench().wait(180)


def test_the_sweep_goes_on_without_a_job_that_keeps_dying(bench, caplog):
    slurm = bench(2)
    slurm.wait(600, connected=[1], has_progressed=True)
    assert slurm.submitted() == 4
    assert "is not replaced. 1 of 2 are left" in caplog.text


def test_a_job_that_did_its_share_is_always_replaced(bench, caplog):
    slurm = bench()
    for job_id in range(1, 9):
        slurm.wait(3, connected=[job_id], has_progressed=True)
        while slurm.submitted() == job_id:
            slurm.wait(3)
    assert not caplog.text


def test_jobs_that_connect_and_finish_nothing_are_not_submitted_for_ever(bench):
    slurm = bench()

    def connect_and_die():
        for job_id in range(1, 9):
            slurm.wait(3, connected=[job_id])
            while slurm.submitted() == job_id:
                slurm.wait(3)

    with pytest.raises(heliant.HeliantError, match="more --memory or --walltime"):
        connect_and_die()
    assert slurm.submitted() == 5


def test_jobs_beyond_a_users_limit_are_reported_and_the_rest_go_on(bench, mock_command, caplog):
    mock_command("sbatch", f'[ -e "$MOCK/job1" ] && echo QOSMaxSubmitJob >&2 && exit 1\n{SBATCH}')
    bench(3).wait(300, connected=[1], has_progressed=True)
    assert "A job was refused. QOSMaxSubmitJob" in caplog.text
    assert "1 of 3 are left" in caplog.text


LISTINGS = {
    "slurm": "11 PENDING Resources\n12 RUNNING None\n13 COMPLETING NonZeroExitCode",
    "pbs": """
server:
                                                            Req'd  Req'd   Elap
Job ID          Username Queue    Jobname    SessID NDS TSK Memory Time  S Time
--------------- -------- -------- ---------- ------ --- --- ------ ----- - -----
11.server       ada      workq    heliant       --    1   1    4gb 00:30 H   --
12.server       ada      workq    heliant      4242   1   1    4gb 00:30 R 00:01
13.server       ada      workq    heliant      4243   1   1    4gb 00:30 E 00:01
""",
    "sge": """
job-ID  prior   name       user  state submit/start at     queue        slots ja-task-ID
----------------------------------------------------------------------------------------
     11 0.00000 heliant    ada   qw    01/02/2026 10:00:00                  1
     12 0.55500 heliant    ada   r     01/02/2026 10:00:05 all.q@node1      1
     13 0.55500 heliant    ada   Eqw   01/02/2026 10:00:00                  1
""",
    "lsf": """
JOBID   USER    STAT  QUEUE      FROM_HOST   EXEC_HOST   JOB_NAME   SUBMIT_TIME
11      ada     PEND  normal     login1      -           heliant    Jan  2 10:00
12      ada     RUN   normal     login1      node1       heliant    Jan  2 10:00
13      ada     EXIT  normal     login1      node1       heliant    Jan  2 10:00
""",
}


@pytest.mark.parametrize("system", LISTINGS)
def test_each_systems_listing_tells_queued_running_and_dead_jobs_apart(system):
    phases = {job: listed.phase for job, listed in parse_listing(system, LISTINGS[system]).items()}
    assert phases == {"11": Phase.QUEUED, "12": Phase.RUNNING, "13": Phase.ENDED}
