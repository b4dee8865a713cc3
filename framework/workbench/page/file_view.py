"""The text of the case file, which may be edited too."""

from nicegui import ui

from heliant.workbench.page.widgets import box, button, text
from heliant.workbench.session import Session


class FileView:
    """An editor of the TOML. What is typed there takes effect when it is applied."""

    def __init__(self, session: Session) -> None:
        self._session, self._shown = session, session.document.text
        with box("file-view"):
            with box("buttons"):
                self._remark = text(classes="remark")
                self._discard = button("Discard", self._reset)
                self._apply_button = button("Apply", self._apply, look="unelevated")
            # The text that is not yet applied is the session's, so that it outlives a reload.
            self._shown, start = session.typed_text or (self._shown, self._shown)
            self._editor = ui.codemirror(start, language="TOML", theme="githubLight")
            self._editor.on_value_change(self.show)

    def show(self) -> None:
        session, is_typed = self._session, self._editor.value != self._shown
        if not is_typed and self._shown != session.document.text:
            self._reset()
        session.typed_text = (self._shown, self._editor.value) if is_typed else None
        self._discard.visible = self._apply_button.visible = is_typed
        self._remark.text = "This is the text that Save writes. You may edit it here."
        if is_typed:
            self._remark.text = (
                "What you typed here is not applied yet, so it is not solved or saved."
            )
            if self._shown != session.document.text:
                self._remark.text += " Applying it drops the edits made in the form since."

    def _reset(self) -> None:
        self._shown = self._session.document.text
        self._editor.value = self._shown

    def _apply(self) -> None:
        self._session.change(lambda document: document.replace_text(self._editor.value))
        self._reset()
        self.show()
