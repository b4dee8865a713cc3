"""Designs listed in a file: a column for each key, and a row for each design."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from heliant.casefile import overrides
from heliant.core.files import File
from heliant.core.tables import layout, numerals, rows, units
from heliant.core.tables.reader import Reader
from heliant.core.tables.rows import Rows
from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.system import plugins

_PATH = re.compile(r"[A-Za-z_]\w*(\.[\w-]+)+")
_UNIT_AFTER_PATH = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


class Designs(NamedTuple):
    """The designs that a file lists, and how it was read."""

    headers: list[str]  # key paths, and the names of any columns of labels
    rows: list[list[Any]]  # None for a blank cell
    reading: FileReading


def tables() -> list[str]:
    """The tables of a case, with one of which every key path starts."""
    return [*plugins.names("sections"), *plugins.names("studies")]


def read(file: File, sections: list[str]) -> tuple[list[str], list[list[Any]]]:
    """The headers and the rows. A blank cell is None, and a column that is no path holds labels."""
    designs = interpret(file, sections)
    return designs.headers, designs.rows


def interpret(file: File, sections: Sequence[str]) -> Designs:
    """The designs in a file whose headers are paths into those `sections`, and how it was read."""
    name = Path(file).name

    def is_path(cell: str) -> bool:
        path = _UNIT_AFTER_PATH.sub("", cell)
        return bool(_PATH.fullmatch(path)) and path.partition(".")[0].lower() in sections

    sheet = rows.sheet_of(
        file, lambda part: max((sum(map(is_path, c)) for _, c in part), default=0)
    )
    table = [row for row in sheet.rows if not _is_remark(row[1], is_path)]
    start = next((i for i, (_, cells) in enumerate(table) if any(map(is_path, cells))), None)
    if start is None:
        problem = f"{name} needs a header of key paths, such as conditions.dni_w_m2, over its rows."
        raise CaseError("file", problem)
    header = table[start][1]
    places = [place for place, cell in enumerate(header) if cell]
    reader = Reader(file, name, [header[place] for place in places])
    headers = [_UNIT_AFTER_PATH.sub("", h) if is_path(h) else h for h in reader.labels]
    if len({cell.lower() for cell in headers}) < len(headers):
        raise CaseError("file", f"{name} has two columns of one name. Remove one.")
    is_key = [bool(_PATH.fullmatch(cell)) for cell in headers]

    kept = {line for line, _ in table}
    if hidden := [n for n, c in sheet.rows if n > table[start][0] and n not in kept and c[1:]]:
        reader.warnings.append(f"A # comments out {layout.named_lines(hidden)}.")
    marks = numerals.decimal_marks(cell for _, cells in table[start:] for cell in cells)
    reader.warnings += [*sheet.remarks, *numerals.doubt_about_points(sheet, marks)]
    body = _design_rows(reader, header, table[start + 1 :], is_key)
    stated = [unit[1] if (unit := _UNIT_AFTER_PATH.search(h)) else "" for h in reader.labels]
    if body and _is_unit_row(body, is_key):
        stated = body.pop(0)[1]
    if not body:
        raise CaseError("file", f"{name} has a header of key paths, and no rows under it.")
    columns = [
        _values(reader, column, headers[column], stated[column], body)
        if is_key[column]
        else [cells[column] or None for _, cells in body]
        for column in range(len(headers))
    ]
    for column in np.flatnonzero(np.logical_not(is_key)).tolist():
        reader.record(column, "label")
    reading = reader.reading("list of designs", np.array([line for line, _ in body]))
    return Designs(headers, [list(row) for row in zip(*columns, strict=True)], reading)


def _is_remark(cells: list[str], is_path: Callable[[str], bool]) -> bool:
    """Whether a row is commented out. A label such as "#1" and a header "#" are not."""
    return bool(re.match(r"#(?!\d+( |$))", cells[0])) and not any(map(is_path, cells[1:]))


def _design_rows(reader: Reader, header: list[str], table: Rows, is_key: list[bool]) -> Rows:
    """The rows under the named columns, without repeated headers, totals and footnotes."""
    places = [place for place, cell in enumerate(header) if cell]
    body: Rows = []
    skipped = []
    for line, cells in table:
        if cells == header:
            continue
        if len(cells) > len(header):
            cells = layout.closed_up(cells, places) or cells
        if any(cell for place, cell in enumerate(cells) if place not in places):
            raise CaseError("file", f"{reader.name}, line {line}: a value has no header over it.")
        body.append((line, [cells[place] if place < len(cells) else "" for place in places]))
    # "Mean" and "Max" are fair names for designs, so only a sum, at the end, is taken for one.
    while body and (_is_sum(body[-1][1]) or _is_footnote(body, is_key)):
        skipped.append(body.pop()[0])
    if skipped:
        reader.warnings.append(f"Totals or notes are skipped on {layout.named_lines(skipped)}.")
    return body


def _is_sum(cells: list[str]) -> bool:
    totals = (cell for cell in cells if layout.is_total([cell]))
    return any(not re.search(r"mean|av|med|min|max|mitt", cell, re.I) for cell in totals)


def _is_footnote(body: Rows, is_key: list[bool]) -> bool:
    """Whether the last row is a sentence, with no value for any key."""
    first, *rest = body[-1][1]
    is_sentence = len(first.split()) > 3 and (not is_key[0] or first[0].isalpha())
    is_rule = not re.search(r"\w", first)
    return len(body) > 1 and (is_sentence or is_rule) and not any(rest)


def _is_unit_row(body: Rows, is_key: list[bool]) -> bool:
    """Whether the first row has text, and no number, over the columns that hold numbers."""
    numeric = [
        column
        for column in np.flatnonzero(is_key).tolist()
        if any(numerals.is_number(cells[column].removesuffix("%")) for _, cells in body[1:])
    ]
    cells = [body[0][1][column] for column in numeric]
    has_label = any(cell for cell, key in zip(body[0][1], is_key, strict=True) if not key)
    is_text = any(cells) and not any(re.match(r"[-+.]?\d", cell) for cell in cells)
    return is_text and (not has_label or layout.is_unit_row(cells))


def _values(reader: Reader, column: int, path: str, unit: str, body: Rows) -> list[Any]:
    """One key's values. A key's name ends in its unit, so any other stated unit is refused.

    One that is not known gets a warning. A % becomes a fraction, unless the name ends in `percent`.
    """
    unit = unit.strip("()[]")
    is_share = unit == "%" and not path.endswith("percent")
    endings = {units.key_of("_".join(path.split("_")[i:])) for i in range(1, path.count("_") + 1)}
    endings |= {f"deg{ending}" for ending in endings}
    is_other = units.is_unit(unit) and units.key_of(unit) not in endings and unit != "%"
    if is_other:
        problem = f"{reader.name} gives {path} in {unit}."
        raise CaseError("file", f"{problem} Convert it to the unit that ends the key's name.")
    if not (units.says_no_unit(unit) or units.key_of(unit) in endings or unit == "%"):
        reader.warnings.append(f"{path} is read in the unit that ends its name, and not in {unit}.")
    reader.record(column, "key", units.Unit(unit))

    cells, lines = [cells[column] for _, cells in body], [line for line, _ in body]
    marks = numerals.decimal_marks(cell for _, row in body for cell in row)
    bare = [cell.removesuffix("%") for cell in cells]
    numbers = numerals.column_values(reader.name, bare, lines, marks).tolist()
    values: list[Any] = []
    for cell, number in zip(cells, numbers, strict=True):
        if np.isnan(number):
            values.append(_parsed(cell))
        elif is_share or (cell.endswith("%") and not path.endswith("percent")):
            values.append(number / 100)
        else:
            values.append(int(number) if cell.lstrip("+-").isdigit() else number)
    return values


def _parsed(cell: str) -> Any:
    """A cell that is no number, as `--set` would read it."""
    if not cell:
        return None
    try:
        return overrides.parse(
            f"key={cell.lower() if cell.lower() in ('true', 'false') else cell}"
        )[1]
    except CaseError:
        return cell  # its point will say what is wrong with it
