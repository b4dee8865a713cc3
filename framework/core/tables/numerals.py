"""Numbers as they are written: decimal commas, grouped thousands and marks for a missing value.

The rules that settle a doubtful comma or point are our own. No unit is converted here.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np

from heliant.core.tables import units
from heliant.core.tables.rows import Rows, Sheet
from heliant.errors import CaseError

_SIGNS = str.maketrans(
    {
        "\uff0e": ".",
        "\uff0d": "-",
        "−": "-",
        "\xa0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\u2019": "'",
    }
)
_UNGROUPED = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}((?P=group)\d{3})*([.,]\d+)?")
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,600 is either 1.6 or 1600
_WITH_UNIT = re.compile(r"(.*?\d)\s*(%|°?[^\W\d_eE][^\s,;]{0,7})")
_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d")
_RARE = 0.1  # the share of a table's decimal marks that may come from its notes
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "\u2013", "\u2014"}


def is_number(cell: str) -> bool:
    return bool(_UNGROUPED.fullmatch(cell) or _UNGROUPED.fullmatch(_ungrouped(cell)))


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit in a cell such as "85%" or "0.5 V". Any other cell has no unit."""
    parts = _WITH_UNIT.fullmatch(cell)
    if parts and units.is_unit(parts[2]) and is_number(parts[1]):
        return parts[1], parts[2]
    return cell, ""


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return is_number(cell) or bool(split_unit(cell)[1])


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or holds a mark such as NaN or #N/A."""
    return cell.lower() in _MISSING


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that those cells use for decimals beyond doubt: a point, a comma, both or none."""
    counts: Counter[str] = Counter()
    for cell in map(_ungrouped, set(cells)):
        if _UNGROUPED.fullmatch(cell) and not _TWO_WAYS.fullmatch(cell):
            counts.update(set(cell) & {".", ","})
    return {mark for mark, count in counts.items() if count > _RARE * counts.total()}


def doubt_about_points(sheet: Sheet, marks: set[str]) -> list[str]:
    """A warning if 1.800 is read as 1.8 in a file whose semicolons suggest that it is 1800."""
    if marks or sheet.separator != ";":
        return []
    doubtful = (c for _, cells in sheet.rows for c in cells if "." in c and _TWO_WAYS.fullmatch(c))
    cell = next(doubtful, None)
    return [f"The point in {cell} is read as a decimal point."] if cell else []


def column_values(
    name: str, cells: Sequence[str], lines: Sequence[int], table_marks: set[str]
) -> np.ndarray:
    """The numbers in one column of the file `name`, with NaN for any cell that is not one.

    A cell such as 1,600 has two readings. The rest of its column settles which is meant, or else
    the `table_marks` of the whole table do. If neither does, it is refused.
    """
    spellings = {cell: _ungrouped(cell) for cell in set(cells)}
    doubtful = {
        cell: match[1] for cell, s in spellings.items() if (match := _TWO_WAYS.fullmatch(s))
    }
    if doubtful:
        marks = decimal_marks(spellings) or table_marks
        has_hundreds = any(map(_HUNDREDS.fullmatch, spellings.values()))
        for cell, mark in doubtful.items():
            groups = _groups_thousands(mark, marks, has_hundreds)
            if groups is None:
                line, sign = lines[cells.index(cell)], "comma" if mark == "," else "point"
                problem = f"the {sign} in {cell!r} may mark decimals or thousands."
                remedy = "Save it with decimal points and no grouping."
                raise CaseError("file", f"{name}, line {line}: {problem} {remedy}")
            if groups:
                spellings[cell] = spellings[cell].replace(mark, "")
    values = {cell: _value(spelling) for cell, spelling in spellings.items()}
    return np.fromiter(map(values.__getitem__, cells), float, len(cells))


def numbers(name: str, rows: Rows, table_marks: set[str] | None = None) -> np.ndarray:
    """Rows of cells as [row, column], with NaN for a missing value. Any other text is refused."""
    lines = [line for line, _ in rows]
    columns = list(zip_longest(*(cells for _, cells in rows), fillvalue=""))
    if table_marks is None:
        table_marks = decimal_marks(cell for column in columns for cell in column)
    values = np.empty((len(rows), len(columns)))
    for place, column in enumerate(columns):
        values[:, place] = column_values(name, column, lines, table_marks)
    for row, place in np.argwhere(np.isnan(values)):
        if not is_missing(cell := columns[place][row]):
            problem = f"{name}, line {lines[row]}: {cell!r} is not a number."
            raise CaseError("file", f"{problem} Correct or remove that line.")
    return values


def _groups_thousands(mark: str, marks: set[str], has_hundreds: bool) -> bool | None:
    """Whether that mark groups thousands, where `marks` stand for decimals. None if in doubt."""
    if len(marks) == 1:
        return mark not in marks
    if mark == ",":
        return True if has_hundreds and not marks else None  # after 950 comes 1,000
    return None if has_hundreds else False


def _ungrouped(cell: str) -> str:
    """A number without the grouping that can only be that. Other text comes back much as it is."""
    cell = cell.translate(_SIGNS).lstrip("'").strip()
    grouped = _GROUPED.fullmatch(cell)
    if grouped is None or _TWO_WAYS.fullmatch(cell):
        return cell
    if grouped[3] and grouped[3][0] == grouped["group"]:  # such as the version 1.234.5
        return cell
    return cell.replace(grouped["group"], "")


def _value(spelling: str) -> float:
    if not _UNGROUPED.fullmatch(spelling):
        return np.nan
    value = float(spelling.lower().replace(",", ".").replace("d", "e"))
    return value if abs(value) < np.inf else np.nan
