"""The tabs of results. Each is built when it is first opened, and only the open one is redrawn."""

from collections.abc import Callable
from typing import Protocol

from nicegui import ui

from heliant.workbench.page import design_views
from heliant.workbench.page.compare_view import CompareView
from heliant.workbench.page.file_view import FileView
from heliant.workbench.page.studies_view import StudiesView
from heliant.workbench.page.widgets import box
from heliant.workbench.session import Session


class _View(Protocol):
    def show(self) -> None: ...


_VIEWS: dict[str, Callable[[Session], _View]] = {
    "Overview": design_views.Overview,
    "Section": design_views.CrossSectionView,
    "3-D": design_views.SceneView,
    "Maps and curves": design_views.MapsView,
    "Watts": design_views.PowerView,
    "Numbers": design_views.NumbersView,
    "Compare": CompareView,
    "Studies": StudiesView,
    "File": FileView,
}


class ResultTabs:
    """The tabs, and the view of the open one."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._views: dict[str, tuple[ui.element, _View]] = {}
        with ui.tabs().props("dense no-caps align=left active-color=primary") as self._tabs:
            self._by_name = {name: ui.tab(name) for name in _VIEWS}
        self._tabs.value = session.tab
        self._tabs.on_value_change(self._switch)
        self._panels, page = box("panels"), ui.context.client
        page.on_delete(lambda: session.live.viewers_in_3d.discard(page.id))
        self._ask_for_bodies()

    def show(self) -> None:
        session, name = self._session, str(self._tabs.value)
        running = sum(run.state == "running" for run in session.studies)
        self._by_name["Studies"].label = f"Studies ({running} running)" if running else "Studies"
        self._by_name["Compare"].label = (
            f"Compare ({len(session.pins)})" if session.pins else "Compare"
        )
        if name not in self._views:
            with self._panels, box("panel") as panel:
                self._views[name] = panel, _VIEWS[name](session)
        for other, (panel, _) in self._views.items():
            panel.classes(**{"remove" if other == name else "add": "behind"})
        self._views[name][1].show()

    def _switch(self) -> None:
        self._session.tab = str(self._tabs.value)
        self._ask_for_bodies()
        self.show()

    def _ask_for_bodies(self) -> None:
        live, page = self._session.live, self._tabs.client.id
        live.viewers_in_3d.discard(page)
        if self._tabs.value == "3-D":
            live.viewers_in_3d.add(page)
            live.redraw()
