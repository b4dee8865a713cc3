"""JAX's elementwise primitives, as instructions on packets."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from heliant.solvers.optics.ray_kernel.code import (
    EVERY_LANE,
    LANES,
    WHOLE,
    Code,
    constant,
    packet,
    scalar_type,
)

_FLOAT = packet("float")

# For floats, signed integers, and unsigned ones or booleans.
_BINARY = {
    "add": ("fadd contract", "add", "add"),
    "add_any": ("fadd contract", "add", "add"),
    "sub": ("fsub contract", "sub", "sub"),
    "mul": ("fmul contract", "mul", "mul"),
    "and": ("", "and", "and"),
    "or": ("", "or", "or"),
    "xor": ("", "xor", "xor"),
    "shift_left": ("", "shl", "shl"),
    "shift_right_logical": ("", "lshr", "lshr"),
    "shift_right_arithmetic": ("", "ashr", "ashr"),
    # Whole numbers are not divided: a zero in an idle lane would trap.
    "div": ("fdiv", "", ""),
    "rem": ("frem", "", ""),
}
_COMPARISONS = {
    "eq": ("fcmp oeq", "icmp eq", "icmp eq"),
    "ne": ("fcmp une", "icmp ne", "icmp ne"),
    "lt": ("fcmp olt", "icmp slt", "icmp ult"),
    "le": ("fcmp ole", "icmp sle", "icmp ule"),
    "gt": ("fcmp ogt", "icmp sgt", "icmp ugt"),
    "ge": ("fcmp oge", "icmp sge", "icmp uge"),
}
_INTRINSICS = {"abs": "fabs"} | {
    name: name for name in ("sqrt", "floor", "ceil", "pow", "tan", "asin", "acos", "atan", "atan2")
}


def apply(
    code: Code, name: str, dtypes: Sequence[np.dtype], x: Sequence[str], options: Mapping[str, Any]
) -> str:
    """One primitive on operands `x` of those types."""
    dtype = dtypes[-1]
    kind, column = packet(scalar_type(dtype)), "fiu".find(dtype.kind)

    def again(name: str, *operands: str) -> str:
        return apply(code, name, [dtype], operands, {})

    if name in _BINARY and _BINARY[name][column]:
        return code(f"{_BINARY[name][column]} {kind} {x[0]}, {x[1]}")
    if name in _COMPARISONS:
        return code.mask(code(f"{_COMPARISONS[name][column]} {kind} {x[0]}, {x[1]}"))
    if name in _INTRINSICS and dtype.kind == "f":
        return code.call(f"llvm.{_INTRINSICS[name]}.v{LANES}f32", kind, *((kind, a) for a in x))
    one = constant(1, dtype)
    match name:
        case "stop_gradient" | "copy":
            return x[0]
        case "select_n" if dtypes[0].kind == "b":
            return code.select(x[0], kind, x[2], x[1])
        case "max" | "min":  # one instruction, which yields the second if either is NaN
            return code.select(again("gt" if name == "max" else "lt", *x), kind, *x)
        case "clamp":
            return again("min", again("max", x[1], x[0]), x[2])
        case "neg" if dtype.kind == "f":
            return code(f"fneg {kind} {x[0]}")
        case "neg":
            return again("sub", "zeroinitializer", x[0])
        case "abs":
            return again("max", x[0], again("neg", x[0]))
        case "sign":
            negative = code.select(
                again("lt", x[0], "zeroinitializer"), kind, constant(-1, dtype), x[0]
            )
            return code.select(again("gt", x[0], "zeroinitializer"), kind, one, negative)
        case "not":
            return again("xor", x[0], EVERY_LANE)
        case "square":
            return again("mul", x[0], x[0])
        case "rsqrt":
            return again("div", one, again("sqrt", x[0]))
        case "integer_pow":
            power = reduce(lambda a, b: again("mul", a, b), [x[0]] * abs(options["y"]) or [one])
            return power if options["y"] >= 0 else again("div", one, power)
        case "round":
            mode = "roundeven" if options["rounding_method"] else "round"
            return code.call(f"llvm.{mode}.v{LANES}f32", kind, (kind, x[0]))
        case "reverse_bits":
            return code.call(f"llvm.bitreverse.v{LANES}i32", kind, (kind, x[0]))
        case "bitcast_convert_type":
            return code(f"bitcast {kind} {x[0]} to {packet(scalar_type(options['new_dtype']))}")
        case "convert_element_type":
            return _convert(code, x[0], dtype, np.dtype(options["new_dtype"]))
    raise NotImplementedError(f"{name} on {dtype}")


def _convert(code: Code, value: str, old: np.dtype, new: np.dtype) -> str:
    if old == new:
        return value
    if old.kind == "b":
        return code.select(value, packet(scalar_type(new)), constant(1, new), "zeroinitializer")
    if new.kind == "b":
        return apply(code, "ne", [old], [value, "zeroinitializer"], {})
    if scalar_type(new) == "float":
        return code(f"{'uitofp' if old.kind == 'u' else 'sitofp'} {WHOLE} {value} to {_FLOAT}")
    if old.kind == "f":
        # Out of range, the result is poison, which would spread to the lanes in use.
        whole = code(f"{'fptoui' if new.kind == 'u' else 'fptosi'} {_FLOAT} {value} to {WHOLE}")
        return code(f"freeze {WHOLE} {whole}")
    return value
