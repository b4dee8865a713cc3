"""How a stage or a study shows its results: their labels, tables, plots and CSV files.

A `Presenter` is registered under `heliant.presenters`, by the name that its result keys start
with. The terminal, the report, the notebook and the result folder are all drawn from those.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from heliant.results.lines import ResultLine, line

if TYPE_CHECKING:
    from heliant.results.results import Results

Columns = dict[str, np.ndarray]  # of a CSV file, by header


class ResultKey(NamedTuple):
    """The meaning of one result, or of a family of them."""

    pattern: str  # the whole key, with * for a name such as that of a subcell
    description: str
    label: str = ""  # given only to headlines; {} stands for what the * matched
    is_exact: bool = False  # whether it is free of the rays' noise, as a size or a mass is

    def name_in(self, key: str) -> str | None:
        """The text that the first * matches in that key, or None if the key does not match."""
        if not key.startswith(self.pattern.partition("*")[0]):  # most do not, and need no regex
            return None
        match = re.fullmatch(re.escape(self.pattern).replace(r"\*", "(.+)"), key)
        if match is None:
            return None
        return match[1] if match.groups() else ""


class ResultTable(NamedTuple):
    """A table of text for people to read."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


@dataclass(frozen=True)
class Picture:
    """A finished plot. `heliant.report.canvas.picture` makes one from Matplotlib's axes."""

    caption: str
    source: str  # a data URI
    name: str = ""  # by which `Results.plot` finds it
    figure: Any = None  # Matplotlib's, which `Results.plot` gets in place of the source


class CurveData(NamedTuple):
    """A curve, to lay over the same curve of other designs. The labels end with their units."""

    name: str
    caption: str
    x_label: str
    y_label: str
    x: np.ndarray
    y: np.ndarray


class MapData(NamedTuple):
    """A map, to set beside the same map of other designs."""

    name: str
    caption: str
    label: str  # of the values, with their unit
    x_edges_mm: np.ndarray
    y_edges_mm: np.ndarray
    values: np.ndarray  # [x, y]
    colour_map: str = "inferno"  # one of Matplotlib's


class Presenter:
    """Shows the part of some results that one stage or study gave. Every member is optional.

    It sees only stored results, so it works on a file from long ago as well as on a fresh run.
    A record may be absent, as when a study ran only part of the chain.
    """

    keys: ClassVar[tuple[ResultKey, ...]] = ()  # the headlines among them are shown in this order
    file_names: ClassVar[tuple[str, ...]] = ()  # of all that `csv_files` and `case_files` may give
    draws_early: ClassVar[bool] = False  # whether its plots need no results of later stages
    scope: ClassVar[str] = ""  # what its numbers cover, such as "one cell"
    leading: ClassVar[tuple[str, ...]] = ()  # the one or two results that may lead the report
    # For `Results.to_xarray`: by record and by field or *, the names of an array's axes. An axis is
    # labelled by the record's field of that name, or by the centres of the bins in `NAME_edges`.
    axes: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    dated_records: ClassVar[tuple[str, ...]] = ()  # whose `time` is in seconds since 1970

    def __init__(self, name: str, results: "Results") -> None:
        self.name, self.results = name, results

    def applies(self) -> bool:
        """Whether these results hold anything of its own."""
        is_in_chain = self.name in self.results.case.get("chain", ())
        return is_in_chain or bool(self.results.under(self.name))

    def headlines(self) -> list[ResultLine]:
        """The lines of the labelled results, or of all the stage's results if none is labelled."""
        summary = self.results.summary
        lines = [
            line(summary, key, entry.label.format(name.replace("_", " ")))
            for entry in self.keys
            if entry.label
            for key, name in self._matches(entry)
            if self.is_headline(key)
        ]
        names = (name for name in self.results.under(self.name) if not name.endswith("_error"))
        return lines or [line(summary, f"{self.name}.{name}", name) for name in names]

    def leading_keys(self) -> list[str]:
        """The keys of this stage's results that go at the top of the report."""
        return [
            key for key in self.leading if key in self.results.summary and self.is_headline(key)
        ]

    def is_headline(self, key: str) -> bool:
        """Whether a labelled result is worth showing for this case."""
        return True

    def tables(self) -> Iterable[ResultTable]:
        """Tables for the terminal and the top of the report."""
        return ()

    def pictures(self) -> Iterable[tuple[str, Iterable[Picture]]]:
        """The report's sections, each as its title and its plots.

        Import Matplotlib within this method, since it is slow to load and most runs need no plot.
        """
        return ()

    def curves(self) -> Iterable[CurveData]:
        """Its main curves, which a comparison overlays and a sweep keeps."""
        return ()

    def maps(self) -> Iterable[MapData]:
        """Its main maps, which a comparison sets side by side."""
        return ()

    def csv_files(self) -> Iterable[tuple[str, Columns]]:
        """The name and the columns of each CSV file for the result folder."""
        return ()

    def case_files(self) -> Iterable[tuple[str, Mapping[str, Any]]]:
        """The name and the tables of each case file that a study has worked out."""
        return ()

    def _matches(self, entry: ResultKey) -> Iterator[tuple[str, str]]:
        """The keys of that pattern, with their names. Subcells come from the top one down."""
        subcells = [
            table["name"] for table in self.results.case.get("cell", {}).get("subcells", ())
        ]
        names = {key: entry.name_in(key) for key in self.results.summary}
        matches = [(key, name) for key, name in names.items() if name is not None]
        places = {name: place for place, name in enumerate(subcells)}
        return iter(sorted(matches, key=lambda match: places.get(match[1], len(places))))


class StudyPresenter(Presenter):
    """A presenter whose results are all in its tables, so that it has no headlines."""

    def headlines(self) -> list[ResultLine]:
        return []
