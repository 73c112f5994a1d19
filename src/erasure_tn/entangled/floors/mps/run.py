"""One run of the MPS search: sweep, adjust the time, and grow the bonds while that pays."""

from __future__ import annotations

import math
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from ....numerics.arrays import Array, generator
from ....numerics.schedule import for_size
from ....physics import model as models
from ....physics.channel import rotating
from ....physics.model import ErasureModel
from ....runtime.steps import Steps, finish
from ...problem import Problem
from ...result import Floor, Stop
from . import chain, starts
from .sweeper import Sweeper
from .tables import RIDGE, Tables, hermitian_form, pulled_back


class Bonds(NamedTuple):
    """The bond dimensions of the MPS and of the MPO."""

    state: int
    sld: int


class Effort(NamedTuple):
    """How hard a run works by default."""

    tol: float  # the relative gain below which the bonds stop growing
    stages: tuple[Bonds, ...]  # what growth passes through; a good start begins at the first
    sweeps: int  # at one stage


#: Where a random start begins; and the further stages, which need an explicit ``tol``.
SMALLEST = Bonds(8, 2)
_LARGEST = (Bonds(28, 12), Bonds(36, 16))
#: At unequal rates it is the MPO that falls short, so its bond grows the more. A long chain needs
#: a larger state too, which small bonds at the start would spoil.
_MIDDLE = (Bonds(12, 4), Bonds(16, 6), Bonds(16, 8), Bonds(16, 12))
_LONG = (Bonds(12, 4), Bonds(16, 6), Bonds(22, 8))
#: Up to this N a sweep is so cheap that every stage and several starts are tried.
SHORT = 6
_MOST_SWEEPS = 150
EFFORT = {
    SHORT: Effort(tol=2e-5, stages=(SMALLEST, *_LONG, *_LARGEST), sweeps=_MOST_SWEEPS),
    60: Effort(tol=5e-4, stages=(SMALLEST, *_MIDDLE), sweeps=75),
    200: Effort(tol=5e-4, stages=_MIDDLE, sweeps=40),
    600: Effort(tol=1e-3, stages=_LONG, sweeps=75),
    math.inf: Effort(tol=1e-3, stages=_LONG[1:], sweeps=75),
}
#: Where one level is far the slower, only the MPO falls short, and a small state saves time.
_LOPSIDED = EFFORT | {60: Effort(5e-4, (SMALLEST, Bonds(10, 6), Bonds(10, 12)), sweeps=60)}
#: At default settings a start with a larger MPO than those gets no growth, and by N this many
#: sweeps. Identical qubits come to this method only when it is named, and get the second table.
_COSTLY_SWEEPS, _NAMED_SWEEPS = {20: 21, math.inf: 10}, {36: 38, math.inf: 21}
#: A run that ends a stage below this share of an earlier run's rate is given up.
_FAR_BEHIND = 0.8
#: Two runs that end a stage this close to each other have found the same optimum.
_SAME_PATH = 1e-4
#: The sweeps for which a good state is left alone, until L has caught up with it.
_SETTLING_SWEEPS = 2
#: The time is adjusted after every so many sweeps, from differences this far apart in log t.
_TIME_EVERY, _TIME_STEP = 3, 0.01
COLUMNS = ("rate", "time", "bond_dim", "sld_bond_dim")


class Run(TypedDict):
    """The snapshot of a run. ``history`` has a row of ``COLUMNS`` for each sweep."""

    index: int
    state: list[Array]
    sld: list[Array]
    time: float
    bonds: Array
    settling: bool
    history: Array
    stage_start: int
    stopped: NotRequired[str]


def is_lopsided(model: ErasureModel) -> bool:
    """Whether the best state is a comb, which tells how many qubits the slower level lost.

    That pays if those are few, and seen.
    """
    qubits, shares = models.kinds(model), models.shares(model)
    slow, fast = np.sort(shares @ qubits.upright(qubits.erasure))
    unseen = float(shares @ (qubits.noise - qubits.erasure).max(axis=1))
    return bool(models.along_z(model) and unseen <= slow / 2 and slow < fast / 2)


