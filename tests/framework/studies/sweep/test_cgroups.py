"""The local workers keep to the limits of a cgroup, as made-up files of each version give them."""

from types import SimpleNamespace

import psutil
import pytest

from heliant.studies.sweep.clusters import usual_workers
from heliant.system import cgroups, processors

GB = 10**9
MOUNTS = {
    "2": "30 23 0:26 / {tree} rw shared:4 - cgroup2 cgroup2 rw,nsdelegate",
    "1": "36 32 0:33 / {tree}/memory rw - cgroup cgroup rw,memory\n"
    "37 32 0:34 / {tree}/cpu rw - cgroup cgroup rw,cpu,cpuacct",
    "1 in a container": "36 32 0:33 /docker/a1 {tree} ro - cgroup cgroup rw,memory",
}
VERSION_1_GROUPS = "4:memory:/job/step\n3:cpu,cpuacct:/job/step\n2:cpuset:/\n0::/"


@pytest.fixture
def confine(tmp_path, monkeypatch):
    """Puts the process in those groups, on a machine with 64 cores and 500 GB."""
    monkeypatch.setattr(cgroups, "_THIS_PROCESS", tmp_path)
    monkeypatch.setattr(processors, "_cpu_quota", cgroups.cpu_quota)
    monkeypatch.setattr(processors, "_LIMITS", ())
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))

    def write(version, groups, files):
        (tmp_path / "mountinfo").write_text(MOUNTS[version].format(tree=tmp_path / "tree"))
        (tmp_path / "cgroup").write_text(groups)
        for name, content in files.items():
            (file := tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{content}\n")

    return write


@pytest.mark.parametrize(
    ("version", "groups", "files", "workers"),
    [
        ("2", "0::/", {"memory.max": "max", "cpu.max": "max 100000"}, 64),
        ("2", "0::/", {"memory.max": 9 * GB}, 4),
        ("2", "0::/", {"memory.max": "max", "memory.high": 7 * GB}, 3),
        ("2", "0::/", {"memory.max": GB}, 1),
        ("2", "0::/job/step", {"job/memory.max": 9 * GB, "job/step/memory.max": "max"}, 4),
        ("2", "0::/", {"memory.max": 9 * GB, "memory.current": 4 * GB}, 2),
        (
            "2",
            "0::/",
            {
                "memory.max": 9 * GB,
                "memory.current": 8 * GB,
                "memory.stat": "inactive_file 6000000000",
            },
            3,
        ),
        ("2", "0::/job/step", {"job/cpu.max": "250000 100000"}, 3),
        (
            "1",
            VERSION_1_GROUPS,
            {
                "memory/job/memory.limit_in_bytes": 12 * GB,
                "memory/job/memory.usage_in_bytes": GB,
                "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
                "cpu/job/cpu.cfs_quota_us": -1,
                "cpu/job/cpu.cfs_period_us": 100000,
            },
            5,
        ),
        (
            "1",
            VERSION_1_GROUPS,
            {"cpu/job/cpu.cfs_quota_us": 200000, "cpu/job/cpu.cfs_period_us": 100000},
            2,
        ),
        ("1 in a container", "4:memory:/docker/a1", {"memory.limit_in_bytes": 6 * GB}, 3),
    ],
)
def test_local_workers_fit_the_cgroup(confine, version, groups, files, workers):
    confine(version, groups, files)
    assert usual_workers(points=1000) == workers


def test_a_system_with_no_cgroups_has_the_whole_machine(confine):
    assert (processors.cores(), processors.available_memory()) == (64, 500 * GB)
