"""The keys that a fit moves, on scales where a step of 1 is a large one."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from heliant.core.config import Config
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.studies import design_variables
from heliant.studies.design_variables import DesignVariable

_FARTHEST = 1e12  # the factor by which a positive key with no bounds may move


class Unknowns(NamedTuple):
    """A point is 0 at the start. Positive keys move by their logarithm."""

    handles: list[DesignVariable]
    start: np.ndarray
    low: np.ndarray
    high: np.ndarray
    step: np.ndarray  # of a key that moves evenly; else 0

    @classmethod
    def of(cls, model: Model, moved: list[DesignVariable], bounds: Mapping[str, Any]) -> "Unknowns":
        columns = np.array([_ranged(model, own, bounds[own.asked]) for own in moved])
        return cls(moved, *(columns[:, i] for i in range(4)))

    def values(self, point: np.ndarray) -> np.ndarray:
        point = point.clip(*self.bounds())
        with np.errstate(all="ignore"):
            grown = self.start * np.where(self._is_ideality(), 2 / (2 - point), np.exp(point))
        return np.where(self.step, self.start + self.step * point, grown).clip(self.low, self.high)

    def rates(self, point: np.ndarray) -> np.ndarray:
        """Each value's derivative by its coordinate."""
        values = self.values(point)
        with np.errstate(all="ignore"):
            grown = np.where(self._is_ideality(), values**2 / self.start / 2, values)
        return np.where(self.step, self.step, grown)

    def bounds(self) -> list[np.ndarray]:
        def place(end: np.ndarray) -> np.ndarray:
            grown = np.where(
                self._is_ideality(), 2 - 2 * self.start / end, np.log(end / self.start)
            )
            return np.where(self.step, (end - self.start) / self.step, grown)

        with np.errstate(all="ignore"):
            return [place(self.low), place(self.high)]

    def _is_ideality(self) -> np.ndarray:
        """These move by their inverse, which trades with ln j0 along a straight line."""
        return np.array(["ideality" in own.name.rpartition(".")[2] for own in self.handles])

    def numbers(self, point: np.ndarray) -> dict[str, float]:
        pairs = zip(self.handles, self.values(point).tolist(), strict=True)
        return {path: x for own, value in pairs for path, x in own.at(value).items()}


def _ranged(model: Model, handle: DesignVariable, given: tuple[float, ...]) -> tuple[float, ...]:
    if handle.is_count:
        raise CaseError(handle.name, "is a count, so cannot be fitted. Set it.")
    low, high = given or _allowed(model, next(iter(handle.values)))
    start = min(max(handle.value, low), high)
    if low >= 0 and start > 0 and (not given or high > 100 * low > 0):
        return start, max(low, start / _FARTHEST), min(high, start * _FARTHEST), 0.0
    if not start and not np.isfinite(high - low):
        raise CaseError(handle.name, "starts at 0, so has no scale. Give a start, or LOW:HIGH.")
    step = (high - low) / 4 if np.isfinite(high - low) else abs(start)
    return float(np.clip(start, low + step / 100, high - step / 100)), low, high, step


def _allowed(model: Model, path: str) -> tuple[float, float]:
    """By the schema."""
    parts = path.split(".")
    while not isinstance(owner := design_variables.node_at(model.case, parts[:-1]), Config):
        parts.pop()
    field = type(owner).model_fields[parts[-1]]
    limits = list(_limits([field, field.annotation]))
    low, high = (
        [getattr(own, key) for own in limits for key in keys if hasattr(own, key)]
        for keys in (("gt", "ge"), ("lt", "le"))
    )
    return max(low, default=-np.inf), min(high, default=np.inf)


def _limits(notes: Any) -> Iterator[Any]:
    for note in notes:
        yield note
        yield from _limits([*getattr(note, "metadata", ()), *get_args(note)])
