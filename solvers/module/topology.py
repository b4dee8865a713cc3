"""The wiring of a module's cells into substrings and strings, with equal parts counted once.

A *substring* is the cells under one bypass diode or, with none, a whole string. Cells that behave
alike are of one *kind*. So a module of a thousand equal cells needs only one curve at each level.
"""

import jax
import numpy as np
from jax import Array

from heliant.core.tree import Tree
from heliant.solvers.module.settings import Module


class SeriesGroups(Tree):
    """Distinct groups of members in series, padded to one length with counts of zero."""

    members: Array  # [group, place]: the index of each distinct member
    counts: Array  # [group, place]: how many times it occurs in the group

    @classmethod
    def of(cls, rows: np.ndarray) -> tuple["SeriesGroups", np.ndarray]:
        """Group rows of member indices, whose order is immaterial. Also return each row's group."""
        distinct_rows, group_of_row = np.unique(np.sort(rows), axis=0, return_inverse=True)
        tallies = [np.unique(row, return_counts=True) for row in distinct_rows]
        size = max(indices.size for indices, _ in tallies)
        members = np.array([np.resize(indices, size) for indices, _ in tallies])
        counts = np.array([np.pad(count, (0, size - count.size)) for _, count in tallies])
        return cls(*jax.device_put((members, counts))), group_of_row.ravel()


class ModuleTopology(Tree):
    """The distinct substrings and strings of a module."""

    substrings: SeriesGroups  # whose members are kinds of cell
    strings: SeriesGroups  # whose members are substrings
    copies: np.ndarray  # how many of each string are in parallel

    @classmethod
    def of(cls, module: Module, cell_kinds: np.ndarray) -> "ModuleTopology":
        """Build it from the kind of every cell, listed string by string."""
        length = module.bypass_diode.cells if module.bypass_diode else module.series
        substrings, substring_indices = SeriesGroups.of(cell_kinds.reshape(-1, length))
        strings, string_indices = SeriesGroups.of(substring_indices.reshape(module.parallel, -1))
        return cls(substrings, strings, np.bincount(string_indices))
