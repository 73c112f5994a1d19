"""Calling SLURM's commands. Arguments go as a list, so no shell ever reads them."""

from __future__ import annotations

import re
import shutil
import subprocess
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import SlurmError

DEFAULT_MAX_ARRAY_SIZE = 1001
_TIMEOUT_SECONDS = 120


class Task(NamedTuple):
    """An array task that is in the queue."""

    job: str
    state: str
    reason: str


def require(program: str) -> None:
    """Refuse to go on without ``program``."""
    if shutil.which(program) is None:
        raise SlurmError(
            f"{program} was not found on PATH; run this on a cluster's login node, "
            "or use 'erasure-tn sweep' to run on this machine"
        )


def call(command: list[str]) -> str:
    """Run a SLURM command and give its output."""
    require(command[0])
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
            stdin=subprocess.DEVNULL,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(f"{command[0]} did not answer: {error}") from error
    if done.returncode:
        message = (done.stderr or done.stdout).strip()
        raise SlurmError(f"{command[0]} failed with exit code {done.returncode}: {message}")
    return done.stdout


def submit(command: list[str]) -> str:
    """Run an sbatch call and give the job's id."""
    output = call(command)
    found = re.findall(r"^(?:Submitted batch job )?(\d+)\b", output, re.MULTILINE)
    if not found:
        raise SlurmError(f"sbatch gave no job id: {output.strip()!r}")
    return found[-1]


def max_array_size() -> int:
    """The cluster's MaxArraySize, which bounds the index of a task; SLURM's default if unknown."""
    try:
        config = call(["scontrol", "show", "config"])
    except SlurmError:
        return DEFAULT_MAX_ARRAY_SIZE
    limits = re.findall(r"(?:^MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config, re.MULTILINE)
    size = min(map(int, limits), default=DEFAULT_MAX_ARRAY_SIZE)
    if size == 0:
        raise SlurmError("this cluster has job arrays turned off; use sbatch with sweep.sbatch")
    return size


def queue(names: Iterable[str]) -> dict[tuple[str, int], Task]:
    """The queued and running tasks of the jobs with these names, by name and index.

    Names are unique to a submission, whereas job ids are reused and differ between clusters.
    """
    wanted, tasks = set(names), {}
    if wanted:
        for line in call(
            ["squeue", "--noheader", "--all", "--array", "--format=%F|%K|%T|%r|%j"]
        ).splitlines():
            job, index, state, reason, name = [*line.strip().split("|", 4), "", "", "", ""][:5]
            if name in wanted and index.isdigit():
                tasks[name, int(index)] = Task(job, state, reason)
    return tasks
