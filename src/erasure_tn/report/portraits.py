"""Pictures of single results: the state, and how the search converged."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np

from erasure_tn.errors import InputWarning
from erasure_tn.experiment import timing
from erasure_tn.experiment.control import qubits_of
from erasure_tn.experiment.note import Remark
from erasure_tn.lower.controlled.schedule import Schedule
from erasure_tn.lower.measurement import Pulsed
from erasure_tn.model.compile import compiled
from erasure_tn.model.states import read_state
from erasure_tn.report.crossover import grouped, with_set_time
from erasure_tn.report.panels import RATE, TIME, Panel, Series, husimi_panel, level, shades
from erasure_tn.report.plots import dick_label, looks, ramsey_rate, title, variants
from erasure_tn.solve.evaluate import dicke_amplitudes, qfi
from erasure_tn.solve.result import Bracket
from erasure_tn.states.guess import BLOCKS, ENSEMBLES, MAX_EXPANDED, PROBE
from erasure_tn.store.query import MODEL_COLUMNS, Row

#: Beyond this N a state is far narrower than a pixel of the sphere.
_HUSIMI_N = 10_000
#: A state's rate against t is drawn at this many times, and up to this N.
_TIMES, _TIMED_N = 13, 200
_FEW_STEPS = 9


def representatives(rows: list[Row]) -> list[Row]:
    """Up to six rows: all of a few, or else the largest N of each model and method."""
    if len(rows) > 6:
        alike = grouped(with_set_time(rows), (*MODEL_COLUMNS, "set_time", "method"))
        groups = [group for each in alike for group in variants(each)]
        # Of the watched shots, those with a rule for when to measure have the most to show.
        rows = [
            max(group, key=lambda row: (Remark.MEAN_LENGTH in row["note_codes"], row["n"]))
            for group in groups
        ]
    return rows[:6]


def _heading(row: Row) -> str:
    what = looks(row | {"fixed_repetition": row["repetition"] > 1})[0]
    what = what.replace("entangled", row["method"])
    return f"$N$ = {row['n']}, {what}\n{title(row)}"


def _drawable(result: Bracket) -> bool:
    floor = result._floor
    small = (
        result.n <= MAX_EXPANDED
        and floor.basis not in (PROBE, ENSEMBLES, BLOCKS)
        and result._guess.dimension == 2
        and not floor.code.ancillas
    )
    return floor.basis == "dicke" or small


def populations(row: Row, result: Bracket) -> list[Panel]:
    """The probability of each Dicke state."""
    if result._floor.basis == ENSEMBLES:
        weights = (result._floor.tensors[0] ** 2).reshape(result.n // 2 + 1, -1).sum(axis=1)
        label = r"qubits in $|1\rangle$ in the first ensemble"
        label += f", of {result.details['total']} in both" if "total" in result.details else ""
        series = [Series("", np.arange(len(weights)), weights, "entangled", "o-")]
        return [Panel(_heading(row), label, "probability", series, ylim=(0, None))]
    if not _drawable(result):
        return []
    weights = np.abs(dicke_amplitudes(read_state(result))) ** 2
    style = "o-" if len(weights) <= 151 else "-"
    series = [Series("", np.arange(len(weights)), weights, "entangled", style)]
    label = f"{'groups' if result.repetition > 1 else 'qubits'} in " + r"$|1\rangle$"
    return [Panel(_heading(row), label, "probability $|c_n|^2$", series, ylim=(0, None))]


def shot(row: Row, result: Bracket) -> list[Panel]:
    """With a prior or a laser: the rate of this state or sequence against t, beside Ramsey's."""
    model, n, cycle = result.model, result.n, result._problem.cycle
    if not cycle.width(result.time) or n > _TIMED_N:
        return []
    last = min(3 * result.time, model.max_time or math.inf, timing.resolved_time(compiled(model)))
    last = max(min(last, timing.time_cap(compiled(model))), result.time)
    times = np.geomspace(result.time / 5, last, _TIMES).tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the result's own note tells of fringe hops
        rates = [cycle.rate(t, qfi(model, result, t) / t**2) for t in times]
    fixed = row | {"fixed_time": True}
    series = [
        Series(f"this {'sequence' if result.sequence else 'state'}", times, rates, looks(row)[1]),
        Series("Ramsey", times, [ramsey_rate(fixed | {"time": t}) for t in times], "product", "--"),
        Series("the result", [result.time], [result.rate], "black", "o"),
    ]
    if cycle.dick(last):
        series.append(
            Series(dick_label(model), times, [1 / cycle.dick(t) for t in times], "laser", ":")
        )
    label = f"{TIME}, up to the cap" if timing.at_cap(compiled(model), last) else TIME
    series = [replace(curve, n=n) for curve in series]
    return [Panel(_heading(row), label, RATE, series, "xy")]


