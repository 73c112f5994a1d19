"""Where the MPS method applies, and what it costs."""

from __future__ import annotations

from erasure_tn.experiment import correlation
from erasure_tn.experiment.correlation import levels_needed, longest_time, needs_matrix
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import resolved_time, typical_time
from erasure_tn.lower.method import Method, too_big, too_many
from erasure_tn.lower.request import Request
from erasure_tn.states.sizes import MAX_SITES

#: The most levels of an input. The tables of the MPO grow as their sixth power.
_MOST_LEVELS = 9
#: The most qubits that differ, if their signal is not σz.
_MOST_TILTED = 1_000


def _work_bytes(request: Request) -> float:
    """The environments of a sweep."""
    problem, bond, sld_bond = (
        request.problem,
        request.solver.bond_dim or 12,
        request.solver.sld_bond_dim or 4,
    )
    time = problem.time or typical_time(problem.experiment, problem.n)
    width = levels_needed(problem.experiment, problem.n, time) * sld_bond * (sld_bond + 2)
    return 48 * problem.probe.partner * problem.n * bond**2 * width


def _obstacle(request: Request) -> str | None:
    n, channel = request.problem.n, request.problem.channel
    if not channel.commutes and n > (most := MAX_SITES if channel.identical else _MOST_TILTED):
        what = "the MPS method with G ≠ σz; identical probes reach 10⁶ with the method 'blocks'"
        return too_many(n, most, what)
    if request.problem.experiment.phase.by_qubit and n > correlation.MAX_QUBITS:
        return too_many(n, correlation.MAX_QUBITS, "the MPS method with a common phase")
    given = request.solver.bond_dim or request.solver.sld_bond_dim
    what = "these bond dimensions" if given else f"the MPS method at n = {n}"
    return too_many(n, MAX_SITES, "the MPS method") or too_big(_work_bytes(request), what)


def _unfit(problem: Problem) -> str | None:
    phase = problem.experiment.phase
    if problem.probe.dimension > _MOST_LEVELS:
        return f"a probe and an ancilla with over {_MOST_LEVELS} levels together"
    if phase.known and needs_matrix(problem.experiment):
        return "a prior together with a correlation length, or with couplings that differ"
    return "dephasing that identical qubits all share" if phase.uniform and phase.noises else None


def _longest(problem: Problem) -> float:
    return min(
        resolved_time(problem.relaxed.experiment), longest_time(problem.experiment, problem.n)
    )


def _seconds(request: Request) -> float:
    problem = request.problem
    if not request.solver.has_fixed_bonds:
        return 3 + problem.n * (0.1 if problem.channel.phase_covariant else 0.25)
    size = (request.solver.bond_dim or 1) * (request.solver.sld_bond_dim or 1) ** 2 / (16 * 36)
    return 1 + problem.n * max(size**1.5, 0.1) * (0.06 if problem.channel.phase_covariant else 0.3)


METHOD = Method(
    name="mps",
    folder=__package__,
    basis="mps",
    takes=Feature.LOCAL | Feature.PHASE_BY_QUBIT | Feature.QUDITS,
    ancillas=True,
    obstacle=_obstacle,
    suits=lambda problem: True,
    seconds=_seconds,
    unfit=_unfit,
    longest=_longest,
    work_bytes=_work_bytes,
)
