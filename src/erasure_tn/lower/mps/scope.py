"""Where the MPS method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment.correlation import levels_needed, longest_time
from erasure_tn.experiment.timing import resolved_time, typical_time
from erasure_tn.lower.method import Hints, Method, too_big, too_many
from erasure_tn.model.model import collective_dephasing
from erasure_tn.model.parameters import CHECKS, CORRELATED, ERASURE, GATES, SLOW, TIMES, UNSEEN
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.blocks import MAX_BLOCK
from erasure_tn.solve.question import Problem
from erasure_tn.solve.result import Floor
from erasure_tn.solve.task import Task

BONDS = ("bond_dim", "sld_bond_dim")
MAX_QUBITS = 5_000


def _work_bytes(task: Task) -> float:
    """The environments of a sweep."""
    problem, bond, sld_bond = (
        task.problem,
        task.solver.bond_dim or 12,
        task.solver.sld_bond_dim or 4,
    )
    time = problem.time or typical_time(problem.model, problem.n)
    width = levels_needed(problem.model, problem.n, time) * sld_bond * (sld_bond + 2)
    return (96 if problem.ancillas else 48) * problem.n * bond**2 * width


def _obstacle(task: Task) -> str | None:
    n = task.problem.n
    if not task.problem.channel.commutes and n > MAX_BLOCK:
        return too_many(
            n, MAX_BLOCK, "the MPS method with G ≠ σz; identical qubits reach 10⁶, as blocks"
        )
    given = task.solver.bond_dim or task.solver.sld_bond_dim
    what = "these bond dimensions" if given else f"the MPS method at n = {n}"
    return too_many(n, MAX_QUBITS, "the MPS method") or too_big(_work_bytes(task), what)


def _unfit(problem: Problem) -> str | None:
    collective = collective_dephasing(problem.model)
    return "shared_dephasing of identical qubits with no correlation_length" if collective else None


def _longest(problem: Problem) -> float:
    return min(resolved_time(problem.relaxed.model), longest_time(problem.model, problem.n))


def _seconds(task: Task) -> float:
    problem = task.problem
    if not task.solver.has_fixed_bonds:
        return 3 + problem.n * (0.1 if problem.channel.phase_covariant else 0.25)
    size = (task.solver.bond_dim or 1) * (task.solver.sld_bond_dim or 1) ** 2 / (16 * 36)
    return 1 + problem.n * max(size**1.5, 0.1) * (0.06 if problem.channel.phase_covariant else 0.3)


def _search(snapshot: Any, task: Task, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.mps.search import search

    return search(snapshot, task, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.mps.check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="mps",
    basis="mps",
    takes=ERASURE | UNSEEN | SLOW | TIMES | GATES | CHECKS | CORRELATED | {"ancillas"},
    obstacle=_obstacle,
    suits=lambda problem: True,
    seconds=_seconds,
    unfit=_unfit,
    longest=_longest,
    options=BONDS,
    options_need="bond dimensions apply to",
    work_bytes=_work_bytes,
    search=_search,
    recomputed=_recomputed,
)
