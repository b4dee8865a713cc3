"""How many cores and how much memory this process may use."""

import math
import os
from functools import cache

from heliant.system import cgroups

# The variables by which the user, Slurm, PBS, SGE and LSF limit the cores. The least counts.
_LIMITS = "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC"


def cores() -> int:
    """How many cores this process may keep busy."""
    if hasattr(os, "sched_getaffinity"):
        limits = [len(os.sched_getaffinity(0))]
    else:
        limits = [os.cpu_count() or 1]
    limits += [int(text) for name in _LIMITS if (text := os.environ.get(name, "")).isdigit()]
    if math.isfinite(quota := _cpu_quota()):
        limits.append(math.ceil(quota))
    return max(min(limits), 1)


@cache
def _cpu_quota() -> float:
    """The cgroup's quota in cores. It is read once, since every ray trace asks for `cores`."""
    return cgroups.cpu_quota()


def available_memory() -> int:
    """Bytes that this process and its children may still take, within any cgroup's limit."""
    import psutil

    return int(min(psutil.virtual_memory().available, cgroups.available_memory()))


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that holds Heliant, BLAS and XLA to that many. They read it as they start."""
    names = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"
    return dict.fromkeys(names, str(threads))
