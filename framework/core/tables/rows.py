"""Splits a text file or a workbook into rows of cells. Each cell keeps its text."""

import csv
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from heliant.core.files import MAX_BYTES
from heliant.errors import CaseError
from heliant.system.text import text_of

Rows = list[tuple[int, list[str]]]  # each with its line number, from 1

SPACES = " "  # as a separator, it stands for any run of blanks
_SAMPLE = 300  # lines from the start, and again from the middle, that choose the separator
_MOST_CELLS = 20_000_000  # of a workbook
_MOST_LINES_IN_A_CELL = 20
# A word or a quotation, with any unit in brackets that follows it.
_SPACED_CELL = re.compile(r'(?:"[^"]*"|[(\[][^()\[\]]*[)\]]|\S)+(?:\s+[(\[][^()\[\]]*[)\]])?')
_COMMA_DECIMAL = r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?"
_SPACED_COMMA_DECIMALS = re.compile(rf"\s*({_COMMA_DECIMAL}\s+)+{_COMMA_DECIMAL}\s*")


class Sheet(NamedTuple):
    """A file's rows, without the blank ones."""

    name: str
    rows: Rows
    separator: str  # empty for a workbook
    remarks: tuple[str, ...] = ()


def sheet_of(file: str, fitness: Callable[[Rows], float]) -> Sheet:
    """A text file, split at the separator that has the greatest fitness, or a workbook's sheet.

    Of a workbook it takes the first sheet whose fitness is above zero.
    """
    name = Path(file).name
    if file.lower().endswith((".xlsx", ".xlsm")):
        return _worksheet(file, fitness)
    if file.lower().endswith((".xls", ".ods")):
        raise CaseError("file", f"{name} is a kind of workbook that is not read. Save it as .xlsx.")
    lines = lines_of(text_of(file))
    middle = max(len(lines) // 2, _SAMPLE)
    sample = lines[:_SAMPLE] + lines[middle : middle + _SAMPLE]
    separator = max(_separators(sample), key=lambda mark: fitness(list(_split(sample, mark))))
    return Sheet(name, list(_split(lines, separator)), separator)


def cells(file: str, telling: Callable[[list[str]], int]) -> Rows:
    """A table that may hold text, split so that some row has the most `telling` cells."""
    return sheet_of(file, lambda rows: max((telling(row) for _, row in rows), default=0)).rows


def lines_of(text: str) -> list[str]:
    """The lines of a text with any system's line ends, less byte-order and end-of-file marks."""
    # `str.splitlines` would also break a label at a form feed or a Unicode separator.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\x1a", "").replace("\ufeff", "").split("\n")


def _separators(lines: Sequence[str]) -> str:
    """The candidates, of which the first wins a tie."""
    with_commas = [line for line in lines if "," in line]
    spaced = sum(bool(_SPACED_COMMA_DECIMALS.fullmatch(line)) for line in with_commas)
    candidates = ";\t|" if spaced > len(with_commas) / 2 else ";\t,|"
    # Where every row of data has a surer separator, spaces are only those of dates and notes.
    data = [line for line in lines if re.match(r"\s*[-+.]?\d", line)]
    if data and all(re.search(r"[;|]|[^ ]\t", line.strip()) for line in data[len(data) // 10 :]):
        is_mixed = any(re.search(r"(^|\t)[-+.\d]+ +[-+.\d]+(\t|$)", line) for line in data)
        return candidates + SPACES if is_mixed else candidates
    return candidates + SPACES


def _split(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row that is not empty. Quoted cells may span lines."""
    next_row = 0
    for place, line in enumerate(lines):
        if place < next_row:
            continue
        if separator == SPACES:
            row = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        elif '"' in line:
            row, length = _quoted_row(lines[place : place + _MOST_LINES_IN_A_CELL], separator)
            next_row = place + length
        else:
            row = line.split(separator)
        row = [cell.strip() for cell in row]
        while row and not row[-1]:
            row.pop()
        if row:
            yield place + 1, row


def _quoted_row(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    """The row that starts at the first of those lines, and how many lines it takes.

    A quoted cell may hold line breaks. A quote that never closes, or that would swallow rows of
    numbers, is a stray one, and is dropped.
    """
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        row = next(reader)
    except csv.Error:
        row = None
    swallowed = rf"\n\W?\d[^\n]*{re.escape(separator)}\W?\d"
    if row is None or (reader.line_num > 1 and any(re.search(swallowed, cell) for cell in row)):
        outside_quotes = rf'{re.escape(separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)'
        first = lines[0] if lines[0].count('"') % 2 == 0 else lines[0].replace('"', "")
        return [cell.strip().strip('"') for cell in re.split(outside_quotes, first)], 1
    return row, reader.line_num


def _worksheet(file: str, fitness: Callable[[Rows], float]) -> Sheet:
    """The first sheet of an Excel workbook whose rows have a positive `fitness`."""
    import openpyxl

    name = Path(file).name
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(part.file_size for part in archive.infolist())
        book = None if size > MAX_BYTES else openpyxl.load_workbook(file, data_only=True)
    except Exception as error:  # each layer of a workbook fails in its own way
        raise CaseError("file", f"{name} is not a workbook. Save it again.") from error
    if book is None or any(s.max_row * s.max_column > _MOST_CELLS for s in book.worksheets):
        raise CaseError("file", f"{name} is too large a workbook. Save the table alone, as CSV.")
    tables = {sheet.title: _rows_of(sheet.values) for sheet in book.worksheets}
    titles = [title for title, rows in tables.items() if fitness(rows[:_SAMPLE]) > 0]
    if not titles:
        return Sheet(name, [], "")
    others = ", ".join(map(repr, titles[1:]))
    remarks = (f"Its sheet {titles[0]!r} is read, and not {others}.",) if others else ()
    return Sheet(name, tables[titles[0]], "", remarks)


def _rows_of(values: Iterator[Sequence[object]]) -> Rows:
    """The row number and the cells, as text, of each row of a worksheet that is not empty."""
    rows = []
    for line, row in enumerate(values, 1):
        texts = ["" if value is None else str(value).strip() for value in row]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows.append((line, texts))
    return rows
