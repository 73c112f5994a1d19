"""The ceiling of endless probes: the channel extension at β = 0, where F/t² ≤ 4N‖α‖.

With ancillas it is attained, as Zhou and Jiang show in arXiv:2003.10559. If no h makes β vanish,
error correction lets the QFI grow as N².
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.errors import UnboundedError
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import IDENTICAL
from erasure_tn.experiment.problem import Problem
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array, dagger, rounded_norms
from erasure_tn.runtime.steps import finish
from erasure_tn.upper.bound import Aim, Bound
from erasure_tn.upper.extension import Environment

#: A β that is this small beside the signal's own is rounding.
_VANISHED = 1e-7


def _operators(problem: Problem, environment: Environment, gauge: Array) -> tuple[Array, Array]:
    """K and Z = K̇ − ihK, each stacked into one matrix."""
    moved = environment.slope - 1j * environment.hermitian(gauge) @ environment.kraus
    d = problem.experiment.dimension
    return environment.kraus.reshape(-1, d), moved.reshape(-1, d)


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    environment, d = Environment.of(problem.experiment, time), problem.experiment.dimension
    units, (kraus, slope) = (
        environment.units()[0],
        _operators(problem, environment, 0 * environment.free),
    )
    moves = (-1j * units @ environment.kraus[0]).reshape(len(units), -1, d)
    system, wanted = (
        (dagger(kraus) @ x).reshape(len(x), -1).view(float).T for x in (moves, -slope[None])
    )
    point = np.linalg.lstsq(system, wanted[:, 0], rcond=1e-12)[0]
    if np.linalg.norm(system @ point - wanted[:, 0]) > _VANISHED * np.linalg.norm(slope) / 10:
        raise UnboundedError(
            "the rate grows without end in N: with ancillas, error correction can remove this "
            "noise, so the QFI grows as N²"
        )
    free = null_space(system, rcond=1e-12).T
    flat = np.tensordot(free, moves, 1).reshape(len(free), kraus.size).view(float)
    left, sizes, _ = np.linalg.svd(flat, full_matrices=False)
    free = (left.T @ free)[kept := sizes > 1e-9 * sizes.max(initial=0)] / sizes[kept, None]
    start, directions = slope + np.tensordot(point, moves, 1), np.tensordot(free, moves, 1)
    scale = float(np.linalg.norm(start)) + 1e-300
    x = -np.tensordot(directions.conj(), start, 2).real / scale
    for rounding in (1e-1, 1e-2, 1e-3, 1e-5) if len(x) else ():
        width = rounding * np.linalg.norm(start / scale + np.tensordot(x, directions, 1), 2) ** 2

        def objective(x: Array, width: float = width + 1e-300) -> tuple[float, Array]:
            Z = start / scale + np.tensordot(x, directions, 1)
            value, change = rounded_norms(dagger(Z) @ Z, width)
            return -math.log(value), -2 * np.tensordot(
                directions.conj(), Z @ change, 2
            ).real / value

        finish(ascent.climb(climb := ascent.begin(objective, x), objective, until=80, tol=1e-8))
        x = climb["x"]
    yield {"gauge": np.tensordot(point + scale * x @ free, units, 1)[None]}


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    environment = Environment.of(problem.experiment, time)
    K, Z = _operators(problem, environment, certificate["gauge"])
    if np.linalg.norm(dagger(K) @ Z) > _VANISHED * np.linalg.norm(environment.slope):
        raise ValueError("its β is not zero")
    return 4 * problem.n * float(np.linalg.eigvalsh(dagger(Z) @ Z)[-1]) * (1 + 1e-7)


def plain_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The same from the largest singular value of Z."""
    Z = _operators(problem, Environment.of(problem.experiment, time), certificate["gauge"])[1]
    return 4 * problem.n * float(np.linalg.norm(Z, 2)) ** 2


BOUND = Bound(
    name="endless",
    takes=Feature.LOCAL | Feature.QUDITS,
    scope=IDENTICAL,
    obstacle=lambda problem: None if problem.endless else "it is for endless probes",
    wanted=lambda problem: True,
    attempts=_attempts,
    proven=_proven,
    resolution=lambda problem: 5e-3,
)
