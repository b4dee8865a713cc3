"""Runs a JAX function of one particle over millions, as one vectorised loop of machine code.

XLA gives every result of a batched function its own pass over memory, and runs every branch for
the whole batch. Here a packet of particles stays in registers, and takes only the branches that
one of them needs. `docs/optics.md` has the measurements.
"""

from heliant.solvers.optics.ray_kernel.swarm import Deposit, Swarm
from heliant.solvers.optics.ray_kernel.tally import tally

__all__ = ["Deposit", "Swarm", "tally"]
