"""Keeps a sweep's jobs going: submits them, notices those that end, and replaces them.

Dask knows a job only once its worker connects, so it would wait for ever for one that died before.
Here a job is followed by three signs: its workers, its log, and the batch system's queue.
"""

import logging
import math
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from dask.utils import parse_timedelta

from heliant.errors import HeliantError
from heliant.studies.sweep.batch import logs
from heliant.studies.sweep.batch.commands import CommandError, Commands, Phase
from heliant.studies.sweep.batch.queue import Queue
from heliant.studies.sweep.batch.script import JobScript

_LOG = logging.getLogger("heliant")
_MAX_FAILED_STARTS = 3  # in a row, of one job and its replacements
# Dask gives a point up when it has killed four workers, so a fifth job gets past such a point.
_MAX_FRUITLESS_JOBS = 5
_MAX_SUBMISSIONS = 50  # at one look, so that finished points are stored in between
_MAX_NOTES = 5  # about failed jobs; hundreds may fail alike
_PARALLEL_CANCELS = 8
_RESUME = "The finished points are kept, and the same command resumes."


@dataclass(frozen=True)
class Patience:
    """How long to wait, in seconds. Jobs that run but never connect stop a sweep in about 3 min."""

    review: float = 3  # between looks at the logs, and at least between listings of the queue
    listing: float = 15  # for a new job to show in the queue, which may lag
    startup: float = 90  # for a running job to load Python, on top of Dask's `death-timeout`
    first_retries: float = 60  # while no job has connected, failed ones are replaced for so long
    refusal: float = 30  # before a job that was refused is submitted again
    blind: float = 150  # for any sign of a job, if the queue has never been listed
    reminder: float = 60  # between notes about queued jobs


PATIENCE = Patience()


@dataclass
class _Job:
    """One submitted job, and what has been seen of it. Times are in seconds."""

    name: str  # of its worker
    job_id: str
    dask_job: Any
    submitted_at: float
    has_connected: bool = False
    is_connected: bool = False
    has_seen_progress: bool = False  # whether the sweep finished a point while it was connected
    silent_since: float | None = None  # since when it has run with no worker connected


@dataclass
class _Slot:
    """One of the jobs that the user asked for, through all its replacements."""

    job: _Job | None = None
    failures: int = 0  # in a row
    is_given_up: bool = False
    not_before: float = -math.inf


