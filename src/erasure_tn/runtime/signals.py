"""Signals set a flag, and the run saves and stops at its next safe point."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

from erasure_tn.runtime.threads import serial_blas

#: The signals that ask a run to save and stop. Windows has no SIGUSR1, and only it has SIGBREAK.
SIGNALS: tuple[int, ...] = tuple(
    getattr(signal, name)
    for name in ("SIGUSR1", "SIGTERM", "SIGINT", "SIGBREAK")
    if hasattr(signal, name)
)
#: The name of a thread that runs a solver, and is left behind if its step is too long to wait for.
SOLVER_THREAD = "erasure-tn solver"
#: In seconds: how often a signal is looked for, and how long a step may go on after one.
_POLL, _GRACE = 0.05, 4.0
T = TypeVar("T")


class StoppedError(BaseException):
    """A signal came while there was nothing to save."""


class StopRequest:
    """Whether the run has been asked to stop, and by what."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._interrupts = 0
        self._at_once = False

    def __bool__(self) -> bool:
        return self.reason is not None

    def catch(self, signals: tuple[int, ...] = SIGNALS) -> dict[int, Any]:
        """Let these signals make the request, and give their earlier handlers."""
        numbers = signals if threading.current_thread() is threading.main_thread() else ()
        return {number: signal.signal(number, self._handle) for number in numbers}

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.reason = self.reason or signal.Signals(number).name
        self._interrupts += number == signal.SIGINT
        if number == signal.SIGINT and self._interrupts > 1:
            raise KeyboardInterrupt
        if self._at_once:
            raise StoppedError

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Inside this block, such as while input is read, a signal raises ``StoppedError``."""
        self._at_once = True
        try:
            if self:
                raise StoppedError
            yield
        finally:
            self._at_once = False


@contextmanager
def stop_on_signals(signals: tuple[int, ...] = SIGNALS) -> Iterator[StopRequest]:
    """Catch SIGUSR1, SIGTERM and Ctrl-C. A second Ctrl-C raises ``KeyboardInterrupt``."""
    stop = StopRequest()
    before = stop.catch(signals)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def held_back() -> Iterator[None]:
    """Delay these signals. A child started meanwhile has them delayed until it is ready."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def let_through() -> None:
    """In a child that was started while signals were ``held_back``, end the delay."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)


def leave_solver_behind(code: int) -> None:
    """End the process now if a solver is still in its step, which Python would wait for."""
    for thread in threading.enumerate():
        if thread.name == SOLVER_THREAD:
            thread.join(0.1)
            if thread.is_alive():
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(code)


def in_background(work: Callable[[], T]) -> Future[T]:
    """Run a solver in a thread of its own, so that signals are handled even in a long kernel."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            with serial_blas():
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=SOLVER_THREAD, daemon=True).start()
    return outcome


def until_done(outcome: Future[Any], stop: Callable[[], str | None]) -> bool:
    """Wait for a solver; but only for a few seconds once ``stop`` has a reason."""
    while not stop() and not wait([outcome], _POLL).done:
        pass
    return bool(wait([outcome], _GRACE).done)
