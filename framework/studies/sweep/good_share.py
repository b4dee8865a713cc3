"""The share of a sweep's points that are good, which for tolerances is the production yield.

Its 95 % interval is Clopper and Pearson's exact one for a binomial proportion. So 32 good samples
of 32 show only that the yield is above 89 %. It takes the samples as independent, which is cautious
for a Sobol sequence or a Latin hypercube. Designs that share their samples count them once.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from heliant.studies.sweep.table import SweepResults

_TAIL = 0.025  # the probability on each side of the interval


class GoodShare(NamedTuple):
    """A share from 0 to 1. That of a grid or a list is exact, so has an interval of no width."""

    value: float
    error: float
    low: float
    high: float

    @classmethod
    def of(cls, results: SweepResults, is_good: np.ndarray) -> GoodShare:
        """The share among some of a sweep's points."""
        from scipy.stats import beta

        share, samples = float(is_good.mean()), sample_count(results)
        if samples is None:
            return cls(share, 0.0, share, share)
        count = min(samples, is_good.size)
        good, bad = share * count, (1 - share) * count
        low = beta.ppf(_TAIL, good, bad + 1) if good else 0.0
        high = beta.ppf(1 - _TAIL, good + 1, bad) if bad else 1.0
        # Half a sample of each kind, as in Jeffreys's prior, keeps the error from vanishing.
        return cls(share, float(beta.std(good + 0.5, bad + 0.5)), float(low), float(high))

    def interval_text(self) -> str:
        """The interval in per cent, rounded outwards."""
        return f"{math.floor(1000 * self.low) / 10:g} to {math.ceil(1000 * self.high) / 10:g} %"


def sample_count(results: SweepResults) -> int | None:
    """The number of samples of each design, or None if the sweep takes none."""
    manifest = results.manifest
    if stored := manifest.get("samples"):
        return stored["size"]
    return manifest["case"].get("sweep", {}).get("samples")
