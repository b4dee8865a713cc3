"""The tables and plots of an optimisation.

The search is by sequential least-squares quadratic programming (SLSQP). Each value is in the unit
of its key or result, and each ± is a standard error from the sampling of the rays.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from heliant.results import Results, StoredRecord, presentation
from heliant.results.labels import label_of
from heliant.results.lines import with_error
from heliant.results.presenter import (
    Picture,
    ResultKey,
    ResultTable,
    StudyPresenter,
)
from heliant.studies.result_keys import BEST, INITIAL, VALUE

_MAX_COLUMNS = 3


class OptimizePresenter(StudyPresenter):
    """Shows the design before and after, and saves the best as a case."""

    keys = (
        VALUE,
        ResultKey(
            "start",
            "The objective of the starting design, in its own unit, on the same fresh ray "
            "traces as `value`.",
        ),
        ResultKey(
            "gain",
            "The objective of the best design minus that of the starting design, in its own unit.",
        ),
        ResultKey("steps", "The number of steps that the optimiser took."),
        ResultKey("designs", "The number of different designs that the optimiser tried."),
        ResultKey("gradients", "The number of designs at which the optimiser needed the gradient."),
        BEST,
        INITIAL,
        ResultKey(
            "before.*",
            "A result of the starting design, in the case's own conditions, in that result's unit.",
        ),
    )
    file_names = ("best.toml",)

    def applies(self) -> bool:
        return "optimization" in self.results.records

    def tables(self) -> Iterator[ResultTable]:
        results = self.results
        if (record := results.records.get("optimization")) is not None:
            start, value, gain = (
                with_error(results[key], results[f"{key}_error"], 6)
                for key in ("start", "value", "gain")
            )
            share = f"{results['gain'] / abs(results['start']):+.2%}" if results["start"] else ""
            rows: list[tuple[str, ...]] = [
                (record.objective, start, value),
                ("Change", share, gain),
            ]
            yield ResultTable("The objective", ("", "Before", "After"), rows)
            pairs = zip(results.under("best").items(), record.bounds, strict=True)
            rows = [
                (key, f"{results[f'initial.{key}']:.5g}", f"{best:.5g}", f"{low:g} to {high:g}")
                for (key, best), (low, high) in pairs
            ]
            yield ResultTable("The design", ("Key", "Before", "After", "Bounds"), rows)
            if len(record.fields.get("starts", ())) > 1:
                yield _starts(record, list(results.under("best")))
            yield ResultTable(
                "In the case's own conditions",
                ("", "Before", "After", ""),
                _headlines_before_and_after(results),
            )

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.studies.optimize import plots

        yield "Before and after", plots.before_and_after(self.results)

    def case_files(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        yield "best.toml", self.results.case


def _starts(record: StoredRecord, names: list[str]) -> ResultTable:
    """Where each start led, on the search's own rays. Only the first few variables are shown."""
    names, rows = names[:_MAX_COLUMNS], []
    for number, (start, end, value) in enumerate(
        zip(record.starts, record.ends, record.end_values, strict=True), 1
    ):
        moves = (f"{start[i]:.4g} to {end[i]:.4g}" for i in range(len(names)))
        rows.append((str(number), "outside a limit" if np.isnan(value) else f"{value:.6g}", *moves))
    return ResultTable("The starts", ("", record.objective, *map(label_of, names)), rows)


def _headlines_before_and_after(results: Results) -> list[tuple[str, ...]]:
    """A row for each headline result: its label, its value before and after, and its unit."""
    before = Results(results.name, results.case, results.under("before"), {})
    value_before = {
        (stage, line.label): line.value
        for stage, lines in presentation.headlines(before).items()
        for line in lines
    }
    return [
        (
            f"{stage.capitalize()}: {line.label}",
            value_before.get((stage, line.label), ""),
            line.value,
            line.unit,
        )
        for stage, lines in presentation.headlines(results).items()
        for line in lines
    ]
