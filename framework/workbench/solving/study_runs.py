"""The studies that the workbench runs, and the folders of results that it opens."""

import asyncio
import shlex
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from heliant.api.solving import load
from heliant.api.sweeping import load_sweep, merge
from heliant.casefile.case_file import NamedTables
from heliant.errors import HeliantError
from heliant.results import Results
from heliant.studies.sweep.table import SweepResults
from heliant.workbench.editing.document import CaseDocument
from heliant.workbench.solving import jobs
from heliant.workbench.solving.live import EditedDesign
from heliant.workbench.solving.workers import SolverProcess


class StudyRequest(NamedTuple):
    """A study, by the name and the keyword arguments of its function."""

    name: str
    options: dict[str, Any]

    def words(self) -> Iterator[str]:
        """The same options as the command takes them."""
        for option, value in self.options.items():
            flag = f"--{option.replace('_', '-')}"
            if isinstance(value, bool):
                yield flag if value else f"--no-{flag[2:]}"
            elif option == "vary":
                for path, span in value.items():
                    numbers = span.values() if isinstance(span, dict) else span
                    yield from (flag, f"{path}={':'.join(f'{x:.12g}' for x in numbers)}")
            else:
                for entry in value if isinstance(value, list) else [value]:
                    yield from (flag, f"{entry:.12g}" if isinstance(entry, float) else str(entry))


class StudySubject(NamedTuple):
    """The design that a study was started on. No later edit or save changes it."""

    design: EditedDesign
    document: CaseDocument  # in which it was edited
    request: StudyRequest


@dataclass(eq=False)
class StudyRun:
    """A study that was started here, or a folder of results that was opened."""

    title: str
    folder: Path
    subject: StudySubject | None = None  # None for a folder that was opened
    state: Literal["running", "done", "cancelled", "failed"] = "running"
    activity: str = ""
    share_done: float | None = None  # if the study can tell
    error: str = ""
    results: Results | SweepResults | None = None
    _task: "asyncio.Task[None] | None" = field(default=None, repr=False)
    _started: float = field(default_factory=time.monotonic)

    def seconds(self) -> float:
        return time.monotonic() - self._started

    def start(self, worker: SolverProcess, changed: Callable[[], None]) -> None:
        """Starts it. A sweep or an optimisation that was cancelled goes on where it stopped."""
        self.state, self.activity, self._started = "running", "Waiting to start", time.monotonic()
        self._task = asyncio.create_task(self._solve(worker, changed))

    async def _solve(self, worker: SolverProcess, changed: Callable[[], None]) -> None:
        """Runs the study into its folder, and reads the results from there."""

        def report(*progress: Any) -> None:
            if isinstance(text := progress[0], str):
                stage = "Writing the results" if text == "results" else f"Solving {text}"
                self.activity = text if text[:1].isupper() else stage
            else:
                done, total, failed = progress
                self.activity = f"{done} of {total} points" + (
                    f", {failed} failed" if failed else ""
                )
                self.share_done = done / total
            changed()

        assert self.subject is not None
        design, _, request = self.subject
        case, options = (
            NamedTables(design.name, design.tables),
            request.options | {"out": self.folder},
        )
        try:
            await worker.run(jobs.study, request.name, case, options, progress=report)
            self.results = await asyncio.to_thread(read_results, self.folder)
            self.state = "done"
        except HeliantError as error:
            self.state, self.error = "failed", str(error)
        changed()

    def cancel(self) -> None:
        if self.state == "running" and self._task is not None:
            self._task.cancel()
            self.state = "cancelled"


def read_results(folder: Path, may_write: bool = False) -> Results | SweepResults:
    """The results of a run, a study or a sweep. An unfinished sweep's table must be written."""
    if not (folder / "sweep.json").exists():
        return load(folder)
    if may_write and not (folder / "results.h5").exists():
        return merge(folder, report=False)
    return load_sweep(folder)


def command_of(words: list[str]) -> str:
    return shlex.join(["heliant", *words])
