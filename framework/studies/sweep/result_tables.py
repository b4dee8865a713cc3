"""A sweep's results as tables of text, for the terminal, the report and notebooks.

Values are in the units of their keys. The columns 5 % and 95 % are percentiles, the deviation is
the sample standard deviation, and each ± is a standard error.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from heliant.results.presenter import ResultTable
from heliant.studies.sweep import ranking
from heliant.studies.sweep.good_share import GoodShare, sample_count
from heliant.studies.sweep.selection import is_good, shown

if TYPE_CHECKING:
    from heliant.studies.sweep.table import SweepResults

_MAX_ROWS = 200


def outcome(results: SweepResults) -> list[str]:
    """Sentences on how the list of designs was read, and how many points are solved."""
    counts, lines = results.summary, list(results.manifest.get("notes", ()))
    lines.append(f"{counts['solved']:,} of {counts['points']:,} points are solved.")
    if counts["failed"]:
        lines.append(f"{counts['failed']:,} failed. The same command tries them again.")
    if counts["missing"]:
        lines.append(f"{counts['missing']:,} have not been run.")
    if (good := is_good(results)) is not None and good.size:
        share, limits = GoodShare.of(results, good), " and ".join(results.manifest["good"])
        lines.append(
            f"{good.sum():,} of {good.size:,}, or {100 * share.value:.1f} %, are good: {limits}."
        )
        if share.low < share.high:
            lines[-1] += f" With 95 % confidence, the true share is {share.interval_text()}."
    return [*lines, *results.ranking_warnings]


def tables(results: SweepResults, max_points: int = _MAX_ROWS) -> Iterator[ResultTable]:
    """The spread of the main results and its causes, any failures, and the points if few."""
    keys = [key for key in shown(results) if f"mean.{key}" in results.summary]
    names = "least", "p05", "mean", "p95", "most", "deviation"
    header = "", "Least", "5 %", "Mean", "95 %", "Most", "Deviation"
    if keys:
        rows = [(key, *(f"{results.summary[f'{n}.{key}']:.5g}" for n in names)) for key in keys]
        yield ResultTable("The spread", header, rows)
    yield from _good_by_design(results)
    yield from map(_variance_shares, results.rankings)
    for title, column in {"Failures": "error", "Warnings": "warnings"}.items():
        if counts := Counter(filter(None, results[column])).most_common(_MAX_ROWS):
            yield ResultTable(title, ("", "Points"), [(text, f"{n:,}") for text, n in counts])
    if 0 < (numbers := results["point"]).size <= max_points:
        columns = [*results.manifest["names"], *keys]
        cells = zip(numbers, *(results[name] for name in columns), strict=True)
        yield ResultTable(
            "The points", ("", *columns), [tuple(map(cell_text, row)) for row in cells]
        )


def _good_by_design(results: SweepResults) -> Iterator[ResultTable]:
    """The share of each design's samples that are good, if there are several designs."""
    good, samples = is_good(results), sample_count(results)
    if good is None or samples is None or not 1 < results.manifest["points"] / samples <= _MAX_ROWS:
        return
    shares = (
        (name, GoodShare.of(results, good[rows]))
        for name, rows in ranking.designs(results, samples)
    )
    rows: list[tuple[str, ...]] = [
        (name, _percent(share.value), share.interval_text()) for name, share in shares
    ]
    yield ResultTable("The good samples of each design", ("", "Share", "95 % interval"), rows)


def _variance_shares(ranked: ranking.Ranking) -> ResultTable:
    """Each key's whole share of the variance, and its parts."""
    rows: list[tuple[str, ...]] = []
    for name, total in ranked.total.items():
        alone, curvature = ranked.first_order[name], ranked.curvature[name]
        parts = alone - curvature, curvature, total - alone
        share = f"{100 * total:.1f} ± {100 * ranked.total_error[name]:.1f} %"
        rows.append((name, share, *map(_percent, parts)))
    rows.append(("unexplained", _percent(ranked.unexplained), "", "", ""))
    title = f"Shares of the variance of {ranked.result}"
    header = "", "Total", "Slope", "Curvature", "With others"
    return ResultTable(f"{title}, for {ranked.design}" if ranked.design else title, header, rows)


def _percent(share: float) -> str:
    return f"{100 * max(share, 0.0):.1f} %"


def cell_text(value: Any) -> str:
    """A value as a table shows it: a float has six digits, and NaN is blank."""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.6g}"
    return str(value)
