"""The MPS search: from each start, sweep, adjust the time, and grow the bonds while that pays."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ... import model as models
from ...channel import working_omega
from ...model import Array, ErasureModel, like_z
from ...result import Floor, Snapshot, Steps
from ...states import RANDOM, Guess
from ...time_search import time_range, typical_time
from ..problem import MAX_BOND_DIM, Problem
from ..race import Start, generator
from ..symmetric import dicke
from ..symmetric.propagation import smooth_state
from . import chain, starts
from .sweeper import Sweeper
from .tables import Tables, hermitian_form, pulled_back

#: The bond dimensions (MPS, MPO) that automatic growth passes through.
STAGES = ((8, 2), (12, 4), (16, 6), (22, 8), (28, 12), (36, 16))
#: Past these stages a sweep of a long chain takes minutes, so they need an explicit ``tol``.
_DEFAULT_STAGES = 4
_MAX_SWEEPS = 150
_COLUMNS = ("rate", "time", "bond_dim", "sld_bond_dim")
#: An MPO cannot hold the entries of order 1/ω that the exact limit ω → 0 needs for a dark level.
_LIMIT_PHASE = 0.02


def default_tol(n: int) -> float:
    """The relative gain below which the bonds stop growing."""
    return 2e-5 if n <= 6 else 5e-4 if n <= 200 else 1e-3


def sweep_omega(model: ErasureModel, n: int, time: float) -> float:
    """The ω at which the networks are optimised and valued."""
    if models.kinds(model).gamma.all() or like_z(model):
        return 0.0 if models.along_z(model) else model.omega
    return working_omega(model, time, _LIMIT_PHASE / n)


def site_tables(model: ErasureModel, n: int, time: float, real: bool) -> list[Tables]:
    """The pulled-back operators of each qubit."""
    tables = pulled_back(model, time, sweep_omega(model, n, time), real)
    return [tables[kind] for kind in models.kind_of(model, n)]


def solve_mps(
    memory: Snapshot,
    problem: Problem,
    guess: Guess | None,
    mean_solution: Callable[[Snapshot], Steps[Start]],
    ceiling: float,
) -> Steps[Floor]:
    """The best variational value over the runs. ``mean_solution`` gives a symmetric start."""
    origins = _origins(problem, guess)
    if "exact" in origins:
        state, time = yield from mean_solution(memory.setdefault("mean", {}))
        guess = Guess("dicke", [state], time)
    return (yield from _best_run(memory, problem, guess, origins, ceiling, move_state=True))


def measure_only(problem: Problem, state: Guess) -> Steps[Floor]:
    """The best variational value of a given state: only L is optimised."""
    bond = max(len(site) for site in state.tensors) if state.basis == "mps" else 24
    problem = replace(problem, bond_dim=min(bond, MAX_BOND_DIM))
    return _best_run({}, problem, state, _origins(problem, state), math.inf, move_state=False)


def _best_run(
    memory: Snapshot,
    problem: Problem,
    guess: Guess | None,
    origins: list[str],
    ceiling: float,
    move_state: bool,
) -> Steps[Floor]:
    for index, origin in enumerate(origins):
        if index < memory.get("finished", 0):
            continue
        if "run" not in memory:
            memory["run"] = _begin(problem, origin, guess, index)
        run = memory["run"]
        leader = memory["best"]["rate"][-1] if "best" in memory else 0.0
        yield from _grow(run, problem, (leader, ceiling), move_state)
        if "best" not in memory or run["rate"][-1] > memory["best"]["rate"][-1]:
            memory["best"] = run
        memory["finished"] = index + 1
        del memory["run"]
    return _floor(problem, memory["best"])


def _origins(problem: Problem, guess: Guess | None) -> list[str]:
    """The starts to run from. Several are affordable on a short chain, which needs them most."""
    n = problem.n
    if guess is RANDOM:
        return ["random"] * (4 if n <= 6 else 1)
    if guess is not None:
        return ["given"] if guess.sld else ["given", "given-parity"]
    if not like_z(problem.model):
        return ["exact", "exact-parity"] + ["random"] * (3 if n <= 6 else 0)
    if n <= 6:
        return ["smooth", "exact", "random", "random", "random"]
    return ["smooth", "exact"] if n <= 12 and not models.balanced(problem.model) else ["smooth"]


def _begin(problem: Problem, origin: str, guess: Guess | None, index: int) -> Snapshot:
    model, n = problem.model, problem.n
    rng = generator(problem.seed, 3, index)
    # Phases gain only on short chains with unequal rates; elsewhere real arithmetic is far quicker.
    real = models.along_z(model) and origin in ("smooth", "random") and n > 6
    stage = 0 if origin == "random" or n <= 60 else 1 if n <= 600 else 2
    bond = problem.bond_dim or STAGES[stage][0]
    if origin == "random":
        guess = Guess("mps", starts.random_state(n, rng, real))
    elif origin == "smooth":
        guess = _smooth_guess(problem)
    assert guess is not None
    time = problem.time or min(guess.time or typical_time(model, n), models.longest_time(model))
    if guess.basis == "mps" and not problem.bond_dim:
        bond = max(bond, min(MAX_BOND_DIM, max(len(site) for site in guess.tensors)))
    state = starts.as_mps(guess, bond)
    if origin == "smooth":
        state = _aligned(model, state)
    state = [site.real.copy() if real else site.astype(complex) for site in state]
    reused = bool(guess.sld) and guess.sld[0].shape[2] == 4 + model.erasure_states
    if reused:
        sld = [guess.sld[0] / time, *guess.sld[1:]]
    elif origin.endswith("parity"):
        sld = starts.parity_sld(n, 4 + model.erasure_states, rng)
    else:
        sld = starts.collective_sld(state, site_tables(model, n, time, real), real)
    sld_bond = problem.sld_bond_dim or max(STAGES[stage][1], *(len(site) for site in sld))
    return {
        "state": chain.widened(state, bond, rng),
        "sld": starts.resized_sld(sld, sld_bond, rng, real),
        "now": time,
        "bonds": np.array([bond, sld_bond]),
        "stage_start": 0,
        "settling": origin != "random" and not reused,
        "index": index,
    } | {name: np.zeros(0) for name in _COLUMNS}


def _smooth_guess(problem: Problem) -> Guess:
    mean = replace(models.mean_qubit(problem.model), generator="z")
    time = problem.time and min(problem.time, models.longest_time(mean))
    state, time = smooth_state(mean, problem.n, time)
    return Guess("dicke", [state], time)


def _aligned(model: ErasureModel, state: list[Array]) -> list[Array]:
    """Turn a state made for G = σz to the model's axis, flipping qubits of negative coupling."""
    flips = models.kinds(model).coupling[models.kind_of(model, len(state))] < 0
    if not flips.all():
        state = [site[:, ::-1] if flip else site for site, flip in zip(state, flips, strict=True)]
    if models.along_z(model):
        return state
    turn = dicke.frame(models.direction(model))
    return [turn @ site for site in state]


