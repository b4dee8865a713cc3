"""The times of a long table's rows, however they are spelled.

They stay on the file's own clock, except that stamps which name their zone become UTC. Offsets are
in hours. The rules that recognise a format are our own. Rows with no year are put in 2001, or in
2004 if there is a leap day.
"""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from heliant.core.tables import headers, is_number
from heliant.core.tables.headers import Quantity
from heliant.core.tables.long import LongTable
from heliant.core.tables.units import Unit
from heliant.errors import CaseError

_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?"
_ZONE = r"(z|utc|gmt|(utc|gmt)? ?[+-]\d\d?:?\d*)"
_DATE = (
    r"(\w{3,9},? )?(\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}日?\.?|\d\d:\d\d:\d{4}"
    r"|\d\d?[-/. ]+[a-z]{3,9}[-/., ]+\d+|[a-z]{3,9}\.? \d\d?,? \d{4}|(19|20)\d{6})"
)
_STAMP = rf"{_DATE}(,? +|[t_:])({_CLOCK}|\d{{4}}|\d{{6}}) ?{_ZONE}?|(19|20)\d{{10}}(\d\d)?"
_PARTS = {
    "year": Quantity("year", "year|yr|yyyy|yy"),
    "month": Quantity("month", "month|mon|mo|mm"),
    "day": Quantity("day", "day|dy|dd|doy|dayofyear|julianday|jday"),
    "hour": Quantity("hour", "hours?|hr|hh|hourofday"),
    "minute": Quantity("minute", "minutes?|min|mi"),
}
_TIME = Quantity("time", "date|time|datetime|(time)?stamp|utc|epoch|unix", in_longer_names=True)
# Plain numbers, by their range: the seconds that they count in, and from when.
_COUNTS = {
    (2e4, 8e4): (86_400, "1899-12-30"),  # a spreadsheet's days
    (6.9e5, 7.7e5): (86_400, "MATLAB"),
    (3e8, 4e9): (1, "1970-01-01"),
    (3e11, 4e12): (1e-3, "1970-01-01"),
}
_MATLAB_DAYS_TO_1970 = 719_529
_NAMED_ZONES = {"cet": 1, "mez": 1, "eet": 2, "est": -5, "cst": -6, "mst": -7, "pst": -8}


class Stamps(NamedTuple):
    """The time of each row on the file's own clock, and what the file says of that clock."""

    times: pd.DatetimeIndex  # NaT where unreadable
    utc_offset_h: float | None = None  # the hours by which the clock is ahead of UTC
    marks: str | None = None  # "start", "middle" or "end" of its step
    site_offset_h: float | None = None  # of the site's standard time, if the stamps show it
    is_utc: bool = False  # beyond doubt, which a Unix time from a logger is not


