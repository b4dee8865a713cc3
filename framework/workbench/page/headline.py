"""The main results, whether they are current, and the errors and the warnings."""

from collections.abc import Callable
from functools import partial

from heliant.results import Results, presentation
from heliant.results.labels import name_of
from heliant.results.lines import line
from heliant.studies.compare import differences
from heliant.studies.compare.comparison import change_text
from heliant.workbench.page import dialogs
from heliant.workbench.page.widgets import LastShown, box, button, mark_stale, set_prop, text
from heliant.workbench.session import Pin, Session

_TITLES = {
    "invalid": "Not valid",
    "failed": "The solve failed",
    "stopped": "Stopped",
    "solving": "Solving",
    "draft": "Draft",
    "full": "Full answer",
}


def main_results(results: Results, is_draft: bool = False, pin: Pin | None = None) -> None:
    """Adds the few results that sum a run up, each with its change from any pin."""
    for key in presentation.leading_keys(results):
        shown = line(results.summary, key, name_of(key))
        value, _, error = shown.value.partition(" ± ")
        with box("figure") as figure:
            figure.props.update({"data-result": key, "data-value": repr(results[key])})
            with box("figure-value"):
                text(value)
                text(shown.unit if is_draft or not error else f"± {error} {shown.unit}", "unit")
            text(shown.label, "remark").props["title"] = shown.label
            if pin is not None and key in pin.results.summary:
                change = "No clear change"
                if differences.differ(key, pin.results.summary, results.summary):
                    change = change_text(pin.results[key], results[key], shown.unit)[2:-1]
                text(f"{change or 'Changed'} from {pin.name}", "change")


class Headline:
    """The strip above the plots."""

    def __init__(self, session: Session) -> None:
        self._session, self._last_figures = session, LastShown()
        with box("headline"):
            self._figures = box("figures")
            with box("status").props("role=status") as self._status:
                with box("status-title"):
                    box("lamp")
                    self._title = text()
                self._detail = text(classes="remark")
            self._stop = button("Stop", session.live.stop)
            self._solve = button("Solve", self._solve_again)
            self._pin = button("Pin", self._ask_to_pin, "push_pin")

    def show(self) -> None:
        live, pins = self._session.live, self._session.pins
        set_prop(self._status, "data-state", state := live.state)
        self._title.text, self._detail.text = _TITLES[state], self._details()
        self._stop.visible = state in ("solving", "draft")
        self._solve.visible = state in ("stopped", "failed")
        self._pin.visible = not (self._stop.visible or self._solve.visible)
        self._pin.enabled = state == "full"
        mark_stale(self._figures, not live.is_current)
        if self._last_figures.update(live.answer, pins):
            self._figures.clear()
            if live.answer is not None:
                with self._figures:
                    # A draft's own error could pass for a change, so it is not compared.
                    is_draft = live.answer.is_draft
                    main_results(
                        live.answer.results, is_draft, pins[-1] if pins and not is_draft else None
                    )

    def _details(self) -> str:
        live = self._session.live
        doing = (
            live.activity if live.activity[:1].isupper() else f"Now {live.activity or 'the case'}"
        )
        if live.state == "full":
            is_typed = self._session.document.typed is not None
            return "Without the text typed in File" if is_typed else "As heliant run gives it"
        if live.answer is not None and live.is_current:
            bound = live.answer.results["draft.bound"]
            return f"This draft's power is within {bound:.1%}" if bound else doing
        if live.answer is not None:
            return "The grey results are out of date"
        return f"{doing}, which may compile first" if live.state == "solving" else ""

    def _solve_again(self) -> None:
        self._session.live.solve_again()
        self._session.changed()

    async def _ask_to_pin(self) -> None:
        taken = [pin.name for pin in self._session.pins]
        name = next(letter for letter in "ABCDEFGH" if letter not in taken)
        remark = "The main results then show their change from it, and Compare has the rest."
        await dialogs.ask_text("Pin this design", "Name", name, "Pin it", self._session.pin, remark)


class MessageStrip:
    """Every error and warning. A click on one has `reveal` open the form at its key."""

    def __init__(self, session: Session, reveal: Callable[[str], None]) -> None:
        self._session, self._reveal, self._last = session, reveal, LastShown()
        self._box, self._has_errors = box("messages"), False

    def show(self) -> None:
        # Old warnings stay in grey until the answer comes, or the plots would jump at each edit.
        is_waiting = self._session.live.state == "solving" and not self._has_errors
        mark_stale(self._box, is_waiting and self._session.live.answer is not None)
        if is_waiting and self._session.live.answer is not None:
            return
        messages = self._session.messages()
        self._has_errors = any(message.is_error for message in messages)
        if self._last.update(*(message.text for message in messages)):
            self._box.clear()
            with self._box:
                for message in messages:
                    kind = "error" if message.is_error else "warning"
                    shown = text(message.text, f"message {kind}")
                    if message.paths:
                        shown.classes("link").on("click", partial(self._reveal, message.paths[0]))