def _grow(
    run: Snapshot, problem: Problem, rivals: tuple[float, float], move_state: bool
) -> Steps[None]:
    """Sweep at each size until it stalls, and stop once a larger size has gained too little.

    ``rivals`` are the best earlier run's rate and the ceiling. A run far behind the first is
    dropped, and one that has reached the second is done.
    """
    leader, ceiling = rivals
    tol = problem.tol or default_tol(problem.n)
    while "converged" not in run:
        stalled = yield from _sweep_stage(run, problem, tol, move_state)
        rates, before = run["rate"], run["stage_start"]
        larger = _larger(problem, run["bonds"])
        paid = before == 0 or rates[-1] > rates[before - 1] * (1 + tol)
        if larger is None or not paid or not 0.8 * leader <= rates[-1] < ceiling * (1 - tol):
            at_cap = larger is None and paid and _may_grow(problem, run["bonds"])
            run["converged"] = stalled and not at_cap
        else:
            rng = generator(problem.seed, 4, run["index"], len(rates))
            real = not np.iscomplexobj(run["state"][0])
            run.update(
                state=chain.widened(run["state"], larger[0], rng),
                sld=starts.resized_sld(run["sld"], larger[1], rng, real),
                bonds=np.array(larger),
                stage_start=len(rates),
            )


