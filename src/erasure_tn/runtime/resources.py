"""The cores and the memory that this process may use, in a container or a job too."""

from __future__ import annotations

import atexit
import gc
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

#: Where Linux lists a process's control groups, and where it keeps their limits.
MEMBERSHIP, CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cpus() -> int:
    """The cores in the affinity mask, and no more than a CPU quota or SLURM allows."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allocated = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return max(min(cpus, *_cpu_quotas(), int(allocated) if allocated.isdigit() else cpus), 1)


def available_memory() -> tuple[float, str]:
    """The bytes that this process may use, and whose limit that is: the machine's or the job's."""
    import psutil

    machine, limits = psutil.virtual_memory().total, list(_memory_limits())
    megabytes = [os.environ.get(f"SLURM_MEM_PER_{each}", "") for each in ("NODE", "CPU")]
    cpus = os.environ.get("SLURM_CPUS_ON_NODE", "")
    for text, count in zip(megabytes, (1, int(cpus) if cpus.isdigit() else 1), strict=True):
        if text.isdigit() and int(text):  # zero stands for all of the node
            limits.append(int(text) * count * 2**20)
    job = min(limits, default=machine)
    return (job, "this job") if job < machine else (machine, "this machine")


def _groups() -> Iterator[Path]:
    """The folders of this process's control groups and of all above them, in either version."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for folder in (Path(group), *Path(group).parents):
                yield Path(f"{CONTROL_GROUPS / controllers}{folder}")


def _numbers(*alternatives: tuple[str, ...]) -> Iterator[list[int]]:
    """The numbers in each group's files of these names, unless they say "max" or −1 for none."""
    for folder in _groups():
        for names in alternatives:
            with suppress(OSError, ValueError):
                found = [int(word) for x in names for word in (folder / x).read_text().split()]
                if min(found) > 0:
                    yield found


@cache
def _cpu_quotas() -> tuple[int, ...]:
    found = _numbers(("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    return tuple(math.ceil(quota / period) for quota, period in found)


@cache
def _memory_limits() -> tuple[int, ...]:
    return tuple(limit for (limit,) in _numbers(("memory.max",), ("memory.limit_in_bytes",)))


def collect_rarely() -> None:
    """Make full collections of garbage rare, in a process that is ours alone.

    Otherwise the libraries' many objects are walked several times while they load, and again at
    exit, which is a fifth of a short command's time.
    """
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)
