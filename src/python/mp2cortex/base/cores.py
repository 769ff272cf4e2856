"""How many cores this process may use. A scheduler or a container often gives it a few of the machine's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

#: Where Linux lists the control groups of this process, and where it shows their limits.
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cores() -> int:
    """The least of the CPU affinity, the control groups' quotas, and the cores that SLURM was asked for."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    # A cluster need not enforce what a job has asked for.
    if (asked := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(asked))
    return max(min([*limits, *_quotas()]), 1)


def _quotas() -> Iterator[int]:
    """In cores, rounded up. Dask's own count misses a quota on a group above the process's, where schedulers set it."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 has one tree without controllers' names; version 1 has a tree for each.
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            # No limit is "max" or -1.
            with suppress(OSError, ValueError):
                text = " ".join((_GROUPS / controllers / group / name).read_text() for name in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield math.ceil(quota / period)
