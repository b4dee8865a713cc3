"""Writes and reads `results.h5`, whose layout is in `docs/results.md`.

It holds the resolved case as TOML, each number of the summary, and each record's arrays in SI.
"""

import dataclasses
import json
import tomllib
from pathlib import Path
from typing import Any

import h5py
import tomli_w

from heliant.errors import CaseError
from heliant.parameters import Parameters
from heliant.parameters.tables import marked, parameters_in
from heliant.results.key_units import unit_of
from heliant.results.presentation import description_of
from heliant.results.readings import FileReading
from heliant.results.results import Results, StoredRecord
from heliant.system import hdf5

FORMAT = 1  # the version of the layout
_MAX_UNCOMPRESSED = 1000  # numbers in an array, up to which compression saves too little


def write(results: Results, file: Path) -> None:
    """Writes the results to a new HDF5 file, with a unit beside every number and array."""
    with hdf5.writing(file) as store:
        store.attrs.update(
            format=FORMAT,
            heliant_version=results.version,
            name=results.name,
            warnings=json.dumps(results.warnings),
        )
        store["case"] = tomli_w.dumps(results.case)
        if (parameters := parameters_in(results.case)).expressions:
            written = {"definitions": parameters.definitions, "expressions": parameters.expressions}
            store["parameters"] = json.dumps(written)
        if results.files:
            store["files"] = json.dumps([dataclasses.asdict(file) for file in results.files])
        summary = store.create_group("summary", track_order=True)
        for key, value in results.summary.items():
            dataset = summary.create_dataset(key, data=value)
            dataset.attrs.update(unit=unit_of(key), description=description_of(key))
        records = store.create_group("records", track_order=True)
        for name, record in results.records.items():
            group = records.create_group(name, track_order=True)
            for key, value in record.fields.items():
                if key in record.units:
                    compression = "gzip" if value.size > _MAX_UNCOMPRESSED else None
                    dataset = group.create_dataset(key, data=value, compression=compression)
                    dataset.attrs["unit"] = record.units[key]
                else:
                    group.attrs[key] = json.dumps(value)


def read(file: Path) -> Results:
    """Reads a results file. One that is missing, damaged or too new raises `CaseError`."""
    if not file.is_file():
        raise CaseError(str(file), "does not exist. Give a results.h5, or the folder of one.")
    try:
        with hdf5.reading(file) as store:
            if "sweep_format" in store.attrs:
                raise CaseError(
                    str(file),
                    "is a sweep's, not one run's. In Python, use heliant.load_sweep.",
                )
            if (version := store.attrs["format"]) != FORMAT:
                problem = f"has format {version}, and this release reads {FORMAT}. Upgrade Heliant."
                raise CaseError(str(file), problem)
            return Results(
                name=store.attrs["name"],
                case=_case(store),
                summary={key: value[()].item() for key, value in store["summary"].items()},
                records={name: _record(name, group) for name, group in store["records"].items()},
                warnings=tuple(json.loads(store.attrs["warnings"])),
                version=store.attrs["heliant_version"],
                files=_files(store),
            )
    except CaseError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        problem = "is damaged, or is not a Heliant results file. Run its case again."
        raise CaseError(str(file), problem) from error


def _case(store: h5py.File) -> dict[str, Any]:
    """The resolved case, whose numbers remember any expressions that they came from."""
    tables = tomllib.loads(store["case"].asstr()[()])
    if "parameters" not in store:
        return tables
    return marked(tables, Parameters(**json.loads(store["parameters"].asstr()[()])))


def _files(store: h5py.File) -> tuple[FileReading, ...]:
    stored = json.loads(store["files"].asstr()[()]) if "files" in store else ()
    return tuple(map(FileReading.from_json, stored))


def _record(name: str, group: h5py.Group) -> StoredRecord:
    """One stored record. Its arrays are datasets, and its static fields are JSON attributes."""
    labels = {key: json.loads(text) for key, text in group.attrs.items()}
    fields = {key: tuple(v) if isinstance(v, list) else v for key, v in labels.items()}
    fields |= {key: dataset[...] for key, dataset in group.items()}
    return StoredRecord(name, fields, {key: data.attrs["unit"] for key, data in group.items()})
