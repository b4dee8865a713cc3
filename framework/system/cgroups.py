"""The limits that Linux's control groups (cgroups) put on this process.

Containers and batch jobs are confined by them, while the usual system calls still report the whole
machine. A limit may be on the process's group or on any group above it: Slurm puts it on the job,
and runs the process in a step's group below that. Versions 1 and 2 of cgroups are both read.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_THIS_PROCESS = Path("/proc/self")
# The names of a memory limit, of the memory in use, and of the file cache within that use.
_MEMORY_NAMES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.high", "memory.current", "inactive_file"),  # above it, a process all but stops
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),  # version 1
)


def available_memory() -> float:
    """Bytes that this process and its children may still take. Infinite if there is no limit."""
    available = math.inf
    for group in _groups("memory"):
        for limit_name, usage_name, cache_name in _MEMORY_NAMES:
            if limit := _numbers(group / limit_name):
                usage = sum(_numbers(group / usage_name))
                # The kernel drops idle file cache before it kills anything.
                usage -= _memory_statistic(group, cache_name)
                available = min(available, limit[0] - max(usage, 0))
    return max(available, 0)


def cpu_quota() -> float:
    """The processor time allowed to this process, in cores. Infinite if there is no limit."""
    cores = math.inf
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for numbers in (_numbers(group / "cpu.max"), version_1):
            if len(numbers) == 2:
                quota, period = numbers
                cores = min(cores, quota / period)
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group for that controller, and of each group above it."""
    memberships = {}
    for line in _text(_THIS_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", maxsplit=2)
        if not controllers:
            memberships["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            memberships["cgroup"] = PurePosixPath(path)
    for line in _text(_THIS_PROCESS / "mountinfo").splitlines():
        mount, _, file_system = line.partition(" - ")
        kind, *_, options = file_system.split()
        if kind not in memberships or (kind == "cgroup" and controller not in options.split(",")):
            continue
        root, mount_point = mount.split()[3:5]
        # A container sees only its part of the tree, whose top is at the mount point.
        below_root = PurePosixPath()
        if memberships[kind].is_relative_to(root):
            below_root = memberships[kind].relative_to(root)
        for group in (below_root, *below_root.parents):
            yield Path(mount_point, group)


def _memory_statistic(group: Path, name: str) -> int:
    for line in _text(group / "memory.stat").splitlines():
        key, _, value = line.partition(" ")
        if key == name:
            return int(value)
    return 0


def _numbers(file: Path) -> list[int]:
    """The whole numbers in a file. That leaves out `max` and -1, which both mean no limit."""
    return [int(word) for word in _text(file).split() if word.isdigit()]


def _text(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="replace")
    except OSError:  # not Linux, or a controller that is not in use
        return ""
