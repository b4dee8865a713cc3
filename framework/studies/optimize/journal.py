"""Every design that a search has solved. A resumed search retraces its steps through them."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from heliant.studies.optimize.problem import Evaluation
from heliant.system.writing import writing_to


class Journal:
    def __init__(self, solve: Callable[[np.ndarray], Evaluation], file: Path | None) -> None:
        self._solve, self._file = solve, file
        self._known: dict[tuple[str, tuple[float, ...]], Any] = {}
        self._last: tuple[tuple[float, ...], Evaluation] | None = None
        self._asked: set[tuple[str, tuple[float, ...]]] = set()
        for line in file.read_bytes().splitlines() if file and file.exists() else ():
            try:
                kind, point, found = json.loads(line)
                self._known[kind, tuple(point)] = found
            except (ValueError, TypeError):  # cut short, so it is solved again
                continue

    def figures(self, point: np.ndarray) -> np.ndarray | None:
        found = self._recall("figures", point, lambda own: own.figures)
        return None if found is None else np.array(found)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        return np.array(self._recall("jacobian", point, lambda own: own.jacobian()))

    def count(self, kind: str) -> int:
        """How many of that kind the search has needed."""
        return sum(own == kind for own, _ in self._asked)

    def _recall(
        self, kind: str, point: np.ndarray, pick: Callable[[Evaluation], np.ndarray | None]
    ) -> Any:
        key = tuple(point.tolist())
        self._asked.add((kind, key))
        if (kind, key) not in self._known:
            if self._last is None or self._last[0] != key:
                self._last = None  # frees what the last backward pass held
                self._last = key, self._solve(point)
            found = pick(self._last[1])
            self._known[kind, key] = None if found is None else found.tolist()
            self._append([kind, key, self._known[kind, key]])
        return self._known[kind, key]

    def _append(self, entry: list[Any]) -> None:
        if self._file is not None:
            with writing_to(self._file.parent), self._file.open("a", encoding="utf-8") as stream:
                stream.write("\n" + json.dumps(entry))
                stream.flush()
                os.fsync(stream.fileno())
