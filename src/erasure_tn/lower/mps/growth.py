"""When the bond dimensions of a see-saw grow: whichever has paid best, for as long as one pays."""

from __future__ import annotations

import math

from erasure_tn.lower.floor import Stop
from erasure_tn.lower.mps.engine import SeeSaw
from erasure_tn.lower.mps.settings import Bonds
from erasure_tn.runtime.steps import Steps, budget_is_spent


def tolerance(engine: SeeSaw) -> float:
    """The relative gain below which bonds stop growing."""
    settings = engine.settings
    short = engine.problem.n <= settings.short_chain
    return settings.tol or (settings.short_chain_tol if short else settings.usual_tol)


def allowance(engine: SeeSaw) -> float:
    """The work that an engine may spend, in estimated seconds."""
    problem, settings = engine.problem, engine.settings
    if all(settings.fixed_bonds):
        return math.inf
    most = settings.most_work * max(problem.n / settings.work_grows_from, 1)
    work = min(max(settings.work_per_qubit * problem.n, settings.least_work), most)
    work *= settings.work_factor if problem.channel.commutes or problem.ancillas else 1
    for_tol = settings.tol_of_usual_work / settings.tol if settings.tol else 1
    for_bond = settings.work_factor if any(settings.fixed_bonds) else 1
    return work * max(min(for_tol, settings.most_tol_factor), for_bond)


def grow(engine: SeeSaw, ceiling: float) -> Steps[None]:
    """Sweep, and grow the bonds, until neither gains, the work is spent or the ``ceiling`` is met.

    A size is tried only if enough of its sweeps fit into the work that is left.
    """
    settings, tol = engine.settings, tolerance(engine)
    while engine.stopped is None:
        work_left = allowance(engine) - engine.work
        if len(engine.history) - engine.stage_start >= settings.window:
            _note_gain(engine)
        larger = {
            which: bonds
            for which in (1, 0)
            if engine.gains[which, 0] > tol and (bonds := _larger(engine, which))
        }
        # The work that is left beyond what each of them needs.
        slack = {
            which: work_left - settings.sweeps_of_a_size * engine.sweep_seconds(bonds)
            for which, bonds in larger.items()
            if bonds != engine.bonds
        }
        affordable = [which for which in slack if slack[which] > 0]
        best = max(affordable, key=lambda which: engine.gains[which, 1], default=None)
        if engine.rate >= ceiling * (1 - tol):
            engine.stopped = Stop.CLOSED
        elif len(engine.history) and (budget_is_spent() or work_left <= 0):
            engine.stopped = Stop.OUT_OF_STEPS
        elif best is not None and _is_due(engine, best, slack[best]):
            engine.last_grown = best
            engine.resize(larger[best])
        elif engine.has_stalled(tol / 8):
            stalled = Stop.FIXED_BONDS if any(settings.fixed_bonds) else Stop.STALLED
            engine.stopped = Stop.OUT_OF_BONDS if larger else stalled
        elif len(engine.history) - engine.stage_start >= settings.most_sweeps:
            engine.stopped = Stop.OUT_OF_STEPS
        else:
            engine.step()
            yield


def _is_due(engine: SeeSaw, which: int, slack: float) -> bool:
    """Whether a bond should grow now: this size has levelled off, or soon the work will not do."""
    settings = engine.settings
    if engine.has_stalled(tolerance(engine) / 4, settings.levelled_share):
        return True
    last_chance = slack < 2 * engine.sweep_seconds(engine.bonds)
    return last_chance and engine.has_stalled(engine.gains[which, 0] / 2)


def _note_gain(engine: SeeSaw) -> None:
    """Note what the latest growth has gained. If that is much, the other bond may pay again too.

    Which bond pays best for its cost shows in the first sweeps, less what they were gaining anyway.
    The later ones mostly follow a slow drift.
    """
    if (which := engine.last_grown) < 0:
        return
    window, start = engine.settings.window, engine.stage_start - 1
    rates = engine.history[:, 0] / (engine.history[start, 0] + 1e-300)
    anyway = rates[start] - rates[max(start - window, 0)]
    gain, jump = rates[-1] - rates[start], max(rates[start + window] - rates[start] - anyway, 0.0)
    engine.gains[which] = gain, jump / engine.sweep_seconds(engine.bonds)
    engine.gains[1 - which, 0] = max(engine.gains[1 - which, 0], gain / 4)


def _larger(engine: SeeSaw, which: int) -> Bonds | None:
    """The bonds with one of them a rung higher; None if the user or the chain's length forbids."""
    settings, bonds = engine.settings, list(engine.bonds)
    site = engine.sld[0].shape[2] if which else engine.state[0].shape[1]
    if settings.fixed_bonds[which] or bonds[which] >= site ** min(engine.problem.n // 2, 8):
        return None
    ladder = settings.sld_ladder if which else settings.state_ladder
    bonds[which] = next((size for size in ladder if size > bonds[which]), bonds[which])
    return Bonds(*bonds)