def husimi(row: Row, result: Bracket) -> list[Panel]:
    """The Husimi function."""
    return (
        [husimi_panel(_heading(row), result)] if _drawable(result) and result.n <= _HUSIMI_N else []
    )


def rule(row: Row, result: Bracket) -> list[Panel]:
    """Where a watched shot goes on. Everywhere else it is measured."""
    if result.rule is None:
        return []
    a, b = result.rule[:, :2].T.astype(int)
    start, end = result.rule[:, 2:].T
    times = np.linspace(0, 1.03 * end.max(), 400)
    waiting = np.zeros(((a + b).max() + 2, len(times)))
    np.add.at(waiting, a + b, (start[:, None] <= times) & (times < end[:, None]))
    totals, unit = np.arange(len(waiting)), TIME
    if not (a.any() and b.any()):
        label = "1: wait; 0: measure"
        return [Panel(_heading(row), unit, "erasures", image=(times, totals, waiting), cells=label)]
    label = "splits between the levels that wait"
    latest = np.zeros((a.max() + 2, b.max() + 2))
    np.maximum.at(latest, (a, b), end)
    cells = np.arange(latest.shape[1]), np.arange(len(latest)), latest
    axes = r"erasures from $|2\rangle$", r"erasures from $|1\rangle$"
    return [
        Panel(_heading(row), unit, "erasures", image=(times, totals, waiting), cells=label),
        Panel(_heading(row), *axes, image=cells, cells="wait until at most; 0: measure"),
    ]


def schedule(row: Row, result: Bracket) -> list[Panel]:
    """The pulses of the first qubit against time, and its state for as long as it survives."""
    if not isinstance(stored := result.measurement, Pulsed):
        return []
    from erasure_tn.lower.controlled.pulsed_cycle import PulsedCycle

    first = int(stored.steps[0, 0])
    steps = stored.steps[stored.steps[:, 0] == first]
    pulses, waits = steps[:, 1:4], steps[:, 4]
    qubit = qubits_of(compiled(result.model))[
        int(compiled(result.model).registers.kind_of(result.n)[first])
    ]
    times, bloch, survival = PulsedCycle(qubit).portrait(Schedule(pulses, waits))
    style, starts = "o" if len(waits) < 60 else ".", np.cumsum(waits) - waits
    colours = "product", "purple", "detection"
    shown = slice(int(len(waits) > _FEW_STEPS), None)  # the first pulse would dwarf many small ones
    turns = [
        Series(f"about {axis}", starts[shown], angles, colour, style)
        for axis, angles, colour in zip("xyz", pulses[shown].T, colours, strict=True)
        if np.abs(angles).max() >= 1e-3 * np.abs(pulses[shown]).max()
    ]
    state = [
        Series(rf"$\langle\sigma_{axis}\rangle$", times, values, colour)
        for axis, values, colour in zip("xyz", bloch.T, colours, strict=True)
    ]
    state.append(Series("chance to get here", times, survival, "other", "--"))
    heading = f"the schedule{f' of qubit {first}' * bool(stored.steps[:, 0].any())}\n{title(row)}"
    return [
        Panel(heading, TIME, f"pulse{' after the first' * shown.start} [rad]", turns),
        Panel(
            f"its Bloch vector\n{title(row)}", TIME, "until an erasure", state, ylim=(-1.05, 1.05)
        ),
    ]


def convergence(row: Row, result: Bracket) -> list[Panel]:
    """The rate after each step; for an MPS, with a curve for each pair of bond dimensions."""
    history = result.history
    steps = np.arange(1, len(history["rate"]) + 1)
    if len(steps) < 2:
        return []
    if "bond_dim" in history:
        bonds = np.column_stack([history["bond_dim"], history["sld_bond_dim"]])
        stages = np.unique(bonds, axis=0)
        series = [
            Series(
                f"MPS bond {stage[0]:.0f}, MPO bond {stage[1]:.0f}",
                steps[chosen],
                history["rate"][chosen],
                "entangled",
                "o-",
                shade,
            )
            for stage, shade in zip(stages, shades(len(stages)), strict=True)
            for chosen in [(bonds == stage).all(axis=1)]
        ]
    else:
        series = [Series("lower bound", steps, history["rate"], "entangled")]
    # The first steps are far below the rest, and a loose ceiling far above; neither sets the scale.
    bottom = float(np.sort(history["rate"])[min(2, len(steps) - 2)])
    reach = max(result.rate - bottom, 1e-6 * result.rate)
    if result.upper - result.rate < 3 * reach:
        series.append(level("upper bound", steps, result.upper, "other"))
    top = (result.upper if series[-1].label == "upper bound" else result.rate) + 0.1 * reach
    return [Panel(_heading(row), "step", RATE, series, ylim=(bottom - 0.1 * reach, top))]


PORTRAITS = {
    "states": populations,
    "husimi": husimi,
    "rule": rule,
    "schedule": schedule,
    "shot": shot,
    "convergence": convergence,
}
