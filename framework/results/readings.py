"""Records how each input file was understood, for `heliant check` and the report."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from heliant.errors import CaseError

_MAX_NAMED = 8  # ignored columns that one note names


class ColumnReading(NamedTuple):
    """One column of a file. Its `meaning` is empty if it was ignored."""

    label: str
    meaning: str = ""
    unit: str = ""


@dataclass(frozen=True)
class FileReading:
    """How one file was read: its columns, their units, and the rows that were used."""

    file: str
    kind: str  # such as "EQE" or "TMY3 weather"
    rows: str = ""  # such as "31 rows, from line 2 to 32"
    columns: tuple[ColumnReading, ...] = ()
    remarks: tuple[str, ...] = ()  # facts of the reading that leave no doubt
    warnings: tuple[str, ...] = ()  # guesses, and data that were left out
    # A standard format always has columns that are of no use here, and those need no note.
    is_standard: bool = False

    @property
    def name(self) -> str:
        return Path(self.file).name

    @property
    def ignored(self) -> list[str]:
        """The labels of the columns that were not used."""
        return [column.label for column in self.columns if not column.meaning]

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [f"{self.name}: {self.kind}", self.rows]))

    def sentences(self) -> list[str]:
        """The remarks, and the columns that were ignored."""
        ignored = f"Ignored: {listed(self.ignored, 4 * _MAX_NAMED)}."
        return [*self.remarks, *([ignored] if self.ignored else [])]

    def notes(self) -> Iterator[str]:
        """The warnings about this file that every run repeats."""
        yield from (f"{self.name}: {warning}" for warning in self.warnings)
        if self.ignored and not self.is_standard:
            yield f"{self.name}: these columns are ignored: {listed(self.ignored, _MAX_NAMED)}."

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "FileReading":
        """The inverse of `dataclasses.asdict`, after JSON has turned its tuples into lists."""
        tuples: dict[str, Any] = {key: tuple(fields[key]) for key in ("remarks", "warnings")}
        tuples["columns"] = tuple(ColumnReading(*column) for column in fields["columns"])
        return cls(**{**fields, **tuples})


def listed(names: list[str], most: int) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def readings_under(node: Any) -> tuple[FileReading, ...]:
    """The reading of every file that is named in a case's tables, one for each file."""
    return merged(_walk(node))


def notes_of(readings: Iterable[FileReading]) -> tuple[str, ...]:
    return tuple(note for reading in readings for note in reading.notes())


def merged(readings: Iterable[FileReading]) -> tuple[FileReading, ...]:
    """Joins the readings of one file, as when each subcell takes its EQE from another column."""
    by_file: dict[tuple[str, int], FileReading] = {}
    for reading in readings:
        identity = str(reading.file), len(reading.columns)
        earlier = by_file.get(identity, reading)
        pairs = zip(earlier.columns, reading.columns, strict=True)
        by_file[identity] = replace(
            earlier,
            file=str(reading.file),
            rows="; ".join(dict.fromkeys([*earlier.rows.split("; "), reading.rows])),
            columns=tuple(first if first.meaning else second for first, second in pairs),
            remarks=tuple(dict.fromkeys(earlier.remarks + reading.remarks)),
            warnings=tuple(dict.fromkeys(earlier.warnings + reading.warnings)),
        )
    return tuple(by_file.values())


def _walk(node: Any) -> Iterator[FileReading]:
    """The reading of each file that is named at or below that node of a case."""
    if isinstance(node, Mapping):
        children = list(node.values())
    elif isinstance(node, tuple):
        children = list(node)
    elif hasattr(node, "file_reading"):  # a Config, which imports this module
        children = [child for _, child in node]
        try:
            if (reading := node.file_reading()) is not None:
                yield reading
        except CaseError as error:  # whatever needs the file refuses it, and names its key
            yield FileReading(getattr(node, "file", ""), "unreadable", warnings=(str(error),))
    else:
        return
    for child in children:
        yield from _walk(child)
