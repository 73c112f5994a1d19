"""Where the symmetric method applies, and what it costs."""

from __future__ import annotations

from ....physics import model as models
from ....physics.model import ErasureModel, dephased, like_z
from ....physics.parameters import ERASURE, TIMES
from ....physics.timing import expected_erasures
from ...problem import Problem
from ..method import Method, too_many
from ..mps import scope as mps

MAX_QUBITS = 1_000_000
#: The limits of the exact QFI.
MAX_ALONG_Z = 10_000
MAX_ANY_AXIS = 400
MAX_DEPHASED = 500
MAX_SQUEEZED = 1_000
#: The expected number of erased qubits up to which the blocks of the output are built.
MAX_ERASURES = 2_500


def unfit(model: ErasureModel) -> str | None:
    """What in the model the two-mode reduction cannot describe."""
    if not models.identical(model):
        return "qubits that differ"
    if models.flipped(model):
        return "undetected decay or excitation"
    return "dephasing with G ≠ σz" if dephased(model) and not models.along_z(model) else None


def exact_obstacle(model: ErasureModel, n: int, time: float | None) -> str | None:
    """Why the exact QFI of a symmetric state is out of reach, if it is."""
    if cause := unfit(model):
        return f"the symmetric method cannot describe {cause}; use method 'mps'"
    if not like_z(model):
        return too_many(n, MAX_ANY_AXIS, "the symmetric method with G ≠ σz")
    if dephased(model):
        return too_many(n, MAX_DEPHASED, "the exact QFI of a dephased symmetric state")
    if n <= MAX_ALONG_Z and time and expected_erasures(model, n, time) > MAX_ERASURES:
        return (
            f"at time {time:g} about {expected_erasures(model, n, time):.0f} qubits are erased, "
            f"past the limit of {MAX_ERASURES} for the exact QFI of a symmetric state"
        )
    return too_many(n, MAX_ALONG_Z, "the exact QFI of a symmetric state")


def _obstacle(problem: Problem) -> str | None:
    model, n, family = problem.model, problem.n, problem.family
    if family != "optimal" and (cause := unfit(model)):
        return f"family {family!r} needs the symmetric method, which cannot describe {cause}"
    if family == "squeezed-propagation" and not like_z(model):
        return (
            "family 'squeezed-propagation' needs G = σz or equal rates; "
            "use family 'squeezed', which takes the exact QFI"
        )
    if family.startswith("squeezed") and n > MAX_SQUEEZED:
        return too_many(n, MAX_SQUEEZED, "squeezed states")
    if family != "optimal" or unfit(model) or not like_z(model):
        return exact_obstacle(model, n, problem.time)
    if not models.along_z(model):  # turning the state to G takes a dense matrix
        return too_many(n, MAX_ALONG_Z, "the symmetric method with G ≠ σz")
    return too_many(n, MAX_QUBITS, "the symmetric method")


def _suits(problem: Problem) -> bool:
    """With dephasing the MPS is preferred for as far as it reaches, if erasure states matter."""
    model = problem.model
    resolved = dephased(model) and not models.mergeable(model) and problem.n <= mps.MAX_QUBITS
    return not unfit(model) and not resolved


def _seconds(problem: Problem) -> float:
    n = problem.n
    if not like_z(problem.model):
        return 5 + n / 5 + n**2 / 1000
    if dephased(problem.model) and n <= MAX_DEPHASED:
        return 1 + n**2 / 3000
    return 0.1 + min(n / 80, 2.0) + min(n / 500, 8.0)


METHOD = Method(
    name="symmetric",
    basis="dicke",
    takes=ERASURE | TIMES | {"dephasing"},
    obstacle=_obstacle,
    suits=_suits,
    seconds=_seconds,
    unfit=lambda problem: unfit(problem.model),
    options=("family",),
    options_need="a family of states needs",
)
