"""The numbers that all particles share. They lie in one buffer of 32-bit words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliant.solvers.optics.ray_kernel import arithmetic
from heliant.solvers.optics.ray_kernel.code import (
    BUFFER,
    LANES,
    WHOLE,
    Code,
    constant,
    packet,
    scalar_type,
)

OVERREAD = 4  # words past its end
MOST_UNROLLED = 64  # entries of an array
_INT = np.dtype(np.int32)


class Table(NamedTuple):
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def entries(self, code: Code, part: tuple[slice, ...] = ()) -> np.ndarray:
        """The same entries in every lane."""
        scalar, places = scalar_type(self.dtype), np.arange(self.size).reshape(self.shape)[part]
        if np.size(places) > MOST_UNROLLED:
            raise NotImplementedError("arithmetic on a whole table")
        loaded = (
            code.load(scalar, code.offset(BUFFER, self.start + int(i))) for i in np.ravel(places)
        )
        return np.array([code.splat(scalar, entry) for entry in loaded], object).reshape(
            np.shape(places)
        )

    def window(self, code: Code, corner: Sequence[str], shape: Sequence[int]) -> np.ndarray:
        """`lax.dynamic_slice`, from a corner that differs by lane. It too clamps the corner."""
        flat = "zeroinitializer"
        for index, size, extent in zip(corner, self.shape, shape, strict=True):
            flat = code(f"mul {WHOLE} {flat}, {constant(size, _INT)}")
            if size > extent:
                limits = "zeroinitializer", index, constant(size - extent, _INT)
                flat = code(
                    f"add {WHOLE} {flat}, {arithmetic.apply(code, 'clamp', [_INT], limits, {})}"
                )
        # Memory is a quicker way out of a vector than one extraction for each lane.
        parked = code.variable(WHOLE, flat)
        indices = [code(f"load volatile i32, ptr {code.offset(parked, i)}") for i in range(LANES)]
        rows = [code.offset(BUFFER, index) for index in indices]

        offsets = np.ravel_multi_index(tuple(np.indices(shape)), self.shape)
        found: dict[int, str] = {}
        for offset in offsets.ravel().tolist():
            if offset not in found:
                places = [code.offset(row, self.start + offset) for row in rows]
                found |= enumerate(_columns(code, places, scalar_type(self.dtype)), offset)
        return np.array([found[offset] for offset in offsets.flat], object).reshape(shape)


def _columns(code: Code, places: Sequence[str], scalar: str) -> list[str]:
    """Four words from each lane's place, transposed four lanes at a time as the processor can."""
    loaded = [code.load(f"<4 x {scalar}>", place) for place in places]
    a, b, c, d = (_joined(code, loaded[i::4], 4, scalar) for i in range(4))

    def weave(first: str, second: str, *picks: int) -> str:
        lanes = (start + p % 4 + p // 4 * LANES for start in range(0, LANES, 4) for p in picks)
        return code.shuffle(packet(scalar), first, second, lanes)

    halves = [(weave(a, b, *picks), weave(c, d, *picks)) for picks in ((0, 4, 1, 5), (2, 6, 3, 7))]
    return [weave(*half, *picks) for half in halves for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _joined(code: Code, parts: Sequence[str], size: int, scalar: str) -> str:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [code.shuffle(f"<{size} x {scalar}>", *pair, range(2 * size)) for pair in pairs]
        size *= 2
    return parts[0]
