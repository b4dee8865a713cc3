"""Emits the loop that runs a ray kernel, as a wavefront: many rays advance one step at a time.

A few hundred rays wait in a pool that fits the processor's first cache. Each pass steps them all
and packs the survivors to the front, in order, so packets stay full and mostly take the same
branches. Strays would spoil that, so they move to a second pool, which is stepped once enough have
come. The loop is written in LLVM's intermediate representation (IR).
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import jax
import numpy as np

from heliant.solvers.optics.ray_kernel.ir_builder import (
    BUFFER,
    EVERY_LANE,
    INTEGERS,
    LANES,
    MASK,
    IrBuilder,
    integer_vector,
    scalar_type,
)
from heliant.solvers.optics.ray_kernel.kernel import RayKernel, flat_step
from heliant.solvers.optics.ray_kernel.lowering import Lowering
from heliant.solvers.optics.ray_kernel.queues import Queues
from heliant.solvers.optics.ray_kernel.shared_arrays import OVERREAD, SharedArray

_POOL_SIZE = 512  # rays
_REFILL_LEVEL = _POOL_SIZE // 4  # below it the main pool is topped up; at it the strays are stepped
_MAIN, _STRAYS = "0", "1"
_LANE_NUMBERS = integer_vector(range(LANES))


def program(kernel: RayKernel) -> tuple[str, list[np.ndarray]]:
    """The IR of `run(numbers, sums, first, last)`, and the constants that follow the fields.

    The buffer `numbers` must hold the kernel's arrays, the first and last numbers of the whole
    trace, those constants, and then `OVERREAD` words. One call may take any part of that trace.
    """
    span = jax.ShapeDtypeStruct((2,), np.int32)
    shared, words = [], 0
    for leaf in jax.tree.leaves((kernel, span)):
        shared.append(SharedArray(words, leaf.shape, leaf.dtype))
        words += leaf.size
    with jax.enable_x64(False):
        start, state = jax.make_jaxpr(_launch, return_shape=True)(kernel, span, np.int32(0))
        step = jax.make_jaxpr(lambda kernel, _, state: flat_step(kernel, state))(
            kernel, span, state
        )

    code = IrBuilder()
    lowering = Lowering(code, words)
    scalars = [scalar_type(leaf.dtype) for leaf in jax.tree.leaves(state)]
    pools = Queues(code, scalars, _POOL_SIZE + _REFILL_LEVEL, count=2)
    widths = [shape[-1] for _, shape in sorted(kernel.shapes().items())]
    deposits = [
        Queues(code, ["i32", *["float"] * width], _POOL_SIZE + _REFILL_LEVEL) for width in widths
    ]

    def call(jaxpr: Any, operands: Sequence[str], mask: str) -> Iterator[str]:
        arguments = (np.array(operand, object) for operand in operands)
        return iter(lowering.flat(lowering.call(jaxpr, [*shared, *arguments], mask)))

    upcoming = code.variable("i32", "%first")
    with code.loop() as go_on_if:
        # Launch new rays if the main pool is low.
        with (
            code.only_if(code(f"icmp slt i32 {pools.size(_MAIN)}, {_REFILL_LEVEL}")),
            code.loop() as add_if,
        ):
            number = code.load("i32", upcoming)
            add_if(code(f"icmp slt i32 {number}, %last"))
            add_if(code(f"icmp sle i32 {pools.size(_MAIN)}, {_POOL_SIZE - LANES}"))
            numbers, wanted = _lanes_from(code, number, "%last")
            pools.append(list(call(start, [numbers], EVERY_LANE)), wanted, _MAIN)
            code.store("i32", code(f"add i32 {number}, {LANES}"), upcoming)

        # Step every ray of one pool, and stop when both are empty.
        pool = _next_to_step(code, pools)
        waiting = pools.size(pool)
        in_main = code.splat("i32", code(f"sub i32 {pool}, 1"))  # a mask: −1 for pool 0, else 0
        go_on_if(code(f"icmp sgt i32 {waiting}, 0"))
        pools.rewind(pool)
        with code.count_to(waiting, LANES) as place:
            occupied = _lanes_from(code, place, waiting)[1]
            results = call(step, pools.packet_at(place, pool), occupied)
            after, alive = list(islice(results, len(scalars))), code.both(next(results), occupied)
            moving = code.both(code.both(next(results), alive), in_main)
            pools.append(after, code(f"xor {MASK} {alive}, {moving}"), pool)
            pools.append(after, moving, _STRAYS)
            for queue, width in zip(deposits, widths, strict=True):
                where, *entry = islice(results, 2 + width)
                queue.append(entry, code.both(where, occupied))
        for which, queue in enumerate(deposits):
            _add_up(code, queue, which)

    size = 4 * (words + sum(constant.size for constant in lowering.constants) + OVERREAD)
    buffer = f"ptr noalias readonly align 4 dereferenceable({size}) {BUFFER}"
    return code.text(f"@run({buffer}, ptr %sums, i32 %first, i32 %last)"), lowering.constants


def _launch(kernel: RayKernel, span: jax.Array, place: jax.Array) -> Any:
    return kernel.start(kernel.launch_order(place, span[0], span[1]))


def _lanes_from(code: IrBuilder, first: str, last: str) -> tuple[str, str]:
    """Consecutive numbers, and the mask of those below `last`."""
    numbers = code(f"add {_LANE_NUMBERS}, {code.splat('i32', first)}")
    return numbers, code.mask(code(f"icmp slt {INTEGERS} {numbers}, {code.splat('i32', last)}"))


def _next_to_step(code: IrBuilder, pools: Queues) -> str:
    """The pool to step: the strays if they are many or the main pool is empty, else the main."""
    many = code(f"icmp sge i32 {pools.size(_STRAYS)}, {_REFILL_LEVEL}")
    last = code(f"icmp eq i32 {pools.size(_MAIN)}, 0")
    return code(f"zext i1 {code(f'or i1 {many}, {last}')} to i32")


def _add_up(code: IrBuilder, deposits: Queues, which: int) -> None:
    """Adds the queued deposits to one tally, in float64 and one at a time.

    A loop that does nothing else overlaps its cache misses.
    """
    sums = code.load("ptr", code.offset("%sums", which, "ptr"))
    with code.count_to(deposits.size(), 1) as entry:
        index, *amounts = deposits.entry_at(entry)
        for column, amount in enumerate(amounts):
            place = code.offset(code.offset(sums, index, "double"), column, "double")
            wide = code(f"fpext float {amount} to double")
            code.store("double", code(f"fadd double {code.load('double', place)}, {wide}"), place)
    deposits.rewind()
