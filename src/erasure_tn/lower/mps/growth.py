"""When the bond dimensions of a see-saw grow: whichever has paid best, for as long as one pays."""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.lower.floor import Stop
from erasure_tn.lower.mps.engine import SeeSaw
from erasure_tn.lower.mps.settings import Bonds
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps, budget_is_spent
from erasure_tn.states import chain

#: What a larger MPS gains on up to 100 qubits, over the lightest Schmidt weight of the present one.
_PER_WEIGHT = 1.5
#: The share that a growth of the MPO must gain to earn more work.
_PAYING = 0.01
#: What is left to gain, over what the last growth gained. It is fitted to the tilted benchmark.
_STILL_LEFT = 0.7
#: What an MPO that has not grown yet is taken to gain, unless the tolerance is higher.
_UNTRIED = 3e-3


def tolerance(engine: SeeSaw) -> float:
    """The relative gain below which bonds stop growing."""
    settings = engine.settings
    short = engine.problem.n <= settings.short_chain
    return settings.tol or (settings.short_chain_tol if short else settings.usual_tol)


def allowance(engine: SeeSaw, growths: int) -> float:
    """The work that an engine may spend, in estimated seconds.

    It gets more if one of its MPO's last so many ``growths`` gained much, as more work then pays.
    A long chain does not, since it already takes a minute.
    """
    problem, settings = engine.problem, engine.settings
    if all(settings.fixed_bonds):
        return math.inf
    most = settings.most_work * max(problem.n / settings.work_grows_from, 1)
    work = min(max(settings.work_per_qubit * problem.n, settings.least_work), most)
    work *= settings.work_factor if problem.channel.commutes or problem.ancillas else 1
    paying = sld_gains(engine.history)[-growths:].max(initial=0.0) * (engine.bonds.sld > 6)
    work *= (
        settings.work_factor if paying > _PAYING and problem.n <= settings.work_grows_from else 1
    )
    for_tol = settings.tol_of_usual_work / settings.tol if settings.tol else 1
    for_bond = settings.work_factor if any(settings.fixed_bonds) else 1
    return work * max(min(for_tol, settings.most_tol_factor), for_bond)


def grow(engine: SeeSaw, ceiling: float, settles: bool = False) -> Steps[None]:
    """Sweep, and grow the bonds, until neither gains, the work is spent or the ``ceiling`` is met.

    A size is tried only if enough of its sweeps fit into the work that is left. If the networks
    are to be changed and settled afterwards, which ``settles`` says, it ends sooner.
    """
    settings, tol = engine.settings, tolerance(engine)
    while engine.stopped is None:
        # A size that was begun with more work keeps it, but cannot pass it on to the next.
        work_left, for_growth = (allowance(engine, growths) - engine.work for growths in (2, 1))
        gains = expected_gains(engine)
        larger = {
            which: bonds
            for which in (1, 0)
            if gains[which] > tol and (bonds := _larger(engine, which))
        }
        # The work that is left beyond what each of them needs.
        slack = {
            which: for_growth - settings.sweeps_of_a_size * engine.sweep_seconds(bonds)
            for which, bonds in larger.items()
            if bonds != engine.bonds
        }
        best = max(
            (which for which in slack if slack[which] > 0), key=gains.__getitem__, default=None
        )
        if engine.rate >= ceiling * (1 - tol):
            engine.stopped = Stop.CLOSED
        elif len(engine.history) and (budget_is_spent() or work_left <= 0):
            engine.stopped = Stop.OUT_OF_STEPS
        elif best is not None and _is_due(engine, gains[best], slack[best]):
            engine.resize(larger[best])
        elif best is None and engine.has_stalled(tol / (2 if settles else 8)):
            stalled = Stop.FIXED_BONDS if any(settings.fixed_bonds) else Stop.STALLED
            engine.stopped = Stop.OUT_OF_BONDS if larger else stalled
        elif len(engine.history) - engine.stage_start >= settings.most_sweeps:
            engine.stopped = Stop.OUT_OF_STEPS
        else:
            engine.step()
            yield


def settle(engine: SeeSaw, left: float) -> Steps[None]:
    """Sweep at the present bonds, until networks that were nearly the best have stopped gaining.

    A gain does not count if it is small beside what is ``left`` for larger bonds.
    """
    least = max(tolerance(engine) / 2, left / 28)
    while len(rates := engine.history[:, 0]) < engine.settings.settling_most:
        stalled = len(rates) > 2 and rates[-1] - rates[-3] < least * rates[-1]
        if len(rates) and (budget_is_spent() or stalled):
            return
        engine.step()
        yield


def gain_left(engine: SeeSaw) -> float:
    """The share that larger bonds and more sweeps would still gain, as far as the history shows."""
    steps = sld_gains(engine.history)
    return _STILL_LEFT * max(float(steps[-1]), tolerance(engine)) if len(steps) else 0.0


def _is_due(engine: SeeSaw, gain: float, slack: float) -> bool:
    """Whether a bond should grow now: this size has levelled off, or soon the work will not do."""
    if engine.has_stalled(tolerance(engine) / 2, engine.settings.levelled_share):
        return True
    return slack < 2 * engine.sweep_seconds(engine.bonds) and engine.has_stalled(gain / 2)


def expected_gains(engine: SeeSaw) -> Array:
    """The shares that a larger MPS and a larger MPO may gain.

    The first follows from the state's lightest Schmidt weight. The second is what the MPO's last
    growth gained, or a quarter of what the one before did, since some sizes add little.
    """
    settings = engine.settings
    if all(settings.fixed_bonds) or len(engine.history) - engine.stage_start < settings.window:
        return np.full(2, math.inf)
    weight = chain.lightest_weight(engine.state) * engine.moves_state
    steps = sld_gains(engine.history)
    by_sld = max(_UNTRIED, 2 * tolerance(engine))
    if len(steps) and engine.bonds.sld > 4:
        by_sld = max(steps[-1], steps[-2:][0] / 4)
    return np.array([_PER_WEIGHT * weight * max(engine.problem.n / 100, 1), by_sld])


def sld_gains(history: Array) -> Array:
    """The share of the final rate that was gained at each size of the MPO after the first."""
    rates, sizes = history[:, 0], history[:, 3]
    ends = np.append(rates[np.flatnonzero(np.diff(sizes))], rates[-1:])
    return np.diff(ends) / (rates.max(initial=0.0) + 1e-300)


def _larger(engine: SeeSaw, which: int) -> Bonds | None:
    """The bonds with one of them a rung higher; None if the user or the chain's length forbids."""
    settings, bonds = engine.settings, list(engine.bonds)
    site = engine.sld[0].shape[2] if which else engine.state[0].shape[1]
    if settings.fixed_bonds[which] or bonds[which] >= site ** min(engine.problem.n // 2, 8):
        return None
    ladder = settings.sld_ladder if which else settings.state_ladder
    bonds[which] = next((size for size in ladder if size > bonds[which]), bonds[which])
    return Bonds(*bonds)
