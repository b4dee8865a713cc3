"""The small parts of which the page is built."""

import inspect
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from nicegui import events, ui

from heliant.errors import HeliantError
from heliant.results.presenter import ResultTable
from heliant.workbench.figures.style import Figure

FIELD = "dense outlined hide-bottom-space options-dense"  # Quasar's look for every box and list


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def text(words: str = "", classes: str = "") -> ui.label:
    return ui.label(words).classes(classes)


def named(element: ui.element, name: str) -> Any:
    """The element, with the name by which a screen reader knows it."""
    element.props["aria-label"] = name
    return element


def button(
    label: str, action: Callable[[], Any] | None = None, icon: str | None = None, look: str = "flat"
) -> ui.button:
    on_click = action and reporting(action)
    return ui.button(label, on_click=on_click, icon=icon).props(f"dense no-caps {look}")


def icon_button(icon: str, name: str, action: Callable[[], Any] | None = None) -> ui.button:
    made: ui.button = named(button("", action, icon, "flat round size=sm color=grey-8"), name)
    made.props["title"] = name
    return made


def menu_item(label: str, action: Callable[[], Any], remark: str = "") -> None:
    with ui.menu_item(label, on_click=reporting(action)).props("dense") as item:
        item.props["title"] = remark


def reporting(action: Callable[..., Any]) -> Callable[..., Awaitable[None]]:
    """An event's handler that shows any error of the action on the page.

    The action is given the event if it has an argument of that name.
    """
    client, takes_event = ui.context.client, "event" in inspect.signature(action).parameters

    async def handle(event: Any) -> None:
        with client:  # the element that was clicked may be gone by the end
            try:
                if inspect.isawaitable(outcome := action(event) if takes_event else action()):
                    await outcome
            except Exception as error:
                is_explained = isinstance(error, HeliantError)
                cause = str(error) if is_explained else f"That failed. {error!r}"
                ui.notify(cause, type="negative", multi_line=True, close_button="Close")
                if not is_explained:
                    raise  # for the terminal

    return handle


def table(data: ResultTable, classes: str = "") -> None:
    with box(f"card {classes}"):
        text(data.title, "card-title")
        with box(tag="table"):
            _row(data.header, "th")
            for row in data.rows:
                _row(row, "td")


def _row(cells: Sequence[str], tag: str) -> None:
    if any(cells):
        with box(tag="tr"):
            for cell in cells:
                ui.label(cell).tag = tag


def notes(texts: Iterable[str]) -> None:
    for note in texts:
        text(note, "message warning")


class LastShown:
    """Remembers what a part of the page was drawn from, so that it is redrawn only for a change."""

    def __init__(self) -> None:
        self._last: tuple[Any, ...] | None = None

    def forget(self) -> None:
        """Has the next `update` count as a change."""
        self._last = None

    def update(self, *values: Any) -> bool:
        """Remembers these values, and returns whether they differ from the last.

        Texts, numbers and flags are compared by value, and anything else by identity.
        """
        last, self._last = self._last, values
        if last is None or len(last) != len(values):
            return True
        pairs = zip(last, values, strict=True)
        return any(
            a is not b and not (isinstance(a, str | int | float) and a == b) for a, b in pairs
        )


class Plots:
    """A grid of plots by name. Those that stay are redrawn in place, which keeps their zoom."""

    def __init__(self, classes: str) -> None:
        self.grid = box(f"plots {classes}")
        self._scrolls = "tiles" in classes  # so the wheel must move the page, and not zoom
        self._plots: dict[str, ui.plotly] = {}
        self._cameras: dict[str, Any] = {}  # of the 3-D views, which a redraw would turn back

    def show(self, figures: Mapping[str, Figure]) -> None:
        for name, figure in figures.items():
            figure["config"] = figure["config"] | {"scrollZoom": not self._scrolls}
            if name in self._cameras:
                figure["layout"]["scene"]["camera"] = self._cameras[name]
        if list(figures) == list(self._plots):
            for name, figure in figures.items():
                self._plots[name].update_figure(figure)
            return
        self.grid.clear()
        with self.grid:
            self._plots = {name: ui.plotly(each).classes("plot") for name, each in figures.items()}
        for name, plot in self._plots.items():
            plot.on("plotly_relayout", partial(self._note_camera, name))

    def _note_camera(self, name: str, event: events.GenericEventArguments) -> None:
        if camera := event.args.get("scene.camera"):
            self._cameras[name] = camera


def mark_stale(element: ui.element, is_stale: bool) -> None:
    """Greys out what belongs to an earlier design."""
    element.classes(**{"add" if is_stale else "remove": "stale"})


def set_prop(element: ui.element, name: str, value: object) -> None:
    """Sets a prop only if it differs, since every update has the browser render the page again."""
    if element.props.get(name) != value:
        element.props[name] = value
