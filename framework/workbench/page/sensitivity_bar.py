"""The choice of the result whose sensitivity stands beside each key."""

from collections.abc import Mapping
from typing import Any

from nicegui import events, ui

from heliant.results import presentation
from heliant.results.labels import name_of
from heliant.workbench.page.widgets import FIELD, LastShown, named, text
from heliant.workbench.session import Session
from heliant.workbench.solving.jobs import Sensitivity

_OFF = {"": "No sensitivities"}


class SensitivityBar:
    """A list of results, and a line that says how to read the figures or why they are missing."""

    def __init__(self, session: Session) -> None:
        self._live, self._last_options = session.live, LastShown()
        select = ui.select(_OFF, value="", on_change=self._choose).props(FIELD)
        self._select: ui.select = named(select, "Sensitivity of")
        self._remark = text(classes="remark whole-line")

    def show(self) -> Mapping[str, Sensitivity]:
        """Returns the sensitivities of the present design, as far as they are known."""
        live, of = self._live, self._live.sensitivity_of
        keys = presentation.leading_keys(live.answer.results) if live.answer else []
        options = _OFF | {key: f"Effect on {_lower(name_of(key))}" for key in [*keys, of] if key}
        if self._last_options.update(repr(options), of):
            self._select.set_options(options, value=of)
        known = live.sensitivities
        if known is None or known[:2] != (live.design.identity, of) or not live.is_current:
            known = None
        self._remark.visible = bool(of)
        if known is not None and known.is_complete:
            self._remark.text = (
                known.error or "Each figure is the change in %, if its key rises by 1 %."
            )
        elif live.state == "full":
            self._remark.text = "Differentiating. The first time compiles for some minutes."
        else:
            self._remark.text = "The sensitivities follow the full answer."
        return known.by_path if known else {}

    def _choose(self, event: events.ValueChangeEventArguments[Any]) -> None:
        if event.value is not None and event.value != self._live.sensitivity_of:
            self._live.show_sensitivities(event.value)


def _lower(name: str) -> str:
    return name[:1].lower() + name[1:]
