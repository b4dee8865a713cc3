"""Emits IR for short queues of rays or deposits, to which a packet adds some of its lanes.

This is stream compaction: the chosen lanes are stored with no gaps, so later packets are full. IR
is LLVM's intermediate representation, and a packet is a vector with one lane for each ray.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from heliant.solvers.optics.ray_kernel.ir_builder import (
    FLAGS,
    HAS_AVX512,
    LANES,
    IrBuilder,
    integer_vector,
    packet,
)


class Queues:
    """Several queues with the same fields, each with `room` for that many entries.

    Each field is one array, in which the queues follow one another. A method's `queue` and `place`
    are IR operands, so are known only when the kernel runs.
    """

    def __init__(self, code: IrBuilder, scalars: Sequence[str], room: int, count: int = 1) -> None:
        self._code, self._stride = code, room + LANES
        self._sizes = code.variable(f"<{count} x i32>", "zeroinitializer")
        self._fields = [(s, code.variable(f"[{count * self._stride} x {s}]")) for s in scalars]

    def size(self, queue: str = "0") -> str:
        return self._code.load("i32", self._code.offset(self._sizes, queue))

    def rewind(self, queue: str = "0") -> None:
        """Empties a queue. Its entries can still be read, until they are overwritten in order."""
        self._code.store("i32", "0", self._code.offset(self._sizes, queue))

    def packet_at(self, place: str, queue: str = "0") -> list[str]:
        return [self._code.load(packet(s), pointer) for s, pointer in self._pointers(place, queue)]

    def entry_at(self, place: str, queue: str = "0") -> list[str]:
        return [self._code.load(s, pointer) for s, pointer in self._pointers(place, queue)]

    def append(self, fields: Sequence[str], mask: str, queue: str = "0") -> None:
        """Adds the lanes in `mask` to the end of a queue, in their order."""
        code = self._code
        with code.only_if(code.any(mask)):
            size, bits = self.size(queue), code.bits(mask)
            packed = self._compressor(mask, bits)
            for (scalar, pointer), values in zip(self._pointers(size, queue), fields, strict=True):
                code.store(packet(scalar), packed(scalar, values), pointer)
            added = code.call("llvm.ctpop.i32", "i32", ("i32", bits))
            code.store("i32", code(f"add i32 {size}, {added}"), code.offset(self._sizes, queue))

    def _compressor(self, mask: str, bits: str) -> Callable[[str, str], str]:
        """A function of a scalar type and a packet that moves the lanes in `mask` to the front."""
        code, integers = self._code, packet("i32")

        def by_instruction(scalar: str, values: str) -> str:
            kind, name = packet(scalar), f"v{LANES}{scalar.replace('float', 'f32')}"
            operands = (kind, values), (FLAGS, code.flags(mask)), (kind, values)
            return code.call(f"llvm.experimental.vector.compress.{name}", kind, *operands)

        if HAS_AVX512:
            return by_instruction
        code.globals[_table_of_orders()] = None
        order = code.load(integers, code.offset("@orders", bits, integers))
        sources = [code(f"extractelement {integers} {order}, i32 {i}") for i in range(LANES)]

        def by_table(scalar: str, values: str) -> str:
            kind, packed = packet(scalar), "poison"
            for lane, source in enumerate(sources):  # LLVM sees one permutation in these
                value = code(f"extractelement {kind} {values}, i32 {source}")
                packed = code(f"insertelement {kind} {packed}, {scalar} {value}, i32 {lane}")
            return packed

        return by_table

    def _pointers(self, place: str, queue: str) -> list[tuple[str, str]]:
        code = self._code
        index = code(f"add i32 {code(f'mul i32 {queue}, {self._stride}')}, {place}")
        return [(scalar, code.offset(field, index)) for scalar, field in self._fields]


@cache
def _table_of_orders() -> str:
    """The IR of a table that gives, for each mask, the lanes that are set and then the rest."""
    unset = 1 - (np.arange(2**LANES)[:, None] >> np.arange(LANES) & 1)
    rows = ", ".join(map(integer_vector, unset.argsort(axis=1, kind="stable")))
    return f"@orders = private constant [{2**LANES} x {packet('i32')}] [{rows}]"
