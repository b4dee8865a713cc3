"""The pinned designs beside the present one."""

from functools import partial
from typing import Any

from nicegui import events, ui

from heliant.api.comparing import compare
from heliant.results import Results, presentation
from heliant.workbench.figures import curves_and_maps, style
from heliant.workbench.page import dialogs, widgets
from heliant.workbench.page.widgets import (
    FIELD,
    LastShown,
    Plots,
    box,
    button,
    icon_button,
    named,
    text,
)
from heliant.workbench.session import Pin, Session

_PRESENT = "This design"
_OPEN_TABLES = 2  # the main results and the keys. The others are long, so they start closed.


class CompareView:
    """The tables of `heliant compare`, with the designs' curves and maps."""

    def __init__(self, session: Session) -> None:
        self._session, self._last, self._map = session, LastShown(), ""
        self._box = box("scrolling")

    def show(self) -> None:
        live, pins = self._session.live, self._session.pins
        # Only a full answer is compared, since a draft's own error could pass for a difference.
        answer = live.answer if live.state == "full" else None
        if not self._last.update(answer, pins, self._map):
            return
        designs = {pin.name: pin.results for pin in pins}
        if answer is not None and answer.identity not in [pin.identity for pin in pins]:
            designs[_PRESENT if _PRESENT not in designs else "Now"] = answer.results
        self._box.clear()
        with self._box:
            with box("pins"):
                for pin, colour in zip(pins, style.COLOURS[1:], strict=False):
                    self._pin_chip(pin, colour)
            if len(designs) < 2 or not pins:
                first = (
                    "Now edit the design" if pins else "Press Pin to keep a design. Then edit it"
                )
                text(f"{first}, and the two are set side by side here.", "empty")
            else:
                self._comparison(designs)

    def _pin_chip(self, pin: Pin, colour: str) -> None:
        with box("pin").style(f"border-left-color: {colour}"):
            text(pin.name)
            button("Go back to it", partial(self._go_back, pin))
            icon_button("close", f"Remove the pin {pin.name}", partial(self._session.unpin, pin))

    async def _go_back(self, pin: Pin) -> None:
        if pin.document is not self._session.document:
            await dialogs.replace_design(self._session, pin.tables)
            return
        self._session.edit(pin.tables)
        if self._session.live.design.identity != pin.identity:
            ui.notify(
                "The keys are the pin's, but a file that they depend on has been written since."
            )

    def _comparison(self, designs: dict[str, Results]) -> None:
        compared = compare(list(designs.values()), names=list(designs))
        tables = list(compared.tables())
        widgets.notes(compared.warnings)
        with box("cards wide"):
            for table in tables[:_OPEN_TABLES]:
                widgets.table(table)
        colours = *style.COLOURS[1 : 1 + len(self._session.pins)], style.COLOURS[0]
        Plots("tiles").show(curves_and_maps.curves(designs, colours))
        maps = {data.name: data.caption for x in designs.values() for data in presentation.maps(x)}
        if maps:
            chosen = self._map if self._map in maps else next(iter(maps))
            select = ui.select(maps, value=chosen, on_change=self._choose_map).props(FIELD)
            named(select.classes("map-choice"), "The map to compare")
            Plots("tiles").show(curves_and_maps.compared_maps(designs, chosen))
        for table in tables[_OPEN_TABLES:]:
            with ui.expansion(f"{table.title} ({len(table.rows)})").props("dense"):
                widgets.table(table._replace(title=""))

    def _choose_map(self, event: events.ValueChangeEventArguments[Any]) -> None:
        self._map = event.value
        self.show()
