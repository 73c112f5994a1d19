"""Pictures of twisted protocols: each step on the sphere, the estimate's error, and more twists."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.lower.symmetric.twisted.replay import outcomes, unitary
from erasure_tn.model.compile import compiled
from erasure_tn.model.parameters import MODEL
from erasure_tn.report.crossover import grouped, with_set_time
from erasure_tn.report.panels import Panel, Series, husimi_panel, shades
from erasure_tn.report.plots import title
from erasure_tn.solve.protocols.table import protocol_of
from erasure_tn.solve.protocols.twisted import TWISTED
from erasure_tn.solve.result import Bracket
from erasure_tn.states.amplitudes import in_basis
from erasure_tn.states.sequence import Gate, Sequence
from erasure_tn.store.query import Row

#: The error is drawn at this many phases; fewer at a large N, where each takes a second.
_PHASES, _FEW_PHASES, _LARGE = 61, 21, 100
_MOST_SIZES = 5


def _steps(gates: tuple[Gate, ...]) -> Iterator[tuple[str, tuple[Gate, ...]]]:
    """Each twist, and each run of pulses between twists, with its name."""
    for _, run in groupby(gates, key=lambda gate: gate[0] == "twist"):
        step = tuple(run)
        names = [f"{name} {angle:.3g}" for name, angle in step]
        yield ", ".join(names) if len(step) <= 3 else f"{len(step)} gates", step


def protocol(row: Row, result: Bracket) -> list[Panel]:
    """The state after each step if nothing decays, and the estimate's error with all the noise."""
    if (sequence := result._floor.guess.sequence) is None:
        return []
    n, time, cycle = result.n, result.time, result._problem.cycle
    spread = 2 / math.sqrt(max(cycle.value(time, result.rate), 4.0))
    phase, state, panels = cycle.width(time) or spread, np.eye(n + 1)[n], []
    shot: tuple[Gate, ...] = (("rz", phase),)
    steps = [*_steps(sequence.before), (f"the shot, with φ = {phase:.2g}", shot)]
    for name, gates in (*steps, *_steps(sequence.after)):
        state = unitary(gates, n) @ state
        if gates is shot:
            first, second = z_channel(compiled(result.model), time).decays
            logs = (second - first) * np.arange(n + 1) / 2
            state = state * np.exp(np.maximum(logs - logs.max(), -300))
        panels.append(husimi_panel(name, in_basis(state, "dicke")))
    return panels + _errors(result, sequence, max(3 * phase, 4 * spread))


def _errors(result: Bracket, sequence: Sequence, reach: float) -> list[Panel]:
    n, table = result.n, result.measurement.arrays()["estimates"]
    phases = min(reach, math.pi) * np.linspace(-1, 1, _PHASES if n <= _LARGE else _FEW_PHASES)
    run = TWISTED.as_run(result._problem)
    chances = outcomes(run, sequence, result.time, 0.0, phases)[:-1, : len(table)]
    mean = np.sum(chances * table, axis=(1, 2))
    square = np.sum(chances * (table - phases[:, None, None]) ** 2, axis=(1, 2))
    label, width = r"true phase $\varphi$ [rad]", result._problem.cycle.width(result.time)
    estimate = [
        Series("mean estimate", phases, mean, TWISTED.look.colour),
        Series("φ", phases, phases, "other", ":"),
    ]
    error = [Series("rms error", phases, np.sqrt(np.maximum(square, 0)), TWISTED.look.colour)]
    if width:
        error.append(Series("with no shot", phases, np.abs(phases), "other", ":"))
    return [
        Panel("the estimate from the counts", label, "estimate [rad]", estimate),
        Panel("its error", label, "error [rad]", error, ylim=(0, None)),
    ]


def twist_shares(rows: list[Row]) -> list[Panel]:
    """For each model with several numbers of twists, the share of the ceiling that they reach."""
    panels = []
    twisted = with_set_time(row for row in rows if protocol_of(row) is TWISTED)
    counted = (row | {"twists": row["twists_before"] + row["twists_after"]} for row in twisted)
    for group in grouped(counted, (*MODEL, "set_time")):
        sizes = [same_n for same_n in grouped(group, ["n"]) if len(grouped(same_n, ["twists"])) > 1]
        sizes = sorted(sizes, key=lambda same_n: -same_n[0]["n"])[
            :: 1 + (len(sizes) - 1) // _MOST_SIZES or 1
        ]
        series = []
        for same_n, shade in zip(sizes[::-1], shades(len(sizes)), strict=True):
            counts = sorted(grouped(same_n, ["twists"]), key=lambda each: each[0]["twists"])
            ceiling = min(row["upper"] for row in same_n)
            x = [each[0]["twists"] for each in counts]
            y = [max(row["rate"] for row in each) / ceiling for each in counts]
            series.append(Series(f"$N$ = {same_n[0]['n']}", x, y, TWISTED.look.colour, "o-", shade))
        if series:
            labels = "number of twists", "share of the upper bound"
            panels.append(Panel(title(group[0]), *labels, series, ylim=(0, 1.02)))
    return panels
