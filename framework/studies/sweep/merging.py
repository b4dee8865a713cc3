"""Joins a sweep's journals into its table, its figures and its report."""

from pathlib import Path

import numpy as np

from heliant.errors import CaseError, HeliantError
from heliant.studies.sweep import table
from heliant.studies.sweep.selection import limits, shown
from heliant.studies.sweep.store import FAILED, MISSING, SOLVED, Store
from heliant.studies.sweep.table import SweepResults
from heliant.system import writing
from heliant.system.plugins import suggest

FILES = "results.csv", "results.h5", "report.html"


def merge(store: Store, report: bool) -> SweepResults:
    index = store.index()
    counts = {"points": index.states.size} | {
        name: int((index.states == state).sum())
        for name, state in {"solved": SOLVED, "failed": FAILED, "missing": MISSING}.items()
    }
    with writing.replacing(store.folder, FILES) as draft:
        table.write(index, store.manifest, draft)
        table.add_summary(file := Path(draft, "results.h5"), counts)
        table.add_summary(file, counts | _figures(SweepResults.read(file)))
    found = SweepResults.read(store.folder / "results.h5")
    if report:
        _write_report(found, store.folder)
    for key in (*store.manifest["show"], *(own.key for own in limits(found))) if index.keys else ():
        if key not in found.columns:
            advice = f"{suggest(key, index.keys)} The points are kept, so running again is quick."
            raise CaseError(key, f"is not a result of this sweep. {advice}")
    return found


def _write_report(results: SweepResults, folder: Path) -> None:
    """Draws `report.html`. The table is in place by now, so a failure here loses nothing."""
    try:
        from heliant.studies.sweep.page import render  # Matplotlib is slow to import

        with writing.replacing(folder, ["report.html"]) as draft:
            (draft / "report.html").write_text(render(results), encoding="utf-8")
    except Exception as error:  # the libraries that draw it can fail in any way
        cause = f"{type(error).__name__}: {error}".rstrip(".")
        raise HeliantError(
            f"The results are saved in {folder} (results.csv, results.h5), but the report could "
            f"not be made. {cause}. Open them with heliant.load_sweep, or give --no-report."
        ) from error


def _figures(results: SweepResults) -> dict[str, float]:
    found, solved = {}, results["error"] == ""
    if (
        (tests := limits(results))
        and solved.size
        and {own.key for own in tests} <= {*results.columns}
    ):
        # A point that failed is no good module.
        good = np.all([solved, *(own.holds(results[own.key]) for own in tests)], axis=0)
        found["good_share"] = good.mean()
        found["good_share_error"] = good.std() / max(good.size - 1, 1) ** 0.5
    for key in shown(results):
        values = results[key]
        if (values := values[np.isfinite(values)]).size:
            names = "least", "p05", "median", "p95", "most"
            spread = dict(zip(names, np.quantile(values, [0, 0.05, 0.5, 0.95, 1]), strict=True))
            spread |= {"mean": values.mean(), "deviation": values.std(ddof=int(values.size > 1))}
            found |= {f"{name}.{key}": x for name, x in spread.items()}
    return {key: float(value) for key, value in found.items()}
