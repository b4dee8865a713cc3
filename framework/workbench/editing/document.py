"""The case that is open: the text of its file, with undo, and safe saving.

The text is the only record of the design. Each edit is written into it, and the tables are read
back from it as from a file, so what the page solves is what a saved file gives.
"""

import copy
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from heliant.api.cases import tables_of
from heliant.casefile import case_file
from heliant.casefile.case_file import Tables
from heliant.errors import CaseError, HeliantError
from heliant.parameters import TABLE
from heliant.parameters.tables import require_use
from heliant.system import writing
from heliant.workbench.editing import file_keys, inheritance, toml_text
from heliant.workbench.editing.file_keys import with_real_paths
from heliant.workbench.folder import WorkFolder

_MAX_UNDO = 200


class _Version(NamedTuple):
    text: str
    place: Path  # the file from whose folder the text's paths start


class TypedText(NamedTuple):
    text: str
    started_from: str  # the document's text at the first keystroke


class CaseDocument:
    """A case file or a ready case, with the edits that are not yet saved.

    `tables` hold the whole case with what it inherits, and with absolute paths. `origin` is the
    file or the ready case from which the command line would start. `typed` is text in the File tab
    that is not applied yet, if there is any.
    """

    def __init__(self, source: str, folder: WorkFolder) -> None:
        self.folder, located = folder, case_file.locate(source, folder.root)
        self.file: Path | None = None
        if located == case_file.ready_cases().get(source):
            from heliant.casefile.template import whole_case  # which imports JAX

            self.origin, self._on_disk = source, b""
            version = _Version(whole_case(located), folder.root / located.name)
        else:
            self.file, self.origin = located, folder.shown(located)
            self._on_disk = _contents(located) or b""
            version = _Version(case_file.cleaned_text(located), located)
        self._show(version)
        self._saved_text = self.text
        self._undone: list[_Version] = []
        self._earlier: list[_Version] = []
        self._gesture: object = None
        self.typed: TypedText | None = None

    @property
    def name(self) -> str:
        return self._place.stem

    @property
    def has_unsaved_edits(self) -> bool:
        is_deleted = self.file is not None and not self.file.exists()
        return self.text != self._saved_text or self.typed is not None or is_deleted

    @property
    def has_changed_on_disk(self) -> bool:
        """Whether something else has written its file since it was opened or saved."""
        return self.file is not None and _contents(self.file) not in (None, self._on_disk)

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def edit(self, tables: Tables, gesture: object = None) -> None:
        """Makes the case those tables. Edits in a row with one `gesture` are undone together."""
        as_typed = case_file.parsed(self.text, self._place)
        in_file = with_real_paths(as_typed, self._place.parent)
        wanted_case = with_real_paths(tables, self.folder.root)
        for_file = inheritance.file_tables_for(wanted_case, in_file, self._with_inherited)
        # A path that has not changed keeps the spelling that the user gave it.
        typed_paths = dict(zip(file_keys.listed(in_file), file_keys.listed(as_typed), strict=True))
        for_file = case_file.with_paths_changed(
            for_file, lambda file: typed_paths.get(file) or self._path_to_write(file, self._place)
        )
        text = _noting_dropped_presets(self.text, in_file, for_file)
        self.replace_text(toml_text.rewritten(text, for_file), gesture)

    def assign(self, settings: Mapping[str, Any], unset: Iterable[str]) -> None:
        """Applies `--unset` and `--set`, as a command does."""
        if (unset := tuple(unset)) or settings:
            self.edit(tables_of(copy.deepcopy(self.tables), settings, unset)[1])

    def replace_text(self, text: str, gesture: object = None) -> None:
        """Takes a new text. One that cannot be read raises `CaseError`, and changes nothing."""
        if (text := case_file.cleaned(text)) == self.text:
            return
        before = _Version(self.text, self._place)
        self._show(_Version(text, self._place))
        if gesture is None or gesture != self._gesture:
            self._earlier = [*self._earlier[-_MAX_UNDO:], before]
        self._undone, self._gesture = [], gesture

    def apply_typed(self) -> None:
        if self.typed is not None:
            self.replace_text(self.typed.text)
            self.typed = None

    def undo(self) -> None:
        self._step(self._earlier, self._undone)

    def redo(self) -> None:
        self._step(self._undone, self._earlier)

    def reread(self) -> None:
        """Reads again any files that it extends. It raises `CaseError` if they are now at fault."""
        self._show(_Version(self.text, self._place))

    def check_parameters(self) -> None:
        """Refuses a parameter that no key follows, as reading the file would."""
        if isinstance(own := case_file.parsed(self.text, self._place).get(TABLE), dict):
            require_use(self.tables, own)

    def input_files(self) -> list[Path]:
        """The other files on which the design depends: those that it extends, and that it names."""
        files = [Path(file) for file in file_keys.listed(self.tables)]
        if isinstance(parent := case_file.parsed(self.text, self._place).get("extends"), str):
            files.append(self._place.parent / parent)
            with suppress(CaseError, RecursionError):  # `reread` reports it
                files += case_file.lineage(case_file.locate(parent, self._place.parent))
        return files

    def save(self, name: str | None = None) -> Path:
        """Writes its own file, or a new one of that name. It never overwrites another's work."""
        if name is None and self.file is None:
            raise HeliantError("A ready case cannot be changed. Save it under a name of your own.")
        target = self.folder.writable(self.file or "" if name is None else _with_suffix(name))
        is_own_file = self.file is not None and target == self.file.resolve()
        if is_own_file and self.has_changed_on_disk:
            problem = "has changed on disk since it was opened, and is left as it is."
            raise CaseError(self.origin, f"{problem} Save under another name, or reload it.")
        if self.typed is not None and self.typed.started_from != self.text:
            raise HeliantError(
                "The File tab and the form both have edits. Apply or discard the tab's."
            )
        self.apply_typed()
        place = self._place if is_own_file else target
        version = self._moved(_Version(self.text, self._place), place)
        line_end = "\r\n" if b"\r\n" in self._on_disk else "\n"
        contents = version.text.replace("\n", line_end).encode()
        if is_own_file and target.exists():
            _replace(target, contents)
        else:
            self._create(target, contents)
        self.file, self.origin, self._on_disk = place, self.folder.shown(place), contents
        self._show(version)
        self._saved_text, self._gesture = self.text, None
        return target

    def rescue(self) -> Path:
        """Writes the unsaved text to a new file in the work folder, as the workbench stops."""
        target = self.folder.new_file(f"{self.name}-unsaved.toml")
        text = self._moved(_Version(self.text, self._place), target).text
        if self.typed is not None:  # which may not be valid, so it is kept as comments
            lines = [
                "",
                "This was typed in the File tab, and not applied:",
                *self.typed.text.split("\n"),
            ]
            text += "\n" + "".join(f"# {line}\n" for line in lines)
        self._create(target, text.encode())
        return target

    def reload(self) -> None:
        """Takes the file's text from the disk. Undo brings back the edits that this drops."""
        if self.file is not None:
            contents = _contents(self.file) or b""
            self.replace_text(case_file.cleaned_text(self.file))
            self._on_disk, self._saved_text = contents, self.text

    def _create(self, target: Path, contents: bytes) -> None:
        if target.exists():
            raise CaseError(self.folder.shown(target), "exists already. Choose another name.")
        with writing.writing_to(target.parent), target.open("xb") as stream:
            stream.write(contents)

    def _show(self, version: _Version) -> None:
        written = with_real_paths(
            case_file.parsed(version.text, version.place), version.place.parent
        )
        self.tables = with_real_paths(
            case_file.with_inherited(written, version.place), version.place.parent
        )
        self.text, self._place = version

    def _with_inherited(self, written: Tables) -> Tables:
        whole = case_file.with_inherited(copy.deepcopy(written), self._place)
        return with_real_paths(whole, self._place.parent)

    def _step(self, source: list[_Version], sink: list[_Version]) -> None:
        if source:
            present = _Version(self.text, self._place)
            self._show(self._moved(source[-1], self._place))
            source.pop()
            sink.append(present)
            self._gesture = None

    def _moved(self, version: _Version, place: Path) -> _Version:
        """The same case for a file in another place, from which its paths must then start."""
        if version.place.parent == place.parent:
            return _Version(version.text, place)
        written = with_real_paths(
            case_file.parsed(version.text, version.place), version.place.parent
        )
        written = case_file.with_paths_changed(
            written, lambda file: self._path_to_write(file, place)
        )
        parent = file_keys.real_path(str(written.get("extends", "")), version.place.parent)
        if Path(parent).is_file():
            written["extends"] = self._path_to_write(parent, place)
        return _Version(toml_text.rewritten(version.text, written), place)

    def _path_to_write(self, file: str, place: Path) -> str:
        """A path as the case file writes it: relative within the work folder, so both can move."""
        if self.folder.holds(Path(file).parent) and self.folder.holds(place.parent):
            file = os.path.relpath(file, place.parent.resolve())
        return Path(file).as_posix()


def _noting_dropped_presets(text: str, before: Tables, after: Tables) -> str:
    """The text with each preset's line turned into a comment, if its section is now written out."""
    for name, section in before.items():
        if (
            isinstance(section, dict)
            and "preset" in section
            and "preset" not in after.get(name, section)
        ):
            line = rf"""^[ \t]*(preset *= *["']{re.escape(str(section["preset"]))}["'].*)$"""
            text = re.sub(line, r"# Written out in full, from \1\n", text, count=1, flags=re.M)
    return text


def _with_suffix(name: str) -> str:
    if not Path(name := name.strip()).stem or name.endswith(("/", "\\")):
        raise HeliantError("Give the file a name, such as my-module.toml.")
    return name if name.endswith(".toml") else f"{name}.toml"


def _contents(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except OSError:
        return None


def _replace(file: Path, contents: bytes) -> None:
    """Replaces a file whole or not at all, and keeps its permissions."""
    if not os.access(file, os.W_OK):
        raise CaseError(file.name, "is read-only. Save under another name.")
    with writing.replacing(file.parent, [file.name]) as draft:
        (draft / file.name).write_bytes(contents)
        shutil.copymode(file, draft / file.name)
