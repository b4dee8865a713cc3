"""A cache on disk of every design that a search has solved, so that the search can resume.

The search is deterministic. When it is run again it asks for the same designs, and reads them from
here until it passes the last. Each line of the file is JSON: [quantity, point, values]. A
point holds the design variables, each scaled from 0 to 1 between its bounds. The values are the
objectives and the constrained results, each in its own unit, or their derivatives by the point.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from heliant.studies.optimize.problem import DesignEvaluation
from heliant.system.writing import writing_to

_Coordinates = tuple[float, ...]
_CRITERIA, _JACOBIAN = "figures", "jacobian"  # the two quantities, as the file names them


class SearchJournal:
    """Gives the criteria and the Jacobian of a design, and calls `solve` only for a new one.

    With no `file`, the cache is only in memory.
    """

    def __init__(self, solve: Callable[[np.ndarray], DesignEvaluation], file: Path | None) -> None:
        self._solve, self._file = solve, file
        self._cache: dict[tuple[str, _Coordinates], Any] = {}
        self._requested: dict[tuple[str, _Coordinates], None] = {}  # in order
        self._latest: tuple[_Coordinates, DesignEvaluation] | None = None
        if file is None or not file.exists():
            return
        for line in file.read_bytes().splitlines():
            try:
                quantity, point, values = json.loads(line)
                self._cache[quantity, tuple(point)] = values
            except (ValueError, TypeError):  # cut short, so it is solved again
                continue

    def criteria(self, point: np.ndarray) -> np.ndarray | None:
        """The objectives and the constrained results, or None if the design cannot be solved."""
        values = self._get_or_solve(_CRITERIA, point)
        return None if values is None else np.array(values)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """The derivatives [criterion, variable] by the scaled variables."""
        return np.array(self._get_or_solve(_JACOBIAN, point))

    def designs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The point and the criteria of each design that the search has asked for and solved."""
        keys = (key for key in self._requested if key[0] == _CRITERIA and self._cache.get(key))
        return [(np.array(key[1]), np.array(self._cache[key])) for key in keys]

    @property
    def design_count(self) -> int:
        """The number of designs that the search has asked for, whether cached or not."""
        return sum(quantity == _CRITERIA for quantity, _ in self._requested)

    @property
    def gradient_count(self) -> int:
        """The number of Jacobians that the search has asked for, whether cached or not."""
        return sum(quantity == _JACOBIAN for quantity, _ in self._requested)

    def _get_or_solve(self, quantity: str, point: np.ndarray) -> Any:
        """One quantity as nested lists. The latest solve is kept, to serve its Jacobian too."""
        coordinates = tuple(point.tolist())
        key = quantity, coordinates
        self._requested[key] = None
        if key not in self._cache:
            if self._latest is None or self._latest[0] != coordinates:
                self._latest = None  # frees what the last backward pass held
                self._latest = coordinates, self._solve(point)
            evaluation = self._latest[1]
            values = evaluation.criteria if quantity == _CRITERIA else evaluation.jacobian()
            self._cache[key] = None if values is None else values.tolist()
            self._append([quantity, coordinates, self._cache[key]])
        return self._cache[key]

    def _append(self, entry: list[Any]) -> None:
        if self._file is not None:
            with writing_to(self._file.parent), self._file.open("a", encoding="utf-8") as stream:
                stream.write("\n" + json.dumps(entry))
                stream.flush()
                os.fsync(stream.fileno())
