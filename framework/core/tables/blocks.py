"""Finds the blocks of numbers in a sheet, each under its own headers.

The rules that tell blocks apart are our own. No unit is converted here.
"""

import re
from dataclasses import dataclass, field
from statistics import mode

import numpy as np

from heliant.core.tables import layout, numerals, units
from heliant.core.tables.numerals import is_missing, is_number, is_value
from heliant.core.tables.rows import SPACES, Rows, Sheet
from heliant.errors import CaseError

_LEAST_SWEEP = 3  # rows that show which way a column runs


@dataclass
class Block:
    """Rows of numbers that belong together."""

    above: Rows  # the text since the previous block
    rows: Rows
    labels: list[str] = field(default_factory=list)
    header_lines: list[int] = field(default_factory=list)

    @property
    def width(self) -> int:
        """The number of cells in most of its rows."""
        return mode(len(cells) for _, cells in self.rows)


def has_numbers(cells: list[str]) -> bool:
    return sum(map(is_value, cells)) > 1


def blocks_of(sheet: Sheet, marks: set[str]) -> list[Block]:
    """The sheet's blocks, in order. `marks` are its decimal marks.

    Text or a blank line ends a block only if new headers follow, or the first column starts again.
    A lone row beside longer blocks is a summary or a setting, and is left out.
    """
    blocks: list[Block] = []
    for run in _runs(sheet.rows):
        run.labels, run.header_lines = layout.heading(run.above, run.width, sheet.separator)
        if not blocks:
            _refuse_spoiled_first_row(sheet.name, run)
        # Between two runs, "Temperature,25" is a setting or a spoiled row.
        is_setting = bool(blocks) and any(map(is_number, run.labels))
        is_setting = is_setting and run.labels[0] not in blocks[-1].labels
        if is_setting or (sheet.separator == SPACES and _is_prose(run)):
            run.labels, run.header_lines = [], []
        if blocks and _continues(blocks[-1], run, marks):
            _refuse_spoiled_rows(sheet.name, run)
            blocks[-1].rows += run.rows
            blocks[-1].header_lines += run.header_lines if run.labels == blocks[-1].labels else []
            continue
        if blocks and not run.labels and run.width == blocks[-1].width:
            run.labels = blocks[-1].labels
        blocks.append(run)
    return [block for block in blocks if len(block.rows) > 1] or blocks[-1:]


def _runs(rows: Rows) -> list[Block]:
    """Rows of data on consecutive lines, each run with the text above it."""
    first_cells = [_first(cells) for _, cells in rows if has_numbers(cells)]
    has_labels = 2 * sum(not is_value(cell) for cell in first_cells) > len(first_cells)
    runs = [Block([], [])]
    for line, cells in rows:
        last, is_data = runs[-1], _is_data(cells, has_labels)
        if last.rows and not (is_data and line == last.rows[-1][0] + 1):
            runs.append(last := Block([], []))
        (last.rows if is_data else last.above).append((line, cells))

    # A title such as "2021, second batch" starts like data, and stands apart from any.
    kept: list[Block] = []
    text: Rows = []
    for run in runs:
        is_incomplete = bool(kept and run.rows) and not text and not run.above
        if is_incomplete or any(has_numbers(cells) for _, cells in run.rows):
            kept.append(Block(text + run.above, run.rows))
            text = []
        else:
            text += run.above + run.rows
    return kept


def _is_prose(run: Block) -> bool:
    """Whether the words above some spaced columns are a sentence, and not their headers."""
    lengths = {len(cells) for _, cells in run.rows}
    if layout.lacks_first_header(run.labels, run.rows):
        lengths.add(run.width - 1)
    words = re.split(r"[\s()\[\]]+", " ".join(run.labels))
    has_unit = any(len(word) > 1 and units.is_unit(word) for word in words)
    return len(run.labels) not in lengths and not has_unit


def _first(cells: list[str]) -> str:
    return next(filter(None, cells))


