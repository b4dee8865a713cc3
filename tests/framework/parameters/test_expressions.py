"""Expressions are arithmetic, and nothing else."""

import math
import os
import random

import pytest

import heliant
from heliant.parameters.expression import ExpressionError, value_of
from scenes import STACK

VALUES = {"a": 3.0, "b_mm": 4.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("=a", 3),
        (" = 1 + a * b_mm / 8", 2.5),
        ("= -a ** 2", -9),
        ("= 2 ** -1 ** 2", 0.5),
        ("= hypot(a, b_mm, 12)", 13),
        ("= degrees(atan(sqrt(a)))", 60),
        ("= sin(radians(30)) + cos(pi)", -0.5),
        ("= max(1, a, 2) - min(a, b_mm)", 0),
        ("= round(2.6) + floor(-0.5) + ceil(0.1) + abs(-1)", 4),
        ("= log10(1e3)\n * log(exp(2))", 6),
    ],
)
def test_an_expression_has_its_value(text, value):
    assert value_of(text, VALUES) == pytest.approx(value, abs=1e-13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("= b_m", "reads b_m, which is not a parameter.*b_mm"),
        ("= a ^ 2", r"x \*\* 2"),
        ("= cell.width_mm", "never a key"),
        ("= 2 a", "cannot be read"),
        ("=", "cannot be read"),
        ("= sqr(a)", "calls sqr.*sqrt"),
        ("= sqrt(a, 2)", "takes one"),
        ("= max(a)", "two or more"),
        ("= 1 / (a - 3)", "no finite value with a = 3"),
        ("= (-a) ** 0.5", "no finite value"),
        ("= 9 ** 9 ** 9 ** 9", "no finite value"),
        ("= 1e999", "no finite value"),
        ("= " + "9" * 390, "no finite value"),
        ("= " + "1 + " * 200 + "1", "over 400 characters"),
        ("= " + "-" * 300 + "1", "too many steps"),
        ("= True", "more than arithmetic"),
        ("= 1j", "more than arithmetic"),
    ],
)
def test_a_faulty_expression_names_its_key_and_its_fault(text, message):
    parameters = {"parameters": VALUES, "thermal.load.heat_w": text}
    with pytest.raises(heliant.CaseError, match=rf"thermal\.load\.heat_w: .*{message}"):
        heliant.check(STACK, parameters)


def random_arithmetic(rng, depth):
    """The text of a random expression, and its value by Python's own arithmetic."""
    if depth == 0:
        name = rng.choice([*VALUES, None])
        return (name, VALUES[name]) if name else (repr(x := rng.uniform(0.1, 9)), x)
    (left, x), (right, y) = (random_arithmetic(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            (f"({left} + {right})", x + y),
            (f"({left} - {right})", x - y),
            (f"({left} * {right})", x * y),
            (f"({left} / (1 + abs({right})))", x / (1 + abs(y))),
            (f"(abs({left}) ** 0.3)", abs(x) ** 0.3),
            (f"min({left}, {right})", min(x, y)),
            (f"atan({left})", math.atan(x)),
        ]
    )


def test_random_arithmetic_agrees_with_pythons():
    rng = random.Random(os.environ.get("HELIANT_SEED", 0))
    for _ in range(500):
        text, value = random_arithmetic(rng, 4)
        assert value_of(f"= {text}", VALUES) == pytest.approx(value, rel=1e-9, abs=1e-12), text


def test_no_expression_runs_code(tmp_path, monkeypatch):
    """Each payload would write a file if Python ran it. It is wrapped and cut up at random."""
    monkeypatch.chdir(tmp_path)
    payloads = [
        "open('ran', 'w').write('')",
        "__import__('pathlib').Path('ran').touch()",
        "exec(\"open('ran', 'w').close()\")",
        "[open('ran', 'w').close() for _ in (1,)]",
        "f\"{open('ran', 'w').close()}\"",
        "(lambda: open('ran', 'w').close())()",
    ]
    wrappers = "{}", "1 + {}", "sqrt({})", "max(a, *{})", "abs(x={})", "(a := {})", "a if {} else 1"
    pieces = [*"()[]{},.:;'\"\\\n\0#@%&<=-+*/ ", "**", "a", "pi", "1e308", "sqrt", "__class__", "µ"]
    rng, numbers = random.Random(os.environ.get("HELIANT_SEED", 0)), 0
    for trial in range(5000):
        text = rng.choice(wrappers).format(rng.choice(payloads))
        if trial % 2:
            text = random_arithmetic(rng, 2)[0]
        for _ in range(rng.randrange(3)):
            start = rng.randrange(len(text) + 1)
            text = text[:start] + rng.choice(pieces) + text[start + rng.randrange(4) :]
        try:
            numbers += math.isfinite(value_of(f"= {text}", VALUES))
        except ExpressionError:
            continue
    assert not list(tmp_path.iterdir())
    assert 500 < numbers < 2500
