"""Follows the design as it is edited: its drawing, a draft, the full answer, and sensitivities.

Everything that is kept here names the design that it is for, so that the page can tell whether it
is current. A new design cancels the work on the one before.
"""

import asyncio
import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Coroutine
from typing import Any, Literal, NamedTuple

from heliant.casefile.case_file import Tables
from heliant.errors import HeliantError
from heliant.results import Results
from heliant.workbench.solving import jobs
from heliant.workbench.solving.jobs import Drawing, Sensitivity
from heliant.workbench.solving.workers import Workers

State = Literal["invalid", "failed", "stopped", "solving", "draft", "full"]

_DRAG_PAUSE_S = 0.15  # for which a slider must rest before its design is solved
_DRAWING_PATIENCE_S = 3.0  # for which an old drawing may go on, so that a moving slider shows some
_KEPT_ANSWERS = 12  # so that undo need not solve again


class EditedDesign(NamedTuple):
    """One state of the case."""

    name: str
    tables: Tables
    identity: str  # which differs if any key or any input file does
    error: HeliantError | None  # if it is not valid


class Answer(NamedTuple):
    identity: str
    results: Results
    is_draft: bool


class Sensitivities(NamedTuple):
    identity: str
    of: str  # the key of the result
    by_path: dict[str, Sensitivity]
    is_complete: bool
    error: str = ""


class LiveSolver:
    """The latest that is known of the design. `changed` is called whenever that changes."""

    def __init__(self, workers: Workers, design: EditedDesign, changed: Callable[[], None]) -> None:
        self._workers, self._changed, self.design = workers, changed, design
        self.drawing: Drawing | None = None
        self.answer: Answer | None = None
        self.sensitivities: Sensitivities | None = None
        self.failure: HeliantError | None = None  # of the present design
        self.drawing_failure = ""  # which is news only if the solve does not fail too
        self.activity = ""  # what the solver is doing
        self.plane, self.sensitivity_of = "xz", ""
        self.viewers_in_3d: set[str] = set()  # the pages that need the bodies' triangles
        self._drawn: tuple[str, str, bool] | None = None  # the `_wanted_drawing` that is shown
        self._answers: OrderedDict[str, Answer] = OrderedDict()
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self.solve_again()

    @property
    def is_current(self) -> bool:
        """Whether the answer is that of the present design."""
        is_same = self.answer is not None and self.answer.identity == self.design.identity
        return is_same and self.design.error is None

    @property
    def is_drawing_current(self) -> bool:
        return self._drawn is not None and self._drawn[:2] == self._wanted_drawing()[:2]

    @property
    def state(self) -> State:
        if self.design.error is not None:
            return "invalid"
        if self.failure is not None:
            return "failed"
        if self.answer is not None and self.is_current and not self.answer.is_draft:
            return "full"
        if self._tasks["solve"].cancelling():
            return "stopped"
        return "draft" if self.is_current else "solving"

    def follow(self, design: EditedDesign, is_dragged: bool = False) -> None:
        """Takes a new state of the case, and solves it unless only its comments have changed."""
        is_same = design.identity == self.design.identity and design.error is self.design.error
        self.design = design
        if not is_same:
            self.solve_again(_DRAG_PAUSE_S if is_dragged else 0)

    def start_afresh(self, design: EditedDesign) -> None:
        """Takes another case, beside which nothing of the last one should be shown."""
        self.design, self.answer, self.drawing, self._drawn = design, None, None, None
        self.solve_again()

    def solve_again(self, delay_s: float = 0) -> None:
        self.failure, self.activity, self.drawing_failure = None, "", ""
        self.answer = self._answers.get(self.design.identity, self.answer)
        self.redraw()
        self._start("solve", self._solve, delay_s)
        self._start("differentiate", self._differentiate)

    def stop(self) -> None:
        """Cancels the solve of the present design."""
        self._tasks["solve"].cancel()
        self._changed()

    def redraw(self) -> None:
        if "draw" not in self._tasks or self._tasks["draw"].done():
            self._start("draw", self._draw)

    def show_sensitivities(self, of: str) -> None:
        """Differentiates that result after each full solve. An empty key ends that."""
        self.sensitivity_of = of
        self._start("differentiate", self._differentiate)
        self._changed()

    def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    def _start(
        self, name: str, work: Callable[..., Coroutine[Any, Any, None]], *arguments: float
    ) -> None:
        if name in self._tasks:
            self._tasks[name].cancel()
        self._tasks[name] = asyncio.create_task(work(*arguments))

    def _wanted_drawing(self) -> tuple[str, str, bool]:
        return self.design.identity, self.plane, bool(self.viewers_in_3d)

    async def _draw(self) -> None:
        """Draws the latest design, again and again until it has caught up."""
        while self.design.error is None and (wanted := self._wanted_drawing()) != self._drawn:
            work = self._workers.drawing.run(jobs.draw, self.design.tables, *wanted[1:])
            job = asyncio.create_task(work)
            while not job.done():
                await asyncio.wait([job], timeout=_DRAWING_PATIENCE_S)
                if wanted != self._wanted_drawing():
                    job.cancel()
            if job.cancelled():
                continue
            if job.exception() is None:
                self.drawing, self._drawn = job.result(), wanted
                self._changed()
            elif wanted == self._wanted_drawing():
                self.drawing_failure = str(job.exception())
                self._changed()
                return

    async def _solve(self, delay_s: float) -> None:
        design = self.design
        if design.error is not None or design.identity in self._answers:
            return
        await asyncio.sleep(delay_s)
        try:
            for is_draft in True, False:
                results = await self._workers.solving.run(
                    jobs.solve, design.tables, is_draft, progress=self._report
                )
                named = dataclasses.replace(results, name=design.name)
                self.answer, self.activity = Answer(design.identity, named, is_draft), ""
                if not is_draft:
                    self._keep(self.answer)
                self._changed()
        except HeliantError as error:
            self.failure = error
            self._changed()

    def _keep(self, answer: Answer) -> None:
        self._answers[answer.identity] = answer
        if len(self._answers) > _KEPT_ANSWERS:
            self._answers.popitem(last=False)

    def _report(self, activity: str) -> None:
        self.activity = activity  # which is not worth a redraw of its own

    async def _differentiate(self) -> None:
        design, of, known = self.design, self.sensitivity_of, self.sensitivities
        by_path: dict[str, Sensitivity] = {}
        if not of or (known and known.is_complete and known[:2] == (design.identity, of)):
            return
        await asyncio.wait([self._tasks["solve"]])
        if self.state != "full":
            return
        try:
            for by_parameters in True, False:  # the parameters are few, and so come sooner
                by_path |= await self._workers.gradient.run(
                    jobs.differentiate, design.tables, of, by_parameters
                )
                self.sensitivities = Sensitivities(
                    design.identity, of, dict(by_path), is_complete=not by_parameters
                )
                self._changed()
        except HeliantError as error:
            self.sensitivities = Sensitivities(design.identity, of, by_path, True, str(error))
            self._changed()
