"""The text of the case file, which may be edited too."""

from functools import partial

from nicegui import ui

from heliant.workbench.editing.document import CaseDocument, TypedText
from heliant.workbench.page.widgets import box, button, text
from heliant.workbench.session import Session


class FileView:
    """An editor of the TOML. What is typed there takes effect when it is applied or saved."""

    def __init__(self, session: Session) -> None:
        self._session = session
        with box("file-view"):
            with box("buttons"):
                self._remark = text(classes="remark")
                self._discard = button("Discard", partial(self._keep, None))
                apply = partial(session.change, CaseDocument.apply_typed)
                self._apply = button("Apply", apply, look="unelevated")
            self._editor = ui.codemirror(self._text(), language="TOML", theme="githubLight")
            self._editor.on_value_change(self._type)

    def show(self) -> None:
        document = self._session.document
        self._editor.value = self._text()
        self._discard.visible = self._apply.visible = document.typed is not None
        if document.typed is None:
            self._remark.text = "This is the text that Save writes. You may edit it here."
        elif document.typed.started_from == document.text:
            self._remark.text = "What you typed here is not solved until you apply or save it."
        else:
            self._remark.text = (
                "Applying what you typed here drops the edits made in the form since."
            )

    def _text(self) -> str:
        document = self._session.document
        return document.text if document.typed is None else document.typed.text

    def _type(self) -> None:
        document, typed = self._session.document, self._editor.value
        if typed != self._text():  # or `show` has set it
            start = document.text if document.typed is None else document.typed.started_from
            self._keep(None if typed == document.text else TypedText(typed, start))

    def _keep(self, typed: TypedText | None) -> None:
        self._session.document.typed = typed
        self._session.changed()
