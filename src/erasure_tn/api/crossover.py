"""Where entanglement starts to win: searched for a model, or read from a store."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from erasure_tn.api.jobs import INTERVAL, here
from erasure_tn.api.stores import PathLike, Selection, filters_of, frame, selected
from erasure_tn.errors import InputError, InputWarning, StoreError, unknown
from erasure_tn.model.checks import checked_choice
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.options import OPTIONS
from erasure_tn.report.crossover import Crossover, by_model, pulses_gain, stored_crossover, table_of
from erasure_tn.runtime.signals import StopRequest
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.crossover import Contest, Side
from erasure_tn.solve.locating import is_located
from erasure_tn.solve.rivals import RIVALS
from erasure_tn.solve.task import Task
from erasure_tn.store.folder import Store
from erasure_tn.store.points import Locator, Point
from erasure_tn.store.query import Filter, Row
from erasure_tn.sweep.runner import Outcome, run_points

if TYPE_CHECKING:
    import pandas as pd

Say = Callable[[str], None]


def crossover(
    source: ErasureModel | PathLike,
    against: str = "detection",
    prove: bool = False,
    refine: bool = False,
    *,
    max_n: int | None = None,
    jobs: int | None = None,
    progress: bool = False,
    **options: object,
) -> pd.DataFrame:
    """The first N at which entanglement wins: a row for each model, with its ``reason`` in words.

    The best state found first beats the best rival found at ``n_found``, and the bounds put the
    crossover from ``n_from`` to ``n_to``. Where the rival wins again, entanglement was last found
    to win at ``n_until``, and to gain most at ``n_best``. The columns are the command's JSON keys.

    Args:
        source: An ``ErasureModel``, which is searched; or a store, which is read.
        against: ``"detection"``, which has no pulses during a shot; ``"controlled"``, which has
            any; or ``"product"``.
        prove: For G = σz, prove that no smaller N wins. A store keeps the certificates.
        refine: Solve and store the points that a store lacks to locate each crossover.
        max_n: The largest N that is considered.
        jobs: The points at a time for ``refine``.
        progress: Whether to show how it is getting on.
        options: For a model, those of ``entangled_limit``; for a store, filters.

    Returns:
        A table with a row for each model.

    Raises:
        InputError: If the model has no such rival, its N is fixed, or the store has no finished
            points.

    Examples:
        >>> crossover(ErasureModel(gamma1=0.0))[["n_from", "n_to"]].values.tolist()
        [[12, 12]]
    """

    def say(message: str) -> None:
        if progress:
            print(message, file=sys.stderr, flush=True)

    against = checked_choice("against", against, RIVALS)
    if isinstance(source, ErasureModel):
        for name in options.keys() - OPTIONS.keys():
            raise unknown("option", name, OPTIONS)
        asked = Task.of(False, model=source, n=source.size or 1, **options)
        return frame(*table_of([searched(Contest(asked, against, max_n), prove, refine, say)]))
    filters = filters_of(options) + ([lambda row: row["n"] <= max_n] if max_n else [])
    if refine:
        here(
            lambda stop, jobs: refined(source, filters, against, max_n, stop, jobs, progress), jobs
        )
    return frame(*table_of(stored(selected(source, filters), against, prove, say)))


def searched(contest: Contest, prove: bool, refine: bool, say: Say) -> Crossover:
    """Solve the points that locate a crossover, without storing them."""
    from erasure_tn.solve.contest_points import located
    from erasure_tn.sweep.proofs import links_below, lowest_proved

    if refine:
        raise InputError("--refine adds points to a store, but no store was given")
    if contest.task.solver.budget:
        raise InputError('a budget is for stored points; sweep a spec with n = "crossover"')
    with serial_blas():
        Locator.of(contest, prove)
        verdict = replace(Crossover.of(contest, located(contest, say)), n_max=contest.most)
        if not prove or verdict.never:
            return verdict
        links = links_below(contest, verdict.last_loser, say)
        return replace(verdict, proved_from=lowest_proved(contest, verdict.last_loser, links))


def with_pulses(verdict: Crossover, max_n: int | None, say: Say) -> Crossover:
    """With the first N that is found to beat pulses too, where its search is quick."""
    from erasure_tn.solve.contest_points import located

    contest = Contest(verdict.task, "controlled", max_n)
    if verdict.against != "detection" or not verdict.n_found or contest.provable:
        return verdict
    if verdict.task.problem.channel.undetected or not pulses_gain(verdict.model):
        return verdict
    with serial_blas():
        found = located(contest, say, only_found=True)
    other = replace(Crossover.of(contest, found), n_max=contest.most)
    return replace(
        verdict, pulsed=replace(other, contiguous=is_located(contest, found, Side.FOUND))
    )


def stored_with_pulses(verdicts: list[Crossover], found: Selection) -> list[Crossover]:
    """The same from the stored points."""
    return [
        replace(each, pulsed=stored_crossover(rows, "controlled"))
        if each.against == "detection" and each.n_found and pulses_gain(each.model)
        else each
        for each, rows in zip(verdicts, by_model(found.rows), strict=True)
    ]


def refined(
    source: PathLike,
    filters: list[Filter],
    against: str,
    max_n: int | None,
    stop: StopRequest,
    jobs: int | None,
    shown: bool,
) -> Outcome:
    """Solve the points that a store's crossovers lack."""
    store = Store.existing(source)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they come when the store is read again
        rows, contents, _ = selected(source, filters).required()
    found = (stored_crossover(group, against) for group in by_model(rows))
    open_ones = (x for x in found if x.level and not (x.never or (x.contiguous and x.n_high)))
    points: list[Point] = [Locator.of(Contest(x.task, against, max_n)) for x in open_ones]
    store.create()
    return run_points(
        points, store, stop, jobs=jobs, interval=INTERVAL, contents=contents, shown=shown
    )