def stamps_of(
    table: LongTable, day_first: bool | None = None, columns: list[int] | None = None
) -> Stamps:
    """The times in those `columns`, or else in whichever hold them.

    Dates and clock times are told by their content, since their headers are too various.
    """
    free = [i for i in range(len(table.labels)) if i not in table.taken]
    columns = free if columns is None else columns
    whole, dates, clocks = (_holding(table, columns, form) for form in (_STAMP, _DATE, _CLOCK))
    # A workbook writes midnight after a date.
    dates += [i for i in whole if all(cell.endswith(" 00:00:00") for cell in table.sample(i))]
    clocks = clocks or _holding(table, columns, _CLOCK + _ZONE)
    for column in _holding(table, columns, r"[2-7]\d{4}([.,]0*)?") if clocks and not dates else ():
        dates += [column] if "date" in headers.words_of(table.labels[column]) else []
    parts = {name: _part(table, columns, quantity) for name, quantity in _PARTS.items()}

    if intervals := _holding(table, columns, rf"({_STAMP})/({_STAMP})"):  # as CAMS writes them
        used = intervals[:1]
        start = re.compile(rf"^({_STAMP})/.*", re.I)  # a date may hold slashes too
        texts = pd.Series([start.sub(r"\1", cell) for cell in table.cells(used[0])])
    elif whole := [i for i in whole if not (clocks and i in dates)]:
        used = [max(whole, key=lambda i: _has_zone(table.sample(i)[0]))]
        texts = pd.Series(table.cells(used[0]))
    elif dates and clocks and not is_number(table.sample(dates[0])[0]):
        used = [dates[0], clocks[0]]
        days = pd.Series(table.cells(dates[0])).str.removesuffix(" 00:00:00")
        texts = days + " " + pd.Series(table.cells(clocks[0]))
    elif (dates or parts["day"] is not None) and (clocks or parts["hour"] is not None):
        return _from_parts(table, parts, dates, clocks, day_first)
    else:
        named = headers.columns_of([table.labels[i] for i in columns], _TIME)
        used = [columns[i] for i in named[:1]] or dates[:1] or clocks[:1]
        used = used or (columns if len(columns) == 1 and columns != free else [])
        if not used:
            raise CaseError("file", "has no column of times. Name that column `time`.")
        texts = pd.Series(table.cells(used[0]))

    label = " ".join(table.labels[i] for i in used)
    times = parsed(texts, _day_first_in(label) if day_first is None else day_first)
    offset, site_offset = zone_in(label), None
    if times.tz is not None:
        times, offset, site_offset = times.tz_localize(None), 0.0, _standard_offset(texts)
    is_utc = offset == 0
    if offset is None and re.fullmatch(r"\d{9,10}(\.\d*)?|1\d{12}", table.sample(used[0])[0]):
        offset = 0.0
    for column, meaning in zip(used, ["time"] if len(used) == 1 else ["date", "time"], strict=True):
        table.record(column, meaning, Unit("" if offset is None else f"UTC{offset:+g}"))
    return Stamps(times, offset, "start" if intervals else _marks_in(label), site_offset, is_utc)


def parsed(texts: pd.Series, day_first: bool | None = None) -> pd.DatetimeIndex:
    """Times from their text, in UTC if they name a zone.

    Where the day or the month could come first, it takes the reading with the steadier steps.
    """
    dated = texts[texts.str.contains(r"\d")]
    sample = dated.iloc[len(dated) // 2] if len(dated) else ""
    is_compact = bool(re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", sample))
    if re.fullmatch(r"\d+([.,]\d*)?(e\+?\d+)?", sample, re.I) and not is_compact:
        return _counted(pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float))
    if re.fullmatch(_CLOCK, sample, re.I) or not sample:
        raise CaseError("file", f"has times like {sample!r}, with no date. Add one.")

    rewritings = {
        r"^(\d{4})(\d\d)(\d\d)[:_T ]?(\d\d):?(\d\d)": r"\1-\2-\3 \4:\5",  # as PVGIS writes them
        r"( \d\d:\d\d)(\d\d)\b": r"\1:\2",
        r"^(\d\d):(\d\d):(\d{4})": r"\3-\2-\1",  # as AERONET does
        r"^(\d{4})[年/.] ?(\d\d?)[月/.] ?(\d\d?)[日.]?": r"\1/\2/\3",
    }
    for pattern, rewritten in rewritings.items():
        if re.search(pattern, sample):
            sample = re.sub(pattern, rewritten, sample)
            texts = texts.str.replace(pattern, rewritten, regex=True)
    day_ends = texts.str.contains(r"[ T]24:00").to_numpy(int)
    if day_ends.any():
        sample = re.sub(r"(?<=[ T])24:00", "00:00", sample)
        texts = texts.str.replace(r"(?<=[ T])24:00", "00:00", regex=True)
    readings = [
        _in_form(texts, form, first, _has_zone(sample)) + pd.to_timedelta(day_ends, "D")
        for form, first in _forms(sample, day_first)
    ]
    one, other = readings[0], readings[-1]
    if re.match(r"\d\d\W\d\d\W\d\d(?!\d)", sample):  # the year may come first
        ymd = texts.str.replace(r"^(\d\d)\W(\d\d)\W", r"20\1-\2-", regex=True)
        year_first = _in_form(ymd, "ISO8601", False, _has_zone(sample))
        year_first += pd.to_timedelta(day_ends, "D")
        if _roughness(year_first) < min(map(_roughness, readings)):
            return year_first
    if not one.equals(other) and _roughness(one) == _roughness(other):
        problem = f"is needed, as {sample!r} may start with its day or its month."
        raise CaseError("day_first", f"{problem} Give true or false.")
    return min(readings, key=_roughness)


def zone_in(text: str) -> float | None:
    """The hours ahead of UTC that some text names, as "Time (UTC+5:30)" and "MST" do."""
    spelled = r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-]) ?(\d\d?)(?:([:.]?)(\d\d?))?)?"
    if zone := re.search(spelled, text.replace("−", "-"), re.I):
        sign, hours, mark, rest = zone.groups("")
        part = float(f"0.{rest or 0}") if mark == "." else int(rest or 0) / 60
        return (-1 if sign == "-" else 1) * (int(hours or 0) + part)
    return next((_NAMED_ZONES[w] for w in headers.words_of(text) if w in _NAMED_ZONES), None)


