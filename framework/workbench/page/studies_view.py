"""The tab that starts studies, follows their progress, and shows folders of results."""

from functools import partial

from nicegui import ui

from heliant.parameters.tables import for_a_file
from heliant.results import Results, presentation
from heliant.studies.sweep import result_tables
from heliant.workbench.editing import edits
from heliant.workbench.figures import curves_and_maps
from heliant.workbench.page import dialogs, study_forms, widgets
from heliant.workbench.page.headline import main_results
from heliant.workbench.page.widgets import LastShown, Plots, box, button, icon_button, named, text
from heliant.workbench.session import Session
from heliant.workbench.solving.study_runs import StudyRequest, StudyRun

_STATES = {"done": "Done", "cancelled": "Cancelled", "failed": "Failed"}


class StudiesView:
    """The forms of the studies, the list of runs, and the results of the chosen one."""

    def __init__(self, session: Session) -> None:
        self._session, self._chosen = session, next(reversed(session.studies), None)
        self._last_list, self._last_results = LastShown(), LastShown()
        with box("scrolling"):
            with box("card study-form"):
                with box("fields"):
                    titles = {form.name: form.title for form in study_forms.FORMS}
                    self._kind = ui.toggle(titles, value="acceptance", on_change=self.show)
                    self._kind.props("dense no-caps unelevated")
                    box("spacer")
                    button("Open results", self._open, "folder_open")
                    button("Run", self._run, "play_arrow", look="unelevated")
                self._forms = {}
                for form in study_forms.FORMS:
                    with box("rows") as place:
                        text(form.purpose, "remark")
                        self._forms[form.name] = place, form(session)
            self._list = box("runs")
            with box("command-bar") as self._command_bar:
                self._command = text(classes="command")
                icon_button("content_copy", "Copy", lambda: ui.clipboard.write(self._command.text))
            self._results = box("rows")

    def show(self) -> None:
        for name, (place, form) in self._forms.items():
            place.visible = name == self._kind.value
            form.show()
        runs = self._session.studies
        if self._last_list.update(self._chosen, *runs, *(run.state for run in runs)):
            self._list.clear()
            with self._list:
                self._lines = {run: self._run_line(run) for run in reversed(runs)}
        for run, (words, bar) in self._lines.items():
            state = _STATES.get(run.state) or f"{run.activity}, {run.seconds():.0f} s"
            is_other = (
                run.subject and run.subject.design.identity != self._session.live.design.identity
            )
            words.text = f"{state}. It is not of the design on the screen." if is_other else state
            widgets.set_prop(bar, "indeterminate", run.share_done is None)
            bar.value = run.share_done or 0
        if self._last_results.update(
            chosen := self._chosen, chosen and chosen.state, self._session.document
        ):
            self._results.clear()
            if chosen is not None:
                with self._results:
                    self._show_results(chosen)
        self._command.text = self._session.study_command(chosen) if chosen else ""
        self._command_bar.visible = bool(self._command.text)

    def _run_line(self, run: StudyRun) -> tuple[ui.label, ui.linear_progress]:
        with box("run chosen" if run is self._chosen else "run") as line:
            line.props["data-state"] = run.state
            with box("run-name", tag="button").on("click", partial(self._choose, run)):
                text(run.title, "choice-name")
                text(self._session.folder.shown(run.folder), "remark")
                words = text(classes="run-state")
            bar = ui.linear_progress(show_value=False, size="4px")
            bar.visible = run.state == "running"
            if run.state == "running":
                button("Cancel", partial(self._cancel, run))
            else:
                if run.state == "cancelled":
                    button("Resume", partial(self._session.resume, run))
                icon_button("close", "Take it off the list", partial(self._forget, run))
        return words, bar

    def _show_results(self, run: StudyRun) -> None:
        if run.error:
            text(run.error, "message error")
        if (results := run.results) is None:
            return
        has_report = (run.folder / "report.html").is_file()
        if isinstance(results, Results):
            # A report has every plot. Only an angular response is drawn again, to be read closely.
            is_drawn = not has_report or bool(results.under("acceptance"))
            figures = curves_and_maps.curves({run.title: results}) if is_drawn else {}
            tables = [*presentation.tables(results), *presentation.headline_tables(results)]
            with box("fields"):
                if is_drawn:
                    main_results(results)
                self._actions(run, results)
        else:
            figures, tables = curves_and_maps.sweep(results), list(result_tables.tables(results))
            text(" ".join(result_tables.outcome(results)))
        if figures or not has_report:
            widgets.notes(results.warnings)
        Plots("tiles").show(figures)
        if has_report:
            frame = named(box("report", tag="iframe"), "The report")
            frame.props.update(src=f"/reports/{id(run)}", sandbox="")
            return
        with box("cards"):
            for table in tables:
                widgets.table(table)

    def _actions(self, run: StudyRun, results: Results) -> None:
        def pin() -> object:
            keep = partial(self._session.pin, results=results)
            return dialogs.ask_text("Pin these results", "Name", run.folder.name, "Pin it", keep)

        is_own = run.subject is not None and run.subject.document is self._session.document
        if is_own and results.under("best"):
            button("Use the best values", partial(self._use_best, results), look="unelevated")
        elif not is_own and "chain" in results.case:
            take = partial(dialogs.replace_design, self._session, for_a_file(results.case))
            button("Edit this design", take, "edit")
        button("Pin these results", pin, "push_pin")

    def _use_best(self, results: Results) -> None:
        """Sets the keys that were varied, and leaves any other edits since then as they are."""
        tables, best = self._session.document.tables, for_a_file(results.case)
        for path in (path for name in results.under("best") for path in name.split("+")):
            value = edits.value_at(best, path)
            rounded = value if isinstance(value, int) else float(f"{value:.8g}")
            tables = edits.with_value(tables, path, rounded)
        self._session.edit(tables)

    def _run(self) -> None:
        form = self._forms[self._kind.value][1]
        self._choose(self._session.start_study(StudyRequest(form.name, form.options()), form.title))

    async def _open(self) -> None:
        groups = {"In this folder": dict.fromkeys(self._session.folder.result_folders(), "")}
        if name := await dialogs.choose("Open results", groups, "Or the path of their folder"):
            self._choose(await self._session.open_results(name))

    def _choose(self, run: StudyRun | None) -> None:
        self._chosen = run
        self.show()

    def _cancel(self, run: StudyRun) -> None:
        run.cancel()
        self._session.changed()

    def _forget(self, run: StudyRun) -> None:
        self._session.studies.remove(run)
        self._choose(None if run is self._chosen else self._chosen)
