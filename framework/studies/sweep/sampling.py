"""The samples of a sweep's ranges and tolerances, as points in the unit cube."""

import hashlib
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

_QUANTILE_MARGIN = 1e-12  # keeps samples from 0 and 1, where the normal distribution is infinite


class Samples(NamedTuple):
    """All that is needed to draw a sweep's samples again."""

    names: list[str]  # of the sampled keys
    is_normal: list[bool]  # for each; the others are uniform, in their values or their logarithms
    size: int
    method: str  # "sobol", "latin" or "random"
    seed: int

    def quantiles(self) -> np.ndarray:
        """The place of each sample in each key's distribution, from 0 to 1, as [sample, key]."""
        from scipy.stats import qmc

        if self.method == "random":
            cube = np.random.default_rng(self.seed).random((self.size, len(self.names)))
        else:
            engine = qmc.Sobol if self.method == "sobol" else qmc.LatinHypercube
            with warnings.catch_warnings(action="ignore"):  # that a power of two is more even
                cube = engine(len(self.names), seed=self.seed).random(self.size)
        return cube.clip(_QUANTILE_MARGIN, 1 - _QUANTILE_MARGIN)

    def stored(self) -> dict[str, Any]:
        """Its entry in the sweep's manifest. Another release of SciPy may draw other samples."""
        checksum = hashlib.sha256(self.quantiles().astype("float32").tobytes()).hexdigest()
        return self._asdict() | {"checksum": checksum}

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> "Samples | None":
        """The samples of a sweep, or None if it has none or they cannot be drawn again."""
        if not (stored := manifest.get("samples")):
            return None
        samples = cls(*(stored[name] for name in cls._fields))
        return samples if samples.stored() == stored else None