def _holding(table: LongTable, columns: list[int], form: str) -> list[int]:
    """The columns, among those given, in which most cells match the pattern `form`."""
    samples = {column: table.sample(column) for column in columns}
    return [
        column
        for column, cells in samples.items()
        if 2 * sum(bool(re.fullmatch(form, cell, re.I)) for cell in cells) > len(cells)
    ]


def _part(table: LongTable, columns: list[int], quantity: Quantity) -> int | None:
    names = [re.sub(r"[(\[].*", "", table.labels[column]) for column in columns]
    return next((columns[i] for i in headers.best_columns(names, quantity)), None)


def _from_parts(
    table: LongTable,
    parts: dict[str, int | None],
    dates: list[int],
    clocks: list[int],
    day_first: bool | None,
) -> Stamps:
    """Times from columns of year, month, day and hour. With no month, the day is of the year."""
    used: list[int] = []

    def numbers(name: str, otherwise: float) -> np.ndarray:
        if (column := parts[name]) is None:
            return np.full(table.lines.size, otherwise)
        table.record(column, name)
        used.append(column)
        return table.numbers(column)

    if dates:
        table.record(dates[0], "date")
        order = _day_first_in(table.labels[dates[0]]) if day_first is None else day_first
        days = parsed(pd.Series(table.cells(dates[0])), order)
    else:
        month, day = numbers("month", 1), numbers("day", 1)
        has_leap_day = ((month == 2) & (day == 29)).any() or (day == 366).any()
        year = numbers("year", 2004 if has_leap_day else 2001)
        year = np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)
        fields = pd.DataFrame({"year": year, "month": month, "day": day})
        if parts["month"] is None:
            starts = pd.to_datetime(fields.assign(day=1), errors="coerce")
            days = pd.DatetimeIndex(starts + pd.to_timedelta(day - 1, "D"))
        else:
            days = pd.DatetimeIndex(pd.to_datetime(fields, errors="coerce"))

    marks, site_offset, is_zoned = None, None, False
    if clocks:
        table.record(clocks[0], "time")
        used.append(clocks[0])
        day_zero = pd.Timestamp("2001-01-01")
        texts = f"{day_zero.date()} " + pd.Series(table.cells(clocks[0]))
        on_day_zero = parsed(texts)
        if on_day_zero.tz is not None:  # they are now in UTC, and some may fall on another day
            is_zoned, site_offset = True, _standard_offset(texts)
        since_midnight = on_day_zero.tz_localize(None) - day_zero
    else:
        hours = numbers("hour", 0)
        since_midnight = pd.to_timedelta((3600 * hours + 60 * numbers("minute", 0)).round(), "s")
        if parts["minute"] is None and (np.nanmin(hours), np.nanmax(hours)) == (1, 24):
            marks = "end"
    label = " ".join(table.labels[column] for column in used)
    offset = 0.0 if is_zoned else zone_in(label)
    marks = _marks_in(label) or marks
    return Stamps(days + since_midnight, offset, marks, site_offset, is_utc=offset == 0)


