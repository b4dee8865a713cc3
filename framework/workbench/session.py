"""The state of the workbench. It lives in the server, so a reload of the page loses nothing."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from heliant.api.cases import schema
from heliant.casefile.case_file import Tables
from heliant.casefile.validation import validate
from heliant.core.case import Case
from heliant.errors import CaseError, HeliantError
from heliant.parameters.tables import for_a_file
from heliant.results import Results
from heliant.studies.compare.comparison import MAX_DESIGNS
from heliant.workbench.editing import file_keys, messages
from heliant.workbench.editing.command_line import CaseArguments
from heliant.workbench.editing.document import CaseDocument
from heliant.workbench.editing.forms import FormBuilder, parameter_keys
from heliant.workbench.editing.messages import KeyMessage
from heliant.workbench.solving.live import EditedDesign, LiveSolver
from heliant.workbench.solving.study_runs import (
    StudyRequest,
    StudyRun,
    StudySubject,
    command_of,
    read_results,
)
from heliant.workbench.solving.workers import Workers

_WATCH_S = 1.0  # between two looks at the files on disk
_NO_COMMAND = "There is no command, as the case's file cannot be read. Use Save as."


class Pin(NamedTuple):
    """A solved design that is kept to compare."""

    name: str
    tables: Tables
    results: Results
    identity: str = ""
    document: CaseDocument | None = None  # in which it was edited, if it was


class Session:
    """The open case, its answers, the pins and the studies. `listeners` hear of every change."""

    def __init__(self, document: CaseDocument, workers: Workers) -> None:
        self.document, self.folder, self._workers = document, document.folder, workers
        self.listeners: list[Callable[[], None]] = []
        self.pins: tuple[Pin, ...] = ()
        self.studies: list[StudyRun] = []
        self.case: Case | None = None  # the last that was valid, whose defaults the form shows
        # What a reloaded page takes up again:
        self.tab, self.open_tables = "Overview", {"optics", "optics.elements"}
        self._forms, self._is_announcing = FormBuilder(schema()), False
        self.live = LiveSolver(workers, self._read_design(), self.changed)
        self._watcher = asyncio.create_task(self._watch_files())

    def changed(self) -> None:
        """Tells the listeners, once for all the changes in one turn of the event loop."""
        if not self._is_announcing:
            self._is_announcing = True
            asyncio.get_running_loop().call_soon(self._announce)

    def change(self, action: Callable[[CaseDocument], object], is_dragged: bool = False) -> None:
        """Does something to the document, such as an edit or an undo, and follows the design."""
        try:
            action(self.document)
        finally:
            self.live.follow(self._read_design(), is_dragged)
            self.changed()

    def edit(self, tables: Tables, gesture: object = None) -> None:
        """Makes the case those tables. The edits of one drag of a slider share a `gesture`."""
        self.change(lambda document: document.edit(tables, gesture), gesture is not None)

    def open(self, source: str) -> None:
        """Opens a case file or a ready case, in place of this one."""
        self.document, self.case = CaseDocument(source, self.folder), None
        self.live.start_afresh(self._read_design())
        self.changed()

    def messages(self) -> list[KeyMessage]:
        """The errors and the warnings of the present design, and of no earlier one."""
        live, warnings = self.live, list[str]()
        if live.drawing is not None and live.is_drawing_current and live.design.error is None:
            warnings += live.drawing.warnings
        if live.is_current and live.drawing_failure:
            warnings.append(f"This design cannot be drawn. {live.drawing_failure}")
        if live.answer is not None and live.is_current:
            # A draft's first warning says that it is one, which the page shows in its own way.
            warnings += live.answer.results.warnings[1 if live.answer.is_draft else 0 :]
        error = live.design.error or live.failure
        errors = messages.of_error(error, self.nodes) if error else ()
        return [*errors, *messages.of_warnings(warnings, self.nodes)]

    def command(self) -> str:
        """The command that gives the full answer for the present design."""
        return command_of(["run", *self._arguments]) if self._arguments else _NO_COMMAND

    def pin(self, name: str, results: Results | None = None) -> None:
        """Keeps some stored results to compare, or else those of the present design."""
        live = self.live
        if results is not None:
            pin = Pin(name, for_a_file(results.case), results)
        elif live.answer is not None and live.state == "full":
            pin = Pin(
                name, live.design.tables, live.answer.results, live.design.identity, self.document
            )
        else:
            raise HeliantError("Only a full answer can be pinned. Wait for it.")
        if not name.strip() or name in [other.name for other in self.pins]:
            raise HeliantError("Give each pin a name of its own.")
        if len(self.pins) >= MAX_DESIGNS - 1:  # which leaves a place for the present design
            raise HeliantError(f"There is room for {MAX_DESIGNS - 1} pins. Remove one first.")
        self.pins = (*self.pins, pin)
        self.changed()

    def unpin(self, pin: Pin) -> None:
        self.pins = tuple(other for other in self.pins if other is not pin)
        self.changed()

    def start_study(self, request: StudyRequest, title: str) -> StudyRun:
        """Starts a study of the present design, after any that are still running."""
        if (design := self.live.design).error is not None:
            raise HeliantError(f"Correct the design first. {design.error}")
        taken = [run.folder for run in self.studies]
        folder = self.folder.new_result_folder(f"{design.name}-{request.name}", taken)
        self.studies.append(
            run := StudyRun(title, folder, StudySubject(design, self.document, request))
        )
        self.resume(run)
        return run

    def resume(self, run: StudyRun) -> None:
        self.folder.writable(run.folder)
        run.start(self._workers.study, self.changed)
        self.changed()

    def study_command(self, run: StudyRun) -> str:
        """The command that repeats a study, from its case file as that is on disk now."""
        if run.subject is None:
            return ""
        design, document, request = run.subject
        arguments = self._arguments_for(document.origin, design.tables)
        out = "--out", self.folder.shown(run.folder)
        return command_of([request.name, *arguments, *request.words(), *out]) if arguments else ""

    async def open_results(self, name: str) -> StudyRun:
        """Opens a folder of results, or its `results.h5`."""
        folder = Path(file_keys.real_path(name, self.folder.root))
        folder = folder.parent if folder.name == "results.h5" else folder
        is_in_use = any(run.folder == folder and run.state == "running" for run in self.studies)
        may_write = self.folder.holds(folder) and not is_in_use
        results = await asyncio.to_thread(read_results, folder, may_write)
        self.studies.append(run := StudyRun(folder.name, folder, state="done", results=results))
        self.changed()
        return run

    def close(self) -> None:
        self._watcher.cancel()
        self.live.close()
        for run in self.studies:
            run.cancel()

    def _announce(self) -> None:
        self._is_announcing = False
        for listener in list(self.listeners):
            listener()

    def _read_design(self) -> EditedDesign:
        """Validates the document as it is now, and builds its form."""
        document, error = self.document, None
        self._watched = [*document.input_files(), *filter(None, [document.file])]
        self._stamps = _stamps(self._watched)
        try:
            document.reread()
            document.check_parameters()
            self.case = validate(document.tables, document.name)
        except HeliantError as fault:
            error = fault
        except Exception as fault:  # a plug-in's validator may raise anything
            error = HeliantError(f"The case cannot be checked. {type(fault).__name__}: {fault}")
        self.form = self._forms.form(document.tables, self.case.as_tables() if self.case else {})
        self.parameters = parameter_keys(document.tables, self.form)
        self.nodes = {node.path: node for node in [*self.parameters, *self.form.walk()]}
        self.has_changed_on_disk = document.has_changed_on_disk
        self._arguments = self._arguments_for(document.origin, document.tables)
        of_inputs = _stamps(document.input_files())
        identity = json.dumps([document.tables, of_inputs], sort_keys=True, default=str)
        return EditedDesign(document.name, document.tables, identity, error)

    def _arguments_for(self, origin: str, tables: Tables) -> list[str]:
        """The words by which a command gets those tables, or none if `origin` cannot be read."""
        with suppress(CaseError):
            return CaseArguments.of(origin, tables, self.folder).words()
        return []

    async def _watch_files(self) -> None:
        """Solves again when an input file changes, since the answer is then out of date."""
        while True:
            await asyncio.sleep(_WATCH_S)
            if _stamps(self._watched) != self._stamps:
                self.change(lambda document: None)
            elif self.live.activity or any(run.state == "running" for run in self.studies):
                self.changed()  # to show the progress


def _stamps(files: list[Path]) -> list[Any]:
    """The times and the size of each file, which change when it is written."""
    stamps = []
    for file in files:
        with suppress(OSError):
            status = file.stat()
            stamps.append((str(file), status.st_mtime_ns, status.st_ctime_ns, status.st_size))
    return stamps
