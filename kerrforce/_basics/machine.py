"""How many cores and how much memory this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cpus() -> int:
    """Return the cores of the affinity mask, less any tighter limit from a cgroup's quota or from SLURM."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    quotas = _cgroup_limits("cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    limits += [math.ceil(quota / period) for quota, period in quotas]
    if (allotted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(allotted))
    return max(min(limits), 1)


def available_memory() -> float:
    """Return the machine's memory in bytes, less any tighter limit from a cgroup or from `ulimit -v`."""
    limits = [math.inf, *(limit for (limit,) in _cgroup_limits("memory", ["memory.max"], ["memory.limit_in_bytes"]))]
    with contextlib.suppress(ImportError):  # Windows has neither of these
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            mapped, resident = _memory_in_use()
            limits.append(addresses - (mapped - resident))
    return min(limits)


def resident_memory() -> float:
    """Return the bytes that this process holds in memory, or 0 on a system that does not tell."""
    return _memory_in_use()[1]


def _memory_in_use() -> tuple[int, int]:
    """Return the bytes that this process has addresses for, and those of them that are resident."""
    try:
        mapped, resident, *_ = map(int, Path("/proc/self/statm").read_text().split())
    except OSError:
        return 0, 0
    return mapped * os.sysconf("SC_PAGE_SIZE"), resident * os.sysconf("SC_PAGE_SIZE")


def _cgroup_limits(controller: str, *versions: list[str]) -> Iterator[list[int]]:
    """Yield the numbers of each limit that binds this process. Each version of cgroups keeps them in its own files."""
    for folder in _cgroup_folders(controller):
        for names in versions:
            with contextlib.suppress(OSError, ValueError):  # no such file, or the word "max"
                numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
                if min(numbers) > 0:
                    yield numbers


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroups, and their parents.

    Version 1 mounts a hierarchy under its controllers' names, which need not be in the order that the kernel lists.
    """
    try:
        lines = _MEMBERSHIP.read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        _, listed, name = line.split(":", 2)
        if listed and controller not in listed.split(","):
            continue
        mounts = [path for path in _CGROUPS.glob("*") if controller in path.name.split(",")] if listed else [_CGROUPS]
        group = PurePosixPath(name.lstrip("/"))
        yield from (mount / folder for mount in mounts for folder in (group, *group.parents))