def _is_data(cells: list[str], has_labels: bool) -> bool:
    """Whether a row is data, even if spoiled. As text, it would be dropped or hide the headers."""
    first = _first(cells)
    if layout.is_remark(cells) or layout.is_total(cells):
        return False
    if is_value(first):
        return True
    if has_labels:
        return has_numbers(cells)
    rest = [cell for cell in cells if cell][1:]
    is_spoiled = (
        is_missing(first) or layout.is_error(first) or re.fullmatch(r"\S?[\d.,]+\S*", first)
    )
    return bool(is_spoiled and rest) and any(map(is_number, rest))


def _continues(block: Block, run: Block, marks: set[str]) -> bool:
    """Whether a run is more of the block before it."""
    has_new_headers = bool(run.labels) and run.labels != block.labels
    if has_new_headers and (set(run.labels) & set(block.labels) or run.width != block.width):
        return False
    if not has_new_headers and min(len(block.rows), len(run.rows)) < _LEAST_SWEEP:
        return True
    if not run.labels and run.above and run.width != block.width:
        return False
    before, after = _values(block.rows, marks), _values(run.rows, marks)
    if not has_new_headers and _has_new_setting(before, after):
        return True
    keys = [_key(before), _key(after)]
    ways = [_direction(column) for column in keys]
    goes_on = bool(_direction(np.concatenate(keys)))
    if has_new_headers:
        return goes_on and len(block.rows) >= _LEAST_SWEEP  # so they were only a remark
    return goes_on or ways[0] == 0 or ways[0] != ways[1]


def _values(rows: Rows, marks: set[str]) -> np.ndarray:
    """The numbers in those rows, with NaN for text."""
    numeric = [
        (line, [numerals.split_unit(cell)[0] if is_value(cell) else "" for cell in cells])
        for line, cells in rows
    ]
    return numerals.numbers("The table", numeric, marks or {"."})


def _key(values: np.ndarray) -> np.ndarray:
    """The first column that holds numbers."""
    column = values[:, np.isfinite(values).any(axis=0).argmax()]
    return column[np.isfinite(column)]


def _direction(column: np.ndarray) -> int:
    """1 if a column rises throughout, -1 if it falls, and otherwise 0."""
    steps = np.diff(column)
    return int((steps > 0).all()) - int((steps < 0).all())


def _has_new_setting(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether a column such as the concentration tells the two sweeps apart."""
    if before.shape[1] != after.shape[1]:
        return False
    is_steady = (np.ptp(before[-_LEAST_SWEEP:], axis=0) == 0) & (np.ptp(after, axis=0) == 0)
    return before.shape[1] > 2 and bool((is_steady & (before[-1] != after[0])).any())


def _refuse_spoiled_first_row(name: str, run: Block) -> None:
    """Refuses a first row such as "about 0.5,2", which would pass for the headers and hide them."""
    if len(run.labels) != run.width or not all(map(is_number, run.labels[1:])):
        return
    line, is_adjacent = run.header_lines[0], run.header_lines[-1] + 1 == run.rows[0][0]
    headers = [cells for n, cells in run.above if n == line - 1 and len(cells) == run.width]
    has_headers = bool(headers) and not any(map(is_number, headers[0]))
    if is_adjacent and has_headers and re.search(r"\d|^.{0,2}$", run.labels[0]):
        problem = f"{name}, line {line}: {run.labels[0]!r} is not a number."
        raise CaseError("file", f"{problem} Correct or remove that line.")


def _refuse_spoiled_rows(name: str, run: Block) -> None:
    """Refuses a row within a block that has text for its first number."""
    for line, cells in run.above:
        if line in run.header_lines and not any(map(is_number, cells)):
            continue
        is_aside = layout.is_remark(cells) or layout.is_total(cells)
        if not is_aside and len(cells) == run.width > 1 and all(map(is_number, cells[1:])):
            problem = f"{name}, line {line}: {cells[0]!r} is not a number."
            raise CaseError("file", f"{problem} Correct or remove that line.")
