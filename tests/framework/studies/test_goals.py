"""The limits and the derivatives by which designs are judged."""

import numpy as np
import pytest

from heliant.studies.optimize.goals import Constraint


@pytest.mark.parametrize(
    ("relation", "met"),
    [("<", [-1]), ("<=", [-1, 0]), ("=", [0]), (">=", [0, 1]), (">", [1])],
)
def test_a_strict_limit_excludes_its_own_value(relation, met):
    values = np.array([-1, 0, 1])
    assert values[Constraint.parse(f"module.pmp_w{relation}0").holds(values)].tolist() == met
