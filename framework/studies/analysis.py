"""Measurements worked up with no case: the bench methods, and what they share with a fit."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from heliant.core.config import Config, as_tables
from heliant.core.tree import Tree, measured_in, static
from heliant.errors import under
from heliant.results import Results, StoredRecord
from heliant.results.readings import notes_of, readings_under

Style = Literal["curve", "log", "points", "parity"]


class Comparison(Tree):
    """What was measured, beside a model of it. The labels hold the units."""

    title: str = static()
    labels: tuple[str, str] = static()
    x: np.ndarray = measured_in("that of the first label")
    measured: np.ndarray = measured_in("that of the second label")
    modelled: np.ndarray = measured_in("that of the second label")
    style: Style = static(default="points")
    residual: np.ndarray | None = measured_in("1", default=None)  # relative


class Finding(NamedTuple):
    figures: Mapping[str, float]
    comparisons: tuple[Comparison, ...] = ()
    notes: tuple[str, ...] = ()


class Method(Config):
    """Registered under `heliant.bench`. Its keys are its inputs."""

    @abstractmethod
    def find(self) -> Finding: ...

    def run(self, name: str) -> Results:
        with under(name):
            figures, comparisons, notes = self.find()
        description = (type(self).__doc__ or "").splitlines()[0]
        files = readings_under(self)
        return Results(
            name,
            {"description": description, "bench": {"method": name, **as_tables(self)}},
            {f"bench.{key}": np.asarray(value).item() for key, value in figures.items()},
            stored(comparisons),
            (*notes_of(files), *notes),
            files=files,
        )


def stored(comparisons: tuple[Comparison, ...]) -> dict[str, StoredRecord]:
    return {f"comparison_{i}": StoredRecord.of(own) for i, own in enumerate(comparisons)}


def scores(predicted: np.ndarray, measured: np.ndarray) -> dict[str, float]:
    """The percentages are of the mean of what was measured."""
    error, mean = predicted - measured, measured.mean()
    return {
        "rmse_percent": float(100 * np.sqrt((error**2).mean()) / mean),
        "bias_percent": float(100 * error.mean() / mean),
        "r2": float(1 - (error**2).mean() / (measured.var() + 1e-300)),
    }
