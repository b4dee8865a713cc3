"""The web application: the page itself, and the reports of the folders that it has opened."""

from importlib.resources import files

from fastapi import FastAPI
from fastapi.responses import FileResponse, PlainTextResponse, Response
from nicegui import ui

from heliant.results.figures import ACCENT
from heliant.workbench.page.case_form import CaseForm
from heliant.workbench.page.headline import Headline, MessageStrip
from heliant.workbench.page.tabs import ResultTabs
from heliant.workbench.page.toolbar import CommandBar, Toolbar
from heliant.workbench.page.widgets import box
from heliant.workbench.session import Session

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    f'<path d="M1 2h14L9.500 12h-3z" fill="{ACCENT}"/><path d="M5 13h6v2H5z"/></svg>'
)
# A report that was opened may come from anyone, so it runs no script and loads nothing.
_REPORT_HEADERS = {
    "Content-Security-Policy": (
        "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    ),
    "Cache-Control": "no-store",
}


def of(session: Session, reconnect_s: float) -> FastAPI:
    """The application that shows that session to every browser."""
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)
    css = files(__package__).joinpath("style.css").read_text(encoding="utf-8")

    @app.get("/reports/{number}")
    def report(number: int) -> Response:
        reports = {id(run): run.folder / "report.html" for run in session.studies}
        if number not in reports or not reports[number].is_file():
            return PlainTextResponse("There is no such report.", status_code=404)
        return FileResponse(reports[number], headers=_REPORT_HEADERS)

    @ui.page("/")
    async def page() -> None:
        ui.add_css(css)
        ui.colors(primary=ACCENT)
        _lay_out(session)

    ui.run_with(
        app,
        title="Heliant",
        favicon=_ICON,
        language="en-US",
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=reconnect_s,
        message_history_length=100,  # each may hold a whole plot
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return app


def _lay_out(session: Session) -> None:
    with box("workbench"):
        toolbar = Toolbar(session)
        form = CaseForm(session)
        with box("results", tag="main"):
            headline = Headline(session)
            tabs = ResultTabs(session)
            messages = MessageStrip(session, form.reveal)
            command = CommandBar(session)
    client = ui.context.client

    def show() -> None:
        with client:
            for part in toolbar, headline, form, tabs, messages, command:
                part.show()

    show()
    session.listeners.append(show)
    client.on_delete(lambda: session.listeners.remove(show))
