"""Folds a network that has mirror symmetry onto a half or a quarter of itself.

A node and its mirror image are at one potential, so merging them is exact. A `Symmetry` is two
flags: whether x may be negated, and whether y may.
"""

from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np

from heliant.core.maps import Symmetry
from heliant.solvers.cell.wiring import Topology, Wiring


class _Folding(NamedTuple):
    """A folded topology, and where the whole network's columns and resistors go in it."""

    topology: Topology
    column: np.ndarray  # that each of the whole network's columns becomes
    resistor: np.ndarray  # the same, or one past the last for those across a mirror


def usable(topology: Topology, wanted: Symmetry) -> Symmetry:
    """The mirrors among those wanted that the network has too."""
    x, y = (w and mirror is not None for w, mirror in zip(wanted, topology.mirrors, strict=True))
    return x, y


def folded(wiring: Wiring, symmetry: Symmetry) -> Wiring:
    """Nodes that mirror each other become one, so their areas and resistors act in parallel."""
    if not any(symmetry):
        return wiring
    topology, column, resistor = _folding(wiring.topology, symmetry)
    area, lit = (
        jax.ops.segment_sum(values, column, topology.columns)
        for values in (wiring.area, wiring.area * wiring.lit_share)
    )
    conductance = jax.ops.segment_sum(wiring.conductance, resistor, topology.start.size + 1)[:-1]
    return Wiring(topology, conductance, area, lit / area, wiring.edges)


@lru_cache(maxsize=32)
def _folding(whole: Topology, symmetry: Symmetry) -> _Folding:
    """Merge each node with its images, and then the resistors that join the same two nodes."""
    lowest_image = np.arange(whole.nodes)
    for is_wanted, images in zip(symmetry, whole.mirrors, strict=True):
        if is_wanted:
            lowest_image = np.minimum(lowest_image, lowest_image[images])
    kept, folded_node = np.unique(lowest_image, return_inverse=True)
    low, high = np.sort([folded_node[whole.start], folded_node[whole.end]], axis=0)
    carries_current = low != high  # a resistor across a mirror carries none

    resistors = {}
    folded_resistor = np.full(low.size, -1)
    offset = folded_count = 0
    for kind, count in whole.kinds.items():
        members = offset + np.flatnonzero(carries_current[offset : offset + count])
        # Each pair of nodes is coded as one integer, to find the distinct pairs.
        pairs, pair_index = np.unique(low[members] * kept.size + high[members], return_inverse=True)
        resistors[kind] = np.divmod(pairs, kept.size)
        folded_resistor[members] = folded_count + pair_index
        offset += count
        folded_count += pairs.size
    column = folded_node[: whole.columns]
    topology = Topology(whole.layers, int(column.max()) + 1, whole.patch[kept], resistors)
    return _Folding(topology, column, np.where(folded_resistor < 0, folded_count, folded_resistor))
