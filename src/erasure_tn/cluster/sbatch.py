"""The options of a submission, and the sbatch call that they make. Nothing here has an effect."""

from __future__ import annotations

import itertools
import math
import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from erasure_tn.errors import InputError, unknown
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.units import Measure, bare

#: The sbatch options that a spec can name as keys. Any other goes in its ``options`` list.
_SBATCH_KEYS = (
    *("partition", "account", "time", "mem", "cpus_per_task", "job_name", "qos", "constraint"),
    *("mem_per_cpu", "reservation", "exclude", "nodelist", "mail_type", "mail_user", "nice"),
    *("comment", "gres", "tmp", "begin", "time_min", "export", "exclusive", "hint", "licenses"),
)
_FLAGS = _SBATCH_KEYS[:5]  # those that are flags of the command too
_ALIASES = {"memory": "mem", "cpus": "cpus_per_task", "name": "job_name"}
_OWN_KEYS = ("setup", "options", "throttle", "pack")
_SET_HERE = "is set by erasure-tn, and cannot be passed on"
_OTHER_CLUSTER = (
    "would send the jobs where status and cancel do not look; run erasure-tn on a login node of "
    "that cluster, or with SLURM_CONF set to its slurm.conf"
)
#: The options that would hide a job from ``status``, with their letter and what to do instead.
_RESERVED = {
    "--array": ("a", f"{_SET_HERE}; use pack and throttle"),
    "--wrap": ("", _SET_HERE),
    "--chdir": ("D", f"{_SET_HERE}; use a set-up line"),
    "--job-name": ("J", f"{_SET_HERE}; use job_name in the spec's [slurm] table"),
    "--output": ("o", f"{_SET_HERE}; 'status' names each task's log"),
    "--clusters": ("M", _OTHER_CLUSTER),
    "--wait": (
        "W",
        "would block until the jobs have ended; use 'erasure-tn status' to follow them",
    ),
    "--test-only": ("", "would submit nothing; use --dry-run"),
}
#: sbatch's letters that take no value, so that another may follow them in one word.
_FLAG_LETTERS = "HOQsvWhV"
#: Options whose value is free text, which may itself look like options.
_FREE_TEXT = ("--comment", "--export", "--extra")
_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")
#: How long before its time limit a task is told to save, at most.
_WARNING_SECONDS = 120


@dataclass(frozen=True)
class SlurmOptions:
    """``named`` sbatch options, further ``options`` as written, and ``setup`` lines of shell."""

    named: dict[str, str | bool] = field(default_factory=dict)
    options: tuple[str, ...] = ()
    setup: tuple[str, ...] = ()
    throttle: int | None = None
    pack: float | None = None

    @classmethod
    def from_table(cls, table: Any, misplaced: Iterable[str] = ()) -> SlurmOptions:
        """Check a spec's [slurm] table. Keys in ``misplaced`` belong above it."""
        if not isinstance(table, dict):
            raise InputError("slurm must be a table, written [slurm]")
        named: dict[str, str | bool] = {}
        for written, value in table.items():
            key = _ALIASES.get(written, written.replace("-", "_"))
            if key in _OWN_KEYS:
                continue
            if key not in _SBATCH_KEYS:
                if key in misplaced:
                    raise InputError(f"{key} is inside [slurm]; move it above that line")
                raise unknown("key in [slurm]:", written, (*_SBATCH_KEYS, *_OWN_KEYS))
            if isinstance(value, list | dict) or "\0" in str(value):
                raise InputError(f"{written} in [slurm] must be text or a number, got {value!r}")
            named[key] = value if isinstance(value, bool) else str(value)
        if "cpus_per_task" in named and not re.fullmatch(r"[1-9]\d*", str(named["cpus_per_task"])):
            raise InputError(f"cpus must be a positive whole number, got {named['cpus_per_task']}")
        throttle, pack = table.get("throttle"), table.get("pack")
        if isinstance(pack, str):
            pack = bare("pack", pack, Measure.TIME)
        if pack is not None and not (isinstance(pack, int | float) and 0 <= pack < math.inf):
            raise InputError(f"pack must be a number of seconds, got {pack!r}")
        result = cls(
            named=named,
            options=tuple(word for line in _lines(table, "options") for word in _option(line)),
            setup=_lines(table, "setup"),
            throttle=None if throttle is None else checked_integer("throttle", throttle, 1),
            pack=pack,
        )
        result.time_limit()
        return result

    def __post_init__(self) -> None:
        """sbatch takes only one of its three ways to ask for memory."""
        flags = {word.partition("=")[0] for word in self.options}
        given = [
            key
            for key in ("mem", "mem_per_cpu", "mem_per_gpu")
            if self.named.get(key) or f"--{key.replace('_', '-')}" in flags
        ]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} exclude each other in SLURM; give only one")

    def overridden(self, other: SlurmOptions) -> SlurmOptions:
        """These options, with ``other``'s added or taking their place."""
        return SlurmOptions(
            self.named | other.named,
            self.options + other.options,
            self.setup + other.setup,
            other.throttle or self.throttle,
            self.pack if other.pack is None else other.pack,
        )

    def as_flags(self) -> list[str]:
        """The flags of ``submit`` that give these options."""
        found = []
        for key, value in self.named.items():
            flag = f"--{key.replace('_', '-')}" + ("" if value is True else f"={value}")
            if value is not False and key != "job_name":
                found.append(flag if key in _FLAGS else f"--sbatch={flag}")
        found += [
            f"--{x}={getattr(self, x)}"
            for x in ("throttle", "pack")
            if getattr(self, x) is not None
        ]
        return (
            found + [f"--sbatch={x}" for x in self.options] + [f"--setup={x}" for x in self.setup]
        )

    def time_limit(self) -> float:
        """The time limit in seconds, from wherever sbatch takes it; infinite if there is none."""
        text = str(self.named.get("time", os.environ.get("SBATCH_TIMELIMIT") or "0"))
        for word, following in itertools.zip_longest(self.options, self.options[1:], fillvalue=""):
            if given := re.fullmatch(f"--time(?:=(.*))?|-[{_FLAG_LETTERS}]*t(.*)", word):
                text = given[1] or given[2] or following
        if text.lower() in ("unlimited", "infinite", "-1"):
            return math.inf
        if not (match := _TIME.fullmatch(text)):
            raise InputError(f"the SLURM time must look like 30, 04:00:00 or 2-12, got {text!r}")
        days, *parts = match.groups()
        numbers = [int(part) for part in parts if part is not None]
        units = (3600, 60, 1) if days is not None or len(numbers) == 3 else (60, 1)
        seconds = 86400 * int(days or 0) + sum(
            x * unit for x, unit in zip(numbers, units, strict=False)
        )
        return 60 * math.ceil(seconds / 60) or math.inf


