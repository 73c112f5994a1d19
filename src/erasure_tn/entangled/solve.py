"""From a problem to its bracket: the ceiling, then the floor by the chosen method."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from .. import model as models
from ..errors import SolverError
from ..model import ErasureModel, like_z
from ..result import Ceiling, Floor, Result, Snapshot, Steps, finish
from ..runtime.memory import reuse_work_arrays
from ..runtime.threads import serial_blas
from ..states import RANDOM, Guess, as_guess
from .ceilings.search import best_ceiling, ceiling_at
from .dense import dense_gradient, isometry, solve_dense
from .problem import Problem
from .race import Start
from .symmetric import dicke
from .symmetric.along_z import solve_along_z
from .symmetric.any_axis import scanned_starts, solve_any_axis

#: A floor may pass its ceiling by this much through rounding before that counts as a fault.
_ROUNDING = 1e-6


def entangled_limit(
    model: ErasureModel,
    n: int | None = None,
    *,
    time: float | None = None,
    method: str = "auto",
    family: str = "optimal",
    bond_dim: int | None = None,
    sld_bond_dim: int | None = None,
    tol: float | None = None,
    seed: int = 0,
    start: Any = None,
) -> Result:
    """ℑ_ent/(NT), the best QFI rate of any input of ``n`` qubits, between a floor and a ceiling.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits. It can be left out if the model lists them.
        time: The interrogation time; optimised if left out.
        method: ``"symmetric"``, ``"mps"``, ``"dense"``, or ``"auto"`` for the best valid one.
        family: ``"optimal"`` searches all inputs. ``"squeezed"``, ``"squeezed-propagation"`` and
            ``"ghz"`` search only those states, under the same ceiling.
        bond_dim: The MPS's bond dimension; grown automatically if left out.
        sld_bond_dim: The same for the MPO of the logarithmic derivative.
        tol: The relative gain below which the search stops.
        seed: Seeds the random starts. The same seed gives the same result.
        start: An earlier result or a state to start from, or ``"random"`` for an MPS search that
            uses no symmetric solution.

    >>> best = entangled_limit(ErasureModel(gamma1=1.0, gamma2=1.0), n=10)
    >>> print(f"{best.rate:.4f} <= {best.upper:.4f} at t = {best.time:.2f}")
    1.9133 <= 1.9164 at t = 0.53
    """
    problem = Problem(
        model=model,
        n=n,  # type: ignore[arg-type]
        time=time,
        method=method,
        family=family,
        bond_dim=bond_dim,
        sld_bond_dim=sld_bond_dim,
        tol=tol,
        seed=seed,
    )
    guess = as_guess(start, problem.n, problem.method)
    with serial_blas():
        return finish(solve({}, problem, guess))


def solve(memory: Snapshot, problem: Problem, guess: Guess | None = None) -> Steps[Result]:
    """Solve a problem, going on from ``memory`` and leaving in it all that is needed to resume."""
    model, n = problem.model, problem.n
    reuse_work_arrays()
    try:
        ceiling = yield from best_ceiling(memory.setdefault("ceiling", {}), problem)
        floor = yield from _floor(memory.setdefault("floor", {}), problem, ceiling, guess)
        if floor.rate > ceiling.rate and floor.time != ceiling.time:
            # The floor has found a better time than the ceiling's own search.
            ceiling = ceiling_at(ceiling.kind, model, n, floor.time)
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the linear algebra failed: {error}") from error
    if not 0 <= floor.rate <= ceiling.rate * (1 + _ROUNDING) < np.inf:
        raise SolverError(
            f"the floor {floor.rate:.9g} and the ceiling {ceiling.rate:.9g} are inconsistent, "
            "so precision was lost; try a shorter time"
        )
    floor = replace(floor, rate=min(floor.rate, ceiling.rate), notes=_notes(problem, floor))
    return Result(
        model=model,
        n=n,
        method=problem.method,
        family=problem.family,
        ceiling=ceiling,
        _floor=floor,
    )


def _floor(
    memory: Snapshot, problem: Problem, ceiling: Ceiling, guess: Guess | None
) -> Steps[Floor]:
    if problem.family != "optimal":
        from .symmetric.families import solve_family

        return solve_family(memory, problem)
    if problem.method == "mps":
        from .mps.solver import solve_mps

        return solve_mps(
            memory, problem, guess, lambda own: _mean_solution(own, problem), ceiling=ceiling.rate
        )
    start = None
    if guess is not None and guess is not RANDOM:
        start = Start(guess.tensors[0], problem.time or guess.time or ceiling.time)
    if problem.method == "dense":
        return _dense(memory, problem, ceiling, start)
    solver = solve_along_z if like_z(problem.model) else solve_any_axis
    return solver(memory, problem, ceiling, start)


def _mean_problem(problem: Problem) -> Problem | None:
    """The symmetric problem nearest to this one: the mean qubit, with dephasing taken as loss."""
    gamma, dephasing, coupling = models.kinds(models.mean_qubit(problem.model))
    first, second = gamma[0].sum(axis=1) + 2 * dephasing[0]
    model = replace(problem.model, gamma1=first, gamma2=second, dephasing=0, coupling=coupling[0])
    if problem.time and problem.time > models.longest_time(model):
        return None
    return Problem(
        model=model, n=problem.n, time=problem.time, method="symmetric", seed=problem.seed
    )


def _mean_solution(memory: Snapshot, problem: Problem) -> Steps[Start]:
    """The best Dicke amplitudes and time of the nearest symmetric problem."""
    if "state" not in memory:
        mean = _mean_problem(problem)
        if mean is None:
            return Start(dicke.coherent(problem.n, np.pi / 2), problem.time or 0.0)
        result = yield from solve(memory.setdefault("run", {}), mean)
        time = min(result.time, models.longest_time(problem.model))
        memory.clear()
        memory.update(state=np.asarray(result.state), time=time)
    return Start(memory["state"], memory["time"])


def _dense(
    memory: Snapshot, problem: Problem, ceiling: Ceiling, start: Start | None
) -> Steps[Floor]:
    model = problem.model
    best = yield from _mean_solution(memory.setdefault("mean", {}), problem)

    def seeds() -> list[Start]:
        symmetric = [best]
        if not like_z(model):
            # Merged erasure states can hide the best shape, so the usual ones are tried again.
            maps = cache(lambda time: isometry(model, time))
            symmetric += scanned_starts(
                problem,
                lambda state, time: dense_gradient(model, dicke.to_qubits(state), maps(time))[0],
            )
        found = [Start(dicke.to_qubits(state), time) for state, time in symmetric]
        return ([start] if start else []) + found

    return (yield from solve_dense(memory, problem, ceiling, seeds))


def _notes(problem: Problem, floor: Floor) -> tuple[str, ...]:
    notes = list(floor.notes)
    if problem.method == "symmetric" and not models.mergeable(problem.model):
        notes.append(
            "the erasure states were merged into one, so the rate leaves out what it tells which "
            "was reached; the dense and MPS methods resolve them"
        )
    if problem.time is None and floor.time > 0.1 * models.longest_time(problem.model):
        notes.append(
            "the rate keeps rising with t; this is its value near the longest time searched"
        )
    if not floor.converged:
        notes.append("the search stopped before it converged; the floor and the ceiling still hold")
    return tuple(notes)
