"""Ranks a sweep's tolerances and sampled ranges by their shares of each result's variance.

`heliant.studies.sobol_indices` has the method. A sweep with a grid or a list as well repeats the
same samples for each of its designs, and each design gets a ranking of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heliant.studies.sobol_indices import least_samples, sobol_indices
from heliant.studies.sweep.sampling import Samples
from heliant.studies.sweep.selection import shown

if TYPE_CHECKING:
    from heliant.studies.sweep.table import SweepResults

_MAX_DESIGNS = 12  # more rankings would not be read
_NOTABLE_UNEXPLAINED = 0.1  # of the variance
_ROUNDING = 1e-9  # the relative spread below which a result does not vary


class Ranking(NamedTuple):
    """The shares of one result's variance, from 0 to 1, by key. The largest comes first."""

    result: str
    design: str  # the values of any grid's or list's keys, as text
    total: dict[str, float]  # Sobol's total index, which counts the key's joint effects too
    total_error: dict[str, float]
    first_order: dict[str, float]
    curvature: dict[str, float]  # the part of the first-order share that is not the slope's
    unexplained: float


def rank(results: SweepResults) -> tuple[list[Ranking], list[str]]:
    """The ranking of each main result in each design, and any warnings about them."""
    samples = Samples.of(results.manifest)
    if samples is None or len(samples.names) < 2:
        return [], []
    if results.manifest["points"] > _MAX_DESIGNS * samples.size:
        return [], [f"The sampled keys are ranked only in a sweep of up to {_MAX_DESIGNS} designs."]
    rankings, notes = [], []
    quantiles = samples.quantiles()[results["point"] % samples.size]
    needed = least_samples(len(samples.names))
    for key in shown(results):
        values = results[key]
        for design, rows in designs(results, samples.size):
            rows = rows[np.isfinite(values[rows])]
            if rows.size < needed:
                notes.append(f"To rank {len(samples.names)} keys takes {needed} solved samples.")
            elif np.ptp(values[rows]) > _ROUNDING * np.abs(values[rows]).max():
                indices = sobol_indices(quantiles[rows], samples.is_normal, values[rows])
                order = np.argsort(-indices.total, kind="stable")
                shares = [{samples.names[i]: float(each[i]) for i in order} for each in indices[:4]]
                rankings.append(Ranking(key, design, *shares, float(indices.unexplained)))  # type: ignore[call-arg,arg-type]
                notes += _warnings(rankings[-1], samples.size - rows.size)
    return rankings, list(dict.fromkeys(notes))


def designs(results: SweepResults, samples: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each design that has so many samples, as the text of its keys and the indices of its rows."""
    numbers, labels = results["point"] // samples, results.manifest.get("designs")
    for number in np.unique(numbers).tolist():
        yield (
            labels[number] if labels else f"design {number + 1}",
            np.flatnonzero(numbers == number),
        )


def _warnings(ranking: Ranking, unsolved: int) -> Iterator[str]:
    if ranking.unexplained > _NOTABLE_UNEXPLAINED:
        yield (
            f"The ranking for {ranking.result} leaves {ranking.unexplained:.0%} of its variance "
            "unexplained, so smaller shares may be out of order. Take more samples."
        )
    if unsolved:
        yield "The ranking leaves out samples that have no result, which may be the worst ones."
