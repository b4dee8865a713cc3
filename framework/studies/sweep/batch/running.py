"""Starts Dask's scheduler here, and the jobs that work for it."""

import logging
import math
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from heliant.studies.sweep.batch.commands import Commands
from heliant.studies.sweep.batch.jobs import Jobs
from heliant.studies.sweep.batch.script import JobScript
from heliant.studies.sweep.worker import PointRecord

_TEND_SECONDS = 0.5  # cheap points come far more often than the jobs need a look


class RunningCluster:
    """A scheduler and its jobs. Leaving it as a context cancels the jobs."""

    def __init__(self, script: JobScript, system: str, count: int) -> None:
        script.key_folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with ExitStack() as stack:
            # It is given no jobs of its own, since it cannot tell when one has died.
            self.dask_cluster = stack.enter_context(
                script.site.cluster_class(
                    security=True,
                    shared_temp_directory=str(script.key_folder),
                    scheduler_options=script.scheduler_options(),
                    silence_logs=logging.CRITICAL,
                    **script.options(),
                )
            )
            scheduler = self.dask_cluster.scheduler
            address = scheduler.contact_address or scheduler.address
            options = self.dask_cluster.new_spec["options"]
            self._jobs = Jobs(count, script, Commands(system), address, options)
            stack.callback(self._jobs.close)
            self._jobs.tend(workers=(), has_progressed=False)
            self._stack = stack.pop_all()
        self._tended_at = -math.inf
        self._any_survived = self._has_progressed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def tend(self, records: Sequence[PointRecord]) -> None:
        """Hears of the points just finished, if any, and looks after the jobs."""
        # A point that killed its workers has no time. If all do so, the jobs are at fault.
        self._any_survived |= any("seconds" in record for record in records)
        self._has_progressed |= bool(records) and self._any_survived
        if time.monotonic() - self._tended_at >= _TEND_SECONDS:
            self._jobs.tend(self.dask_cluster.sync(self._worker_names), self._has_progressed)
            self._tended_at, self._has_progressed = time.monotonic(), False

    async def _worker_names(self) -> list[str]:
        """Runs in the scheduler's thread, where its workers cannot change meanwhile."""
        return [str(worker.name) for worker in self.dask_cluster.scheduler.workers.values()]
