"""Writes a sweep's points as one table, in `results.csv` and `results.h5`, and reads it back.

There is a row for each finished point. The columns are the varied keys, the results, and then
`point`, `error` and `warnings`. Each key and result is in the unit that ends its name, except for
those of a study, such as `value` and `gradient.*`, whose units `heliant keys` describes.
"""

import csv
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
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
from heliant.results.presenter import CurveData
from heliant.studies.sweep import curve_store
from heliant.studies.sweep.ranking import Ranking
from heliant.studies.sweep.store import FORMAT, JournalIndex
from heliant.studies.sweep.worker import PointRecord
from heliant.system import hdf5
from heliant.system.plugins import suggest

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MAX_WARNINGS = 20
_CHUNK_ROWS = 500  # that are held in memory at once


@dataclass(frozen=True)
class SweepResults:
    """The table of a sweep, which is read from its HDF5 file as it is needed.

    `results["module.pmp_w"]` reads one column, and `results.frame` reads all of them.
    """

    file: Path
    manifest: Mapping[str, Any]  # the contents of `sweep.json`: the case and its varied keys
    columns: tuple[str, ...]
    summary: Mapping[str, float]  # the counts of points, the share that are good, and the spreads
    rankings: tuple[Ranking, ...] = ()  # of the sampled keys, by their shares of the variance
    ranking_warnings: tuple[str, ...] = ()
    curve_names: tuple[str, ...] = ()

    @classmethod
    def read(cls, file: Path) -> "SweepResults":
        """Opens a sweep's `results.h5`."""
        if not file.is_file():
            problem = "does not exist. If that is a sweep's folder, make it with heliant merge."
            raise CaseError(str(file), problem)
        try:
            with hdf5.reading(file) as store:
                if (stored_format := store.attrs["sweep_format"]) != FORMAT:
                    problem = f"has format {stored_format}, and this release reads {FORMAT}."
                    raise CaseError(str(file), f"{problem} Upgrade Heliant.")
                manifest, summary = (json.loads(store[k][()]) for k in ("manifest", "summary"))
                columns = tuple(column.attrs["name"] for column in store["columns"].values())
                rankings, notes = (
                    json.loads(store["ranking"][()]) if "ranking" in store else ((), ())
                )
                curve_names = tuple(store.get("curves", ()))
        except CaseError:
            raise
        except (OSError, KeyError, TypeError, ValueError) as error:
            problem = "is damaged, or is not a sweep's results.h5. Make it with heliant merge."
            raise CaseError(str(file), problem) from error
        ranked = tuple(Ranking(**each) for each in rankings)
        return cls(file, manifest, columns, summary, ranked, tuple(notes), curve_names)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise KeyError(f"There is no column {name}. {suggest(name, self.columns)}")
        with hdf5.reading(self.file) as store:
            column = store["columns"][_dataset_name(name)]
            return (column.asstr() if column.dtype == object else column)[()]

    def curves(self, name: str, rows: slice = slice(None)) -> CurveData:
        """One of the `curve_names`, such as "module_curve", with x and y as [row, point].

        A curve that is shorter than the others, or missing, is filled with NaN.
        """
        if name not in self.curve_names:
            advice = suggest(name, self.curve_names) if self.curve_names else "This sweep has none."
            raise KeyError(f"There is no curve {name}. {advice}")
        with hdf5.reading(self.file) as store:
            return curve_store.read(store, name, rows)

    def to_xarray(self) -> "xr.Dataset":
        """The columns and the curves as labelled arrays. A plain grid has an axis for each key."""
        dataset = self.frame.to_xarray()
        for name, column in dataset.items():
            if column.dtype != object:
                column.attrs["units"] = unit_of(str(name))
        for name in self.curve_names:
            curve, axes = self.curves(name), ("point", f"{name}.index")
            dataset[f"{name}.x"] = axes, curve.x, {"long_name": curve.x_label}
            dataset[f"{name}.y"] = axes, curve.y, {"long_name": curve.y_label}
        names = list(self.manifest["names"])
        if names != self.manifest["grid"] or self.frame.duplicated(names).any():
            return dataset.set_coords(names)
        if len(names) == 1:
            return dataset.swap_dims(point=names[0])
        return dataset.set_index(point=names).unstack("point")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Any notes on the list of designs, and then the points' warnings, commonest first."""
        counts = Counter(filter(None, self["warnings"])).most_common(_MAX_WARNINGS)
        of_points = (f"At {count:,} of the points: {text}" for text, count in counts)
        return (*self.manifest.get("notes", ()), *self.ranking_warnings, *of_points)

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


