"""Runs a batch system's commands, which submit, list and cancel jobs."""

import getpass
import os
import re
import shlex
import subprocess
import tempfile
import time
from contextlib import suppress
from enum import Enum, auto
from typing import Any, NamedTuple

from heliant.errors import HeliantError

_TIMEOUT_SECONDS = 60  # a busy controller is slow, and one that is down never answers
_LIST_COMMANDS = {
    "slurm": ["squeue", "--noheader", "--all", "--format", "%i %T %r", "--user"],
    "pbs": ["qstat", "-u"],
    "sge": ["qstat", "-u"],
    "lsf": ["bjobs", "-w", "-u"],
}
# A site may print other numbers first, such as the hours left on an account.
_JOB_IDS = {
    "slurm": r"batch job (\d+)",
    "pbs": r"(?m)^(\d+)(?:\.\S+)?\s*$",
    "sge": r"Your job (\d+)",
    "lsf": r"Job <(\d+)>",
}
_STATE_COLUMNS = {"slurm": 1, "pbs": -2, "sge": 4, "lsf": 2}
# A job in any other state is queued, held or suspended, and may yet run.
_RUNNING = {"slurm": "RUNNING|R", "pbs": "R", "sge": "R?r", "lsf": "RUN"}
_ENDED = {
    "slurm": "COMPLET.*|CANCELLED|FAILED|TIMEOUT|NODE_FAIL|BOOT_FAIL|OUT_OF_MEMORY|DEADLINE",
    "pbs": "[CEFX]",
    "sge": "[Ed].*",  # a job in error, Eqw, stays in the queue and never runs
    "lsf": "DONE|EXIT|ZOMBI",
}


class Phase(Enum):
    """The state of a job, reduced to what every batch system has."""

    QUEUED = auto()
    RUNNING = auto()
    ENDED = auto()


class Listed(NamedTuple):
    """A job as the queue shows it."""

    phase: Phase
    state: str  # in the batch system's own words, with its reason if it gives one


class CommandError(HeliantError):
    """A batch system's command failed. The message is what it said."""


class Commands:
    """The commands of one batch system."""

    def __init__(self, system: str) -> None:
        self.system = system
        self._routing: list[str] = []  # to the Slurm cluster that took the jobs, among several

    def submit(self, job: Any) -> str:
        """Submits dask-jobqueue's job, and returns its id.

        dask-jobqueue's own submission would discard the reason that LSF gives for a refusal.
        """
        command = shlex.split(job.submit_command)
        if getattr(job, "use_stdin", False):
            output = _run(command, job.job_script())
        else:
            with job.job_file() as file:
                output = _run([*command, file])
        if cluster := re.search(r"batch job \d+ on cluster (\S+)", output):
            self._routing = ["--clusters", cluster[1]]
        match = re.search(_JOB_IDS[self.system], output) or re.match(r"\s*(\d+)\b", output)
        if match is None:
            raise CommandError(f"{command[0]} gave no job id. {output}".strip())
        return match[1]

    def cancel(self, job: Any, job_id: str) -> None:
        """Cancels a job, if it is still there."""
        with suppress(CommandError):
            _run([*shlex.split(job.cancel_command), *self._routing, job_id])

    def ask_queue(self) -> "QueueQuery":
        """Starts to list the user's jobs."""
        command = [*_LIST_COMMANDS[self.system], _user(), *self._routing]
        return QueueQuery(self.system, command)


class QueueQuery:
    """A listing of the queue. It runs beside the sweep, which a slow answer must not hold up."""

    def __init__(self, system: str, command: list[str]) -> None:
        self._system, self._name = system, command[0]
        self._deadline = time.monotonic() + _TIMEOUT_SECONDS
        # The user's own filters, such as SQUEUE_STATES, would hide jobs.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
        # Files, as a pipe would fill. `close` closes them.
        self._output = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        self._errors = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._errors,
                env=environment,
            )
        except OSError as error:
            self._output.close()
            self._errors.close()
            raise CommandError(_cannot_run(self._name, error)) from error

    def is_over(self) -> bool:
        """Whether it has answered, or has had all the time that it gets."""
        return self._process.poll() is not None or time.monotonic() > self._deadline

    def jobs(self) -> dict[str, Listed]:
        """The user's jobs by id. Raises `CommandError` if there is no answer to trust."""
        if self._process.poll() is None:
            raise CommandError(f"{self._name} did not answer.")
        self._output.seek(0)
        self._errors.seek(0)
        output, errors = self._output.read(), self._errors.read()
        if re.search(r"No (unfinished )?job found", output + errors):  # LSF's empty queue
            return {}
        jobs = parse_listing(self._system, output)
        # Slurm was asked for no header, so any other text is not a listing.
        is_unreadable = self._system == "slurm" and output.strip() and not jobs
        if self._process.returncode or is_unreadable:
            raise CommandError(f"{self._name} said: {(errors + output).strip() or 'nothing'}")
        return jobs

    def close(self) -> None:
        """Stops the listing command if it is still running, and frees its files."""
        self._process.kill()
        self._process.wait()
        self._output.close()
        self._errors.close()


def parse_listing(system: str, listing: str) -> dict[str, Listed]:
    """The jobs, by id, in what the system's listing command printed."""
    jobs = {}
    for line in listing.splitlines():
        if not (job_id := re.match(r"\s*(\d+)", line)):
            continue  # a header
        words, column = line.split(), _STATE_COLUMNS[system]
        state = words[column] if len(words) > abs(column) else ""
        if re.fullmatch(_ENDED[system], state):
            phase = Phase.ENDED
        elif re.fullmatch(_RUNNING[system], state):
            phase = Phase.RUNNING
        else:
            phase = Phase.QUEUED
        if system == "slurm" and (reason := " ".join(words[2:])) not in ("", "None"):
            state = f"{state}: {reason}"
        jobs[job_id[1]] = Listed(phase, state)
    return jobs


def _run(command: list[str], text_in: str = "") -> str:
    """Runs a command, and returns the text of both its streams. A failure raises `CommandError`."""
    try:
        done = subprocess.run(
            command,
            input=text_in,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired as error:
        raise CommandError(f"{command[0]} did not answer in {_TIMEOUT_SECONDS} s.") from error
    except OSError as error:
        raise CommandError(_cannot_run(command[0], error)) from error
    output = f"{done.stdout}\n{done.stderr}".strip()
    if done.returncode:
        raise CommandError(output or f"{command[0]} failed with status {done.returncode}.")
    return output


def _cannot_run(name: str, error: OSError) -> str:
    return f"Cannot run {name}: {error.strerror}. Is this a machine that submits jobs?"


def _user() -> str:
    """The account that owns the jobs. `$USER` may name another, after `su`."""
    with suppress(ImportError, KeyError):
        import pwd

        return pwd.getpwuid(os.getuid()).pw_name
    return getpass.getuser()
