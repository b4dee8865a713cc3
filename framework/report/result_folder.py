"""Writes the folder of a run: its results, CSV files, cases and report."""

import os
from pathlib import Path

import tomli_w

from heliant.errors import CaseError, HeliantError
from heliant.parameters.tables import for_a_file
from heliant.report.painter import Painter
from heliant.results import Results, csv_export, presentation, storage
from heliant.system.writing import protect_inputs, replacing


def check_writable(folder: Path, inputs: object = ()) -> None:
    """Refuses a folder that cannot take the results, before any time is spent on them.

    `inputs` holds the paths that the run reads, as for `protect_inputs`.
    """
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise CaseError("--out", f"{existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise CaseError("--out", f"{existing} is not writable. Name another folder.")
    for name in names():
        if (folder / name).is_dir():
            raise CaseError("--out", f"{folder / name} is a folder. Move it, or name another.")
    protect_inputs([folder / name for name in names()], inputs, "--out")


def save(
    results: Results, folder: Path, report: bool = True, painter: Painter | None = None
) -> list[Path]:
    """Writes `results.h5`, a CSV file of each curve, any cases of a study, and `report.html`.

    Every earlier file that has one of the `names` is replaced or removed.

    The results are in place, and any earlier report is gone, before the report is begun. So they
    are kept whatever stops it. A report that fails raises a `HeliantError` which says so.
    """
    if painter is not None:
        painter.begin(results, is_partial=False)
    with replacing(folder, names()) as draft:
        storage.write(results, draft / "results.h5")
        for presenter in presentation.presenters(results):
            for name, columns in presenter.csv_files():
                csv_export.write(draft / name, columns)
            for name, tables in presenter.case_files():
                (draft / name).write_text(tomli_w.dumps(for_a_file(tables)), encoding="utf-8")
    if report:
        _write_report(results, folder, painter)
    return _saved_files(folder)


def _write_report(results: Results, folder: Path, painter: Painter | None) -> None:
    """Writes `report.html`. If that fails, the error says that the other files are saved."""
    try:
        from heliant.report.page import render  # only a report needs its libraries

        page = render(results, painter.finished() if painter else None)
        with replacing(folder, ["report.html"]) as draft:
            (draft / "report.html").write_text(page, encoding="utf-8")
    except Exception as error:  # the libraries that draw it can fail in any way
        is_explained = isinstance(error, HeliantError)
        cause = str(error) if is_explained else f"{type(error).__name__}: {error}"
        saved = ", ".join(file.name for file in _saved_files(folder))
        raise HeliantError(
            f"The results are saved in {folder} ({saved}), but the report could not be made. "
            f"{cause.rstrip('.')}. Open them with heliant.load, or give --no-report to skip it."
        ) from error


def _saved_files(folder: Path) -> list[Path]:
    """The files of a run that the folder holds."""
    return [folder / name for name in names() if (folder / name).exists()]


def names() -> list[str]:
    """The name of every file that a run may write."""
    offered = (name for kind in presentation.installed().values() for name in kind.file_names)
    return ["results.h5", *dict.fromkeys(offered), "report.html"]