def effort_of(problem: Problem) -> Effort:
    return for_size(_LOPSIDED if is_lopsided(problem.model) else EFFORT, problem.n)


def sweep_omega(model: ErasureModel) -> float:
    """The ω at which the networks are optimised and valued: the one that was asked for.

    Their value is continuous in ω, so that at zero is also a floor for the limit ω → 0.
    """
    return 0.0 if rotating(model) else model.omega


def site_tables(problem: Problem, time: float, real: bool, ridge: float = RIDGE) -> list[Tables]:
    """The pulled-back operators of each qubit."""
    tables = pulled_back(problem.model, time, sweep_omega(problem.model), real, ridge)
    return [tables[kind] for kind in models.kind_of(problem.model, problem.n)]


def rate_of(run: Run) -> float:
    """The rate after the latest sweep."""
    return float(run["history"][-1, 0])


def _sweeper(run: Run, problem: Problem, ridge: float = RIDGE) -> Sweeper:
    real = not np.iscomplexobj(run["state"][0])
    return Sweeper(run["state"], run["sld"], site_tables(problem, run["time"], real, ridge))


def grow(
    run: Run, problem: Problem, best: Run | None, ceiling: float, move_state: bool
) -> Steps[None]:
    """Sweep at each size until it stalls, and stop once a larger size has gained too little.

    It also stops once it is far behind the ``best`` earlier run, or on that run's own path.
    """
    leader = rate_of(best) if best else -1.0
    tol = problem.tol or effort_of(problem).tol
    while "stopped" not in run:
        stalled = yield from _sweep_stage(run, problem, tol, move_state)
        rate, before, bonds = rate_of(run), run["stage_start"], Bonds(*map(int, run["bonds"]))
        paid = before == 0 or rate > run["history"][before - 1, 0] * (1 + tol)
        promising = paid and rate >= _FAR_BEHIND * leader and _may_grow(problem, bonds)
        if best and len(same := best["history"][best["history"][:, 3] == run["history"][-1, 3], 0]):
            promising &= bonds == SMALLEST or abs(rate - same[-1]) > _SAME_PATH * rate
        if rate >= ceiling * (1 - tol):
            run["stopped"] = Stop.CLOSED.value
        elif promising and (larger := _larger(problem, bonds)):
            rng = generator(problem.seed, 4, run["index"], len(run["history"]))
            real = not np.iscomplexobj(run["state"][0])
            run["state"] = chain.widened(run["state"], larger.state, rng)
            run["sld"] = starts.resized_sld(run["sld"], larger.sld, rng, real)
            run["bonds"], run["stage_start"] = np.array(larger), len(run["history"])
        elif not stalled:
            run["stopped"] = Stop.OUT_OF_STEPS.value
        elif promising:
            run["stopped"] = Stop.OUT_OF_BONDS.value
        else:
            fixed = problem.bond_dim or problem.sld_bond_dim
            run["stopped"] = (Stop.FIXED_BONDS if fixed else Stop.STALLED).value


