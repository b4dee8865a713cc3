"""The CSV files of a run, in the units that people use."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from heliant.results.presenter import Columns
from heliant.results.results import StoredRecord

_CHUNK = 20_000  # rows


def write(file: Path, columns: Mapping[str, np.ndarray]) -> None:
    """NaN, where a curve was not solved, is left blank."""
    with file.open("w", encoding="utf-8") as stream:
        print(*map(inert, columns), sep=",", file=stream)
        for start in range(0, len(next(iter(columns.values()))), _CHUNK):
            parts = (_texts(own[start : start + _CHUNK]) for own in columns.values())
            stream.writelines(",".join(row) + "\n" for row in zip(*parts, strict=True))


def inert(text: str) -> str:
    """A spreadsheet would run text that starts as a formula does."""
    return f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text


def _texts(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "U":
        return values.tolist()
    return [f"{x:.9g}" if x == x else "" for x in values.tolist()]


def columns_of(record: StoredRecord) -> Columns:
    """A record's arrays, headed by their names and units. Temperatures are in °C."""

    def suffix(unit: str) -> str:
        return {"K": "_c", "1": ""}.get(unit, f"_{unit.lower().replace('/', '_').replace('^', '')}")

    return {k + suffix(u): record.fields[k] - 273.15 * (u == "K") for k, u in record.units.items()}


def dated(columns: Columns, utc_offset_h: float) -> Columns:
    """The columns with their `time_s`, in seconds since 1970, as dates in that zone."""
    hours, minutes = divmod(round(60 * abs(utc_offset_h)), 60)
    zone = f"{'-' if utc_offset_h < 0 else '+'}{hours:02}:{minutes:02}"
    times = columns.pop("time_s").astype("datetime64[s]").astype("U19")
    return {"time": np.char.add(times, zone), **columns}
