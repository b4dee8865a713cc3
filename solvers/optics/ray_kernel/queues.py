"""Short lists of particles or deposits, to which a packet adds the lanes that it chooses."""

from collections.abc import Sequence

import numpy as np

from heliant.solvers.optics.ray_kernel.code import LANES, Code, packet, whole_numbers


class Queues:
    """`count` lists with the same fields. Each field is one array, in which they follow on."""

    def __init__(self, code: Code, scalars: Sequence[str], room: int, count: int = 1) -> None:
        self._code, self._stride = code, room + LANES
        self._sizes = code.variable(f"<{count} x i32>", "zeroinitializer")
        self._fields = [(s, code.variable(f"[{count * self._stride} x {s}]")) for s in scalars]
        # For each mask, the lanes that are set, and then the rest.
        unset = 1 - (np.arange(2**LANES)[:, None] >> np.arange(LANES) & 1)
        rows = ", ".join(map(whole_numbers, unset.argsort(axis=1, kind="stable")))
        code.globals[f"@orders = private constant [{2**LANES} x {packet('i32')}] [{rows}]"] = None

    def size(self, queue: str = "0") -> str:
        return self._code.load("i32", self._code.offset(self._sizes, queue))

    def rewind(self, queue: str = "0") -> None:
        """Empties it. Its entries can still be read, until they are overwritten in order."""
        self._code.store("i32", "0", self._code.offset(self._sizes, queue))

    def packet_at(self, place: str, queue: str = "0") -> list[str]:
        return [self._code.load(packet(s), pointer) for s, pointer in self._pointers(place, queue)]

    def entry_at(self, place: str, queue: str = "0") -> list[str]:
        return [self._code.load(s, pointer) for s, pointer in self._pointers(place, queue)]

    def append(self, fields: Sequence[str], mask: str, queue: str = "0") -> None:
        code, whole = self._code, packet("i32")
        with code.only_if(code.any(mask)):
            size, bits = self.size(queue), code.bits(mask)
            order = code.load(whole, code.offset("@orders", bits, whole))
            sources = [code(f"extractelement {whole} {order}, i32 {i}") for i in range(LANES)]
            for (scalar, pointer), values in zip(self._pointers(size, queue), fields, strict=True):
                kind, packed = packet(scalar), "poison"
                for lane, source in enumerate(sources):  # LLVM sees one permutation in these
                    value = code(f"extractelement {kind} {values}, i32 {source}")
                    packed = code(f"insertelement {kind} {packed}, {scalar} {value}, i32 {lane}")
                code.store(kind, packed, pointer)
            added = code.call("llvm.ctpop.i32", "i32", ("i32", bits))
            code.store("i32", code(f"add i32 {size}, {added}"), code.offset(self._sizes, queue))

    def _pointers(self, place: str, queue: str) -> list[tuple[str, str]]:
        code = self._code
        index = code(f"add i32 {code(f'mul i32 {queue}, {self._stride}')}, {place}")
        return [(scalar, code.offset(field, index)) for scalar, field in self._fields]
