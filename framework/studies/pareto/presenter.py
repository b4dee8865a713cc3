"""The table, the plots and the files of a Pareto front."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from heliant.casefile import case_file
from heliant.results.labels import label_of
from heliant.results.lines import with_error
from heliant.results.presenter import (
    Columns,
    CurveData,
    Picture,
    ResultKey,
    ResultTable,
    StudyPresenter,
)

MAX_DESIGNS = 50
_MAX_VARIABLES = 8  # in the table; the CSV file has them all


def _file_of(number: int) -> str:
    return f"pareto-{number:02}.toml"


class ParetoPresenter(StudyPresenter):
    """Shows the front, and saves each of its designs as a case."""

    axes: ClassVar = {
        "pareto_front": {
            "*": "design objectives",
            "numbers": "design variables",
            "settings": "design paths",
            "start": "objectives",
            "tried": "trial objectives",
        }
    }
    keys = (
        ResultKey("pareto.points", "The number of designs on the Pareto front."),
        ResultKey(
            "pareto.*.*",
            "An objective or a variable of the front's design of that number, in its own unit.",
        ),
    )
    file_names = ("pareto.csv", *(_file_of(number) for number in range(1, MAX_DESIGNS + 1)))

    def applies(self) -> bool:
        return "pareto_front" in self.results.records

    def tables(self) -> Iterator[ResultTable]:
        front = self.results.records["pareto_front"]
        rows = []
        for index, (values, errors) in enumerate(zip(front.values, front.errors, strict=True)):
            objectives = map(with_error, values, np.nan_to_num(errors))
            variables = (f"{number:.4g}" for number in front.numbers[index, :_MAX_VARIABLES])
            rows.append((str(index + 1), *objectives, *variables))
        names = *front.objectives, *front.variables[:_MAX_VARIABLES]
        yield ResultTable("The front", ("Design", *map(label_of, names)), rows)

    def curves(self) -> Iterator[CurveData]:
        front = self.results.records["pareto_front"]
        if len(front.objectives) == 2:
            (y_label, x_label), (y, x) = map(label_of, front.objectives), front.values.T
            yield CurveData("front", "The Pareto front", x_label, y_label, x, y)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.studies.pareto import plots

        front = self.results.records["pareto_front"]
        yield "The trade-off", plots.fronts(front)
        yield "The designs along it", plots.variables(front)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        front = self.results.records["pareto_front"]
        columns = {"design": np.arange(1.0, len(front.values) + 1)}
        columns |= zip(front.objectives, front.values.T, strict=True)
        yield "pareto.csv", columns | dict(zip(front.variables, front.numbers.T, strict=True))

    def case_files(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        front = self.results.records["pareto_front"]
        tables = {name: table for name, table in self.results.case.items() if name != "pareto"}
        for number, row in enumerate(front.settings.tolist(), 1):
            values = (int(value) if value.is_integer() else value for value in row)
            settings = dict(zip(front.paths, values, strict=True))
            yield _file_of(number), case_file.assigned(tables, settings)
