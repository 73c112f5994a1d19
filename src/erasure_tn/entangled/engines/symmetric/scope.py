"""Where the symmetric method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from ....physics import model as models
from ....physics.model import ErasureModel, like_z, undetected
from ....physics.parameters import CHECKS, ERASURE, GATES, PRIOR, READOUT, TIMES, UNSEEN
from ....physics.timing import expected_erasures
from ....runtime.steps import Steps
from ...problem import Problem
from ...result import Floor
from ..method import Hints, Method, too_many
from ..mps import scope as mps

MAX_QUBITS = 1_000_000
#: The limits of the exact QFI: for plain erasure, for other G, and with other noise or a prior.
MAX_ALONG_Z = 10_000
MAX_ANY_AXIS = 400
MAX_MIXED = 500
#: The expected number of erased qubits up to which the blocks of the output are built.
MAX_ERASURES = 2_500


def unfit(model: ErasureModel) -> str | None:
    """What in the model the two-mode reduction cannot describe."""
    if not models.identical(model):
        return "qubits that differ"
    if not (models.closed_form(model) or models.along_z(model)):
        return f"this site, as {models.kinds(model).scheme.reason}"
    if undetected(model) and not like_z(model):
        return f"{'dephasing' if models.dephased(model) else 'undetected jumps'} with G ≠ σz"
    return None


def exact_obstacle(model: ErasureModel, n: int, time: float | None) -> str | None:
    """Why the exact QFI of a symmetric state is out of reach, if it is."""
    if cause := unfit(model):
        return f"the symmetric method cannot describe {cause}; use method 'mps'"
    if not like_z(model):
        return too_many(n, MAX_ANY_AXIS, "the symmetric method with G ≠ σz")
    if undetected(model) or models.has_prior(model):
        return too_many(n, MAX_MIXED, "the exact QFI with undetected noise or a prior")
    if n <= MAX_ALONG_Z and time and expected_erasures(model, n, time) > MAX_ERASURES:
        return (
            f"at time {time:g} about {expected_erasures(model, n, time):.0f} qubits are erased, "
            f"past the limit of {MAX_ERASURES} for the exact QFI of a symmetric state"
        )
    return too_many(n, MAX_ALONG_Z, "the exact QFI of a symmetric state")


def _obstacle(problem: Problem) -> str | None:
    model, n, k = problem.model, problem.n, problem.repetition or 1
    if k > n:
        return f"repetition is {k}, but there are only {n} qubits"
    if (problem.ancillas or k > 1) and not models.along_z(model):
        return f"{'repetition' if k > 1 else 'the symmetric method with ancillas'} needs G = σz"
    if not like_z(model):
        return exact_obstacle(model, n, problem.time)
    if not models.along_z(model):  # turning the state to G takes a dense matrix
        return too_many(n, MAX_ALONG_Z, "the symmetric method with G ≠ σz")
    return too_many(n, MAX_QUBITS, "the symmetric method")


def _suits(problem: Problem) -> bool:
    """With undetected noise the MPS is preferred where it reaches, if erasure states matter."""
    model = problem.model
    if problem.ancillas:
        return models.along_z(model) and not unfit(model)
    if not like_z(model) and problem.n > MAX_ANY_AXIS:
        return False
    resolved = (
        models.closed_form(model)
        and undetected(model)
        and not models.mergeable(model)
        and problem.n <= mps.MAX_QUBITS
    )
    return not unfit(model) and (not resolved or models.has_prior(model))


def _seconds(problem: Problem) -> float:
    model, n = problem.model, problem.n
    if not like_z(model):
        return 5 + n / 5 + n**2 / 1000
    if models.has_prior(model):
        return 2 + min(n / 4, 30.0)
    if undetected(model):
        return 2 + min(n / 20, 5.0)
    return 0.1 + min(n / 80, 2.0) + min(n / 500, 8.0)


def _search(snapshot: Any, problem: Problem, hints: Hints) -> Steps[Floor]:
    from .search import search

    return search(snapshot, problem, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from .check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="symmetric",
    basis="dicke",
    takes=ERASURE | UNSEEN | TIMES | GATES | CHECKS | {"ancillas"} | PRIOR | READOUT,
    obstacle=_obstacle,
    suits=_suits,
    seconds=_seconds,
    unfit=lambda problem: unfit(problem.model),
    options=("repetition",),
    options_need="a repetition code needs",
    search=_search,
    recomputed=_recomputed,
)
