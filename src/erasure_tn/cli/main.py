"""The ``erasure-tn`` command: dispatch, and errors as messages and exit codes."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache
from importlib import import_module

from erasure_tn.cli.common import BAD_INPUT, FAILED, STOPPED, say
from erasure_tn.cli.parser import build
from erasure_tn.errors import InputError, InputWarning, NewerFormatError, SlurmError, SolverError
from erasure_tn.runtime.resources import collect_rarely
from erasure_tn.runtime.signals import StoppedError, leave_solver_behind, stop_on_signals

_RESUMABLE = ("solve", "sweep", "reproduce")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and give its exit code."""
    if arguments is not None:
        return _run(arguments)
    collect_rarely()
    if isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        # Unbuffered, Python drops in silence what a write leaves over, as on a full disk.
        sys.stdout = open(sys.stdout.fileno(), "w", 1, sys.stdout.encoding, closefd=False)  # noqa: SIM115
    code = _run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:  # it has been reported, and Python would try again as it ends
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    leave_solver_behind(code)
    return code


def _run(arguments: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Plots go to files, and a notebook's backend, which its shell inherits, may not be installed.
    backend = os.environ.pop("MPLBACKEND", None)
    once = cache(say)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: once(f"warning: {message}")
            options = build().parse_args(arguments)
            module, function = options.run
            # The handlers go in before the slow imports, so that an early signal is not fatal.
            signals = stop_on_signals() if options.command in _RESUMABLE else nullcontext()
            with signals as options.stop:
                code: int = getattr(import_module(f"erasure_tn.cli.{module}"), function)(options)
        sys.stdout.flush()
    except (InputError, NewerFormatError) as error:
        say(f"erasure-tn: error: {error}")
        return BAD_INPUT
    except BrokenPipeError:  # the reader, such as head, has all it wants
        return 0
    except (SolverError, SlurmError, OSError, MemoryError) as error:
        say(f"erasure-tn: error: {str(error) or 'out of memory'}")
        return FAILED
    except StoppedError:
        say("stopped before any work began; the same command resumes")
        return STOPPED
    except KeyboardInterrupt:
        say("aborted; whatever was saved is kept")
        return 130
    finally:
        os.environ.update({} if backend is None else {"MPLBACKEND": backend})
    return code