def stored(found: Selection, against: str, prove: bool, say: Say) -> list[Crossover]:
    """The crossover of each model among some rows."""
    if not (groups := by_model(found.required().rows)):
        raise InputError("a crossover needs points of a finite N")
    verdicts = [stored_crossover(group, against) for group in groups]
    if all(each.obstacle for each in verdicts):
        raise InputError(verdicts[0].obstacle)
    causes = [x.obstacle or Contest(x.task, against).provable for x in verdicts]
    if prove and all(causes):
        raise InputError(causes[0])
    return [
        verdict if cause or verdict.never else _with_proof(verdict, group, found, prove, say)
        for verdict, group, cause in zip(verdicts, groups, causes, strict=True)
    ]


def _with_proof(
    verdict: Crossover, rows: list[Row], found: Selection, prove: bool, say: Say
) -> Crossover:
    """With the proof that the store has; or if one is asked for, with a new one that it keeps."""
    store, contest = Store(found.folder), Contest(verdict.task, verdict.against)
    point, n = Locator.of(contest, True), verdict.last_loser
    known = [
        summary
        for summary in found.contents.crossovers.values()
        if (summary["links"] or [0])[0] >= n
        and summary["contest"]["proved"]
        and replace(Point.from_json(summary), max_n=None).key == point.key  # type: ignore[call-arg]
    ]
    if not (known or prove):
        return verdict
    from erasure_tn.sweep import proofs

    with serial_blas():
        links = (
            proofs.stored_links(store, known[0]) if known else proofs.links_below(contest, n, say)
        )
        verdict = replace(verdict, proved_from=proofs.lowest_proved(contest, n, links))
    if not known:
        files = {row["n"]: row["file"] for row in rows if row["n"] in (n, verdict.n_high)}
        keys = {summary["file"]: key for key, summary in found.contents.done.items()}
        try:
            store.create()
            proofs.record_crossover(store, point, {n: keys[x] for n, x in files.items()}, links)
        except (StoreError, InputError) as error:
            warnings.warn(f"the proof is not stored: {error}", InputWarning, stacklevel=2)
    return verdict
