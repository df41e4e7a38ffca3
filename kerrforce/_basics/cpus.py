"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cpus() -> int:
    """The cores of the affinity mask, less any tighter limit from a cgroup's quota or from SLURM."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += filter(None, map(_quota, _cgroup_folders()))
    if (allotted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(allotted))
    return max(min(limits), 1)


def _cgroup_folders() -> Iterator[Path]:
    """Those of this process and their parents, in both versions of the hierarchy. A quota in any of them binds."""
    try:
        lines = _MEMBERSHIP.read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            group = PurePosixPath(name.lstrip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (group, *group.parents))


def _quota(folder: Path) -> int | None:
    """In cores, rounded up; None if there is none."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        try:
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
        except (OSError, ValueError):  # no such file, or the word "max"
            continue
        if quota > 0:
            return math.ceil(quota / period)
    return None
