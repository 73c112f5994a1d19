"""Where the MPS method applies, and what it costs."""

from __future__ import annotations

from ....physics.model import along_z, like_z
from ....physics.parameters import ERASURE, TIMES, UNSEEN
from ...problem import Problem
from ..method import Method, too_big, too_many

MAX_QUBITS = 5_000
MAX_QUBITS_ANY_AXIS = 400


def _obstacle(problem: Problem) -> str | None:
    n, bond, sld_bond = problem.n, problem.bond_dim or 12, problem.sld_bond_dim or 4
    if not like_z(problem.model) and n > MAX_QUBITS_ANY_AXIS:
        return too_many(n, MAX_QUBITS_ANY_AXIS, "the MPS method with G ≠ σz")
    environments = 48 * n * bond**2 * sld_bond * (sld_bond + 2)
    return too_many(n, MAX_QUBITS, "the MPS method") or too_big(
        environments, "these bond dimensions"
    )


def _seconds(problem: Problem) -> float:
    size = (problem.bond_dim or 16) * (problem.sld_bond_dim or 6) ** 2 / (16 * 36)
    return 1 + problem.n * max(size**1.5, 0.1) * (0.06 if along_z(problem.model) else 1.0)


METHOD = Method(
    name="mps",
    basis="mps",
    takes=ERASURE | UNSEEN | TIMES,
    obstacle=_obstacle,
    suits=lambda problem: True,
    seconds=_seconds,
    options=("bond_dim", "sld_bond_dim"),
    options_need="bond dimensions apply to",
)
