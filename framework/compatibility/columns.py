"""The first release's reader of long tables, kept as it was for programs that call it.

Heliant itself uses `heliant.core.tables.long`, which says what it understood.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from heliant.compatibility import retired
from heliant.errors import CaseError
from heliant.system.text import text_of

# The pattern of the header of each weather quantity. DNI is the direct normal irradiance.
WEATHER = {
    "dni": r"dni|dn|gb\(n\)|beam|direct.?normal.*",
    "air_c": r"temp.?air|air.?temp.*|temperature|t2m|dry.?bulb|tdry|tamb|t_?air",
    "wind": r"wind.?speed.*|wspd|ws10m|ws|wind",
    "humidity": r"relative.?humidity|rhum|rh",
    "water": r"precipitable.?water.*|pwat|pw|water_cm",
}
_MOST_PREAMBLE = 200  # lines that are searched for the header
# The scale and the zero of each unit, which give °C, m/s, cm, W, V or A as scale × (x − zero).
_UNITS = {"f": (5 / 9, 32), "k": (1, 273.15), "km/h": (1 / 3.6, 0), "mph": (0.44704, 0)}
_UNITS |= {"kt": (0.51444, 0), "mm": (0.1, 0), "kw": (1000, 0), "mv": (1e-3, 0), "ma": (1e-3, 0)}
# Spaces that separate columns, and not a date from its time or a name from its unit.
_SPACE = r"(?<!^)(?<![-/.]\d\d)(?<![-/.]\d{4})\s+(?![\s(\[])|\s+(?![\s(\[]|\d\d?:\d\d|$)"


def lines_of(file: str) -> list[str]:
    """The file's lines that are not blank. Columns of a workbook, or set by spaces, get tabs."""
    if retired.is_workbook(file):
        found = retired.sheet(file, lambda cells: any(c[:1].isdigit() for c in cells))
        text = "\n".join("\t".join(cells) for _, cells in found)
    else:
        text = unicodedata.normalize("NFKC", text_of(file)).replace("−", "-")
    lines = [line for line in text.splitlines() if line.strip(',;\t "\x1a')]
    middle = lines[len(lines) // 2] if lines else ""
    if not re.search(r"[;\t,|]", middle) and len(middle.split()) > 3:
        return [re.sub(_SPACE, "\t", line.strip()) for line in lines]
    return lines


def cells_of(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [""])
    return [cell.strip().lower() for cell in cells]


def find(lines: list[str], fits: Callable[[list[str]], bool]) -> tuple[int, str] | None:
    """The first row that fits, and the separator with which it does."""
    for row, line in enumerate(lines[:_MOST_PREAMBLE]):
        for separator in ";\t|,":
            if len(cells := cells_of(line, separator)) > 1 and fits(cells):
                return row, separator
    return None


def table_of(lines: list[str], separator: str) -> pd.DataFrame:
    """A table of text, headed by the first line. A blank or repeated name becomes its number."""
    names, has_number = cells_of(lines[0], separator), re.compile(rf"(^|[{separator}])\W*\d")
    body = [s for s in lines[1:] if s != lines[0] and s[0] != "#" and has_number.search(s)]
    if not body:
        raise CaseError("file", "has a header and no rows.")
    width = max(len(names), *(row.count(separator) + 1 for row in body))
    try:
        text = io.StringIO("\n".join(body))
        table = pd.read_csv(
            text, sep=separator, names=range(width), dtype=str, skipinitialspace=True
        )
    except ValueError as error:
        raise CaseError("file", f"is not a table: {error}") from error
    names += [""] * (width - len(names))
    table.columns = [n if n and names.index(n) == i else str(i + 1) for i, n in enumerate(names)]
    return table[table.notna().sum(axis=1) > 1]  # which drops a footer


def numbers_of(column: pd.Series) -> np.ndarray:
    """A column's numbers, with either decimal mark. A cell that is no number gives NaN."""
    commas = column[column.str.contains(",", regex=False, na=False)]
    plain = pd.to_numeric(column, errors="coerce")
    if len(commas) or plain.count() < column.count():
        # Among numbers in the hundreds, 1,013 is a thousand and thirteen.
        grouped = commas.str.fullmatch(r"\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*").all()
        grouped &= plain.abs().max() >= 100 or commas.str.contains(".", regex=False).any()
        if len(commas) and not grouped:
            column = column.str.replace(r"\.(?=\d{3}.*,)", "", regex=True)
        column = column.str.replace(",", "" if grouped else ".").str.replace(
            r"[ ']", "", regex=True
        )
        plain = pd.to_numeric(column, errors="coerce")
    return plain.to_numpy(float, na_value=np.nan)


def named(header: str, patterns: Mapping[str, str]) -> str | None:
    """The name of the first pattern that the header matches, with or without its unit."""
    bare = re.sub(r"\s*(\[.*|\((?![nh]\)).*|[_ ](w.?m.?2|c|m.?s|k?w|v|a))$", "", header)
    fits = (k for k, own in patterns.items() if any(re.fullmatch(own, h) for h in (bare, header)))
    return next(fits, None)


def headers_of(text: pd.DataFrame, patterns: Mapping[str, str]) -> dict[str, str]:
    """The first header that matches each pattern, by the pattern's name."""
    found: dict[str, str] = {}
    for header in text.columns:
        if name := named(header, patterns):
            found.setdefault(name, header)
    return found


def measures(text: pd.DataFrame, headers: Mapping[str, str]) -> pd.DataFrame:
    """The columns under those headers, converted from any unit in `_UNITS` that they state."""
    found = {}
    for name, header in headers.items():
        unit = re.search(rf"[(\[_]\W*({'|'.join(_UNITS)})(/m.*)?\W*$", header)
        scale, zero = _UNITS[unit[1]] if unit else (1, 0)
        found[name] = scale * (numbers_of(text[header]) - zero)
    return pd.DataFrame(found)
