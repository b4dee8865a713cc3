"""Compiles a JAX function of one ray into a vectorised loop, and runs it over millions of rays.

JAX's compiler, XLA, gives every result of a batched function its own pass over memory, and runs
every branch for the whole batch. Here a packet of eight rays stays in registers, one ray to each
SIMD (vector) lane, and takes only the branches that one of them needs. `docs/benchmarks.md` has the
speeds.

There is no physics here. To use it, subclass `RayKernel` and call `tally`. `wavefront` writes the
loop as LLVM's intermediate representation (IR), `lowering` translates the ray's code into it, and
`compiler` makes the machine code.
"""

from heliant.solvers.optics.ray_kernel.kernel import Deposit, RayKernel
from heliant.solvers.optics.ray_kernel.tally import tally

__all__ = ["Deposit", "RayKernel", "tally"]
