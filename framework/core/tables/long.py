"""Long tables with named columns and dates, such as weather and outdoor logs.

Numbers stay in the file's own units, and the caller converts them. The rules that tell data from
other rows are our own.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from heliant.core.tables import headers, layout, numerals
from heliant.core.tables.headers import Quantity
from heliant.core.tables.reader import Reader
from heliant.core.tables.rows import SPACES, Rows, Sheet
from heliant.core.tables.units import Unit
from heliant.errors import CaseError

MOST_PREAMBLE = 300  # rows above the headers
_SAMPLE = 500  # rows that show the table's decimal mark
_STARTS_WITH_DIGIT = re.compile(r"\W{0,2}\d")
_DATE, _CLOCK = re.compile(r"\d+[-/.]\w+[-/.]\d+"), re.compile(r"\d\d?:\d\d.*|[AP]M", re.I)


class LongTable(Reader):
    """The rows under a header, as text. Every row that is left out is named in a note."""

    def __init__(
        self,
        file: str,
        sheet: Sheet,
        labels: Sequence[str],
        start: int,
        is_header: Callable[[list[str]], bool] = lambda cells: False,
    ) -> None:
        """The data follow row `start` of the sheet. `is_header` tells a later block's headers."""
        super().__init__(file, sheet.name, [" ".join(label.split()) for label in labels])
        self.warnings += sheet.remarks
        self.separator = sheet.separator
        self.text: Rows = sheet.rows[:start]  # which may tell of the site and the units
        rows = self._aligned(self._data_rows(sheet.rows[start:], is_header))
        if not rows:
            raise CaseError("file", "has a header and no rows.")
        self.lines = np.array([line for line, _ in rows])
        self._rows = [cells for _, cells in rows]
        sample = self._rows[:: 1 + len(rows) // _SAMPLE]
        self._marks = numerals.decimal_marks(cell for cells in sample for cell in cells)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self._rows]

    def sample(self, column: int) -> list[str]:
        """Some filled cells of a column, from its start to its end."""
        rows = self._rows[:: 1 + len(self._rows) // 20]
        return [row[column] for row in rows if column < len(row) and row[column]]

    def numbers(self, column: int) -> np.ndarray:
        """A column's numbers as they are written, with NaN for any cell that is not one."""
        cells = [cell.removesuffix("%") for cell in self.cells(column)]
        values = numerals.column_values(self.name, cells, self.lines.tolist(), self._marks)
        spoiled = [row for row in np.flatnonzero(np.isnan(values)) if not _is_gap(cells[row])]
        if spoiled:
            where = layout.named_lines(self.lines[spoiled].tolist())
            problem = f"{self.title(column)} has text such as {cells[spoiled[0]]!r} on {where}"
            self.warnings.append(f"{problem}, which counts as missing.")
        return values

    def column_of(self, quantity: Quantity) -> int | None:
        """The column that is headed as that quantity. Of several it is the first, with a note."""
        free = ["" if i in self.taken else label for i, label in enumerate(self.labels)]
        columns = headers.best_columns(free, quantity)
        if len(columns) > 1:
            first, second = (self.title(column) for column in columns[:2])
            self.warnings.append(f"The {quantity.meaning} is {first}, and not {second}.")
        return columns[0] if columns else None

    def stated_unit(self, column: int, quantity: Quantity) -> Unit | None:
        """The unit in a column's header, or in a legend such as "#PWAT - water [kg/m2]"."""
        if unit := super().stated_unit(column, quantity):
            return unit
        label = self.labels[column]
        for line in self.text_lines() if label else ():
            if legend := re.match(rf"[\W\d]*{re.escape(label)}\s*[-:=.](.*[)\]])", line, re.I):
                return headers.parsed(legend[1], quantity.units).unit
        stated = self.facts().get(f"{label.lower()} units", "")
        return headers.parsed(f"({stated})", quantity.units).unit

    def text_lines(self) -> list[str]:
        """The lines of text around the data."""
        return [(self.separator or "\t").join(cells) for _, cells in self.text]

    def facts(self) -> dict[str, str]:
        """The values in a row of the text above the data, by the names in the row above that."""
        rows = [
            cells for _, cells in self.text if not layout.is_unit_row(cells) or _holds_data(cells)
        ]
        for names, values in pairwise(rows):
            lowered = [name.lower() for name in names]
            if {"latitude", "lat"} & set(lowered) and not any(map(numerals.is_number, names)):
                return dict(zip(lowered, values, strict=False))
        return {}

    def _data_rows(self, rows: Rows, is_header: Callable[[list[str]], bool]) -> Rows:
        """Sorts out units, repeated headers, totals and remarks."""
        names, order = list(self.labels), None
        data: Rows = []
        text, totals = [], []
        for line, cells in rows:
            is_plain = cells[0][:1].isdigit() and len(cells) > 1
            if not is_plain and (layout.is_remark(cells) or not _holds_data(cells)):
                header = layout.header_cells(cells, len(names), self.separator)
                if not data and self.labels == names and layout.is_unit_row(header):
                    self.labels = layout.with_units(names, header)
                elif data and is_header(header):
                    order = self._order_of(header, names, line)
                    text.append(line)
                else:
                    self.text.append((line, cells))
                    text.append(line)
            elif not is_plain and layout.is_total(cells):
                totals.append(line)
            elif order is None:
                data.append((line, cells))
            else:
                data.append((line, [cells[i] if 0 <= i < len(cells) else "" for i in order]))
        if text:
            self.remarks.append(f"Text is skipped on {layout.named_lines(text)}.")
        if totals:
            self.warnings.append(f"Totals are skipped on {layout.named_lines(totals)}.")
        return data

    def _order_of(self, header: list[str], names: list[str], line: int) -> list[int] | None:
        """The place in a later block of each of the first's columns, or -1. None if unchanged."""
        header = [" ".join(cell.split()) for cell in header]
        if header == names:
            return None
        if any(header.count(name) > 1 for name in header) or not (
            set(header) <= set(names) or set(names) <= set(header)
        ):
            problem = f"has other headers on line {line} than at its start."
            raise CaseError("file", f"{problem} Give each part the same names and units.")
        self.remarks.append(f"The columns change places on line {line}.")
        return [header.index(name) if name in header else -1 for name in names]

    def _aligned(self, rows: Rows) -> Rows:
        """Puts each value under its header. A row whose values cannot be placed is left out."""
        if not rows:
            return rows
        if self.separator == SPACES and any(self.labels):
            rows = [(line, with_whole_times(cells, len(self.labels))) for line, cells in rows]
        usual = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
        if layout.lacks_first_header(self.labels, rows):
            self.labels.insert(0, "")
        places = [place for place, label in enumerate(self.labels) if label]
        width = len(self.labels) if places else usual
        places = places or list(range(usual))

        kept: Rows = []
        doubled, astray = [], []
        for line, cells in rows:
            if len(cells) == width:
                kept.append((line, cells))
            elif closed := layout.closed_up(cells, places):
                kept.append((line, closed))
                doubled.append(line)
            elif len(cells) != usual and self._may_have_shifted(cells, max(width, usual)):
                astray.append(line)
            else:
                kept.append((line, cells))
        if doubled:
            self.remarks.append(
                f"Doubled separators count as one, on {layout.named_lines(doubled)}."
            )
        is_misheaded = self.separator == SPACES and usual < width
        if is_misheaded or len(astray) > len(rows) / 10:
            line = astray[0] if astray else rows[0][0]
            problem = f"has rows that do not fit its {width} columns, the first on line {line}."
            remedy = "Separate the columns with one sign that no name or number holds."
            raise CaseError("file", f"{problem} {remedy}")
        if astray:
            where = layout.named_lines(astray)
            self.warnings.append(f"Rows with too many or too few values are left out: {where}.")
        self.labels += [""] * (max((len(cells) for _, cells in kept), default=0) - len(self.labels))
        return kept

    def _may_have_shifted(self, cells: list[str], width: int) -> bool:
        if len(cells) < width:
            return self.separator == SPACES
        return numerals.is_number(cells[width]) if len(cells) > width else False


def _holds_data(cells: list[str]) -> bool:
    """Whether a row has numbers or dates, and is no footnote, nor units such as "-, 1, W/m2"."""
    numeric = sum(bool(_STARTS_WITH_DIGIT.match(cell)) and cell != "1" for cell in cells)
    is_sentence = len(cells[0].split()) > 2 or ": " in cells[0]
    return numeric > is_sentence and sum(map(bool, cells)) > 1


def _is_gap(cell: str) -> bool:
    return numerals.is_missing(cell) or cell in ("?", "*")


def with_whole_times(cells: list[str], width: int) -> list[str]:
    """Rejoins a date and its time, if spaces parted them and they have one header."""
    for place in range(len(cells) - 1, 0, -1):
        follows_date = _DATE.fullmatch(cells[place - 1]) or cells[place].upper() in ("AM", "PM")
        if len(cells) > width and follows_date and _CLOCK.fullmatch(cells[place]):
            cells = [
                *cells[: place - 1],
                " ".join(cells[place - 1 : place + 1]),
                *cells[place + 1 :],
            ]
    return cells


def header_row(rows: Rows, is_header: Callable[[list[str]], bool]) -> int | None:
    """The last row before the data that passes for the headers. A legend above it may pass too."""
    header = None
    for row, (_, cells) in enumerate(rows[:MOST_PREAMBLE]):
        if len(cells) > 1 and is_header(layout.uncommented(cells)):
            header = row
        elif header is not None and not layout.is_remark(cells):
            numeric = sum(bool(_STARTS_WITH_DIGIT.match(cell)) for cell in cells)
            if numeric > 1 and 3 * numeric > len(cells):
                break
    return header


def fitness(is_header: Callable[[list[str]], bool]) -> Callable[[Rows], float]:
    """Judges a separator: it must part the headers, and leave the data in rows of their width."""

    def judge(rows: Rows) -> float:
        row = header_row(rows, is_header)
        if row is None:
            return 0.0
        data = [cells for _, cells in rows[row + 1 :] if _holds_data(cells)]
        numeric = [sum(map(numerals.is_number, cells)) / sum(map(bool, cells)) for cells in data]
        return 1 + sum(numeric)

    return judge


def under_header(
    file: str, sheet: Sheet, row: int, is_header: Callable[[list[str]], bool]
) -> LongTable:
    """The table whose headers are in that row of the sheet."""
    width = max((len(cells) for _, cells in sheet.rows[row + 1 : row + 10]), default=0)
    labels = layout.header_cells(sheet.rows[row][1], width, sheet.separator)
    without_header = sheet._replace(rows=sheet.rows[:row] + sheet.rows[row + 1 :])
    return LongTable(file, without_header, labels, row, is_header)
