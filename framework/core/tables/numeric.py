"""Tables of numbers, under any titles and headers.

Numbers stay in the file's own units, and a missing one is NaN. The rules that tell data from notes
and from marks of gaps are our own.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from heliant.core.files import File
from heliant.core.tables import layout, numerals, units
from heliant.core.tables.blocks import Block, blocks_of, has_numbers
from heliant.core.tables.numerals import is_missing, is_number
from heliant.core.tables.rows import SPACES, Rows, Sheet, sheet_of
from heliant.errors import CaseError

_MOST_BLOCKS = 200
_GAP_MARKS = -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999
_OVERFLOW = 9e37  # SCPI instruments report one as 9.9e37


@dataclass(frozen=True)
class Table:
    """The columns of a file that hold numbers.

    A file's blocks stand side by side, each with its own columns and its own rows.
    """

    name: str
    headers: tuple[str, ...]  # of each column, in lower case; empty where there is none
    values: np.ndarray  # [row, column], NaN where a cell is blank
    labels: tuple[str, ...] = ()  # the headers as they were written
    lines: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # of each row
    text_columns: tuple[str, ...] = ()  # the headers of the columns that hold notes
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()  # the lines of text above the data

    @property
    def width(self) -> int:
        return len(self.headers)

    def find(self, *words: str) -> int | None:
        """The first column whose header holds one of the words."""
        return next(iter(self.find_all(*words)), None)

    def find_all(self, *words: str) -> list[int]:
        """Every column whose header holds one of the words."""
        return [i for i, header in enumerate(self.headers) if set(words) & set(_words(header))]

    def unit_of(self, column: int, spellings: Mapping[str, str]) -> str | None:
        """The entry of `spellings` for the first word of that column's header that has one."""
        return next((spellings[w] for w in _words(self.headers[column]) if w in spellings), None)

    def rising(self, key: int, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Two columns where both are filled, sorted by the first. Repeats are averaged."""
        if max(key, column) >= self.width:
            problem = f"{self.name} has {self.width} columns, and needs {max(key, column) + 1}."
            raise CaseError("file", problem)
        pairs = self.values[:, [key, column]]
        keys, values = pairs[~np.isnan(pairs).any(axis=1)].T
        keys, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        if keys.size < 2:
            raise CaseError("file", f"{self.name} needs two or more rows in column {column + 1}.")
        return keys, np.bincount(which, values) / counts


class _BlockColumns(NamedTuple):
    """The numbers of one block."""

    labels: list[str]
    values: np.ndarray
    text_labels: list[str]


@lru_cache(maxsize=32)
def read(file: File) -> Table:
    """The numbers in a text file or a workbook. Faults raise `CaseError` with the key `file`."""
    sheet = sheet_of(file, _fitness)
    marks = numerals.decimal_marks(c for _, row in sheet.rows if has_numbers(row) for c in row)
    blocks = blocks_of(sheet, marks)
    if not blocks:
        raise CaseError("file", f"{sheet.name} holds no table of numbers. Save it as CSV or .xlsx.")
    if len(blocks) > _MOST_BLOCKS:
        raise CaseError("file", f"{sheet.name} holds {len(blocks)} tables. Keep those you need.")

    remarks: list[str] = []
    warnings = list(sheet.remarks)
    for block in blocks:
        _align(block, sheet, remarks, warnings)
    _account_for_other_rows(sheet, blocks, remarks, warnings)
    parts = [_columns(sheet.name, block, marks) for block in blocks]

    labels = tuple(label for part in parts for label in part.labels)
    lines = np.array([line for block in blocks for line, _ in block.rows])
    values = np.full((lines.size, len(labels)), np.nan)
    row = column = 0
    for part in parts:
        height, width = part.values.shape
        values[row : row + height, column : column + width] = part.values
        row, column = row + height, column + width
    for place, column_values in enumerate(values.T):
        if (is_mark := _marks_a_gap(column_values)).any():
            title = repr(labels[place]) if labels[place] else f"column {place + 1}"
            warnings.append(f"{column_values[is_mark][0]:g} in {title} counts as missing.")
            column_values[is_mark] = np.nan
    warnings += numerals.doubt_about_points(sheet, marks)
    if len(labels) < 2:
        raise CaseError("file", f"{sheet.name} needs two or more columns of numbers.")
    return Table(
        sheet.name,
        tuple(label.lower().replace("µ", "μ") for label in labels),
        values,
        labels,
        lines,
        tuple(label for part in parts for label in part.text_labels),
        tuple(remarks),
        tuple(warnings),
        tuple(" ".join(cells) for _, cells in blocks[0].above),
    )


def _marks_a_gap(column: np.ndarray) -> np.ndarray:
    """Flags each logger's -999 or meter's overflow, where no real value is near it."""
    is_mark = np.isin(column, _GAP_MARKS) | (np.abs(column) > _OVERFLOW)
    others = column[~is_mark & ~np.isnan(column)]
    if not others.size:
        return np.zeros(column.size, bool)
    return is_mark & ((column < 2 * min(others.min(), 0)) | (column > _OVERFLOW))


def _fitness(rows: Rows) -> float:
    """How well some rows were split: the share of numbers in each row of data, summed."""
    return sum(
        sum(map(numerals.is_value, cells)) / sum(map(bool, cells))
        for _, cells in rows
        if has_numbers(cells)
    )


def _align(block: Block, sheet: Sheet, remarks: list[str], warnings: list[str]) -> None:
    """Puts each value under its header, or refuses a row that may have shifted."""
    if layout.lacks_first_header(block.labels, block.rows):
        block.labels = ["", *block.labels]
    if sheet.separator == SPACES:
        _check_spaced(block, sheet.name, warnings)
        return

    places = [place for place, label in enumerate(block.labels) if label]
    if not places and sheet.separator == "\t":
        counts = {sum(map(bool, cells)) for _, cells in block.rows}
        is_single = any(all(cells) for _, cells in block.rows)
        places = list(range(counts.pop())) if len(counts) == 1 and is_single else []
    doubled = []
    for row, (line, cells) in enumerate(block.rows if len(places) > 1 else ()):
        if closed := layout.closed_up(cells, places):
            block.rows[row] = line, closed
            doubled.append(line)
    if doubled:
        remarks.append(f"Doubled separators count as one, on {layout.named_lines(doubled)}.")
    if sheet.separator == ",":
        _refuse_split_numbers(block, sheet.name)


def _check_spaced(block: Block, name: str, warnings: list[str]) -> None:
    """Spaces leave no trace of a blank cell, so a short row's values cannot be placed."""
    counts = [sum(is_number(c) or is_missing(c) for c in cells) for _, cells in block.rows]
    lengths = [len(cells) for _, cells in block.rows]
    for row, (line, cells) in enumerate(block.rows):
        later = sorted(counts[row + 1 : row + 6])
        if later and len(cells) < later[len(later) // 2]:
            problem = f"{name}, line {line}: it has {len(cells)} values, and the next rows more."
            raise CaseError("file", f"{problem} Write NaN for each one that is missing.")
    if lengths[-1] < min(counts[: len(counts) // 2 + 1][:3]):
        warnings.append("Its last rows are short, and are taken to lack their last columns.")
    if block.labels and len(block.labels) not in lengths:
        problem = f"{name} has {len(block.labels)} headers over {block.width} columns."
        raise CaseError("file", f"{problem} Separate the columns with commas or tabs.")


def _refuse_split_numbers(block: Block, name: str) -> None:
    """Refuses a row that is too wide because a number in it has a comma and no quotes."""
    width = len(block.labels) or block.width
    is_uniform = len({len(cells) for _, cells in block.rows}) == 1
    for line, cells in block.rows:
        if len(cells) <= width or not all(map(is_number, cells)):
            continue
        text = ",".join(cells)
        has_thousands = re.search(r"(^|,)-?[1-9]\d{0,2},\d{3}(\.\d+)?(,|$)", text)
        has_decimals = block.labels and "." not in text
        if has_decimals or (has_thousands and not is_uniform):
            problem = f"{name}, line {line}: it has {len(cells)} values, for {width} columns."
            raise CaseError("file", f"{problem} Put any number that holds a comma in quotes.")


def _account_for_other_rows(
    sheet: Sheet, blocks: Sequence[Block], remarks: list[str], warnings: list[str]
) -> None:
    """Names every row that is neither data nor a header. Those with numbers get a warning."""
    used = {line for block in blocks for line, _ in block.rows}
    start = min([*used, *blocks[0].header_lines])
    used |= {line for block in blocks for line in block.header_lines}
    text: list[int] = []
    numeric: list[int] = []
    for line, cells in sheet.rows:
        if line not in used:
            has_digits = any(is_number(cell) or cell[:1].isdigit() for cell in cells)
            could_be_data = has_numbers(cells) or (line > start and has_digits)
            (numeric if could_be_data and not layout.is_remark(cells) else text).append(line)
    if len(blocks) > 1:
        starts = ", ".join(str(block.rows[0][0]) for block in blocks)
        remarks.append(f"It holds {len(blocks)} tables, which start on lines {starts}.")
    if text:
        remarks.append(f"Text is skipped on {layout.named_lines(text)}.")
    if numeric:
        warnings.append(f"Totals or other numbers are skipped on {layout.named_lines(numeric)}.")


def _columns(name: str, block: Block, marks: set[str]) -> _BlockColumns:
    """Tells a block's columns of numbers from its notes, and reads them."""
    columns = [list(c) for c in zip_longest(*(cells for _, cells in block.rows), fillvalue="")]
    labels = (block.labels + [""] * len(columns))[: len(columns)]
    kept: list[int] = []
    notes: list[int] = []
    unit_columns: dict[int, str] = {}
    for place, column in enumerate(columns):
        filled = [cell for cell in column if not is_missing(cell)]
        if not filled:
            continue
        unit = numerals.split_unit(filled[0])[1]
        if unit and all(numerals.split_unit(cell)[1] == unit for cell in filled):
            columns[place] = column = [numerals.split_unit(cell)[0] for cell in column]
            labels[place] = _with_unit(labels[place], unit)
        if len(set(filled)) == 1 and units.is_unit(filled[0]) and len(filled) > 1:
            unit_columns[place] = filled[0]
        elif _holds_notes(column, is_aside=place - 1 in notes or place >= len(block.labels) > 0):
            notes.append(place)
        else:
            kept.append(place)
    # An instrument writes each unit after its value, unless the first has no value before it.
    side = -1 if all(place - 1 in kept for place in unit_columns) else 1
    for place, unit in unit_columns.items():
        if place + side in kept and re.fullmatch(r"(units?\W*\d*)?", labels[place], re.I):
            labels[place + side] = _with_unit(labels[place + side], unit)
        else:
            notes.append(place)
    rows = [(line, [columns[i][row] for i in kept]) for row, (line, _) in enumerate(block.rows)]
    return _BlockColumns(
        [" ".join(labels[place].split()) for place in kept],
        numerals.numbers(name, rows, marks),
        [labels[place] or "notes beside the data" for place in notes],
    )


def _with_unit(label: str, unit: str) -> str:
    return label if f"({unit})" in label else f"{label} ({unit})".strip()


def _holds_notes(column: Sequence[str], is_aside: bool) -> bool:
    """Whether a column holds notes, and not numbers with a slip of the pen.

    `is_aside` says that it has no header, or that it follows a column of notes.
    """
    filled = [cell for cell in column if not is_missing(cell)]
    texts = sum(not numerals.is_value(cell) and not layout.is_error(cell) for cell in filled)
    if 2 * len(filled) <= len(column):
        return is_aside or 4 * texts >= len(filled)
    return texts == len(filled) or (texts > 1 and 2 * texts >= len(filled))


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+|[%°]", header)