def _counted(counts: np.ndarray) -> pd.DatetimeIndex:
    """Times from a count of days or seconds."""
    usual = np.nanmedian(counts)
    for (low, high), (seconds, origin) in _COUNTS.items():
        if low < usual < high:
            counts = np.where((counts > low) & (counts < high), counts, np.nan)
            if origin == "MATLAB":
                counts, origin = counts - _MATLAB_DAYS_TO_1970, "1970-01-01"
            return pd.Timestamp(origin) + pd.to_timedelta((counts * seconds).round(), "s")
    problem = f"has times like {usual:g}, which are not dates."
    raise CaseError("file", f"{problem} Write them like 2021-06-30 14:00.")


def _has_zone(text: str) -> bool:
    return bool(re.search(rf":\d\d([.,]\d+)? ?{_ZONE}$", text, re.I))


def _standard_offset(texts: pd.Series) -> float | None:
    """The least offset that the stamps name, since summer time adds to it. None for UTC."""
    sample = texts.iloc[:: 1 + len(texts) // 100]
    ends = (re.search(r"[+-]\d\d?:?\d*$", text) for text in sample if _has_zone(text))
    return min((zone_in(f"UTC{end[0]}") or 0.0 for end in ends if end), default=0.0) or None


def _day_first_in(label: str) -> bool | None:
    """The order that a header such as "Date (MM/DD/YYYY)" states."""
    if re.search(r"dd\W?mm", label, re.I):
        return True
    return False if re.search(r"mm\W?dd", label, re.I) else None


def _marks_in(label: str) -> str | None:
    words = set(headers.words_of(label))
    spellings = {
        "start": {"start", "starting", "begin", "beginning"},
        "middle": {"mid", "middle", "centre", "center"},
        "end": {"end", "ending"},
    }
    return next((marks for marks, names in spellings.items() if words & names), None)


def _forms(sample: str, day_first: bool | None) -> list[tuple[str, bool]]:
    """The formats that a sample could have, each with whether its day comes first."""
    if re.match(r"\d{4}-\d\d-\d\d([ T]\d\d:[\d:.+Z-]*)?$", sample):
        return [("ISO8601", False)]
    if not re.match(r"\d\d?\W\d\d?\W", sample):
        orders = [False]
    elif day_first is not None:
        orders = [day_first]
    else:  # nobody writes the month first with points
        orders = [True] if re.match(r"\d\d?\.\d\d?\.", sample) else [False, True]
    with warnings.catch_warnings(action="ignore"):
        forms = [guess_datetime_format(sample, dayfirst=first) for first in orders]
    # A guess from one row may take the month for a name, or the hour for one of 24.
    return [
        ("mixed" if not form or re.search(r"may|[ap]m", sample, re.I) else form, first)
        for form, first in zip(forms, orders, strict=True)
    ]


def _in_form(texts: pd.Series, form: str, day_first: bool, is_zoned: bool) -> pd.DatetimeIndex:
    """Parses times by one pandas format. A text that does not fit it gives NaT."""

    def read(texts: pd.Series, form: str) -> pd.Series:
        return pd.to_datetime(texts, format=form, dayfirst=day_first, errors="coerce", utc=is_zoned)

    try:
        times = read(texts, form)
    except ValueError as error:
        problem = "has some times with a zone, and some without. Write them all alike."
        raise CaseError("file", problem) from error
    if " %H" in form and times.isna().any():  # a spreadsheet leaves out midnight's time
        times = times.fillna(read(texts[times.isna()], form.partition(" %H")[0]))
    return pd.DatetimeIndex(times)


def _roughness(times: pd.DatetimeIndex) -> tuple[int, int]:
    """How many times are unreadable, and how many steps are over two days."""
    return times.isna().sum(), (abs(times.diff()) > pd.Timedelta(days=2)).sum()
