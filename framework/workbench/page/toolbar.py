"""The bar that opens, saves and undoes, and the one that shows the command."""

from functools import partial

from nicegui import ui

from heliant.api.cases import ready_cases
from heliant.workbench.editing.document import CaseDocument
from heliant.workbench.page import dialogs
from heliant.workbench.page.widgets import box, button, icon_button, reporting, text
from heliant.workbench.session import Session

# The browser's own Save would store the page. Leaving the box first commits what was typed there.
_SHORTCUTS = """<script>
addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey)) return;
  const key = (event.shiftKey ? "shift+" : "") + event.key.toLowerCase();
  const box = event.target.closest("input, textarea, .cm-editor");
  const action = { s: "save", z: "undo", y: "redo", "shift+z": "redo" }[key];
  if (!action || (box && action != "save" && !box.closest(".key"))) return;
  event.preventDefault();
  if (box?.closest(".key")) box.blur();
  emitEvent(action);
});
</script>"""


class Toolbar:
    """The case's name, with the commands that act on its file."""

    def __init__(self, session: Session) -> None:
        self._session = session
        undo, redo = (partial(session.change, x) for x in (CaseDocument.undo, CaseDocument.redo))
        with box("toolbar", tag="header"):
            text("Heliant", "brand")
            self._name, self._saved = text(classes="file-name"), text(classes="saved")
            with box("on-disk") as self._on_disk:
                text("The file has changed on disk.")
                button("Reload it", partial(session.change, CaseDocument.reload))
            box("spacer")
            self._undo = icon_button("undo", "Undo", undo).props("size=md")
            self._redo = icon_button("redo", "Redo", redo).props("size=md")
            button("Open", self._open, "folder_open")
            button("Save as", self._save_as)
            button("Save", self._save, "save", look="unelevated")
        ui.add_head_html(_SHORTCUTS)
        ui.on("save", reporting(self._save))
        ui.on("undo", reporting(undo))
        ui.on("redo", reporting(redo))

    def show(self) -> None:
        document = self._session.document
        self._name.text = document.origin
        state = "Saved" if document.file else "Ready case"
        self._saved.text = "Unsaved edits" if document.has_unsaved_edits else state
        self._on_disk.visible = self._session.has_changed_on_disk
        self._undo.enabled, self._redo.enabled = document.can_undo, document.can_redo

    async def _save(self) -> None:
        document = self._session.document
        if document.file is None or not self._session.folder.holds(document.file):
            await self._save_as()
        else:
            self._write(None)

    async def _save_as(self) -> None:
        document = self._session.document
        is_free = not (self._session.folder.root / f"{document.name}.toml").exists()
        name = f"{document.name}.toml" if is_free else f"{document.name}-2.toml"
        remark = f"The file goes in {self._session.folder.root}."
        await dialogs.ask_text("Save as", "File name", name, "Save the file", self._write, remark)

    def _write(self, name: str | None) -> None:
        self._session.change(lambda document: document.save(name))
        saved, error = self._session.document.origin, self._session.live.design.error
        ui.notify(f"Saved {saved}." + (" It has an error, so will not run." if error else ""))

    async def _open(self) -> None:
        session = self._session
        choices = {
            "Case files in this folder": dict.fromkeys(session.folder.case_files(), ""),
            "Ready cases": ready_cases(),
        }
        source = await dialogs.choose("Open a case", choices, "Or the path of a case file")
        if not source:
            return
        question = f"{session.document.origin} has unsaved edits. Discard them?"
        if not session.document.has_unsaved_edits or await dialogs.confirm(question, "Discard"):
            session.open(source)


class CommandBar:
    """The command that reproduces the answer on the screen."""

    def __init__(self, session: Session) -> None:
        self._session = session
        with box("command-bar", tag="footer"):
            self._command = text(classes="command")
            icon_button("content_copy", "Copy the command", self._copy)

    def show(self) -> None:
        self._command.text = self._session.command()

    def _copy(self) -> None:
        ui.clipboard.write(self._command.text)
        ui.notify(f"Copied. Run it in {self._session.folder.root}.")
