"""How much memory this process may use, and keeping its work arrays from step to step."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np


def available_memory() -> tuple[float, str]:
    """The bytes that this process may use, and whose limit that is: the machine's or the job's."""
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = list(_control_group_limits())
    megabytes = [os.environ.get(f"SLURM_MEM_PER_{each}", "") for each in ("NODE", "CPU")]
    cpus = os.environ.get("SLURM_CPUS_ON_NODE", "")
    for text, count in zip(megabytes, (1, int(cpus) if cpus.isdigit() else 1), strict=True):
        if text.isdigit() and int(text):  # zero stands for all of the node
            limits.append(int(text) * count * 2**20)
    job = min(limits, default=machine)
    return (job, "this job") if job < machine else (machine, "this machine")


@cache
def _control_group_limits() -> tuple[int, ...]:
    found = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    found.append(
                        int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text())
                    )
    return tuple(found)


@cache
def reuse_work_arrays() -> None:
    """Allocate and free one large block, without touching it.

    glibc then keeps freed blocks up to that size. Otherwise each site of a sweep faults its
    megabytes of work arrays in afresh, which takes 40% of the time at large bonds.
    """
    np.empty(30 * 2**20, dtype=np.uint8)
