"""Released methods and functions that Heliant itself no longer has."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from heliant.core.tables import rows
from heliant.core.tables.long import LongTable
from heliant.core.tables.rows import Rows
from heliant.engine.model import Model
from heliant.studies.design_variables import moved
from heliant.studies.study import study_of as study
from heliant.studies.study import with_options as studying

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "SAMPLE",
    "is_workbook",
    "moved",
    "remade",
    "rows_of",
    "sheet",
    "stamps",
    "study",
    "studying",
]

SAMPLE = 400  # rows, by which a file was judged


def remade(model: Model, tables: Mapping[str, Any]) -> Model:
    """Another model of the same name."""
    return Model.of(tables, model.case.name)


def is_workbook(file: str) -> bool:
    return file.lower().endswith(".xlsx")


def sheet(file: str, wanted: Callable[[list[str]], int]) -> Rows:
    """The rows of a workbook's first sheet that has a wanted row."""
    return rows.sheet_of(file, lambda part: any(wanted(cells) for _, cells in part)).rows


def rows_of(file: str, wanted: Callable[[list[str]], int], fitness: Callable[[Rows], int]) -> Rows:
    """A workbook's first sheet with a `wanted` row, or text split for the greatest `fitness`."""
    return sheet(file, wanted) if is_workbook(file) else rows.sheet_of(file, fitness).rows


def stamps(text: "pd.DataFrame", day_first: bool | None = None) -> "pd.DatetimeIndex":
    """The times of a frame of text, in UTC if they name a zone."""
    from heliant.core.tables import times

    cells = text.fillna("").astype(str).to_numpy().tolist()
    table = LongTable("", rows.Sheet("", list(enumerate(cells, 1)), ""), list(text.columns), 0)
    read = times.stamps_of(table, day_first)
    is_zoned = read.is_utc and all(times.zone_in(label) is None for label in table.labels)
    return read.times.tz_localize("UTC") if is_zoned else read.times
