"""The parameters of a fit, and the dimensionless coordinates u in which they are varied.

Each key x starts at x₀, where u = 0, and a step of 1 in u is a large one. There are three scales:

    logarithmic   x = x₀ exp(u)        a positive key, unless it is given narrow bounds
    reciprocal    x = x₀ / (1 − u/2)   such a key that is an ideality factor
    linear        x = x₀ + s u         any other key, with s a quarter of its range, or else |x₀|

At a fixed current and voltage, ln J₀ is linear in 1/n. So these scales straighten the valley along
which a diode's saturation current J₀ trades against its ideality factor n. The choice is our own.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from heliant.core.config import Config
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.parameters import PREFIX
from heliant.studies import design_variables
from heliant.studies.design_variables import DesignVariable

_MAX_FACTOR = 1e12  # by which a key on the logarithmic scale may move, which keeps it finite
_MIN_LOG_RATIO = 100  # given bounds make the scale logarithmic only if they span over two decades
# Zero is an ordinary value for a key of either sign, such as an offset, and no interval is narrow
# beside it. So such a key's magnitude is at least this, in u: 2.5 % of its range.
_MIN_SIGNED_MAGNITUDE = 0.1


class FitParameters(NamedTuple):
    """The keys that a fit varies. Each array is [parameter], in the unit of its key.

    A `point` is an array of the coordinates u.
    """

    variables: list[DesignVariable]
    start: np.ndarray
    low: np.ndarray
    high: np.ndarray
    linear_scale: np.ndarray  # s, or 0 for a key that is not on the linear scale

    @classmethod
    def of(
        cls, model: Model, variables: list[DesignVariable], bounds: Mapping[str, Any]
    ) -> "FitParameters":
        """The parameters for those variables. Empty `bounds` stand for all that a key allows."""
        rows = [_scale_of(model, variable, bounds[variable.requested_as]) for variable in variables]
        start, low, high, linear_scale = np.array(rows).T
        return cls(variables, start, low, high, linear_scale)

    def values(self, point: np.ndarray) -> np.ndarray:
        """The value x(u) of each parameter, held within its bounds."""
        point = point.clip(*self.bounds())
        with np.errstate(all="ignore"):
            nonlinear = self.start * np.where(self._is_ideality(), 2 / (2 - point), np.exp(point))
        linear = self.start + self.linear_scale * point
        return np.where(self.linear_scale, linear, nonlinear).clip(self.low, self.high)

    def derivatives(self, point: np.ndarray) -> np.ndarray:
        """The derivative dx/du of each parameter."""
        values = self.values(point)
        with np.errstate(all="ignore"):
            nonlinear = np.where(self._is_ideality(), values**2 / self.start / 2, values)
        return np.where(self.linear_scale, self.linear_scale, nonlinear)

    def magnitudes(self, point: np.ndarray) -> np.ndarray:
        """The size of each parameter in the coordinates, |x| / (dx/du), to judge intervals by."""
        magnitudes = abs(self.values(point)) / self.derivatives(point)
        is_signed = (self.low < 0) & (self.high > 0)
        return np.maximum(magnitudes, np.where(is_signed, _MIN_SIGNED_MAGNITUDE, 0))

    def bounds(self) -> list[np.ndarray]:
        """The lowest and the highest coordinates."""
        return [self._coordinates(self.low), self._coordinates(self.high)]

    def numbers(self, point: np.ndarray) -> dict[str, float]:
        """The value of every fitted key, by its path in the case."""
        pairs = zip(self.variables, self.values(point).tolist(), strict=True)
        return {path: x for variable, value in pairs for path, x in variable.at(value).items()}

    def _coordinates(self, values: np.ndarray) -> np.ndarray:
        """The coordinates u(x), the inverse of `values`."""
        with np.errstate(all="ignore"):
            reciprocal = 2 - 2 * self.start / values
            nonlinear = np.where(self._is_ideality(), reciprocal, np.log(values / self.start))
            return np.where(self.linear_scale, (values - self.start) / self.linear_scale, nonlinear)

    def _is_ideality(self) -> np.ndarray:
        last_parts = (variable.name.rpartition(".")[2] for variable in self.variables)
        return np.array(["ideality" in part for part in last_parts])


def _scale_of(
    model: Model, variable: DesignVariable, user_bounds: tuple[float, ...]
) -> tuple[float, float, float, float]:
    """One parameter's start, lower bound, upper bound and linear scale."""
    if variable.is_count:
        raise CaseError(variable.name, "is a count, so cannot be fitted. Set it.")
    low, high = user_bounds or _schema_bounds(model, next(iter(variable.values)))
    start = min(max(variable.value, low), high)
    is_wide = not user_bounds or (low > 0 and high > _MIN_LOG_RATIO * low)
    if low >= 0 and start > 0 and is_wide:
        return start, max(low, start / _MAX_FACTOR), min(high, start * _MAX_FACTOR), 0.0
    if not start and not np.isfinite(high - low):
        raise CaseError(variable.name, "starts at 0, so has no scale. Give a start, or LOW:HIGH.")
    scale = (high - low) / 4 if np.isfinite(high - low) else abs(start)
    margin = scale / 100  # the trust-region method needs a start strictly inside the bounds
    return float(np.clip(start, low + margin, high - margin)), low, high, scale


def _schema_bounds(model: Model, path: str) -> tuple[float, float]:
    """The range that a case file allows for that key. Either end may be infinite."""
    if path.startswith(PREFIX):  # which has the limits of the keys that equal it
        keys = model.case.keys_following(name := path.removeprefix(PREFIX))
        equal = [key for key in model.case.parameters.equal_keys(name) if key in keys]
        lows, highs = zip(
            (-np.inf, np.inf), *(_schema_bounds(model, k) for k in equal), strict=True
        )
        return max(lows), min(highs)
    parts = path.split(".")
    while not isinstance(owner := design_variables.node_at(model.case, parts[:-1]), Config):
        parts.pop()  # an entry of a list or a table has the range of the key that holds it
    field = type(owner).model_fields[parts[-1]]
    annotations = list(_nested_annotations([field, field.annotation]))

    def limits(*names: str) -> list[float]:
        return [getattr(a, name) for a in annotations for name in names if hasattr(a, name)]

    return max(limits("gt", "ge"), default=-np.inf), min(limits("lt", "le"), default=np.inf)


def _nested_annotations(annotations: Any) -> Iterator[Any]:
    """The type annotations and all that they contain, such as pydantic's `Gt(0)`."""
    for annotation in annotations:
        yield annotation
        inner = [*getattr(annotation, "metadata", ()), *get_args(annotation)]
        yield from _nested_annotations(inner)
