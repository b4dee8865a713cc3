"""Merges a sweep's journals into its table, its summary statistics and its report."""

from pathlib import Path

import numpy as np

from heliant.errors import CaseError, HeliantError
from heliant.studies.sweep import ranking, table
from heliant.studies.sweep.good_share import GoodShare
from heliant.studies.sweep.selection import is_good, limits, shown
from heliant.studies.sweep.store import FAILED, MISSING, SOLVED, SweepStore
from heliant.studies.sweep.table import SweepResults
from heliant.system import writing
from heliant.system.plugins import suggest

FILES = "results.csv", "results.h5", "report.html"
_QUANTILES = {"least": 0, "p05": 0.05, "median": 0.5, "p95": 0.95, "most": 1}


def merge(store: SweepStore, report: bool) -> SweepResults:
    """Writes `results.csv`, `results.h5` and perhaps the report, from the points stored so far."""
    index = store.index()
    counts = {"points": index.states.size} | {
        name: int((index.states == state).sum())
        for name, state in {"solved": SOLVED, "failed": FAILED, "missing": MISSING}.items()
    }
    with writing.replacing(store.folder, FILES) as draft:
        table.write(index, store.manifest, draft)
        table.add_summary(file := Path(draft, "results.h5"), counts)
        merged = SweepResults.read(file)
        rankings, notes = ranking.rank(merged)
        summary = counts | _statistics(merged) | _variance_shares(rankings)
        table.add_summary(file, summary, rankings, notes)
    results = SweepResults.read(store.folder / "results.h5")
    if report:
        _write_report(results, store.folder)
    if index.keys:
        for key in *store.manifest["show"], *(limit.key for limit in limits(results)):
            if key not in results.columns:
                advice = (
                    f"{suggest(key, index.keys)} The points are kept, so running again is quick."
                )
                raise CaseError(key, f"is not a result of this sweep. {advice}")
    return results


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


def _statistics(results: SweepResults) -> dict[str, float]:
    """The share of points that meet the limits, and the distribution of each main result."""
    summary: dict[str, float] = {}
    if (good := is_good(results)) is not None and good.size:
        names = "good_share", "good_share_error", "good_share_low", "good_share_high"
        summary |= dict(zip(names, GoodShare.of(results, good), strict=True))
    for key in shown(results):
        values = results[key]
        values = values[np.isfinite(values)]
        if not values.size:
            continue
        quantiles = np.quantile(values, list(_QUANTILES.values()))
        for name, quantile in zip(_QUANTILES, quantiles, strict=True):
            summary[f"{name}.{key}"] = quantile
        summary[f"mean.{key}"] = values.mean()
        summary[f"deviation.{key}"] = values.std(ddof=1) if values.size > 1 else 0.0
    return {key: float(value) for key, value in summary.items()}


def _variance_shares(rankings: list[ranking.Ranking]) -> dict[str, float]:
    """The rankings as entries of the summary, unless there are several designs."""
    return {
        f"variance_share.{each.result}.{name}": share
        for each in rankings
        if not each.design
        for name, share in (each.total | {"unexplained": each.unexplained}).items()
    }
