"""The constraints on a design, and the conditions that it must work in."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from heliant.core.config import Config, Positive
from heliant.errors import CaseError

_CONSTRAINT = re.compile(r"\s*([\w.-]+)\s*(<=?|>=?|==?)\s*(start|[+-]?\.?\d[\d.eE+-]*)\s*")
_SIGNS = {"<": -1, "=": 0, ">": 1}


class Constraint(NamedTuple):
    """A limit on one result, such as `thermal.cell_peak_c<=85`."""

    key: str
    sign: int  # 1 for at least, -1 for at most, and 0 for equal
    limit: float | None  # in the result's unit, or None for its value in the starting design
    is_strict: bool = False  # for < and >; an optimiser has a tolerance, so takes them as <= and >=

    @classmethod
    def parse(cls, text: str, option: str = "subject_to") -> "Constraint":
        """Reads a constraint. `option` is the key to name in the error if it is malformed."""
        if match := _CONSTRAINT.fullmatch(text):
            key, relation, limit = match.groups()
            with suppress(ValueError):  # from a malformed number
                number = None if limit == "start" else float(limit)
                return cls(key, _SIGNS[relation[0]], number, is_strict=relation in ("<", ">"))
        problem = f"{text!r} must be like thermal.cell_peak_c<=85 or optics.depth_mm=start."
        raise CaseError(option, problem)

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Whether each of those values of the result meets the limit, with no tolerance."""
        margin = values - (self.limit or 0)
        if self.is_strict:
            return self.sign * margin > 0
        return self.sign * margin >= 0 if self.sign else margin == 0


class Condition(Config):
    """One of the operating conditions over which the objective is averaged."""

    set: dict[str, Any] = Field(default_factory=dict)
    """Keys of the case, by path, with the values that they have in this condition."""
    weight: Positive = 1.0
    """The weight of this condition in the mean. Only the ratios of the weights matter."""
