"""Compiles a JAX function of one ray into a vectorised loop, and runs it over millions of rays.

JAX's compiler, XLA, gives every result of a batched function its own pass over memory, and runs
every branch for the whole batch. Here a packet of 8 or 16 rays stays in registers, one ray to each
SIMD (vector) lane, and takes only the branches that one of them needs. `docs/benchmarks.md` has the
speeds.

There is no physics here. To use it, subclass `RayKernel` and call `tally`. `wavefront` writes the
loop as LLVM's intermediate representation (IR), `lowering` translates the ray's code into it, and
`compiler` makes the machine code. Where that fails, `xla` runs the same code through plain JAX. The
compiler is our own, and leaves the last step to LLVM.
"""

from heliant.solvers.optics.ray_kernel.kernel import Backend, Deposit, RayKernel
from heliant.solvers.optics.ray_kernel.tally import fallback_reason, tally

__all__ = ["Backend", "Deposit", "RayKernel", "fallback_reason", "tally"]