class Jobs:
    """`count` jobs, whose workers connect to the scheduler at `address`.

    `options` are the arguments of each dask-jobqueue job, with the TLS keys. Call `tend` about once
    a second, and `close` at the end.
    """

    def __init__(
        self,
        count: int,
        script: JobScript,
        commands: Commands,
        address: str,
        options: dict[str, Any],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._script, self._commands, self._clock = script, commands, clock
        self._address, self._options = address, options
        self._patience = PATIENCE
        death_timeout = parse_timedelta(script.site.get("death-timeout")) or 0
        self._connect_seconds = death_timeout + self._patience.startup
        self._slots = [_Slot() for _ in range(count)]
        self._queue = Queue(commands, self._patience.review)
        self._started_at = self._last_submission = clock()
        self._reviewed_at = self._reminded_at = -math.inf
        self._any_submitted = self._any_started = self._any_connected = False
        self._failure_count, self._last_failure = 0, ""

    def tend(self, workers: Iterable[str], has_progressed: bool) -> None:
        """Submits, reports and replaces jobs. Raises `HeliantError` when none is left to wait for.

        `workers` are the names of those that are connected. `has_progressed` says whether a point
        has been finished since the last call.
        """
        now = self._clock()
        self._mark_connected(workers, has_progressed)
        if any(not job.is_connected for job in self._jobs()):
            self._queue.refresh(now, self._last_submission)
            if now - self._reviewed_at >= self._patience.review:
                self._reviewed_at = now
                self._review(now)
                self._report_queued(now)
        empty = [slot for slot in self._slots if slot.job is None and self._may_fill(slot, now)]
        due = [slot for slot in empty if now >= slot.not_before]
        for slot in due[:_MAX_SUBMISSIONS]:
            self._submit(slot)
        if not (empty or self._jobs()):
            raise HeliantError(self._why_none_is_left())
        self._check_jobs_are_visible(now)

    def close(self) -> None:
        """Cancels every job."""
        self._queue.close()
        with ThreadPoolExecutor(_PARALLEL_CANCELS) as pool:
            for job in self._jobs():
                pool.submit(self._commands.cancel, job.dask_job, job.job_id)

    def _jobs(self) -> list[_Job]:
        return [slot.job for slot in self._slots if slot.job is not None]

    def _mark_connected(self, workers: Iterable[str], has_progressed: bool) -> None:
        """Notes which jobs have a worker connected, and which saw a point finished."""
        # A job with several workers names them NAME-0, NAME-1 and so on.
        names = {name.partition("-")[0] for name in workers}
        for job in self._jobs():
            job.has_seen_progress |= has_progressed and (job.is_connected or job.name in names)
            job.is_connected = job.name in names
            if job.is_connected:
                job.has_connected = self._any_connected = self._any_started = True
                job.silent_since = None

    def _may_fill(self, slot: _Slot, now: float) -> bool:
        """Until one job has shown that the script works, failed ones are retried only briefly."""
        if slot.is_given_up:
            return False
        is_early = now - self._started_at < self._patience.first_retries
        return slot.failures == 0 or self._any_connected or is_early

    def _submit(self, slot: _Slot) -> None:
        """Submits a job for an empty slot. A refusal of the very first job stops the sweep."""
        name = f"job_{uuid.uuid4().hex[:8]}"
        dask_job = self._script.job(self._address, name, self._options)
        try:
            job_id = self._commands.submit(dask_job)
        except CommandError as refusal:
            if not self._any_submitted:
                raise HeliantError(f"{self._commands.system} refused the jobs. {refusal}") from None
            slot.not_before = self._clock() + self._patience.refusal
            self._fail(slot, f"A job was refused. {refusal}", _MAX_FAILED_STARTS)
            return
        self._any_submitted, self._last_submission = True, self._clock()
        slot.job = _Job(name, job_id, dask_job, self._last_submission)

    def _review(self, now: float) -> None:
        """Empties the slots whose jobs have ended."""
        for slot in self._slots:
            if (job := slot.job) is None or job.is_connected:
                continue
            if not (ending := self._how_it_ended(job, now)):
                continue
            slot.job = None
            if job.has_seen_progress:  # as when it reaches its walltime
                slot.failures = 0
            else:
                log = logs.excerpt(self._script.log(job.name), job.job_id)
                limit = _MAX_FRUITLESS_JOBS if job.has_connected else _MAX_FAILED_STARTS
                self._fail(slot, f"Job {job.job_id} {ending}\n{log}", limit)
            self._commands.cancel(job.dask_job, job.job_id)

    def _how_it_ended(self, job: _Job, now: float) -> str | None:
        """The end of a job with no worker connected, in words, or None if it may yet have one."""
        log, listed = self._script.log(job.name), self._queue.jobs.get(job.job_id)
        when = "before it finished a point" if job.has_connected else "before its worker connected"
        if listed and listed.phase is Phase.ENDED:
            return f"ended {when}, in the state {listed.state}."
        should_be_listed = self._queue.listed_at >= job.submitted_at + self._patience.listing
        if logs.has_ended(log) or (should_be_listed and not listed):
            return f"ended {when}."
        if job.silent_since is None:
            # The log shows a start at once, where the listing may be a minute old.
            if job.has_connected or log.exists() or (listed and listed.phase is Phase.RUNNING):
                job.silent_since, self._any_started = now, True
        elif listed and listed.phase is Phase.QUEUED and self._queue.listed_at > job.silent_since:
            job.silent_since = None  # it has been suspended, or put back in the queue
        elif now - job.silent_since > self._connect_seconds:
            return (
                f"ran for {self._connect_seconds:g} s with no worker connected. Check --interface. "
                "If the nodes are only slow, raise death-timeout in jobqueue.yaml."
            )
        return None

    def _fail(self, slot: _Slot, failure: str, limit: int) -> None:
        """Counts and reports a failure. The slot is given up after `limit` of them in a row."""
        slot.failures += 1
        slot.is_given_up = slot.failures >= limit
        self._failure_count, self._last_failure = self._failure_count + 1, failure
        if self._failure_count == 1:
            _LOG.warning("Note: %s", failure)
        elif self._failure_count <= _MAX_NOTES:
            _LOG.warning("Note: %s", failure.partition("\n")[0])
        left = sum(not other.is_given_up for other in self._slots)
        if slot.is_given_up and left and self._any_connected:
            note = "Note: A job failed %d times in a row, and is not replaced. %d of %d are left."
            _LOG.warning(note, slot.failures, left, len(self._slots))

    def _report_queued(self, now: float) -> None:
        """Tells the user, now and then, how many jobs are still queued and why."""
        waiting = [self._queue.jobs.get(job.job_id) for job in self._jobs() if not job.is_connected]
        states = [listed.state for listed in waiting if listed and listed.phase is Phase.QUEUED]
        if states and now - self._reminded_at >= self._patience.reminder:
            self._reminded_at = now
            reasons = ", ".join(sorted(set(states)))
            note = "Waiting for %d of %d jobs, which are still queued (%s)."
            _LOG.warning(note, len(states), len(self._slots), reasons)

    def _check_jobs_are_visible(self, now: float) -> None:
        """Stops a sweep with no listing and no log, as a dead job then looks like a queued one."""
        if self._any_started or self._queue.has_answered:
            return
        if now - self._started_at > self._patience.blind:
            raise HeliantError(
                f"No job has started in {self._patience.blind:g} s, and the queue cannot be "
                f"listed to see whether any still waits. {self._queue.fault} {_RESUME}"
            )

    def _why_none_is_left(self) -> str:
        if self._any_connected:
            verdict = "The jobs keep failing. They may need more --memory or --walltime."
        else:
            verdict = "No job could start a worker."
        return f"{verdict} {self._failure_count} failed. {_RESUME}\n{self._last_failure}"
