"""A crossover's own file: the points that locate it, and the proof of what lies below it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from erasure_tn.experiment.problem import Problem
from erasure_tn.solve.crossover import Contest
from erasure_tn.solve.protocols.table import as_run
from erasure_tn.solve.verify import TOLERANCE, proven
from erasure_tn.store import records
from erasure_tn.store.folder import Store, Summary
from erasure_tn.store.points import Locator, Point
from erasure_tn.upper.proof import Link, chain, proved_from

Say = Callable[[str], None]


def _below(contest: Contest, n: int) -> Problem:
    return as_run(contest.task.changed(n=n)).problem.relaxed


def links_below(contest: Contest, n: int, say: Say) -> list[Link]:
    """The proof that no N from ``n`` downwards beats the rival, as far as it goes."""
    return chain(_below(contest, n), contest.level(n), say) if n and not contest.never else []


def lowest_proved(contest: Contest, n: int, links: list[Link]) -> int | None:
    """The least N from which the links cover all up to ``n``."""
    return proved_from(_below(contest, n), links, contest.level(n)) if n else 1


def stored_links(store: Store, summary: Summary) -> list[Link]:
    return [Link(*each) for each in records.read_links(store.result_path(summary["key"]))]


def record_crossover(
    store: Store, point: Locator, keys: dict[int, str], links: list[Link] | None
) -> None:
    """Write a crossover's file, with the keys of its points by N."""
    store.write_result(
        point.key, records.crossover_bytes(point, keys, point.contest.level(max(keys)), links)
    )


def verify_crossover(store: Store, summary: Summary) -> dict[str, Any]:
    """Recompute the rival's rate and every certificate of a crossover's file."""
    point, faults = Point.from_json(summary), []
    assert isinstance(point, Locator)
    if "outdated" in summary:
        return {"faults": ["an earlier release located it on unfair terms; sweep its spec again"]}
    contest, links = point.contest, stored_links(store, summary)
    if point.key != summary["key"]:
        faults.append(f"its parameters are not those that its key {summary['key']} was made from")
    level, top = (rate(max(summary["sizes"])) for rate in (contest.level, contest.top))
    # A rival that is searched for may end anywhere in its own bracket.
    if not math.isclose(level, summary["level"], rel_tol=TOLERANCE + 1 - level / top):
        faults.append(f"{contest.against} gives {level:.9g}, not the stored {summary['level']:.9g}")
    if [link.n for link in links] != (summary["links"] or []) or (links and contest.provable):
        faults.append("its proof is not whole, or does not hold for this model")
    fresh = [Link(n, [proven(_below(contest, n), step) for step in steps]) for n, steps in links]
    for old, new in zip(links, fresh, strict=True):
        times = {step.time for step in old.steps}
        if contest.question.time and times != {contest.question.time}:
            faults.append(f"the certificate at N = {old.n} is not for the fixed time")
        if not all(
            math.isclose(a.rate, b.rate, rel_tol=TOLERANCE)
            for a, b in zip(old.steps, new.steps, strict=True)
        ):
            faults.append(f"a certificate at N = {old.n} does not give the stored ceiling")
    if links and (lowest_proved(contest, links[0].n, links) or math.inf) > links[-1].n:
        faults.append("its ceilings do not keep every N below the rival")
    return {"faults": faults}
