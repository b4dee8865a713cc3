"""The interface of the bench methods, and the comparison of a model with measurements.

A bench method analyses a measurement with no case, as the transmission-line method does. It reports
`Comparison` records, as a fit does.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from heliant.core.config import Config, as_tables
from heliant.core.tree import Tree, measured_in, static
from heliant.errors import under
from heliant.results import Results, StoredRecord
from heliant.results.readings import notes_of, readings_under

Style = Literal["curve", "log", "points", "parity"]  # of plot; parity is only for power in W


class Comparison(Tree):
    """Measured values beside a model of them. Every array has one entry for each point."""

    title: str = static()
    labels: tuple[str, str] = static()  # of the x and the y axis, with their units
    x: np.ndarray = measured_in("that of the first label")
    measured: np.ndarray = measured_in("that of the second label")
    modelled: np.ndarray = measured_in("that of the second label")
    style: Style = static(default="points")
    # Model − measured, as a fraction of a scale that each kind of measurement chooses.
    residual: np.ndarray | None = measured_in("1", default=None)
    # Where the points are unlike figures, `measured` is 1. These are their names and their values.
    quantities: tuple[str, ...] = static(default=())
    given: np.ndarray | None = measured_in("that of each quantity", default=None)


class Finding(NamedTuple):
    """The outcome of a bench method."""

    figures: Mapping[str, float]  # each becomes the result `bench.NAME`, and ends in its unit
    comparisons: tuple[Comparison, ...] = ()  # to plot
    notes: tuple[str, ...] = ()  # warnings for the user


class Method(Config):
    """An analysis of a bench measurement, whose keys are its inputs.

    Each is registered under the entry point `heliant.bench`.
    """

    @abstractmethod
    def find(self) -> Finding:
        """Reads the measurement and analyses it."""

    def run(self, name: str) -> Results:
        """Runs the analysis, and returns it as results under that method's name."""
        with under(name):
            figures, comparisons, notes = self.find()
        description = (type(self).__doc__ or "").splitlines()[0]
        files = readings_under(self)
        return Results(
            name,
            {"description": description, "bench": {"method": name, **as_tables(self)}},
            {f"bench.{key}": np.asarray(value).item() for key, value in figures.items()},
            comparison_records(comparisons),
            (*notes_of(files), *notes),
            files=files,
        )


def comparison_records(comparisons: tuple[Comparison, ...]) -> dict[str, StoredRecord]:
    """The comparisons as records to store, named `comparison_0`, `comparison_1` and so on."""
    return {
        f"comparison_{i}": StoredRecord.of(comparison) for i, comparison in enumerate(comparisons)
    }


def error_statistics(predicted: np.ndarray, measured: np.ndarray) -> dict[str, float]:
    """The root-mean-square error, the mean bias and the coefficient of determination, R².

    With e = predicted − measured, RMSE = √mean(e²) and bias = mean(e), both in per cent of the mean
    measured value. R² = 1 − mean(e²) / var(measured).
    """
    error, mean = predicted - measured, measured.mean()
    return {
        "rmse_percent": float(100 * np.sqrt((error**2).mean()) / mean),
        "bias_percent": float(100 * error.mean() / mean),
        "r2": float(1 - (error**2).mean() / (measured.var() + 1e-300)),
    }
