"""An arithmetic expression in a case file, such as "= 1.1 * cell_mm".

Python's parser reads it, but Python never runs it. The tree may hold only numbers, names, the
operators and the functions below, and this module works it out in floating point. Angles are in
radians.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from heliant.system.plugins import suggest

MAX_LENGTH = 400  # characters, which also bounds the time and the memory
MAX_DEPTH = 50  # of operations within one another
CONSTANTS = {"pi": math.pi}
# The name of each function in NumPy and JAX, and how many arguments it takes. None is two or more.
FUNCTIONS: dict[str, tuple[str, int | None]] = {
    **{name: (name, 1) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    **{f"a{name}": (f"arc{name}", 1) for name in ("sin", "cos", "tan")},
    **{name: (name, 1) for name in ("radians", "degrees", "abs", "round", "floor", "ceil")},
    "hypot": ("hypot", None),
    "min": ("minimum", None),
    "max": ("maximum", None),
}

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_ALLOWED = "It may hold numbers, parameters, + - * / **, brackets and functions such as sqrt."


class ExpressionError(ValueError):
    """An expression that cannot be read or worked out. Its text follows the name of a key."""


def is_expression(value: object) -> bool:
    """Whether a value of a case is written as an expression."""
    return isinstance(value, str) and value.lstrip().startswith("=")


@lru_cache(maxsize=4096)
def names_in(text: str) -> frozenset[str]:
    """The parameters that an expression reads. It raises `ExpressionError` if it is not valid."""
    return frozenset(_checked_names(_parsed(text), depth=0) - CONSTANTS.keys())


def only_name_in(text: str) -> str | None:
    """The parameter that is the whole of an expression, or None if it holds anything else."""
    node = _parsed(text)
    return node.id if isinstance(node, ast.Name) else None


def value_of(text: str, values: Mapping[str, float]) -> float:
    """The finite value of an expression, given those of the parameters."""
    for name in sorted(names_in(text) - values.keys()):
        advice = suggest(name, values) if values else "Add it to a [parameters] table."
        raise ExpressionError(f"reads {name}, which is not a parameter. {advice}")
    try:
        with np.errstate(all="raise", under="ignore"):
            value = float(evaluate(text, values, np))
    except (FloatingPointError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        inputs = ", ".join(f"{name} = {values[name]:g}" for name in sorted(names_in(text)))
        where = f" with {inputs}" if inputs else ""
        raise ExpressionError(f'"{text}" has no finite value{where}.')
    return value


def evaluate(text: str, values: Mapping[str, Any], xp: Any) -> Any:
    """The value of an expression, unchecked. `xp` is NumPy, or `jax.numpy` for traced values."""

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name(id=name):
                return xp.float64(CONSTANTS[name] if name in CONSTANTS else values[name])
            case ast.UnaryOp(op=sign, operand=operand):
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left=left, op=operation, right=right):
                return _OPERATORS[type(operation)](value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                function, inputs = getattr(xp, FUNCTIONS[name][0]), list(map(value, arguments))
                return function(inputs[0]) if len(inputs) == 1 else reduce(function, inputs)
        raise AssertionError("names_in has refused every other node")

    names_in(text)
    return value(_parsed(text))


@lru_cache(maxsize=4096)
def _parsed(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"is over {MAX_LENGTH} characters. Name its parts as parameters.")
    try:
        with warnings.catch_warnings(action="ignore"):  # of Python's own syntax
            return ast.parse(" ".join(text.strip().removeprefix("=").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ExpressionError(f'"{text}" cannot be read. {_ALLOWED}') from None


def _checked_names(node: ast.expr, depth: int) -> set[str]:
    """The names within a node. Anything but arithmetic raises `ExpressionError`."""
    if depth > MAX_DEPTH:
        raise ExpressionError("has too many steps. Name its parts as parameters.")
    match node:
        case ast.Constant(value=number) if type(number) in (int, float):
            return set()
        case ast.Name(id=name):
            return {name}
        case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
            parts = [node.operand]
        case ast.BinOp(op=operation) if type(operation) in _OPERATORS:
            parts = [node.left, node.right]
        case ast.BinOp(op=ast.BitXor()):
            raise ExpressionError("holds ^. Write a power as x ** 2.")
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            _check_call(name, len(node.args))
            parts = node.args
        case ast.Attribute():
            raise ExpressionError("holds a dotted name. Name a parameter alone, and never a key.")
        case _:
            raise ExpressionError(f"holds more than arithmetic. {_ALLOWED}")
    return set().union(*(_checked_names(part, depth + 1) for part in parts))


def _check_call(name: str, arguments: int) -> None:
    if name not in FUNCTIONS:
        raise ExpressionError(f"calls {name}, which is unknown. {suggest(name, FUNCTIONS)}")
    takes_one = FUNCTIONS[name][1] == 1
    if takes_one and arguments != 1:
        raise ExpressionError(f"gives {name} {arguments} numbers. It takes one.")
    if not takes_one and arguments < 2:
        raise ExpressionError(f"gives {name} too few numbers. It takes two or more.")
