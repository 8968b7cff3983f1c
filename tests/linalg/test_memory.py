"""The limits on a run's memory, read from made-up system files."""

import os
import resource

import pytest

from dolfinx_beztet.core import memory

VERSION_1 = "36 25 0:31 {} /sys/fs/cgroup/memory rw,nosuid shared:15 - cgroup cgroup rw,memory"
VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid - cgroup2 cgroup2 rw,nsdelegate"
UNLIMITED = "9223372036854771712"


@pytest.fixture
def system(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (resource.RLIM_INFINITY,) * 2)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0",
            "proc/self/mountinfo": VERSION_2,
            "sys/fs/cgroup/slurm/job_7/memory.max": 5000,
            "sys/fs/cgroup/slurm/job_7/step_0/memory.max": 6000,
            "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max",
            "sys/fs/cgroup/slurm/job_8/memory.max": 1000,
        },
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n0::/",
            "proc/self/mountinfo": VERSION_1.format("/"),
            "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": 5000,
            "sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
        },
        {
            "proc/self/cgroup": "4:memory:/docker/abc",
            "proc/self/mountinfo": VERSION_1.format("/docker/abc"),
            "sys/fs/cgroup/memory/memory.limit_in_bytes": 5000,
        },
        {"proc/self/cgroup": "0::/", "proc/self/mountinfo": VERSION_2, "sys/fs/cgroup/memory.max": 5000},
    ],
    ids=["nested 2", "nested 1", "container 1", "container 2"],
)
def test_the_tightest_control_group_binds_on_each_machine(system, files):
    system(files)
    assert memory.memory_limit(machines=2, ranks=8).size == 10_000


@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [({"MEM_PER_NODE": 300}, 300), ({"MEM_PER_CPU": 50, "CPUS_ON_NODE": 4}, 200), ({"MEM_PER_NODE": 0}, None)],
)
def test_slurms_allocation(system, monkeypatch, variables, megabytes):
    physical = memory.memory_limit(1, 1).size
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert memory.memory_limit(1, 1).size == (megabytes * 2**20 if megabytes else physical)


def test_a_process_limit_counts_for_each_rank_less_what_is_in_use(system, monkeypatch):
    system({"proc/self/status": "VmSize:\t   3 kB\nVmData:\t   1 kB"})
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (4096, 4096))
    assert memory.memory_limit(1, 3) == memory.MemoryLimit(3 * 1024, "what ulimit -v leaves")
