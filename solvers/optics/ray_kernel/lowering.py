"""Translates the jaxpr of one ray, which is JAX's list of its operations, into IR for a packet.

IR is LLVM's intermediate representation. Small arrays are unrolled, into NumPy arrays of operands.
Branches and loops run while any lane needs them, and a mask keeps the other lanes' values. An
`aval` is JAX's record of a shape and type.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from heliant.solvers.optics.ray_kernel import arithmetic, elementary_functions
from heliant.solvers.optics.ray_kernel.ir_builder import (
    INTEGERS,
    IrBuilder,
    constant,
    packet,
    scalar_type,
)
from heliant.solvers.optics.ray_kernel.shared_arrays import MAX_UNROLLED, SharedArray

ClosedJaxpr = Any  # a jaxpr with its constants
Value = np.ndarray | SharedArray


class Lowering:
    """Emits the IR of jaxprs, and collects their large constants.

    `words` is how much of the shared buffer is already taken. The constants go after that.
    """

    def __init__(self, code: IrBuilder, words: int) -> None:
        self.code, self._words = code, words
        self.constants: list[np.ndarray] = []

    def call(self, closed: ClosedJaxpr, arguments: Sequence[Value], mask: str) -> list[Value]:
        """Emits a jaxpr for the lanes in `mask`, and returns its outputs."""
        jaxpr: Any = getattr(closed, "jaxpr", closed)  # JAX is merging its closed and open jaxprs
        values: dict[Any, Value] = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, value in zip(jaxpr.constvars, closed.consts, strict=True):
            values[variable] = self._constant(value, variable.aval)

        def read(atom: Any) -> Value:
            literal = isinstance(atom, Literal)
            return self._constant(atom.val, atom.aval) if literal else values[atom]

        for equation in jaxpr.eqns:
            results = self._equation(equation, [read(atom) for atom in equation.invars], mask)
            values.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def operands(self, value: Value) -> np.ndarray:
        """The operand of each entry of a value, loaded from the shared buffer if it lies there."""
        return value.entries(self.code) if isinstance(value, SharedArray) else value

    def flat(self, values: Sequence[Value]) -> list[str]:
        return [operand for value in values for operand in self.operands(value).flat]

    def _constant(self, value: Any, aval: Any) -> Value:
        """A constant as operands or, if it is large, as a new array in the shared buffer."""
        array = np.asarray(value).astype(aval.dtype)
        if array.size > MAX_UNROLLED and array.dtype.itemsize == 4:
            self.constants.append(array)
            self._words += array.size
            return SharedArray(self._words - array.size, array.shape, array.dtype)
        return _shaped([constant(entry, array.dtype) for entry in array.flat], array.shape)

    def _equation(self, equation: JaxprEqn, x: list[Value], mask: str) -> Sequence[Value]:
        """Emits one operation of a jaxpr, and returns its outputs."""
        name, options = equation.primitive.name, equation.params
        avals: list[Any] = [variable.aval for variable in equation.outvars]
        if name == "cond":
            return self._branch(options["branches"], x, avals, mask)
        if name == "while":
            return self._while_loop(options, x, avals, mask)
        if name == "jit" and options["name"] == "reverse_bits":
            name = "reverse_bits"
        if name in ("jit", "closed_call", "custom_jvp_call"):
            return self.call(options.get("jaxpr") or options["call_jaxpr"], x, mask)
        if name == "dynamic_slice" and isinstance(x[0], SharedArray):
            return [x[0].window(self.code, self.flat(x[1:]), options["slice_sizes"], mask)]
        if name == "slice":
            steps = options["strides"] or [1] * len(x[0].shape)
            part = tuple(map(slice, options["start_indices"], options["limit_indices"], steps))
            return [x[0].entries(self.code, part) if isinstance(x[0], SharedArray) else x[0][part]]

        arrays = [self.operands(value) for value in x]
        if (moved := _rearranged(name, arrays, options, avals[0].shape)) is not None:
            return [np.asarray(part, object) for part in moved]
        inputs: list[Any] = [atom.aval for atom in equation.invars]

        def element(operands: tuple[str, ...]) -> str:
            if name in elementary_functions.BY_PRIMITIVE:
                return self.flat(self.call(_elementary_jaxpr(name), [_shaped(operands, ())], mask))[
                    0
                ]
            return arithmetic.apply(self.code, name, [a.dtype for a in inputs], operands, options)

        columns = (array.flat for array in np.broadcast_arrays(*arrays))
        return [_shaped([element(row) for row in zip(*columns, strict=True)], avals[0].shape)]

    def _branch(
        self, branches: Sequence[ClosedJaxpr], x: list[Value], avals: list[Any], mask: str
    ) -> list[np.ndarray]:
        """Emits `lax.cond` or `lax.switch`. A branch that no lane takes is skipped."""
        code, (index,) = self.code, self.flat(x[:1])
        results = _Variables(code, avals)
        by_length = sorted(enumerate(branches), key=lambda branch: len(branch[1].eqns))
        for rank, (number, branch) in enumerate(by_length):
            chosen = code.mask(code(f"icmp eq {INTEGERS} {index}, splat (i32 {number})"))
            taken = code.both(chosen, mask)
            with code.only_if(code.any(taken) if branch.eqns else "true"):
                results.write(self.flat(self.call(branch, x[1:], taken)), taken if rank else None)
        return results.read()

    def _while_loop(
        self, options: Mapping[str, Any], x: list[Value], avals: list[Any], mask: str
    ) -> list[np.ndarray]:
        """Emits `lax.while_loop`, which repeats until every lane has finished."""
        code, first = self.code, options["cond_nconsts"]
        second = first + options["body_nconsts"]
        carried = _Variables(code, avals)
        carried.write(self.flat(x[second:]), None)
        with code.loop() as go_on_if:
            state = carried.read()
            (unfinished,) = self.flat(self.call(options["cond_jaxpr"], [*x[:first], *state], mask))
            active = code.both(unfinished, mask)
            go_on_if(code.any(active))
            after = self.call(options["body_jaxpr"], [*x[first:second], *state], active)
            carried.write(self.flat(after), active)
        return carried.read()


class _Variables:
    """Values that outlive a block. LLVM moves them back into registers."""

    def __init__(self, code: IrBuilder, avals: Sequence[Any]) -> None:
        self._code, self._avals = code, avals
        kinds = [packet(scalar_type(aval.dtype)) for aval in avals for _ in range(aval.size)]
        self._slots = [(kind, code.variable(kind, "zeroinitializer")) for kind in kinds]

    def write(self, operands: Sequence[str], mask: str | None) -> None:
        """Stores the operands in the lanes of `mask`, or in all lanes if it is None."""
        code = self._code
        for (kind, slot), new in zip(self._slots, operands, strict=True):
            value = new if mask is None else code.select(mask, kind, new, code.load(kind, slot))
            code.store(kind, value, slot)

    def read(self) -> list[np.ndarray]:
        """Loads the values, each in its shape."""
        loaded = (self._code.load(kind, slot) for kind, slot in self._slots)
        return [_shaped([next(loaded) for _ in range(a.size)], a.shape) for a in self._avals]


def _shaped(operands: Sequence[str], shape: tuple[int, ...]) -> np.ndarray:
    return np.array(operands, object).reshape(shape)


def _rearranged(
    name: str, x: list[np.ndarray], options: Mapping[str, Any], shape: tuple[int, ...]
) -> Sequence[Any] | None:
    """The results of a primitive that only moves entries about. None for any other."""
    match name:
        case "reshape" | "squeeze":
            return [x[0].reshape(shape)]
        case "broadcast_in_dim":
            new = [
                axis for axis in range(len(shape)) if axis not in options["broadcast_dimensions"]
            ]
            return [np.broadcast_to(np.expand_dims(x[0], new), shape)]
        case "concatenate":
            return [np.concatenate(x, options["dimension"])]
        case "stack":
            return [np.stack(x, options["axis"])]
        case "unstack":
            return list(np.moveaxis(x[0], options["axis"], 0))
    return None


@cache
def _elementary_jaxpr(name: str) -> ClosedJaxpr:
    with jax.enable_x64(False):
        return jax.make_jaxpr(elementary_functions.BY_PRIMITIVE[name])(np.float32(0))
