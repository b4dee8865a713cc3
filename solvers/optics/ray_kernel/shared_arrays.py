"""Emits IR that reads the arrays that all rays share. They lie in one buffer of 32-bit words.

IR is LLVM's intermediate representation, and each lane of its vectors holds one ray.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliant.solvers.optics.ray_kernel import arithmetic
from heliant.solvers.optics.ray_kernel.ir_builder import (
    BUFFER,
    INTEGERS,
    LANES,
    IrBuilder,
    constant,
    packet,
    scalar_type,
)

OVERREAD = 4  # spare words at the buffer's end, since a look-up loads four at a time
MAX_UNROLLED = 64  # the largest array whose entries may each get their own instructions
_MIN_BROADCAST = 9  # words; for a smaller look-up, the test would cost more than it saves
_INT = np.dtype(np.int32)


class SharedArray(NamedTuple):
    """The place of one array in the shared buffer."""

    start: int  # words from the beginning of the buffer
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def entries(self, code: IrBuilder, part: tuple[slice, ...] = ()) -> np.ndarray:
        """The operands of the entries in a fixed slice, which are the same in every lane."""
        scalar, places = scalar_type(self.dtype), np.arange(self.size).reshape(self.shape)[part]
        if np.size(places) > MAX_UNROLLED:
            raise NotImplementedError("arithmetic on a whole table")
        loaded = (
            code.load(scalar, code.offset(BUFFER, self.start + int(i))) for i in np.ravel(places)
        )
        return np.array([code.splat(scalar, entry) for entry in loaded], object).reshape(
            np.shape(places)
        )

    def window(
        self, code: IrBuilder, corner: Sequence[str], shape: Sequence[int], mask: str
    ) -> np.ndarray:
        """Emits `lax.dynamic_slice` from a corner that differs by lane, clamped as in JAX.

        Only the lanes in `mask` are sure to get their own entries.
        """
        flat = "zeroinitializer"
        for index, size, extent in zip(corner, self.shape, shape, strict=True):
            flat = code(f"mul {INTEGERS} {flat}, {constant(size, _INT)}")
            if size > extent:
                limits = "zeroinitializer", index, constant(size - extent, _INT)
                flat = code(
                    f"add {INTEGERS} {flat}, {arithmetic.apply(code, 'clamp', [_INT], limits, {})}"
                )
        # Memory is a quicker way out of a vector than one extraction for each lane.
        parked = code.variable(INTEGERS, flat)
        offsets = np.ravel_multi_index(tuple(np.indices(shape)), self.shape).ravel().tolist()
        if len(offsets) < _MIN_BROADCAST:
            entries = self._gathered(code, parked, offsets)
        else:
            entries = self._broadcast_if_shared(code, flat, parked, offsets, mask)
        return np.array(entries, object).reshape(shape)

    def _gathered(self, code: IrBuilder, parked: str, offsets: Sequence[int]) -> list[str]:
        """The words at those offsets from each lane's own index. `parked` points to the indices."""
        indices = [code(f"load volatile i32, ptr {code.offset(parked, i)}") for i in range(LANES)]
        rows = [code.offset(BUFFER, index) for index in indices]
        loaded: dict[int, str] = {}
        for offset in offsets:
            if offset not in loaded:
                places = [code.offset(row, self.start + offset) for row in rows]
                loaded |= enumerate(
                    _gather_four_words(code, places, scalar_type(self.dtype)), offset
                )
        return [loaded[offset] for offset in offsets]

    def _broadcast_if_shared(
        self, code: IrBuilder, indices: str, parked: str, offsets: Sequence[int], mask: str
    ) -> list[str]:
        """The same words, but read only once if every lane in `mask` has the same index."""
        scalar = scalar_type(self.dtype)
        lanes = code(f"or i32 {code.bits(mask)}, {1 << LANES - 1}")  # never none
        lane = code.call("llvm.cttz.i32", "i32", ("i32", lanes), ("i1", "true"))
        index = code(f"load volatile i32, ptr {code.offset(parked, lane)}")
        others = code.mask(code(f"icmp ne {INTEGERS} {indices}, {code.splat('i32', index)}"))
        slots = [code.variable(packet(scalar)) for _ in offsets]
        with code.either(code.any(code.both(others, mask))) as otherwise:
            for slot, entry in zip(slots, self._gathered(code, parked, offsets), strict=True):
                code.store(packet(scalar), entry, slot)
            otherwise()
            row = code.offset(BUFFER, index)
            for slot, offset in zip(slots, offsets, strict=True):
                word = code.load(scalar, code.offset(row, self.start + offset))
                code.store(packet(scalar), code.splat(scalar, word), slot)
        return [code.load(packet(scalar), slot) for slot in slots]


def _gather_four_words(code: IrBuilder, places: Sequence[str], scalar: str) -> list[str]:
    """Four words from each lane's place, transposed four lanes at a time as the processor can."""
    loaded = [code.load(f"<4 x {scalar}>", place) for place in places]
    a, b, c, d = (_joined(code, loaded[i::4], 4, scalar) for i in range(4))

    def interleave(first: str, second: str, *picks: int) -> str:
        lanes = (start + p % 4 + p // 4 * LANES for start in range(0, LANES, 4) for p in picks)
        return code.shuffle(packet(scalar), first, second, lanes)

    halves = [
        (interleave(a, b, *picks), interleave(c, d, *picks))
        for picks in ((0, 4, 1, 5), (2, 6, 3, 7))
    ]
    return [interleave(*half, *picks) for half in halves for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _joined(code: IrBuilder, parts: Sequence[str], size: int, scalar: str) -> str:
    """Concatenates vectors of that size into one, by pairs."""
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [code.shuffle(f"<{size} x {scalar}>", *pair, range(2 * size)) for pair in pairs]
        size *= 2
    return parts[0]
