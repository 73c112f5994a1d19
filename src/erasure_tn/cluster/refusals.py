"""What SLURM's refusals and reasons for waiting mean, and which option mends each.

The names are those of "Job Reason Codes" in SLURM's manual.
"""

from __future__ import annotations

import re

TOO_LARGE = re.compile("Invalid job array specification|MaxArraySize", re.IGNORECASE)
#: The last words are in every refusal by a QOS, so they count only where no limit is named.
_TOO_MANY = re.compile(
    "MaxSubmit|SubmitJobs?Limit|temporarily unable to accept|job queue full", re.IGNORECASE
)
_NAMED_LIMIT = re.compile(
    r"\b(?:(?:QOS|Assoc|Partition)(?:Max|Min|Grp|Time|Node)|Max[A-Za-z]+Per(?=[A-Z]))[A-Za-z_]*"
)
#: The first pattern that a limit's name holds says what it limits.
_REMEDIES = (
    ("MinutesPerJob", "a task asks for too much time on its cores; lower --time or --cpus"),
    ("Grp.*(Minutes|Wall)", "the group's allowance is spent; lower --time or change --account"),
    ("Wall|Time", "the time limit is too long; lower --time, as tasks save and requeue themselves"),
    ("Jobs", "too many jobs are running; lower --throttle, or wait for them to end"),
    ("MinCpu", "a task asks for too few cores; raise --cpus"),
    ("MinMem", "a task asks for too little memory; raise --mem"),
    ("Cpu", "a task asks for too many cores; lower --cpus"),
    ("Mem", "a task asks for too much memory; lower --mem"),
    ("Node", "a task asks for too many nodes, or too many are in use; lower --throttle"),
    ("GRES", "the generic resources do not fit; set them with --sbatch=--gres=..."),
    ("", "the task does not fit that limit; choose another --partition or --sbatch=--qos=..."),
)
#: A pending task with such a reason can never start. The others wait for running jobs to end.
_FOR_GOOD = re.compile("PerJob|PerNode|^QOSMin|^Partition(Time|Node)Limit")


def is_too_many(message: str) -> bool:
    """Whether sbatch refused the number of jobs."""
    unnamed = "submit limit" in message and not _NAMED_LIMIT.search(message)
    return unnamed or bool(_TOO_MANY.search(message))


def remedy(message: str) -> str | None:
    """The limit that a message names, in words, with the option that mends it."""
    if not (found := _NAMED_LIMIT.search(message)):
        return None
    words = next(words for pattern, words in _REMEDIES if re.search(pattern, found[0], re.I))
    return f"{found[0]} means that {words}"


def explained_wait(reason: str) -> str:
    """A pending task's reason, with its remedy if waiting cannot help."""
    return (_FOR_GOOD.search(reason) and remedy(reason)) or reason
