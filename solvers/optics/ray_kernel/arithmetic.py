"""Translates JAX's elementwise primitives into LLVM instructions on packets of rays."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from heliant.solvers.optics.ray_kernel.ir_builder import (
    EVERY_LANE,
    INTEGERS,
    LANES,
    IrBuilder,
    constant,
    packet,
    scalar_type,
)

_FLOAT = packet("float")

# Each primitive's instruction for floats, for signed integers, and for unsigned ones or booleans.
# An empty one is not supported. "contract" lets LLVM fuse a multiplication with an addition.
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
    code: IrBuilder,
    name: str,
    dtypes: Sequence[np.dtype],
    x: Sequence[str],
    options: Mapping[str, Any],
) -> str:
    """Emits the primitive `name` on the operands `x`, of those types, and returns its result.

    `options` are the primitive's parameters in the jaxpr.
    """
    dtype = dtypes[-1]
    ir_type = packet(scalar_type(dtype))
    column = {"f": 0, "i": 1}.get(dtype.kind, 2)

    def emit(name: str, *operands: str) -> str:
        return apply(code, name, [dtype], operands, {})

    if name in _BINARY and _BINARY[name][column]:
        return code(f"{_BINARY[name][column]} {ir_type} {x[0]}, {x[1]}")
    if name in _COMPARISONS:
        return code.mask(code(f"{_COMPARISONS[name][column]} {ir_type} {x[0]}, {x[1]}"))
    if name in _INTRINSICS and dtype.kind == "f":
        return code.call(
            f"llvm.{_INTRINSICS[name]}.v{LANES}f32", ir_type, *((ir_type, a) for a in x)
        )
    one = constant(1, dtype)
    match name:
        case "stop_gradient" | "copy":
            return x[0]
        case "select_n" if dtypes[0].kind == "b":
            return code.select(x[0], ir_type, x[2], x[1])
        case "max" | "min":  # one instruction, which yields the second if either is NaN
            return code.select(emit("gt" if name == "max" else "lt", *x), ir_type, *x)
        case "clamp":
            return emit("min", emit("max", x[1], x[0]), x[2])
        case "neg" if dtype.kind == "f":
            return code(f"fneg {ir_type} {x[0]}")
        case "neg":
            return emit("sub", "zeroinitializer", x[0])
        case "abs":
            return emit("max", x[0], emit("neg", x[0]))
        case "sign":
            negative = code.select(
                emit("lt", x[0], "zeroinitializer"), ir_type, constant(-1, dtype), x[0]
            )
            return code.select(emit("gt", x[0], "zeroinitializer"), ir_type, one, negative)
        case "not":
            return emit("xor", x[0], EVERY_LANE)
        case "square":
            return emit("mul", x[0], x[0])
        case "rsqrt":
            return emit("div", one, emit("sqrt", x[0]))
        case "integer_pow":
            factors = [x[0]] * abs(options["y"])
            power = reduce(lambda a, b: emit("mul", a, b), factors) if factors else one
            return power if options["y"] >= 0 else emit("div", one, power)
        case "round":
            mode = "roundeven" if options["rounding_method"] else "round"
            return code.call(f"llvm.{mode}.v{LANES}f32", ir_type, (ir_type, x[0]))
        case "reverse_bits":
            return code.call(f"llvm.bitreverse.v{LANES}i32", ir_type, (ir_type, x[0]))
        case "bitcast_convert_type":
            return code(f"bitcast {ir_type} {x[0]} to {packet(scalar_type(options['new_dtype']))}")
        case "convert_element_type":
            return _convert(code, x[0], dtype, np.dtype(options["new_dtype"]))
    raise NotImplementedError(f"{name} on {dtype}")


def _convert(code: IrBuilder, value: str, old: np.dtype, new: np.dtype) -> str:
    """Emits a conversion between 32-bit floats, integers and booleans."""
    if old == new:
        return value
    if old.kind == "b":
        return code.select(value, packet(scalar_type(new)), constant(1, new), "zeroinitializer")
    if new.kind == "b":
        return apply(code, "ne", [old], [value, "zeroinitializer"], {})
    if scalar_type(new) == "float":
        return code(f"{'uitofp' if old.kind == 'u' else 'sitofp'} {INTEGERS} {value} to {_FLOAT}")
    if old.kind == "f":
        # Out of range, the result is poison, which would spread to the lanes in use.
        whole = code(f"{'fptoui' if new.kind == 'u' else 'fptosi'} {_FLOAT} {value} to {INTEGERS}")
        return code(f"freeze {INTEGERS} {whole}")
    return value
