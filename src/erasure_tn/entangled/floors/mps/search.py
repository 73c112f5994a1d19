"""The MPS search: which starts a problem gets, and the best of their runs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypedDict

import numpy as np

from ....numerics.arrays import Array, generator
from ....physics import model as models
from ....physics.model import ErasureModel, like_z
from ....physics.timing import typical_time
from ....runtime.steps import Snapshot, Steps, part
from ....states import dicke
from ....states.guess import Guess
from ...options import MAX_BOND_DIM
from ...problem import Problem
from ...result import Floor
from ..method import Hints
from . import chain, starts
from .origins import GIVEN, Origin, is_real, origins_for
from .run import COLUMNS, Run, as_floor, effort_of, grow, rate_of, site_tables
from .tables import hermitian_form

#: The bond dimension at which a state that is no MPS is measured.
_MEASURED_BOND = 24
_DARK = (
    "at ω = 0 an MPO cannot read the rare erasures of a level that does not decay, which count "
    "in the limit ω → 0; give a small ω, or use another method"
)


class Search(TypedDict, total=False):
    """The snapshot of the MPS method: the run under way, and the best of the ``finished`` ones."""

    nearest: Snapshot
    run: Run
    best: Run
    finished: int


def search(memory: Search, problem: Problem, hints: Hints) -> Steps[Floor]:
    """The best variational value over the runs."""
    guess, origins = hints.guess, origins_for(problem, hints.guess)
    if guess is None and GIVEN in origins:
        state, time, _ = yield from hints.nearest(part(memory, "nearest"))
        guess = Guess("dicke", [state], time)
    floor = yield from _best_run(memory, problem, guess, origins, hints.ceiling.rate, True)
    model = problem.model
    dark = not (like_z(model) or model.omega or models.kinds(model).gamma.all())
    return replace(floor, notes=(_DARK,)) if dark else floor


def measure_only(problem: Problem, state: Guess) -> Steps[Floor]:
    """The best variational value of a given state: only L is optimised."""
    bond = max(map(len, state.tensors)) if state.basis == "mps" else _MEASURED_BOND
    problem = replace(problem, bond_dim=min(bond, MAX_BOND_DIM))
    return _best_run({}, problem, state, origins_for(problem, state), math.inf, move_state=False)


def _best_run(
    memory: Search,
    problem: Problem,
    guess: Guess | None,
    origins: list[Origin],
    ceiling: float,
    move_state: bool,
) -> Steps[Floor]:
    for index in range(memory.get("finished", 0), len(origins)):
        leader = rate_of(memory["best"]) if "best" in memory else -1.0
        if leader > ceiling * (1 - origins[index].gap):
            continue
        if "run" not in memory:
            memory["run"] = _begin(problem, origins[index], guess, index)
        run = memory["run"]
        yield from grow(run, problem, memory.get("best"), ceiling, move_state)
        if rate_of(run) > leader:
            memory["best"] = run
        memory["finished"] = index + 1
        del memory["run"]
    return as_floor(memory["best"], problem)


def _begin(problem: Problem, origin: Origin, guess: Guess | None, index: int) -> Run:
    model, n = problem.model, problem.n
    rng = generator(problem.seed, 3, index)
    real = is_real(problem) and (origin.for_z or origin.random)
    stage = origin.bonds or effort_of(problem).stages[0]
    bond = problem.bond_dim or stage.state
    guess = origin.state(problem, rng) if origin.state else guess
    assert guess is not None
    time = problem.allowed(guess.time or typical_time(model, n))
    if guess.basis == "mps" and not problem.bond_dim:
        bond = max(bond, min(MAX_BOND_DIM, max(map(len, guess.tensors))))
    state = starts.as_mps(guess, bond)
    if origin.for_z:
        state = _aligned(model, state)
    state = [site.real.copy() if real else site.astype(complex) for site in state]
    count = 4 + model.erasure_states
    reused = bool(guess.sld) and guess.sld[0].shape[2] == count
    if reused:
        sld = [guess.sld[0] / time, *guess.sld[1:]]
    elif origin.sld:
        sld = origin.sld(problem, count, rng)
    elif guess.code.repetition > 1:
        sld = starts.coded_sld(guess.code, n, count)
        sld = sld if real else hermitian_form(sld)
    else:
        sld = starts.collective_sld(state, site_tables(problem, time, real), real)
    sld_bond = problem.sld_bond_dim or max(stage.sld, *map(len, sld))
    return Run(
        index=index,
        state=chain.widened(state, bond, rng),
        sld=sld if origin.whole else starts.resized_sld(sld, sld_bond, rng, real),
        time=time,
        bonds=np.array([bond, sld_bond]),
        settling=not (origin.random or reused),
        history=np.zeros((0, len(COLUMNS))),
        stage_start=0,
    )


def _aligned(model: ErasureModel, state: list[Array]) -> list[Array]:
    """Turn a state made for G = σz to the model's axis, flipping qubits of negative coupling."""
    flips = models.kinds(model).coupling[models.kind_of(model, len(state))] < 0
    if not flips.all():
        state = [site[:, ::-1] if flip else site for site, flip in zip(state, flips, strict=True)]
    if models.along_z(model):
        return state
    turn = dicke.frame(models.direction(model))
    return [turn @ site for site in state]
