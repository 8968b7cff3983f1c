"""How much memory a run may take: the machine's, a container's, a batch job's or a process's limit."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
# The limits of a process, each with the line of /proc/self/status that tells how much of it is in use.
_PROCESS_LIMITS = {"ulimit -v": (resource.RLIMIT_AS, "VmSize"), "ulimit -d": (resource.RLIMIT_DATA, "VmData")}


@dataclass(frozen=True, order=True)
class MemoryLimit:
    size: float  # in bytes, for all ranks together
    source: str

    def __str__(self) -> str:
        return f"{self.size / 1e9:.3g} GB ({self.source})"


def memory_limit(machines: int, ranks: int) -> MemoryLimit:
    """The tightest limit on a run, if its other machines are like this one."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = [MemoryLimit(machines * physical, "the physical memory")]
    limits += [MemoryLimit(machines * size, "Slurm's allocation") for size in _slurm_limits()]
    limits += [MemoryLimit(machines * size, "the limit of the container or job") for size in _cgroup_limits()]
    limits += [MemoryLimit(ranks * size, f"what {name} leaves") for name, size in _process_limits()]
    return min(limits)


def _slurm_limits() -> Iterator[int]:
    def number(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if text.isdecimal() else 0

    processors = number("SLURM_CPUS_ON_NODE") or number("SLURM_CPUS_PER_TASK")
    for megabytes in (number("SLURM_MEM_PER_NODE"), number("SLURM_MEM_PER_CPU") * processors):
        if megabytes:  # 0 asks for the whole node
            yield megabytes << 20


def _cgroup_limits() -> Iterator[int]:
    """Of this process's control group and of all above it, in version 1 or 2. Any of them binds."""
    groups: dict[str, PurePosixPath] = {}
    for line in _lines("proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
    for line in _lines("proc/self/mountinfo"):
        mount, _, system = line.partition(" - ")
        top, folder = mount.split()[3:5]
        kind, *_, options = system.split()
        if kind == "cgroup2":
            group, name = groups.get(""), "memory.max"
        elif kind == "cgroup" and "memory" in options.split(","):
            group, name = groups.get("memory"), "memory.limit_in_bytes"
        else:
            continue
        # A container sees only the groups from its own down.
        below = group.relative_to(top) if group and group.is_relative_to(top) else PurePosixPath()
        for level in (below, *below.parents):
            with suppress(OSError, ValueError):  # no file, or "max", where there is no limit
                yield int((_ROOT / folder.lstrip("/") / level / name).read_text())


def _process_limits() -> Iterator[tuple[str, int]]:
    for name, (kind, entry) in _PROCESS_LIMITS.items():
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            kilobytes = sum(int(line.split()[1]) for line in _lines("proc/self/status") if line.startswith(entry))
            yield name, max(limit - (kilobytes << 10), 0)


def _lines(name: str) -> list[str]:
    try:
        return (_ROOT / name).read_text(errors="replace").splitlines()
    except OSError:
        return []
