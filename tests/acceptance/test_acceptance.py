"""Cases whose answers come from other solvers and from closed forms."""

import tomllib
from pathlib import Path

import pytest

import heliant
from heliant.casefile import overrides
from scenes import CASES

CHECKS = tomllib.loads((Path(__file__).parent / "expected.toml").read_text())["checks"]


def as_parameter(check):
    marks = [pytest.mark.slow] if check["command"][0] == "year" else []
    return pytest.param(check, id=" ".join([check["case"], *check["set"]]), marks=marks)


@pytest.mark.parametrize("check", list(map(as_parameter, CHECKS)))
def test_case_matches_its_independent_answer(check):
    name, *options = check["command"]
    options = {k.removeprefix("--"): v for k, v in zip(options[::2], options[1::2], strict=True)}
    settings = dict(map(overrides.parse, check["set"]))
    results = getattr(heliant, name)(CASES / f"{check['case']}.toml", settings, **options)
    for key, (value, tolerance) in check["expect"].items():
        assert results[key] == pytest.approx(value, abs=tolerance), key
    if check["case"] != "finance":  # which has no light
        assert abs(results["power.remainder"]) < 1e-4
