"""A worker process can be cancelled, and the workbench outlives whatever goes wrong in one."""

import asyncio
from pathlib import Path

import psutil
import pytest

import troublesome_jobs as jobs
from heliant import HeliantError
from heliant.workbench.solving.workers import SolverProcess


@pytest.fixture
def with_worker(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(Path(jobs.__file__).parent), prepend=":")

    async def scenario(steps):
        worker = SolverProcess(tmp_path, memory_limit=0.6e9, patience_s=1, niceness=0)
        try:
            await asyncio.wait_for(steps(worker), 120)
        finally:
            await worker.stop()

    return lambda steps: asyncio.run(scenario(steps))


def test_a_cancelled_job_keeps_its_process_unless_it_will_not_stop(with_worker):
    async def cancel(worker, job):
        has_begun = asyncio.Event()
        task = asyncio.create_task(worker.run(job, progress=lambda text: has_begun.set()))
        await has_begun.wait()
        task.cancel()
        return await worker.run(jobs.process_id)

    async def steps(worker):
        first = await worker.run(jobs.process_id)
        assert await cancel(worker, jobs.report_for_ever) == first
        assert await cancel(worker, jobs.hang) != first
        assert not psutil.pid_exists(first)

    with_worker(steps)


def test_each_failure_names_its_cause_and_the_next_job_runs(with_worker):
    causes = {
        jobs.divide_by_zero: "ZeroDivisionError",
        jobs.swell: "GB of memory.*--memory-gb",
        jobs.crash: "ended with status 9",
    }

    async def steps(worker):
        for job, cause in causes.items():
            with pytest.raises(HeliantError, match=cause):
                await worker.run(job)
        assert psutil.pid_exists(await worker.run(jobs.process_id))

    with_worker(steps)
