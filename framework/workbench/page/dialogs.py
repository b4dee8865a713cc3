"""The questions that the page asks, and the choice of an input file."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import events, ui

from heliant.casefile.case_file import Tables
from heliant.core.files import MAX_BYTES
from heliant.errors import HeliantError
from heliant.system import writing
from heliant.workbench.folder import UPLOADS, WorkFolder
from heliant.workbench.page.widgets import FIELD, box, button, reporting, text
from heliant.workbench.session import Session

_NOT_INPUTS = ".toml", ".h5", ".html", ".py", ".md", ".ipynb"


@contextmanager
def _dialog(title: str) -> Iterator[ui.dialog]:
    with ui.context.client.content, ui.dialog() as dialog, ui.card().classes("dialog"):
        text(title, "dialog-title")
        dialog.on("hide", dialog.delete)
        yield dialog


async def confirm(question: str, yes: str) -> bool:
    with _dialog(question) as dialog, box("buttons"):
        button("Cancel", dialog.close)
        button(yes, partial(dialog.submit, True), look="unelevated")
    return bool(await dialog)


async def replace_design(session: Session, tables: Tables) -> None:
    """Puts another case's design in place of the open one, if the user agrees."""
    question = f"This replaces the whole design in {session.document.origin}. Undo brings it back."
    if await confirm(question, "Replace it"):
        session.edit(tables)


async def ask_text(
    title: str, label: str, start: str, verb: str, accept: Callable[[str], object], remark: str = ""
) -> None:
    """Asks for a text until `accept` takes it without a `HeliantError`, or the user gives up."""

    def submit() -> None:
        try:
            accept(field.value)
        except HeliantError as error:
            problem.text = str(error)
        else:
            dialog.close()

    with _dialog(title) as dialog:
        field = ui.input(label, value=start).props(f"{FIELD} autofocus")
        field.on("keydown.enter", reporting(submit))
        text(remark, "remark")
        problem = text(classes="problem")
        with box("buttons"):
            button("Cancel", dialog.close)
            button(verb, submit, look="unelevated")
    await dialog


async def choose(
    title: str,
    groups: Mapping[str, Mapping[str, str]],
    other: str,
    more: Callable[[ui.dialog], object] = lambda dialog: None,
) -> str | None:
    """One of the choices, which have remarks and come in groups, or a path that is typed."""
    with _dialog(title) as dialog:
        more(dialog)
        with box("choices"):
            for group, choices in groups.items():
                if choices:
                    text(group, "card-title")
                for choice, remark in choices.items():
                    with box("choice", tag="button").on("click", partial(dialog.submit, choice)):
                        text(choice, "choice-name")
                        text(remark, "remark")
        field = ui.input(other).props(FIELD)
        field.on("keydown.enter", lambda: dialog.submit(field.value.strip()))
        with box("buttons"):
            button("Cancel", dialog.close)
            button("Use this path", lambda: dialog.submit(field.value.strip()), look="unelevated")
    chosen: str | None = await dialog
    return chosen


async def choose_file(folder: WorkFolder, title: str) -> str | None:
    """The path of an input file: one in the folder, or one that the browser has just sent."""

    def upload_button(dialog: ui.dialog) -> None:
        async def store(event: events.UploadEventArguments) -> None:
            dialog.submit(folder.shown(await _stored(folder, event.file)))

        upload = ui.upload(
            label=f"Drop a file here, or press +. It is copied to {UPLOADS}/.",
            auto_upload=True,
            max_file_size=MAX_BYTES,
            on_upload=reporting(store),
            on_rejected=lambda: ui.notify(
                f"That is over {MAX_BYTES // 10**6} MB.", type="negative"
            ),
        )
        upload.props("flat bordered color=grey-2 text-color=grey-9")

    files = [file for file in folder.files() if not file.endswith(_NOT_INPUTS)]
    inputs = [file for file in files if not file.startswith("results/")]
    groups = {"Files in this folder": dict.fromkeys(inputs, "")}
    return await choose(title, groups, "Or the path of a file on this machine", upload_button)


async def _stored(folder: WorkFolder, upload: Any) -> Path:
    place = folder.new_file(upload.name, UPLOADS)
    with writing.writing_to(place.parent), place.open("xb") as stream:
        async for chunk in upload.iterate():
            stream.write(chunk)
    return folder.without_copy(place, upload.name)
