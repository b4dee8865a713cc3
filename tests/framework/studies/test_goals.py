"""The limits and the derivatives by which designs are judged."""

from types import SimpleNamespace

import numpy as np
import pytest

from heliant.studies.design_variables import DesignVariable
from heliant.studies.optimize.goals import Condition, Constraint
from heliant.studies.optimize.objectives import Objective
from heliant.studies.optimize.problem import DesignBounds, DesignCriteria, DesignProblem


@pytest.mark.parametrize(
    ("relation", "met"),
    [("<", [-1]), ("<=", [-1, 0]), ("=", [0]), (">=", [0, 1]), (">", [1])],
)
def test_a_strict_limit_excludes_its_own_value(relation, met):
    values = np.array([-1, 0, 1])
    assert values[Constraint.parse(f"module.pmp_w{relation}0").holds(values)].tolist() == met


def test_an_infinite_derivative_takes_no_step_and_is_named():
    slopes = {"a": np.array([np.inf]), "b": np.array([np.nan]), "c": np.array([3.0])}
    variables = [DesignVariable(name, name, {name: 1.0}) for name in slopes]
    problem = DesignProblem(
        None,
        DesignBounds(variables, np.zeros(3), np.full(3, 2.0)),
        DesignCriteria([Objective("power", 1, ("power",))], [], [Condition()], {}, {}),
    )
    solved = SimpleNamespace(values={"power": 1.0}, gradient=lambda weights: slopes)
    assert problem._jacobian([solved], 1).tolist() == [[0, 0, 6]]
    assert problem.without_derivative == ["a", "b"]
