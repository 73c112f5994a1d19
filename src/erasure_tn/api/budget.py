"""The noise budget: what each noise and each cost of a device takes from its rate."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from erasure_tn.api.stores import frame
from erasure_tn.errors import InputError
from erasure_tn.model.checks import checked_choice, checked_integer, checked_path
from erasure_tn.model.model import ErasureModel, checked_model
from erasure_tn.model.parameters import MODEL, REMOVABLE, SHARED
from erasure_tn.model.units import Quantity
from erasure_tn.runtime.pool import in_processes
from erasure_tn.runtime.steps import finish
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.bracket import floor_alone
from erasure_tn.solve.contest_points import located
from erasure_tn.solve.crossover import Contest, Side
from erasure_tn.solve.plan import planned
from erasure_tn.solve.rivals import RIVALS, rival_limit
from erasure_tn.solve.task import Task
from erasure_tn.store.files import output_folder
from erasure_tn.store.query import Row

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("without", "rate", "rival", "n_found")
#: What the first row is without.
NOTHING = "nothing"


def noise_budget(
    model: ErasureModel,
    n: int | None = None,
    *,
    against: str = "detection",
    time: Quantity | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    progress: bool = False,
) -> pd.DataFrame:
    """What each noise costs in rate and in crossover, which shows what to improve first.

    The first row is the model as it is, and its ``without`` is ``"nothing"``. Each further row
    takes one noise or cost away. Erasure itself stays.

    Args:
        model: The device.
        n: The number of qubits, unless the model lists them.
        against: The rival, as for ``crossover``.
        time: Fixes the entangled shot's time. The rival keeps its own best one.
        out: A ``.pdf``, ``.svg`` or ``.png`` file for a bar chart, with a CSV of its numbers.
        jobs: The rows that are computed at a time.
        progress: Whether to show each row on stderr as it is ready.

    Returns:
        A table with the columns ``without``; ``rate``, which the best entangled state found
        attains; ``rival``; and ``n_found``, the first N at which the one beats the other. That is
        empty if no N was found to, or if the model lists its qubits. A row is empty if the rate
        has no best time without its noise.

    Raises:
        InputError: If the model as it is cannot be solved, or has no such rival.

    Examples:
        >>> budget = noise_budget(ErasureModel(gamma1=0.0, dead_time=0.01), n=8)
        >>> budget[["without", "n_found"]].values.tolist()
        [['nothing', 12], ['dead_time', 12]]
    """
    task, rows = Task.of(model=checked_model(model), n=n, time=time), []
    chart = None if out is None else checked_chart(out)
    for row in budget_rows(task, against, checked_integer("jobs", jobs, 1)):
        rows.append(row)
        if progress:
            print(f"without {row['without']}: {row['rate']}", file=sys.stderr, flush=True)
    if chart:
        draw_budget(rows, task, against, chart)
    return frame(rows, COLUMNS)


def budget_rows(task: Task, against: str, jobs: int) -> Iterator[Row]:
    """The rows, each as soon as it is ready."""
    task, against = (
        replace(planned(task), solver=task.solver),
        checked_choice("against", against, RIVALS),
    )
    names = [name for name in REMOVABLE if np.any(getattr(task.question.model, name))]
    yield from in_processes(_row, [(task, against, name) for name in (NOTHING, *names)], jobs)


def _without(model: ErasureModel, name: str) -> ErasureModel:
    """The model without one noise, and without what only shapes that noise."""
    changes: dict[str, Any] = {name: 0.0 if name == "reset_time" else MODEL[name].default}
    left = {x for x in (*SHARED, "t2_star", "laser_coherence") if x != name and getattr(model, x)}
    for shape, noises in (
        ("stretch", {"t2_star", "shared_t2_star"}),
        ("correlation_length", SHARED),
        ("laser_noise", {"laser_coherence"}),
        ("max_phase_width", {"laser_coherence"}),
    ):
        changes |= {} if left & noises else {shape: MODEL[shape].default}
    return replace(model, **changes)


def _row(task: Task, against: str, name: str) -> Row:
    row: Row = dict.fromkeys(COLUMNS) | {"without": name}
    with serial_blas(), suppress(*[InputError] * (name != NOTHING)):
        if name != NOTHING:
            task = task.changed(model=_without(task.question.model, name))
        model = task.question.model
        row["rival"] = rival_limit(model, against, task.question.n).rate
        row["rate"] = float(finish(floor_alone({}, planned(task))).rate)
        if not model.size:
            contest = Contest(task, against)
            row["n_found"] = contest.first(located(contest, only_found=True), Side.FOUND)[1]
    return row


def checked_chart(out: str | os.PathLike[str]) -> Any:
    """The path of the chart, which is checked before the work."""
    path = checked_path(out, "a file")
    checked_choice("format", path.suffix[1:].lower(), ("png", "pdf", "svg"))
    return output_folder(path.parent) / path.name


def draw_budget(rows: list[Row], task: Task, against: str, path: Any) -> None:
    """Write the bar chart."""
    from erasure_tn.report.budget import budget_panels
    from erasure_tn.report.render import render

    size = 7.0, 1.6 + 0.3 * len(rows)
    panels = budget_panels(rows, task.question.n, against)
    render(panels, path.with_suffix(""), [path.suffix[1:].lower()], size=size)
