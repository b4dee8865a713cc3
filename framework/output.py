"""Writes a run's files so that a failure leaves the earlier ones whole."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from heliant import plugins, sheets, storage
from heliant.errors import CaseError, HeliantError
from heliant.results import Results

FILES = "results.h5", *sheets.FILES, "best.toml", "fitted.toml", "report.html"


def check_writable(folder: Path) -> None:
    """Refuses a folder that cannot take the results, before any time is spent on them."""
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise CaseError("--out", f"{existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise CaseError("--out", f"{existing} is not writable. Name another folder.")
    for name in names():
        if (folder / name).is_dir():
            raise CaseError("--out", f"{folder / name} is a folder. Move it, or name another.")


def save(results: Results, folder: Path, report: bool = True) -> list[Path]:
    """Writes `results.h5`, a CSV file of each curve, and `report.html`.

    The results are in place, and any earlier report is gone, before the report is begun. So they
    are kept whatever stops it. A report that fails raises a `HeliantError` which says so.
    """
    with replacing(folder, names()) as draft:
        storage.write(results, draft / "results.h5")
        for name, columns in sheets.of(results):
            sheets.write(draft / name, columns)
        for name, tables in _cases(results):
            (draft / name).write_text(tomli_w.dumps(tables), encoding="utf-8")
    if report:
        _write_report(results, folder)
    return _present(folder)


def _write_report(results: Results, folder: Path) -> None:
    try:
        from heliant.report.page import render  # Matplotlib is slow to import

        page = render(results)
        with replacing(folder, ["report.html"]) as draft:
            (draft / "report.html").write_text(page, encoding="utf-8")
    except Exception as error:  # the libraries that draw it can fail in any way
        is_explained = isinstance(error, HeliantError)
        cause = str(error) if is_explained else f"{type(error).__name__}: {error}"
        saved = ", ".join(file.name for file in _present(folder))
        raise HeliantError(
            f"The results are saved in {folder} ({saved}), but the report could not be made. "
            f"{cause.rstrip('.')}. Open them with heliant.load, or give --no-report to skip it."
        ) from error


def _present(folder: Path) -> list[Path]:
    """Those of a run's files that the folder holds."""
    return [folder / name for name in names() if (folder / name).exists()]


def names() -> list[str]:
    """Of every file that a run may write."""
    return [*FILES, *(f"{name}-model.toml" for name in plugins.names("power_models"))]


def _cases(results: Results) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if "optimization" in results.records:
        yield "best.toml", results.case
    if "correlations" in results.records:
        yield "fitted.toml", {key: own for key, own in results.case.items() if key != "fit"}
    for name, model in results.case.get("power_models", {}).items():
        head = {"format": 1, "description": f"{name}, fitted to {results.name}", "chain": ["year"]}
        yield f"{name}-model.toml", head | {"year": {"power_model": model}}


@contextmanager
def replacing(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """A draft folder whose files take the place of those named, once all are written."""
    with writing_to(folder), tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        draft = Path(name)
        yield draft
        for file in draft.iterdir():
            with file.open("r+b") as stream:
                os.fsync(stream.fileno())
        for file_name in names:
            if (draft / file_name).exists():
                (draft / file_name).replace(folder / file_name)
            else:  # an earlier run's would pass for this one's
                (folder / file_name).unlink(missing_ok=True)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Makes the folder, and explains any failure to write there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        message = f"Cannot write to {folder}: {reason}. Free some space, or name another place."
        raise HeliantError(message) from error
