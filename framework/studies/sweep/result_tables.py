"""A sweep's results as tables of text, for the terminal, the report and notebooks.

Values are in the units of their keys. The columns 5 % and 95 % are percentiles, the deviation is
the sample standard deviation, and the ± of the good share is its binomial standard error.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from heliant.results.presenter import ResultTable
from heliant.studies.sweep.selection import shown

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
    if "good_share" in counts:
        share = f"{100 * counts['good_share']:.1f} ± {100 * counts['good_share_error']:.1f} %"
        lines.append(f"{share} are good: {' and '.join(results.manifest['good'])}.")
    return lines


def tables(results: SweepResults, max_points: int = _MAX_ROWS) -> Iterator[ResultTable]:
    """The spread of the main results, any failures and warnings, and the points if they are few."""
    keys = [key for key in shown(results) if f"mean.{key}" in results.summary]
    names = "least", "p05", "mean", "p95", "most", "deviation"
    header = "", "Least", "5 %", "Mean", "95 %", "Most", "Deviation"
    if keys:
        rows = [(key, *(f"{results.summary[f'{n}.{key}']:.5g}" for n in names)) for key in keys]
        yield ResultTable("The spread", header, rows)
    for title, column in {"Failures": "error", "Warnings": "warnings"}.items():
        if counts := Counter(filter(None, results[column])).most_common(_MAX_ROWS):
            yield ResultTable(title, ("", "Points"), [(text, f"{n:,}") for text, n in counts])
    if 0 < (numbers := results["point"]).size <= max_points:
        columns = [*results.manifest["names"], *keys]
        cells = zip(numbers, *(results[name] for name in columns), strict=True)
        yield ResultTable(
            "The points", ("", *columns), [tuple(map(cell_text, row)) for row in cells]
        )


def cell_text(value: Any) -> str:
    """A value as a table shows it: a float has six digits, and NaN is blank."""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.6g}"
    return str(value)
