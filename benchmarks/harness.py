"""Runs each measurement in a fresh process, on a set number of cores and under a time cap.

A measurement is a function that warms up, calls ``begin``, and then ``report``s what it finds.
"""

import json
import os
import platform
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, NamedTuple

from erasure_tn.runtime.resources import available_cpus
from erasure_tn.runtime.threads import THREAD_VARIABLES

Row = dict[str, Any]
_MARK = "@report "
_began = 0.0


class Settings(NamedTuple):
    """Where files go, and the seconds that a peer is given."""

    out: Path
    cap: float | None


class Measured(NamedTuple):
    """A run's reports, whether it ended before its cap, and the error that ended it, if any."""

    reports: list[Row]
    finished: bool
    error: str = ""


def machine() -> str:
    """The hardware and the versions."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    cpu = next((x.split(":")[1] for x in lines if x.startswith("model name")), platform.machine())
    found = [f"{name} {metadata.version(name)}" for name in ("erasure-tn", "numpy", "numba")]
    return (
        f"{cpu.strip()}, {available_cpus()} cores; Python {platform.python_version()}, "
        + ", ".join(found)
    )


def measure(
    job: Callable[..., None],
    *,
    cores: int = 1,
    cap: float = 0,
    may_fail: bool = False,
    **arguments: Any,
) -> Measured:
    """Run ``job(**arguments)``. With a ``cap``, it is ended that many seconds after ``begin``."""
    order = json.dumps([job.__module__, job.__name__, cores, cap, arguments])
    child = subprocess.run(
        [sys.executable, "-c", f"from {__name__} import serve; serve()", order],
        env=os.environ | dict.fromkeys(THREAD_VARIABLES, str(cores)),
        capture_output=True,
        text=True,
        check=False,
    )
    lines = child.stdout.splitlines()
    reports = [json.loads(x.removeprefix(_MARK)) for x in lines if x.startswith(_MARK)]
    if child.returncode in (0, -signal.SIGALRM):
        return Measured(reports, child.returncode == 0)
    if not may_fail:
        raise SystemExit(f"{child.stderr}{job.__name__} failed with {arguments}")
    said = child.stderr.strip().splitlines()
    return Measured(reports, False, said[-1] if said else f"exit code {child.returncode}")


def serve() -> None:
    """The child's side of ``measure``."""
    module, name, cores, _, arguments = json.loads(sys.argv[1])
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
    getattr(import_module(module), name)(**arguments)


def begin() -> None:
    """Start the clock and the cap."""
    global _began
    signal.setitimer(signal.ITIMER_REAL, json.loads(sys.argv[1])[3])
    _began = time.perf_counter()


def report(**figures: Any) -> None:
    """Send figures to the parent, with the ``seconds`` since ``begin`` and the peak ``MB``."""
    seconds = float(f"{time.perf_counter() - _began:.3g}")
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    line = json.dumps({"seconds": seconds} | figures | {"MB": int(peak) // 1024})
    print(_MARK + line, file=sys.__stdout__, flush=True)