def _lines(table: dict[str, Any], key: str) -> tuple[str, ...]:
    value = table.get(key, [])
    lines = value if isinstance(value, list) else [value]
    if not all(isinstance(line, str) and "\0" not in line for line in lines):
        raise InputError(f"{key} in [slurm] must be text or a list of texts, got {value!r}")
    return tuple(lines)


def _option(text: str) -> list[str]:
    """sbatch options as arguments. The value of a lone ``--name=value`` is kept as written."""
    lone = re.match(r"(--[\w-]+)=", text)
    try:
        whole = lone and (lone[1] in _FREE_TEXT or not re.search(r"\s--?[A-Za-z]", text))
        words = [text] if whole else shlex.split(text)
    except ValueError as error:
        raise InputError(f"cannot read the sbatch option {text!r}: {error}") from None
    if not words or not words[0].startswith("-"):
        raise InputError(f"an sbatch option starts with a dash, got {text!r}")
    for word in words:
        written = word.partition("=")[0]
        for name, (letter, cause) in _RESERVED.items():
            # sbatch takes any unambiguous start of a long option.
            long = len(written) > 2 and name.startswith(written)
            if long or (letter and re.match(f"-[{_FLAG_LETTERS}]*{letter}", word)):
                raise InputError(f"the sbatch option {written} ({name}) {cause}")
    return words


def require_own_cluster() -> None:
    """Refuse the variables that sbatch takes for --clusters."""
    for variable in filter(os.environ.get, ("SLURM_CLUSTERS", "SBATCH_CLUSTERS")):
        raise InputError(f"the variable {variable}, like --clusters, {_OTHER_CLUSTER}")


def sbatch_call(
    options: SlurmOptions,
    *,
    name: str,
    folder: Path,
    tasks: int,
    arguments: list[str],
    after: str | None = None,
) -> list[str]:
    """The command that submits an array of ``tasks``, to start ``after`` another job if given."""
    warning = int(min(_WARNING_SECONDS, options.time_limit() / 4))
    # In a log's name sbatch expands %, unless the name has a backslash: then it expands nothing.
    log = str(folder).replace("%", "%%") + "/task-%a.log"
    if "\\" in str(folder):
        log = str(folder).replace("\\", "\\\\") + "/tasks.log"
    named = {
        key.replace("_", "-"): value for key, value in options.named.items() if key != "job_name"
    }
    return [
        "sbatch",
        "--parsable",
        f"--job-name={name}",
        f"--array=0-{tasks - 1}" + (f"%{options.throttle}" if options.throttle else ""),
        f"--output={log}",
        f"--signal=B:USR1@{warning}",
        *(
            f"--{key}" if value is True else f"--{key}={value}"
            for key, value in named.items()
            if value is not False
        ),
        # Quiet, it would print neither the job's id nor why it is waiting.
        *(word for word in options.options if word not in ("--quiet", "-Q")),
        *([f"--dependency=afterany:{after}"] if after else []),
        *arguments,
    ]
