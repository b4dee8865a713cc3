"""Writes a ready case out whole, as a commented file for a user to edit.

The file extends nothing. Each key has the start of its description above it, and keeps any remark
that the ready case makes, such as whether its value is published or assumed.
"""

import re
import textwrap
import tomllib
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from heliant.casefile import case_file, presets
from heliant.casefile.descriptions import description_of
from heliant.casefile.overrides import as_toml
from heliant.casefile.validation import validate
from heliant.core.config import Config
from heliant.parameters import TABLE
from heliant.parameters.tables import for_a_file, label

_WIDTH = 100  # characters in a line of comment
_MAX_INLINE_KEYS = 2  # a section's table with more gets a heading of its own
_HEADING = re.compile(r"(\[\[?)([\w.]+)\]\]?\s*(?:#\s*(.*))?")
_ASSIGNMENT = re.compile(r'([\w.]+) *= *((?:"[^"]*"|[^"#])*)(?:#\s*(.*))?')
_TOP_LEVEL = {
    "chain": "The stages to solve, in order.",
    TABLE: 'Named numbers. Any number below may be an expression of them, as in "= 2 * cell_mm".',
}
_ADVICE = "Keys that are not listed have their defaults. `heliant keys WORD` explains any key."


def whole_case(file: Path) -> str:
    """The text of a case file that holds all that `file` does, with what it extends."""
    tables = for_a_file(case_file.read(file))
    case = validate(tables, file.stem)
    lines: list[str] = []
    remarks: dict[str, str] = {}
    for ancestor in case_file.lineage(file):
        text = ancestor.read_text(encoding="utf-8")
        if lines:
            lines += ["#", f"# It starts from {ancestor.stem}."]
        lines += _opening_comment(text)
        remarks = _remarks_in(text) | remarks
        for section, table in tomllib.loads(text).items():
            if isinstance(table, dict) and "preset" in table:
                preset = presets.files(section)[table["preset"]].read_text(encoding="utf-8")
                lines += ["#", f"# Its {section} is {table['preset']}.", *_opening_comment(preset)]
                remarks = {f"{section}.{p}": r for p, r in _remarks_in(preset).items()} | remarks
    writer = _Writer(remarks)
    lines += ["#", f"# {_ADVICE}", *writer.table(tables, case.sections, path="", heading="")]
    return "\n".join(lines) + "\n"


class _Writer:
    """Writes tables as lines of TOML. It describes each key the first time that it meets it."""

    def __init__(self, remarks: dict[str, str]) -> None:
        self._remarks = remarks
        self._described: set[tuple[str, str]] = set()

    def table(self, table: dict[str, Any], valid: Any, path: str, heading: str) -> Iterator[str]:
        """The lines of a table, whose validated form is `valid`. `heading` is its path in TOML."""
        nested = [key for key, value in table.items() if _has_heading(value, path)]
        for key, value in table.items():
            if key not in nested:
                yield from self._description(valid, key, heading)
                line = f"{key} = {as_toml(value)}"
                yield from self._remarked(line, _joined(path, key), within=True)
        for key in nested:
            child = valid.get(key) if isinstance(valid, dict) else getattr(valid, key, None)
            child_path, child_heading = _joined(path, key), _joined(heading, key)
            if isinstance(table[key], dict):
                yield from ["", *self._description(valid, key, heading)]
                yield from self._remarked(f"[{child_heading}]", child_path)
                yield from self.table(table[key], child, child_path, child_heading)
                continue
            for index, entry in enumerate(table[key]):
                entry_path = _joined(child_path, label(entry, index))
                yield from ["", *self._description(valid, key, heading)]
                yield from self._remarked(f"[[{child_heading}]]", entry_path)
                yield from self.table(entry, child and child[index], entry_path, child_heading)

    def _description(self, valid: Any, key: str, heading: str) -> list[str]:
        """The first sentence of a key's description as a comment, unless it was given before."""
        text = "" if heading else _TOP_LEVEL.get(key, "")
        if isinstance(valid, Config) and key not in ("name", "type"):
            text = description_of(type(valid), key) or ""
            text = re.split(r"(?<=\.) (?=[A-Z])", " ".join(text.split()))[0]
        if (heading, text) in self._described:
            return []
        self._described.add((heading, text))
        return _as_comment(text)

    def _remarked(self, line: str, path: str, within: bool = False) -> list[str]:
        """A key's line with its remark, and with `within` those on the keys that it holds."""
        remarks = [
            remark
            for other, remark in self._remarks.items()
            if remark and (other == path or (within and other.startswith(f"{path}.")))
        ]
        text = "; ".join(remarks)
        beside = f"{line}  # {text}" if text else line
        return [beside] if len(beside) <= _WIDTH else [*_as_comment(text), line]


def _opening_comment(text: str) -> list[str]:
    return list(takewhile(lambda line: line.startswith("#"), text.splitlines()))


def _as_comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _remarks_in(text: str) -> dict[str, str]:
    """The comment on or just above each key and heading of a file, by path. It may be empty."""
    remarks: dict[str, str] = {}
    table, above = "", []
    awaits_name = False  # an entry of a list is known by the name that follows its heading
    for line in text.splitlines()[len(_opening_comment(text)) :]:
        if line.startswith("#"):
            above.append(line.lstrip("# "))
            continue
        if heading := _HEADING.fullmatch(line):
            table, awaits_name, path, beside = (
                heading[2],
                heading[1] == "[[",
                heading[2],
                heading[3],
            )
        elif assignment := _ASSIGNMENT.fullmatch(line):
            if awaits_name and assignment[1] == "name":
                named = _joined(table, assignment[2].strip().strip('"'))
                if remark := remarks.pop(table, ""):
                    remarks[named] = remark
                table, awaits_name = named, False
            path, beside = _joined(table, assignment[1]), assignment[3]
        else:
            continue
        remarks[path], above = " ".join([*above, beside or ""]).strip(), []
    return remarks


def _has_heading(value: Any, parent: str) -> bool:
    """Whether a value within the table at `parent` is written under a heading, and not inline."""
    depth = parent.count(".") + 1 if parent else 0
    if isinstance(value, dict):
        return depth == 0 or (depth == 1 and len(value) > _MAX_INLINE_KEYS)
    is_list_of_tables = isinstance(value, list) and all(isinstance(x, dict) for x in value)
    return depth == 1 and is_list_of_tables and bool(value)


def _joined(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key
