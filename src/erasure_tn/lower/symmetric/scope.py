"""Where the symmetric method applies, and what it costs."""

from __future__ import annotations

from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.local_channel import (
    COMMUTING,
    IDENTICAL_SIGMA_Z,
    Kind,
    LocalChannel,
    local_channel,
)
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import expected_erasures
from erasure_tn.lower.method import Method, too_many
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.sizes import (
    MAX_ALONG_Z,
    MAX_ANY_AXIS,
    MAX_ERASURES,
    MAX_MIXED,
    MAX_QUBITS,
)
from erasure_tn.states.sizes import MAX_SITES

#: The largest N where G ≠ σz. Turning a state to another axis takes a dense matrix.
_MOST_QUBITS = {Kind.ISOTROPIC: MAX_ALONG_Z, Kind.ERASURE: MAX_ANY_AXIS}


def unfit(experiment: Experiment) -> str | None:
    """What in the model the two-mode reduction cannot describe."""
    if experiment.phase.lost:
        return "two ensembles"
    match local_channel(experiment):
        case LocalChannel(identical=False):
            return "qubits that differ"
        case LocalChannel(kind=Kind.GENERAL):
            return f"this site, as {experiment.registers.scheme.reason}"
        case LocalChannel(kind=Kind.NOISY_ERASURE, dephases=dephases):
            return f"{'dephasing' if dephases else 'undetected jumps'} with G ≠ σz"
    return None


def _is_mixed(experiment: Experiment) -> bool:
    """Whether the survivors' total spin varies, which makes many more blocks."""
    return bool(local_channel(experiment).undetected) or experiment.phase.uniform


def exact_obstacle(experiment: Experiment, n: int, time: float | None) -> str | None:
    """Why the exact QFI of a symmetric state is out of reach, if it is."""
    if cause := unfit(experiment):
        return f"the symmetric method cannot describe {cause}; use method 'mps'"
    if not COMMUTING.covers(experiment):
        return too_many(n, MAX_ANY_AXIS, "the symmetric method with G ≠ σz")
    if _is_mixed(experiment):
        return too_many(n, MAX_MIXED, "the exact QFI with undetected noise or a prior")
    if n <= MAX_ALONG_Z and time and expected_erasures(experiment, n, time) > MAX_ERASURES:
        return (
            f"at time {time:g} about {expected_erasures(experiment, n, time):.0f} qubits are "
            "erased, "
            f"past the limit of {MAX_ERASURES} for the exact QFI of a symmetric state"
        )
    return too_many(n, MAX_ALONG_Z, "the exact QFI of a symmetric state")


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    n, k, kind = problem.n, problem.repetition or 1, problem.channel.kind
    if k > n:
        return f"a repetition code has groups of {k}, but there are only {n} qubits"
    if kind is Kind.PHASE_COVARIANT:
        return too_many(n, MAX_QUBITS, "the symmetric method")
    if problem.ancillas or k > 1:
        return (
            f"{'a repetition code' if k > 1 else 'the symmetric method with ancillas'} needs G = σz"
        )
    return too_many(n, _MOST_QUBITS.get(kind, 0), "the symmetric method with G ≠ σz")


def _suits(problem: Problem) -> bool:
    """With undetected noise the MPS is preferred where it reaches, if erasure states matter."""
    channel = problem.channel
    if problem.experiment.phase.by_qubit:
        return False
    if problem.ancillas or unfit(problem.experiment):
        return IDENTICAL_SIGMA_Z.covers(problem.experiment)
    if channel.kind is Kind.ERASURE:
        return problem.n <= MAX_ANY_AXIS
    resolved = channel.named and channel.undetected and not channel.mergeable
    return not (resolved and problem.n <= MAX_SITES) or problem.experiment.phase.uniform


def _seconds(request: Request) -> float:
    problem = request.problem
    n = problem.n
    if not problem.channel.commutes:
        return 5 + n / 5 + n**2 / 1000
    if problem.experiment.phase.uniform:
        return 2 + min(n / 4, 30.0)
    return (
        2 + min(n / 20, 5.0)
        if _is_mixed(problem.experiment)
        else 0.1 + min(n / 80, 2.0) + min(n / 500, 8.0)
    )


METHOD = Method(
    name="symmetric",
    folder=__package__,
    basis="dicke",
    takes=Feature.LOCAL | Feature.UNIFORM_PHASE | Feature.FAULTY_READOUT,
    ancillas=True,
    obstacle=_obstacle,
    suits=_suits,
    seconds=_seconds,
    unfit=lambda problem: unfit(problem.experiment),
)
