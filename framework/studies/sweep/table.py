"""A sweep's points as one table: `results.csv`, and `results.h5`."""

import csv
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from heliant.errors import CaseError
from heliant.results.csv_export import inert
from heliant.results.key_units import unit_of
from heliant.studies.sweep.store import FORMAT, Index
from heliant.studies.sweep.worker import Record
from heliant.system import hdf5
from heliant.system.plugins import suggest

if TYPE_CHECKING:
    import pandas as pd

_MOST_WARNINGS = 20
_CHUNK = 2000  # rows in memory


@dataclass(frozen=True)
class SweepResults:
    """`results["module.pmp_w"]` reads one column, and `results.frame` all of them."""

    file: Path
    manifest: Mapping[str, Any]
    columns: tuple[str, ...]
    summary: Mapping[str, float]  # the counts of points, the share that are good, and the spreads

    @classmethod
    def read(cls, file: Path) -> "SweepResults":
        if not file.is_file():
            problem = "does not exist. If that is a sweep's folder, make it with heliant merge."
            raise CaseError(str(file), problem)
        try:
            with hdf5.reading(file) as store:
                if (found := store.attrs["sweep_format"]) != FORMAT:
                    problem = f"has format {found}, and this release reads {FORMAT}. Upgrade it."
                    raise CaseError(str(file), problem)
                manifest, summary = (json.loads(store[k][()]) for k in ("manifest", "summary"))
                columns = tuple(own.attrs["name"] for own in store["columns"].values())
        except CaseError:
            raise
        except (OSError, KeyError, TypeError, ValueError) as error:
            problem = "is damaged, or is not a sweep's results.h5. Make it with heliant merge."
            raise CaseError(str(file), problem) from error
        return cls(file, manifest, columns, summary)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise KeyError(f"There is no column {name}. {suggest(name, self.columns)}")
        with hdf5.reading(self.file) as store:
            column = store["columns"][_safe(name)]
            return (column.asstr() if column.dtype == object else column)[()]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Any notes on the list of designs, and then the points' warnings, commonest first."""
        counts = Counter(filter(None, self["warnings"])).most_common(_MOST_WARNINGS)
        of_points = (f"At {count:,} of the points: {text}" for text, count in counts)
        return (*self.manifest.get("notes", ()), *of_points)

    def _repr_html_(self) -> str:
        from heliant.results.notebook import html
        from heliant.studies.sweep import result_tables

        return html(
            self.manifest["name"], result_tables.tables(self, 10), result_tables.outcome(self)
        )

    @cached_property
    def frame(self) -> "pd.DataFrame":
        """A row for each finished point. `error` is empty where it was solved."""
        import pandas as pd

        return pd.DataFrame({name: self[name] for name in self.columns}).set_index("point")


def write(index: Index, manifest: Mapping[str, Any], folder: Path) -> None:
    """The HDF5 file still lacks its summary."""
    varied, count = manifest["names"], np.count_nonzero(index.states)
    taken = {*varied, "point", "error", "warnings"}
    results = {key: f"result.{key}" if key in taken else key for key in index.keys}
    textual = {n for own in index.records() for n, x in own["set"].items() if not _is_number(x)}
    textual |= {"error", "warnings"}
    names = [*varied, *results.values(), "point", "error", "warnings"]

    def row(record: Record) -> list[Any]:
        given, found = record["set"], record.get("results", {})
        return [
            *(_text(given.get(n)) if n in textual else given.get(n, math.nan) for n in varied),
            *(found.get(key, math.nan) for key in results),
            record["point"],
            " ".join(record.get("error", "").splitlines()),
            " ".join(record.get("warnings", ())),
        ]

    with (
        (folder / "results.csv").open("w", encoding="utf-8", newline="") as stream,
        hdf5.writing(folder / "results.h5") as store,
    ):
        store.attrs["sweep_format"], store["manifest"] = FORMAT, json.dumps(manifest, default=str)
        group, sheet = store.create_group("columns", track_order=True), csv.writer(stream)
        kinds = dict.fromkeys(textual, h5py.string_dtype()) | {"point": np.int64}
        columns = [group.create_dataset(_safe(n), (count,), kinds.get(n, float)) for n in names]
        for name, column in zip(names, columns, strict=True):
            column.attrs["name"] = name
            if name not in textual:
                column.attrs["unit"] = unit_of(name)
        sheet.writerow(map(_inert, names))
        for start, rows in _chunks(map(row, index.records())):
            sheet.writerows(map(_inert, own) for own in rows)
            for column, values in zip(columns, zip(*rows, strict=True), strict=True):
                column[start : start + len(rows)] = values


def add_summary(file: Path, summary: Mapping[str, float]) -> None:
    with hdf5.writing(file, "r+") as store:
        store.pop("summary", None)
        store["summary"] = json.dumps(summary)


def _chunks(rows: Iterator[list[Any]]) -> Iterator[tuple[int, list[list[Any]]]]:
    for number, chunk in enumerate(iter(lambda: list(islice(rows, _CHUNK)), [])):
        yield number * _CHUNK, chunk


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(value: object) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def _inert(value: object) -> object:
    if isinstance(value, str):
        return inert(value)
    return "" if value != value else value


def _safe(name: str) -> str:
    return name.replace("/", "|")
