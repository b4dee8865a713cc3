"""Recognises what surrounds a table's data: headers, units, totals and doubled separators.

The rules are our own. They work on the text of the cells, and convert no value.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby, zip_longest

from heliant.core.tables import units
from heliant.core.tables.numerals import is_number
from heliant.core.tables.rows import SPACES, Rows
from heliant.results.readings import listed

_TOTAL = re.compile(
    r"\W*((grand|sub) ?)?(totals?|totale|sum|summe|suma|somme|gesamt|mean|average|avg|median"
    r"|mittelwert|min(imum)?|max(imum)?|std\.? ?dev|合計|合计|итого)\W*",
    re.I,
)
_MOST_HEADER_ROWS = 3  # names, units, and a row of comments or of a logger's methods
_MOST_SPANS = 6
_SAMPLE = 10
COUNTER_NAMES = {
    "",
    "#",
    "index",
    "idx",
    "no",
    "nr",
    "num",
    "number",
    "point",
    "row",
    "id",
    "count",
}


def is_remark(cells: Sequence[str]) -> bool:
    """Whether a row is commented out. A spreadsheet's error, such as #DIV/0!, is data."""
    return cells[0].startswith(("#", "//", "%", "!")) and not is_error(cells[0])


def is_error(cell: str) -> bool:
    return bool(re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|[+-]?inf(inity)?", cell, re.I))


def is_total(cells: Sequence[str]) -> bool:
    """Whether a row's first filled cell calls it a total, a mean or the like."""
    return bool(_TOTAL.fullmatch(next(filter(None, cells), "")))


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether at least half of a row's cells are units, and none is a number."""
    filled = [cell for cell in uncommented(cells) if cell]
    if any(is_number(cell) and cell != "1" for cell in filled):
        return False
    is_like_a_unit = [
        units.is_unit(cell) or units.says_no_unit(cell) or bool(re.fullmatch(r"[(\[].*[)\]]", cell))
        for cell in filled
    ]
    return bool(filled) and 2 * sum(is_like_a_unit) >= len(filled)


def with_units(names: Sequence[str], unit_row: Sequence[str]) -> list[str]:
    """The headers, each with its unit in brackets."""
    pairs = zip_longest(names, (unit.strip("()[]") for unit in unit_row), fillvalue="")
    return [
        name if units.says_no_unit(unit) else f"{name} ({unit})".strip() for name, unit in pairs
    ]


def uncommented(cells: Sequence[str]) -> list[str]:
    """A header without the # or % that hides it from a plotting program."""
    first = re.sub(r"^(#+|//|!|%(?=.))\s*", "", cells[0]) if cells else ""
    return [first, *cells[1:]]


def heading(above: Rows, width: int, separator: str) -> tuple[list[str], list[int]]:
    """The headers among the rows of text above some data, and the lines that they stand on."""
    rows = [(line, header_cells(cells, width, separator)) for line, cells in above]
    rows = [row for row in rows if any(re.search(r"[\w%°]", cell) for cell in row[1])]  # not rules
    rows = rows[-_MOST_HEADER_ROWS:]
    for (line, names), (next_line, unit_row) in zip(rows[-2::-1], rows[::-1], strict=False):
        could_name = sum(map(bool, names)) >= max(2, sum(map(bool, unit_row)))
        if is_unit_row(unit_row) and could_name and not any(map(is_number, names)):
            return with_units(names, unit_row), [line, next_line]
    for line, names in reversed(rows):
        if sum(map(bool, names)) > 1 or (len(names) > 1 and not names[0]):
            return names, [line]
    return [], []


def header_cells(cells: Sequence[str], width: int, separator: str) -> list[str]:
    """A row's cells as headers. Where spaces separate them, a unit rejoins its name."""
    names = uncommented(cells)
    if separator != SPACES:
        return names
    names = [name for name in names if name]
    if len(names) > width:
        joined = names[:1]
        for name in names[1:]:
            is_bare = re.fullmatch(r"\w+", joined[-1]) and len(joined[-1]) > 1
            if is_bare and (units.is_unit(name) or "/" in name):
                joined[-1] += f" {name}"
            else:
                joined.append(name)
        names = joined if len(joined) == width else names
    # Two units in brackets side by side were split as a name and its unit.
    if len(names) < width and all(name[0] in "([" for name in names):
        names = re.findall(r"[(\[][^()\[\]]*[)\]]", " ".join(names))
    return names


def closed_up(cells: list[str], places: Sequence[int]) -> list[str] | None:
    """A row whose separators were doubled, with its values moved to the headers' `places`.

    It is None for any other row. A blank cell is no doubled separator, since then the row would
    not have a value for every header.
    """
    filled = [cell for cell in cells if cell]
    if len(filled) != len(places) or all(i < len(cells) and cells[i] for i in places):
        return None
    if re.search(r"[^\W\d_]{3}", filled[-1]) and len(cells) > places[-1] + 1:
        return None  # a blank cell, and a note beside the row
    row = [""] * (places[-1] + 1)
    for place, cell in zip(places, filled, strict=True):
        row[place] = cell
    return row


def lacks_first_header(labels: Sequence[str], rows: Rows) -> bool:
    """Whether the rows start with their own numbers, over which R and pandas write no header."""
    first_rows = [cells for _, cells in rows[:_SAMPLE]]
    if len(first_rows) < 3 or not labels or labels[0].lower() in COUNTER_NAMES:
        return False
    numbers = [cells[0] for cells in first_rows]
    is_counted = any(numbers == [str(n + start) for n in range(len(numbers))] for start in (0, 1))
    return is_counted and all(sum(map(bool, cells)) > len(labels) for cells in first_rows)


def named_lines(lines: Iterable[int]) -> str:
    """Such as "line 3" or "lines 1 to 4, 9"."""
    ordered = sorted(set(lines))
    spans = []
    for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]):
        first, *rest = (line for _, line in run)
        spans.append(f"{first} to {rest[-1]}" if rest else str(first))
    return f"{'line' if len(ordered) == 1 else 'lines'} {listed(spans, _MOST_SPANS)}"