def write(index: JournalIndex, manifest: Mapping[str, Any], folder: Path) -> None:
    """Writes both files. The HDF5 file cannot be read until `add_summary` has completed it."""
    varied, count = manifest["names"], np.count_nonzero(index.states)
    taken = {*varied, "point", "error", "warnings"}
    result_columns = {key: f"result.{key}" if key in taken else key for key in index.keys}
    textual = {"error", "warnings"}
    for record in index.records():
        textual |= {name for name, value in record["set"].items() if not _is_number(value)}
    names = [*varied, *result_columns.values(), "point", "error", "warnings"]

    def row(record: PointRecord) -> list[Any]:
        settings, values = record["set"], record.get("results", {})
        return [
            *(
                _as_text(settings.get(n)) if n in textual else settings.get(n, math.nan)
                for n in varied
            ),
            *(values.get(key, math.nan) for key in result_columns),
            record["point"],
            " ".join(record.get("error", "").splitlines()),
            " ".join(record.get("warnings", ())),
        ]

    with (
        (folder / "results.csv").open("w", encoding="utf-8", newline="") as stream,
        hdf5.writing(folder / "results.h5") as store,
    ):
        store.attrs["sweep_format"], store["manifest"] = FORMAT, json.dumps(manifest, default=str)
        group, writer = store.create_group("columns", track_order=True), csv.writer(stream)
        dtypes = dict.fromkeys(textual, h5py.string_dtype()) | {"point": np.int64}
        columns = [
            group.create_dataset(_dataset_name(n), (count,), dtypes.get(n, float)) for n in names
        ]
        for name, column in zip(names, columns, strict=True):
            column.attrs["name"] = name
            if name not in textual:
                column.attrs["unit"] = unit_of(name)
        writer.writerow(map(_csv_cell, names))
        for start, records in _chunks(index.records()):
            curve_store.add(store, start, records, int(count))
            rows = list(map(row, records))
            writer.writerows(map(_csv_cell, cells) for cells in rows)
            for column, values in zip(columns, zip(*rows, strict=True), strict=True):
                column[start : start + len(rows)] = values


def add_summary(
    file: Path,
    summary: Mapping[str, float],
    rankings: Sequence[Ranking] = (),
    notes: Sequence[str] = (),
) -> None:
    """Stores the summary and the rankings in the HDF5 file, in place of any that it has."""
    with hdf5.writing(file, "r+") as store:
        store.pop("summary", None)
        store["summary"] = json.dumps(summary)
        store.pop("ranking", None)
        store["ranking"] = json.dumps([[ranking._asdict() for ranking in rankings], notes])


def _chunks(rows: Iterator[PointRecord]) -> Iterator[tuple[int, list[PointRecord]]]:
    """The rows in chunks, each with the index of its first row."""
    start = 0
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        yield start, chunk
        start += len(chunk)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)


def _csv_cell(value: object) -> object:
    """A value for the CSV file. NaN is blank, and text cannot be taken for a formula."""
    if isinstance(value, str):
        return inert(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def _dataset_name(name: str) -> str:
    """A column's name with no slash, which HDF5 would take for a group."""
    return name.replace("/", "|")