def _may_grow(problem: Problem, bonds: Array) -> bool:
    """Whether some bond is neither fixed by the user nor as large as the chain can use."""
    half = min(problem.n // 2, 8)
    state = not problem.bond_dim and bonds[0] < 2**half
    count = 4 + problem.model.erasure_states
    return bool(state or (not problem.sld_bond_dim and bonds[1] < count**half))


def _larger(problem: Problem, bonds: Array) -> tuple[int, int] | None:
    if _may_grow(problem, bonds):
        for bond, sld_bond in STAGES[: None if problem.tol or problem.n <= 6 else _DEFAULT_STAGES]:
            bond = problem.bond_dim or max(bond, bonds[0])
            sld_bond = problem.sld_bond_dim or max(sld_bond, bonds[1])
            if (bond, sld_bond) != tuple(bonds):
                return int(bond), int(sld_bond)
    return None


def _sweep_stage(run: Snapshot, problem: Problem, tol: float, move_state: bool) -> Steps[bool]:
    """Sweep at the run's present bonds. Gives whether it stalled, rather than ran out of sweeps."""
    model, n = problem.model, problem.n
    real = not np.iscomplexobj(run["state"][0])
    sweeper = None
    while True:
        rates = run["rate"][run["stage_start"] :]
        if len(rates) >= 5 and rates[-1] <= rates[-4] * (1 + tol / 8):
            return True
        if len(rates) >= (_MAX_SWEEPS if n <= 6 or problem.tol else _MAX_SWEEPS // 2):
            return False
        if sweeper is None:
            sweeper = Sweeper(run["state"], run["sld"], site_tables(model, n, run["now"], real))
        # A good state is left alone until L has caught up with it.
        sweeper.sweep(move_state=move_state and not (run["settling"] and len(run["rate"]) < 2))
        run.update(state=list(sweeper.state), sld=list(sweeper.sld))
        if problem.time is None and len(rates) % 3 == 2:
            run["now"] = _better_time(sweeper, problem, run["now"])
            sweeper = Sweeper(run["state"], run["sld"], site_tables(model, n, run["now"], real))
        sizes = (max(len(site) for site in run[name]) for name in ("state", "sld"))
        row = (sweeper.value() * run["now"] / n, run["now"], *sizes)
        run.update({name: np.append(run[name], x) for name, x in zip(_COLUMNS, row, strict=True)})
        yield


def _better_time(sweeper: Sweeper, problem: Problem, time: float) -> float:
    """One Newton step in log t on the value of the present pair, if that raises it."""
    low, high = time_range(problem.model, problem.n)

    def log_rate(shift: float) -> float:
        tables = site_tables(problem.model, problem.n, time * math.exp(shift), sweeper.real)
        return shift + math.log(sweeper.value(tables) + 1e-300)

    below, here, above = log_rate(-0.01), math.log(sweeper.value() + 1e-300), log_rate(0.01)
    slope, curvature = (above - below) / 0.02, (2 * here - above - below) / 1e-4
    shift = float(np.clip(1.6 * slope / max(curvature, 0.02), -0.4, 0.4))
    if abs(shift) > 0.03 and log_rate(shift) < here:
        shift = math.copysign(0.01, slope) * (max(above, below) > here)
    return min(max(time * math.exp(shift), low), high)


def _floor(problem: Problem, run: Snapshot) -> Floor:
    model, n, time = problem.model, problem.n, float(run["now"])
    real = not np.iscomplexobj(run["state"][0])
    signal, square = Sweeper(run["state"], run["sld"], site_tables(model, n, time, real)).moments()
    sld = hermitian_form(run["sld"]) if real else list(run["sld"])
    sld[0] = sld[0] * (time * signal / square if square > 0 else 0.0)
    details = {f"final_{name}": int(run[name][-1]) for name in _COLUMNS[2:]}
    omega = sweep_omega(model, n, time)
    nudged = omega != model.omega and not models.along_z(model)
    return Floor(
        rate=float(run["rate"][-1]),
        time=time,
        converged=bool(run["converged"]),
        basis="mps",
        tensors=run["state"],
        sld=sld,
        history={name: run[name] for name in _COLUMNS},
        details={**details, "sld_omega": omega},
        notes=(f"the MPS method took ω = {omega:.2g} for the limit ω → 0",) if nudged else (),
    )
