"""How a solver pauses: it is a generator that keeps its progress in a snapshot."""

from __future__ import annotations

from collections.abc import Generator
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass
from time import monotonic
from typing import Any, TypeVar

T = TypeVar("T")

#: A snapshot as the store sees it: nested dicts of numbers, strings, arrays and lists of arrays.
#: Each solver declares its own keys as a TypedDict. While it runs, an entry may also be an engine.
Snapshot = dict[str, Any]
#: A computation that keeps its progress in a snapshot, and yields whenever that is safe to save.
Steps = Generator[None, None, T]


def finish(steps: Steps[T]) -> T:
    """Run a computation to its end, without saving."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def state_dict_of(tree: Any) -> Any:
    """A copy of a snapshot, with the ``state_dict`` of each engine in place of the engine."""
    if isinstance(tree, dict):
        return {name: state_dict_of(value) for name, value in tree.items()}
    return tree.state_dict() if hasattr(tree, "state_dict") else deepcopy(tree)


def part(snapshot: Any, name: str) -> Any:
    """The snapshot of a sub-task, which is empty until that has begun. Its type is the task's."""
    return snapshot.setdefault(name, {})


@dataclass
class Deadline:
    """When a run's budget ends, on the monotonic clock; and whether a search has noticed that."""

    time: float
    noticed: bool = False


DEADLINE: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def budget_is_spent() -> bool:
    """Whether each search should end now, with the best that it has."""
    if (deadline := DEADLINE.get()) is None:
        return False
    deadline.noticed = monotonic() >= deadline.time
    return deadline.noticed


def within_budget(steps: Steps[T]) -> Steps[T | None]:
    """What a computation gives; or None, if the budget ends between two of its steps."""
    while not budget_is_spent():
        try:
            next(steps)
        except StopIteration as end:
            return end.value
        yield
    return None
