"""What a worker process does with one point of a sweep."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from erasure_tn.errors import InputError, SolverError, StoreError
from erasure_tn.report.words import warnings_of, words_of
from erasure_tn.runtime.signals import in_background, until_done
from erasure_tn.runtime.worker import stop_reason
from erasure_tn.solve.crossover import Side
from erasure_tn.solve.locating import next_n
from erasure_tn.store import records
from erasure_tn.store.folder import Store
from erasure_tn.store.points import Locator, Point
from erasure_tn.sweep.checkpoint import Run
from erasure_tn.sweep.proofs import links_below, record_crossover

T = TypeVar("T")


def work_on(
    store: Store, point: Point, interval: float, stop: Callable[[], str | None]
) -> dict[str, Any]:
    """Take a point as far as it goes. Its ``outcome`` is a status, or busy, unread or fatal."""
    with store.claim(point.key) as ours:
        if not ours:
            return {"outcome": "busy"}
        try:
            if isinstance(point, Locator):
                return _locate(store, point, interval, stop)
            return _solve(store, point, interval, stop)
        except StoreError as error:
            return {"outcome": "fatal", "reason": str(error)}
        except Exception as error:  # whatever it is, it must not take the other points with it
            known = isinstance(error, InputError | SolverError)
            reason = str(error) if known else f"{type(error).__name__}: {error}"
            return {"outcome": records.FAILED, "reason": reason}


def _solve(
    store: Store, point: Point, interval: float, stop: Callable[[], str | None]
) -> dict[str, Any]:
    contents = store.scan([point.key])
    if cause := contents.blocked().get(point.key):
        return {"outcome": "unread", "reason": cause}
    if store.is_finished(point, contents):
        store.release(point)
        return {"outcome": records.DONE, "message": "finished by another runner", "theirs": True}
    run = Run(point, store.partial_path(point.key), store.scratch)
    result = run.advance(interval, stop)
    if result is None:
        return {"outcome": records.INTERRUPTED, "progressed": run.steps > 0}
    store.write_result(point.key, records.result_bytes(point, result, words_of(result)))
    store.release(point)
    notes = run.notes + ["not converged"] * (not result.converged)
    notes += warnings_of(result)
    figures = f"{result.rate:.7g} ≤ rate ≤ {result.upper:.7g} in {run.seconds:.1f} s"
    return {"outcome": records.DONE, "message": ", ".join([figures, *notes]), "progressed": True}


def _locate(
    store: Store, point: Locator, interval: float, stop: Callable[[], str | None]
) -> dict[str, Any]:
    """Solve points one after another, each like any other, until they locate the crossover."""
    contest, progressed = point.contest, False
    found: dict[int, tuple[float, float]] = {}
    keys: dict[int, str] = {}

    def stored(n: int) -> Point | None:
        """The point at ``n`` unless it is finished; a finished one's bracket is noted."""
        candidate = Point(contest.at(n))
        contents = store.scan(each.key for each in (candidate, *candidate.under_other_methods()))
        if not store.is_finished(candidate := contents.adopted(candidate), contents):
            return candidate
        found[n], keys[n] = (
            (contents.done[candidate.key]["rate"], contents.done[candidate.key]["upper"]),
            candidate.key,
        )
        return None

    for size in store.sizes():
        if contest.least <= size <= contest.most:
            stored(size)
    while n := _unless_stopped(partial(next_n, contest, found), stop):
        if candidate := stored(n):
            answer = work_on(store, candidate, interval, stop)
            progressed |= answer.get("progressed", False)
            if answer["outcome"] != records.DONE:
                return answer | {"progressed": progressed}
            if stored(n):
                raise StoreError(f"the result of {candidate.name} has gone from {store.path}")
    last, first, links = (
        contest.first(found, Side.POSSIBLE)[0],
        contest.first(found, Side.SURE)[1],
        None,
    )
    if point.proved and not stop():
        links = _unless_stopped(partial(links_below, contest, last, lambda _: None), stop)
    if stop():
        return {"outcome": records.INTERRUPTED, "progressed": progressed}
    record_crossover(store, point, keys, links)
    store.release(point)
    sizes = "–".join(map(str, sorted({last + 1, first}))) if first else "none found"
    sizes = "never" if not first and contest.never else sizes
    return {"outcome": records.DONE, "message": f"crossover: {sizes}", "progressed": True}


def _unless_stopped(work: Callable[[], T], stop: Callable[[], str | None]) -> T | None:
    """What ``work`` gives, or None after a signal, which leaves it behind."""
    outcome = in_background(work)
    return outcome.result() if until_done(outcome, stop) else None


def serve(folder: str, entry: dict[str, Any], interval: float) -> dict[str, Any]:
    """``work_on`` as a worker process calls it."""
    return work_on(Store(folder), Point.from_json(entry), interval, stop_reason)
