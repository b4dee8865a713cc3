"""The objective of a search: one result, or a Python function of several."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from heliant.errors import CaseError
from heliant.results import Results
from heliant.system.plugins import suggest

Formula = Callable[[Mapping[str, Any]], Any]  # of results and arrays, by their keys


class Objective(NamedTuple):
    """A figure to maximise (`sense` = 1) or to minimise (−1), and the results that it reads."""

    name: str
    sense: int
    keys: tuple[str, ...]
    formula: Formula | None = None  # None if it is the one result in `keys`

    @classmethod
    def of(cls, goal: str | Formula, sense: int, start: Results) -> "Objective":
        """The objective for a result's key or a function, which is tried on a first design."""
        if isinstance(goal, str):
            return cls(goal, sense, (goal,))
        name = getattr(goal, "__name__", "<")
        name = "objective" if name.startswith("<") else name
        option = "maximize" if sense > 0 else "minimize"
        offered = dict(start.summary) | {
            f"{record_name}.{field}": record.fields[field]
            for record_name, record in start.records.items()
            for field in record.units
        }
        results = _NotedResults(offered, "is not a result of this case.")
        if np.shape(goal(results)) != () or not results.read:
            raise CaseError(option, "must be a function that returns one number from the results.")
        objective = cls(name, sense, tuple(results.read), goal)
        try:
            jax.grad(objective.value)(
                {key: np.asarray(offered[key], float) for key in results.read}
            )
        except (jax.errors.JAXTypeError, TypeError) as error:
            problem = "cannot be differentiated. Use jax.numpy in place of NumPy, math and float()."
            raise CaseError(option, problem) from error
        return objective

    def value(self, results: Mapping[str, Any]) -> Any:
        if self.formula is None:
            return results[self.name]
        problem = "was not read for the starting design. Read the same results for every design."
        return self.formula(_NotedResults({key: results[key] for key in self.keys}, problem))


class _NotedResults(Mapping[str, Any]):
    """Results by key, which note those that are read, and explain any that is missing."""

    def __init__(self, results: Mapping[str, Any], problem: str) -> None:
        self._results, self._problem = results, problem
        self.read: dict[str, None] = {}

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise CaseError(key, f"{self._problem} {suggest(key, self._results)}")
        self.read[key] = None
        return self._results[key]

    def __contains__(self, key: object) -> bool:
        return key in self._results

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[str]:
        # Only the results that it reads are solved for, so a loop would later see other keys.
        raise CaseError("the objective", "cannot loop over the results. Name each that it reads.")
