"""CPU quotas and memory limits, read from imitations of Linux's control groups."""

import os
import sys

import pytest

from smpsolve.base import cgroups
from smpsolve.base.resources import usable_cores, usable_memory
from smpsolve.runtime.parallel.mpi.channel import share_of_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
MB = 1 << 20
VERSION_2 = [("/", "cgroup2 cgroup2 rw,nsdelegate", ".")]


def version_1(root):
    """With an empty hierarchy of version 2 beside it, as systemd mounts them."""
    names = {"cpuset": "cpuset", "cpu,cpuacct": "cpu", "memory": "memory"}
    mounts = [(root, f"cgroup cgroup rw,{name}", folder) for name, folder in names.items()]
    return [*mounts, ("/", "cgroup2 cgroup2 rw", "unified")]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Eight cores, in the groups described. Returns the usable cores and memory."""

    def machine(membership, mounts, files):
        top = tmp_path / "control groups"
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{text}\n")
        escaped = str(top).replace(" ", "\\040")
        lines = [f"3 2 0:3 {root} {escaped}/{at} rw shared:4 - {kind}" for root, kind, at in mounts]
        (tmp_path / "mountinfo").write_text("\n".join(["2 1 8:1 / / rw - ext4 sda rw", *lines]))
        (tmp_path / "cgroup").write_text(membership)
        monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)))
        return usable_cores(), usable_memory()

    return machine


@pytest.mark.parametrize(("quota", "cores"), [(10, 1), (200, 2), (250, 3), (6400, 8), ("max", 8)])
def test_a_container(machine, quota, cores):
    files = {"cpu.max": f"{quota} 100", "memory.max": 64 * MB}
    assert machine("0::/", VERSION_2, files) == (cores, 64 * MB)


def test_the_least_limit_above_the_process_holds(machine):
    files = {
        "slurm/cpu.max": "300 100",
        "slurm/memory.max": 90 * MB,
        "slurm/job:1/cpu.max": "500 100",
        "slurm/job:1/memory.max": 70 * MB,
        "slurm/job:1/task/memory.max": "max",
        "slurm/job:2/cpu.max": "100 100",
        "slurm/job:2/memory.max": MB,
    }
    assert machine("0::/slurm/job:1/task", VERSION_2, files) == (3, 70 * MB)


@pytest.mark.parametrize("root", ["/", "/docker/a"])
def test_version_1(machine, root):
    own = f"{root.rstrip('/')}/job/step"
    files = {
        "cpu/job/cpu.cfs_quota_us": 200,
        "cpu/job/cpu.cfs_period_us": 50,
        "cpu/job/step/cpu.cfs_quota_us": -1,
        "cpu/job/step/cpu.cfs_period_us": 100,
        "memory/job/memory.limit_in_bytes": 50 * MB,
        "memory/job/step/memory.limit_in_bytes": 9223372036854771712,
    }
    membership = f"3:cpuset:/\n2:cpu,cpuacct:{own}\n1:memory:{own}\n0::/\n"
    assert machine(membership, version_1(root), files) == (4, 50 * MB)


def test_version_1_tells_of_a_limit_outside_the_container(machine):
    files = {
        "memory/memory.limit_in_bytes": 80 * MB,
        "memory/memory.stat": f"rss 4096\nhierarchical_memory_limit {30 * MB}",
    }
    assert machine("1:memory:/pod/a", version_1("/pod/a"), files) == (8, 30 * MB)


@pytest.mark.parametrize("membership", ["", "nonsense", "0::/gone", "0::/../outside"])
def test_what_cannot_be_read_is_no_limit(machine, membership):
    files = {"cpu.max": "100 0", "memory.max": "", "../outside/memory.max": MB}
    cores, memory = machine(membership, VERSION_2, files)
    assert (cores, memory > 100 * MB) == (8, True)


def test_ranks_divide_only_the_limits_that_they_share():
    bound_in_one_job = [{"cores 0-7": 8, "job": 6}, {"cores 8-15": 8, "job": 6}]
    unbound_with_own_quotas = [{"all": 16, "task 0": 4}, {"all": 16, "task 1": 12}]
    assert share_of_cores(bound_in_one_job, 0) == 3
    assert [share_of_cores(unbound_with_own_quotas, rank) for rank in (0, 1)] == [4, 8]
    assert share_of_cores([{"all": 2}] * 4, 3) == 1