def _may_grow(problem: Problem, bonds: Bonds) -> bool:
    """Whether some bond is neither fixed by the user nor as large as the chain can use."""
    half = min(problem.n // 2, 8)
    state = not problem.bond_dim and bonds.state < 2**half
    count = 4 + problem.model.erasure_states
    return bool(state or (not problem.sld_bond_dim and bonds.sld < count**half))


def _larger(problem: Problem, bonds: Bonds) -> Bonds | None:
    if _is_costly(problem, bonds):
        return None
    for stage in (*effort_of(problem).stages, *_LARGEST * bool(problem.tol)):
        found = Bonds(
            problem.bond_dim or max(stage.state, bonds.state),
            problem.sld_bond_dim or max(stage.sld, bonds.sld),
        )
        if found != bonds:
            return found
    return None


def _is_costly(problem: Problem, bonds: Bonds) -> bool:
    """Whether a start, and not the user, has brought a larger MPO than any default stage has."""
    asked = problem.tol or problem.sld_bond_dim
    return not asked and bonds.sld > effort_of(problem).stages[-1].sld


def _sweep_stage(run: Run, problem: Problem, tol: float, move_state: bool) -> Steps[bool]:
    """Sweep at the run's present bonds. Gives whether it stalled, rather than ran out of sweeps."""
    sweeper, most = None, _MOST_SWEEPS if problem.tol else effort_of(problem).sweeps
    if _is_costly(problem, Bonds(*run["bonds"])):
        named = models.identical(problem.model)
        most = for_size(_NAMED_SWEEPS if named else _COSTLY_SWEEPS, problem.n)
    while True:
        rates = run["history"][run["stage_start"] :, 0]
        if len(rates) >= 5 and rates[-1] <= rates[-4] * (1 + tol / 8):
            return True
        if len(rates) >= most:
            return False
        sweeper = sweeper or _sweeper(run, problem)
        settling = run["settling"] and len(run["history"]) < _SETTLING_SWEEPS
        yield from sweeper.sweep(move_state=move_state and not settling)
        state, sld, time = list(sweeper.state), list(sweeper.sld), run["time"]
        if problem.time is None and (len(rates) + 1) % _TIME_EVERY == 0:
            time = yield from _better_time(sweeper, problem, time)
            sweeper = Sweeper(state, sld, site_tables(problem, time, sweeper.real))
        rate = problem.rate(time, (yield from sweeper.value()))
        row = rate, time, max(map(len, state)), max(map(len, sld))
        run["state"], run["sld"], run["time"] = state, sld, time
        run["history"] = np.vstack([run["history"], row])
        yield


def _better_time(sweeper: Sweeper, problem: Problem, time: float) -> Steps[float]:
    """One Newton step in log t on the value of the present pair, if that raises it."""

    def log_rate(shift: float) -> Steps[float]:
        when = time * math.exp(shift)
        tables = site_tables(problem, when, sweeper.real) if shift else None
        return math.log(problem.rate(when, (yield from sweeper.value(tables))) + 1e-300)

    below = yield from log_rate(-_TIME_STEP)
    here = yield from log_rate(0.0)
    above = yield from log_rate(_TIME_STEP)
    slope = (above - below) / (2 * _TIME_STEP)
    curvature = (2 * here - above - below) / _TIME_STEP**2
    # The networks will follow the time, so the step overshoots the peak of the fixed pair.
    shift = float(np.clip(1.6 * slope / max(curvature, 0.02), -0.4, 0.4))
    if abs(shift) > 3 * _TIME_STEP and (yield from log_rate(shift)) < here:
        shift = math.copysign(_TIME_STEP, slope) * (max(above, below) > here)
    return problem.allowed(time * math.exp(shift))


def as_floor(run: Run, problem: Problem) -> Floor:
    """The run's networks, with L scaled to be the logarithmic derivative, and their value."""
    sweeper = _sweeper(run, problem, ridge=0.0)
    signal, square = finish(sweeper.moments())
    rate = float(problem.rate(run["time"], finish(sweeper.value())))
    sld = hermitian_form(run["sld"]) if sweeper.real else list(run["sld"])
    sld[0] = sld[0] * (run["time"] * signal / square if square > 0 else 0.0)
    history = {name: column.copy() for name, column in zip(COLUMNS, run["history"].T, strict=True)}
    history["rate"][-1] = rate
    details = {f"final_{name}": int(history[name][-1]) for name in COLUMNS[2:]}
    return Floor(
        rate=rate,
        time=float(run["time"]),
        stopped=Stop(run["stopped"]),
        basis="mps",
        tensors=run["state"],
        sld=sld,
        history=history,
        details={**details, "sld_omega": sweep_omega(problem.model)},
    )
