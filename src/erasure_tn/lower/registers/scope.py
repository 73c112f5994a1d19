"""Where the methods for a few species and for two ensembles apply, and what they cost."""

from __future__ import annotations

import math

from erasure_tn.experiment.ensembles import MAX_COUNTED, is_plain
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.method import Method, too_many
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.sizes import MAX_QUBITS
from erasure_tn.states.guess import ENSEMBLES

#: The most amplitudes of a state; and those up to which it is quicker than an MPS that is as good.
MAX_AMPLITUDES, _AUTO_AMPLITUDES = 500, 160


def _amplitudes(problem: Problem) -> int:
    return math.prod(size + 1 for size in problem.species_sizes[:20])


def _unfit(problem: Problem) -> str | None:
    channel = problem.channel
    if not channel.phase_covariant:
        return "a signal other than σz"
    return None if channel.mergeable and not channel.undetected else "any noise but plain erasure"


def _obstacle(request: Request) -> str | None:
    many = _amplitudes(request.problem) > MAX_AMPLITUDES
    return f"these species have states of over {MAX_AMPLITUDES} amplitudes" if many else None


def _suits(problem: Problem) -> bool:
    if (
        problem.channel.identical
        or problem.ancillas
        or problem.experiment.beyond(SPECIES_METHOD.takes)
    ):
        return False
    return not _unfit(problem) and _amplitudes(problem) <= _AUTO_AMPLITUDES


SPECIES_METHOD = Method(
    name="species",
    folder=__package__,
    basis="mps",
    takes=Feature.FAULTY_GATES | Feature.FAULTY_CHECKS,
    takes_start=False,
    obstacle=_obstacle,
    suits=_suits,
    seconds=lambda request: 1 + _amplitudes(request.problem) ** 2 / 2000,
    unfit=_unfit,
)


def is_counted(problem: Problem) -> bool:
    """Whether the exact QFI is within reach. Otherwise the method of moments gives the floor."""
    return is_plain(problem.experiment) and problem.n <= MAX_COUNTED


ENSEMBLES_METHOD = Method(
    name="ensembles",
    folder=__package__,
    basis=ENSEMBLES,
    takes=Feature.LOST_PHASE | Feature.LOCAL,
    takes_start=False,
    obstacle=lambda request: too_many(request.problem.n, MAX_QUBITS, "two ensembles"),
    suits=lambda problem: problem.experiment.phase.lost,
    seconds=lambda request: 1 + request.problem.n**2 / 400 * is_counted(request.problem),
    unfit=lambda problem: (
        None if problem.experiment.phase.lost else "a model that has only one ensemble"
    ),
)
