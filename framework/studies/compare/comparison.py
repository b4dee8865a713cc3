"""A comparison of designs, as tables, plots and a page."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from heliant.errors import CaseError
from heliant.report import result_folder
from heliant.results import Results, figures, notebook, presentation
from heliant.results.labels import name_of
from heliant.results.lines import line
from heliant.results.presenter import Picture, ResultTable
from heliant.studies.compare import differences
from heliant.system import writing

MAX_DESIGNS = 8  # as many as have a colour of their own
_ABSENT = "none"
_MAX_TEXT = 40  # characters of a key's value; a longer one, such as a file's path, keeps its end


@dataclass(frozen=True)
class DesignComparison:
    """Several designs side by side. Changes are counted from the first."""

    designs: Mapping[str, Results] = field(repr=False)  # by name

    @cached_property
    def keys(self) -> dict[str, list[Any]]:
        """Each design's value of every case key that differs, or None where it has no such key."""
        return differences.differing_keys(self.designs)

    @property
    def results(self) -> dict[str, list[float | None]]:
        """Each design's value of every result that differs beyond its errors."""
        return self._values(self._differences.beyond_errors)

    @property
    def results_without_errors(self) -> dict[str, list[float | None]]:
        """The same for results that differ, but have no standard error, so may differ by noise."""
        return self._values(self._differences.without_errors)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The designs' own warnings, and any reason why they are not comparable."""
        names: dict[str, list[str]] = {}
        for name, results in self.designs.items():
            for warning in results.warnings:
                names.setdefault(warning, []).append(name)
        notes = [f"{', '.join(listed)}: {warning}" for warning, listed in names.items()]
        if unshared := ", ".join(self._differences.unshared_tables):
            notes.append(
                f"Only some of the designs have these results, which are left out: {unshared}."
            )
        if len(versions := {results.version for results in self.designs.values()}) > 1:
            notes.append(f"The results are from different releases: {', '.join(sorted(versions))}.")
        if any(
            path.startswith(("conditions.", "flux.", "sun.", "year.weather.")) for path in self.keys
        ):
            notes.append(
                "The designs were solved in different conditions. See the keys that differ."
            )
        return tuple(notes)

    def nested(self) -> dict[str, Any]:
        """The comparison as `--json` prints it."""
        return {
            "designs": list(self.designs),
            "keys": self.keys,
            "results": self.results,
            "results_without_errors": self.results_without_errors,
        }

    def tables(self) -> Iterator[ResultTable]:
        """The main results, the keys that differ, and the results that do."""
        sorted_keys, header = self._differences, ("", *self.designs)
        leading = (key for each in self.designs.values() for key in presentation.leading_keys(each))
        if main := [self._row(key, name_of(key)) for key in dict.fromkeys(leading)]:
            yield ResultTable("The main results", header, main)
        rows = [(path, *map(_value_text, values)) for path, values in self.keys.items()]
        yield ResultTable("Keys that differ" if rows else "No key differs", header, rows)
        rows = [self._row(key, key) for key in sorted_keys.beyond_errors]
        title = (
            "Results that differ beyond their errors"
            if rows
            else "No result differs beyond its error"
        )
        yield ResultTable(title, header, rows)
        if rows := [self._row(key, key) for key in sorted_keys.without_errors]:
            yield ResultTable(
                "Results with no standard error, which may differ by noise", header, rows
            )

    def plot(self, name: str | None = None) -> Any:
        """One of the page's plots as a Matplotlib figure, or with no name all of them by name."""
        return figures.figures_of(self._sections(), name)

    def save(self, folder: Path) -> None:
        """Writes `report.html` in that folder."""
        from heliant.report import page

        with figures.styled():
            sections = {title: list(pictures) for title, pictures in self._sections()}
        description = (
            f"Changes are from {next(iter(self.designs))}. A result differs if it is over three "
            f"standard errors from another design's, and {len(self._differences.alike)} do not."
        )
        head = Results(self._title, {"description": description}, {}, {}, self.warnings)
        tables = list(self.tables())
        text = page.fill_template(head, tables[:2], sections, tables[2:], new_rows=True)
        with writing.replacing(folder, ["report.html"]) as draft:
            (draft / "report.html").write_text(text, encoding="utf-8")

    def _repr_html_(self) -> str:
        return notebook.html(self._title, self.tables(), self.warnings)

    @property
    def _title(self) -> str:
        return " against ".join(self.designs)

    @cached_property
    def _differences(self) -> differences.ResultDifferences:
        return differences.differing_results(self.designs)

    def _sections(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.studies.compare import plots

        return plots.sections(self.designs)

    def _values(self, keys: list[str]) -> dict[str, list[float | None]]:
        return {key: [each.summary.get(key) for each in self.designs.values()] for key in keys}

    def _row(self, key: str, label: str) -> tuple[str, ...]:
        """A result in each design, with its change from the first if that is beyond the errors."""
        first, cells = next(iter(self.designs.values())).summary, []
        for results in self.designs.values():
            if key not in results.summary:
                cells.append(_ABSENT)
                continue
            shown = line(results.summary, key, label)
            cells.append(f"{shown.value} {shown.unit}".rstrip())
            if key in first and differences.differ(key, first, results.summary):
                cells[-1] += change_text(first[key], results[key], shown.unit)
        return label, *cells


def check_folder(folder: Path) -> None:
    """Refuses a folder that cannot be written, or whose report belongs to other results."""
    result_folder.check_writable(folder)
    if (folder / "results.h5").exists():
        raise CaseError("--out", f"{folder} holds a run's own report. Name another folder.")


def _value_text(value: Any) -> str:
    if value is None:
        return _ABSENT
    text = (
        f"{value:.10g}"
        if isinstance(value, float)
        else json.dumps(value, ensure_ascii=False).strip('"')
    )
    return text if len(text) <= _MAX_TEXT else f"…{text[-_MAX_TEXT:]}"


def change_text(first: float, other: float, unit: str) -> str:
    """The change of a result, in brackets. That of a temperature is a difference."""
    if unit == "°C":
        return f" ({other - first:+.3g} K)"
    if not first:
        return ""
    if other / first >= 2:
        return f" (× {other / first:.3g})"
    relative = f"{100 * (other - first) / abs(first):+.3g} %"
    return f" ({relative} relative)" if unit == "%" else f" ({relative})"
