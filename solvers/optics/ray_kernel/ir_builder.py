"""Writes LLVM's intermediate representation (IR) as text, for packets of rays.

A packet is a SIMD (single instruction, multiple data) vector with one lane for each ray. A mask is
a packet that marks some lanes. An operand is the text that names a value, such as `%v12`, and a
`kind` is the text of its type.
"""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from heliant.system import installation

HAS_AVX512 = "avx512f" in " ".join(installation.processor()).split()
LANES = 16 if HAS_AVX512 else 8  # one register
BUFFER = "%numbers"  # the numbers that all rays share, and none changes

_OPERAND = re.compile(r"%\w+")


def packet(scalar: str) -> str:
    return f"<{LANES} x {scalar}>"


# A boolean is a whole lane of ones or zeros, as the processor has it.
MASK = INTEGERS = packet("i32")
FLAGS = packet("i1")
EVERY_LANE = "splat (i32 -1)"


def scalar_type(dtype: np.dtype) -> str:
    """The IR type of one lane. Only booleans and 32-bit numbers are supported."""
    if dtype.kind != "b" and (dtype.itemsize != 4 or dtype.kind not in "fiu"):
        raise NotImplementedError(f"numbers of type {dtype}")
    return "float" if dtype.kind == "f" else "i32"


def constant(value: object, dtype: np.dtype) -> str:
    """The operand of a packet that has that value in every lane."""
    number = np.asarray(value).astype(dtype)
    if dtype.kind == "f":
        return f"splat (float 0x{struct.pack('>d', number).hex()})"
    return f"splat (i32 {-int(number) if dtype.kind == 'b' else number.view(np.int32)})"


def integer_vector(values: Iterable[int]) -> str:
    """The type and the operand of a constant vector of those integers."""
    entries = [f"i32 {value}" for value in values]
    return f"<{len(entries)} x i32> <{', '.join(entries)}>"


class IrBuilder:
    """The body of one IR function, built an instruction at a time."""

    def __init__(self) -> None:
        self._serial = count()
        self._variables: list[str] = []
        self._prologue: dict[str, str] = {}  # the result of each instruction
        self._shared = {BUFFER}
        self._lines: list[str] = []
        self.globals: dict[str, None] = {}  # an ordered set

    def text(self, signature: str) -> str:
        """The finished module, in which the function has that signature."""
        prologue = (f"{name} = {instruction}" for instruction, name in self._prologue.items())
        body = "\n".join([*self._variables, *prologue, *self._lines, "ret void"])
        return "\n".join([*self.globals, f"define void {signature} {{", body, "}"])

    def __call__(self, instruction: str) -> str:
        """Appends an instruction, and returns its result.

        One that depends on no ray goes before the loops instead, and only once.
        """
        if instruction in self._prologue:
            return self._prologue[instruction]
        name = f"%v{next(self._serial)}"
        if self._shared.issuperset(_OPERAND.findall(instruction)):
            self._prologue[instruction] = name
            self._shared.add(name)
        else:
            self._lines.append(f"{name} = {instruction}")
        return name

    def call(self, function: str, returns: str, *arguments: tuple[str, str]) -> str:
        """Calls an LLVM intrinsic. Each argument is a type and an operand."""
        self.globals[f"declare {returns} @{function}({', '.join(t for t, _ in arguments)})"] = None
        return self(f"call {returns} @{function}({', '.join(map(' '.join, arguments))})")

    def variable(self, kind: str, value: str | None = None) -> str:
        """A pointer to a new variable on the stack, with an initial value if one is given."""
        name = f"%v{next(self._serial)}"
        self._variables.append(f"{name} = alloca {kind}, align 64")
        if value is not None:
            self.store(kind, value, name)
        return name

    def load(self, kind: str, pointer: str) -> str:
        return self(f"load {kind}, ptr {pointer}, align 4")

    def store(self, kind: str, value: str, pointer: str) -> None:
        self._lines.append(f"store {kind} {value}, ptr {pointer}, align 4")

    def offset(self, pointer: str, index: str | int, kind: str = "i32") -> str:
        """A pointer to the entry `index` of an array of that type."""
        return self(f"getelementptr inbounds {kind}, ptr {pointer}, i32 {index}")

    def shuffle(self, kind: str, first: str, second: str, picks: Iterable[int]) -> str:
        """A vector of the picked lanes, which are numbered through `first` and then `second`."""
        return self(f"shufflevector {kind} {first}, {kind} {second}, {integer_vector(picks)}")

    def splat(self, scalar: str, value: str) -> str:
        """A packet with one scalar operand in every lane."""
        one = self(f"insertelement {packet(scalar)} poison, {scalar} {value}, i32 0")
        return self.shuffle(packet(scalar), one, "poison", [0] * LANES)

    def mask(self, flags: str) -> str:
        """The mask for a vector of one-bit flags, such as a comparison gives."""
        return self(f"sext {FLAGS} {flags} to {MASK}")

    def both(self, mask: str, other: str) -> str:
        return self(f"and {MASK} {mask}, {other}")

    def select(self, mask: str, kind: str, if_set: str, if_clear: str) -> str:
        return self(f"select {FLAGS} {self.flags(mask)}, {kind} {if_set}, {kind} {if_clear}")

    def bits(self, mask: str) -> str:
        """The mask as an i32, with one bit for each lane."""
        return self(
            f"zext i{LANES} {self(f'bitcast {FLAGS} {self.flags(mask)} to i{LANES}')} to i32"
        )

    def any(self, mask: str) -> str:
        return self(f"icmp ne i32 {self.bits(mask)}, 0")

    @contextmanager
    def only_if(self, condition: str) -> Iterator[None]:
        """Runs its block only if a scalar condition holds."""
        after = self._label()
        self._go_on_if(condition, after)
        yield
        self._lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def either(self, condition: str) -> Iterator[Callable[[], None]]:
        """An if and its else. Yields a function that ends the first and begins the second."""
        otherwise, after = self._label(), self._label()
        self._go_on_if(condition, otherwise)
        yield lambda: self._lines.extend([f"br label %{after}", f"{otherwise}:"])
        self._lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def loop(self) -> Iterator[Callable[[str], None]]:
        """Repeats its block. Yields a function that leaves the loop unless a condition holds."""
        top, after = self._label(), self._label()
        self._lines += [f"br label %{top}", f"{top}:"]
        yield lambda condition: self._go_on_if(condition, after)
        self._lines += [f"br label %{top}", f"{after}:"]

    @contextmanager
    def count_to(self, end: str, step: int) -> Iterator[str]:
        """Repeats its block, and yields the count from zero."""
        counter = self.variable("i32", "0")
        with self.loop() as go_on_if:
            count = self.load("i32", counter)
            go_on_if(self(f"icmp slt i32 {count}, {end}"))
            yield count
            self.store("i32", self(f"add i32 {count}, {step}"), counter)

    def flags(self, mask: str) -> str:
        """The mask as a vector of one-bit flags."""
        return self(f"icmp slt {MASK} {mask}, zeroinitializer")

    def _go_on_if(self, condition: str, otherwise: str) -> None:
        onward = self._label()
        self._lines += [f"br i1 {condition}, label %{onward}, label %{otherwise}", f"{onward}:"]

    def _label(self) -> str:
        return f"b{next(self._serial)}"
