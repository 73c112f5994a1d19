"""Calling SLURM's commands. Arguments go as a list, so no shell ever reads them."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from erasure_tn.errors import SlurmError

DEFAULT_MAX_ARRAY_SIZE = 1001
#: At the cluster's MaxJobCount sbatch retries for 120 s. This is longer, so that it can say why.
_TIMEOUT_SECONDS = 180
#: A command that has run this long has what it wrote so far passed on.
_PATIENCE_SECONDS = 3
#: Variables that would filter, reformat or redirect a command, or undo what the job script needs.
#: Those that only give sbatch a default, such as SBATCH_ACCOUNT, are the user's to set.
_HIDDEN_VARIABLES = re.compile(
    r"(SQUEUE|SCANCEL|SCONTROL)_.*|SLURM_(CLUSTERS|BITSTR_LEN|JSON|YAML)"
    r"|SBATCH_(CLUSTERS|ARRAY_INX|JOB_NAME|OUTPUT|ERROR|OPEN_MODE|SIGNAL|NO_REQUEUE|WAIT)"
    # Inside a job these describe that job, and a new one would inherit them.
    r"|SLURM_((CPUS|MEM|NTASKS|GPUS|TRES)_PER_.*|(CPU|MEM)_BIND.*|ARRAY_.*|NTASKS|NPROCS)"
    r"|SLURM_(GPUS.*|GPU_(BIND|FREQ)|GRES.*|TRES_.*|JOB_GPUS|NNODES|JOB_NUM_NODES|TASKS_PER_NODE)"
    r"|SLURM_(DISTRIBUTION|HINT|THREADS_PER_CORE|RESTART_COUNT)|SRUN_CPUS_PER_TASK"
)
#: The states in which a task's processes run.
_ACTIVE = ("RUNNING", "COMPLETING", "CONFIGURING", "SIGNALING", "STAGE_OUT", "RESIZING")


class ArrayTask(NamedTuple):
    """An array task that is in the queue."""

    job: str
    state: str
    reason: str

    @property
    def waiting(self) -> bool:
        """Whether it is pending, held or suspended."""
        return self.state not in _ACTIVE


def require(program: str) -> None:
    """Refuse to go on without ``program``."""
    if sys.platform == "win32":
        raise SlurmError("SLURM does not run on Windows; use 'erasure-tn sweep' on this machine")
    if shutil.which(program) is None:
        raise SlurmError(
            f"{program} was not found on PATH; run this on a cluster's login node, "
            "or use 'erasure-tn sweep' to run on this machine"
        )


def command_folder() -> str:
    """Where SLURM's commands are, for a job whose PATH lacks them."""
    found = shutil.which("scontrol") or shutil.which("sbatch")
    return str(Path(found).absolute().parent) if found else ""


def call(command: list[str], say: Callable[[str], None] = lambda message: None) -> str:
    """Run a SLURM command and give its output. If it is slow, ``say`` is told why."""
    require(command[0])
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={k: v for k, v in os.environ.items() if not _HIDDEN_VARIABLES.fullmatch(k)},
        )
    except OSError as error:
        raise SlurmError(f"{command[0]} did not answer: {error}") from error
    with process:
        try:
            try:
                out, err = process.communicate(timeout=_PATIENCE_SECONDS)
            except subprocess.TimeoutExpired as slow:
                say(f"waiting for {command[0]}: {_text(slow.stderr) or 'it has not answered yet'}")
                out, err = process.communicate(timeout=_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired as error:
            cause = f"{command[0]} did not answer in {_TIMEOUT_SECONDS} s. {_text(error.stderr)}"
            raise SlurmError(cause.strip()) from None
        finally:
            process.kill()
    if code := process.returncode:
        raise SlurmError(f"{command[0]} failed with exit code {code}: {_text(err or out)}")
    return _text(out)


def _text(output: bytes | None) -> str:
    return (output or b"").decode(errors="replace").strip()


def submit(command: list[str], name: str, say: Callable[[str], None]) -> str:
    """Run the sbatch call of the job with this name, and give its id."""
    output = call(command, say)
    found = re.findall(r"^(?:Submitted batch job )?(\d+)\b", output, re.MULTILINE)
    # With --quiet sbatch prints nothing.
    found = found or [task.job for task in queue([name]).values()]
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


def own_id() -> int:
    """This user's id, or zero on a system without one."""
    return os.getuid() if hasattr(os, "getuid") else 0


def _known(user: int) -> bool:
    """squeue refuses the id of a user whom this cluster lacks, as a copied store can have."""
    import pwd

    with suppress(KeyError):
        return bool(pwd.getpwuid(user))
    return False


def queue(names: Iterable[str], owners: Iterable[int] = ()) -> dict[tuple[str, int], ArrayTask]:
    """The queued and running tasks of the jobs with these names, by name and index.

    Names are unique to a submission, whereas job ids are reused and differ between clusters. The
    controller is asked only for the jobs of this user and of the ``owners``.
    """
    wanted, tasks = set(names), {}
    if wanted:
        require("squeue")
        users = ",".join(map(str, sorted({own_id(), *filter(_known, owners)})))
        options = ["--noheader", "--all", "--array", f"--user={users}", "--format=%F|%K|%T|%r|%j"]
        for line in call(["squeue", *options]).splitlines():
            job, index, state, reason, name = [*line.strip().split("|", 4), "", "", "", ""][:5]
            if name in wanted and index.isdigit():
                tasks[name, int(index)] = ArrayTask(job, state, reason)
    return tasks
