"""The ceiling of K uses of one probe, with any memory and any operations between them.

With α and β of ``extension.py`` for any h, which may change from use to use, F/t² ≤ 4 a_K, where

    a₀ = 0,    aₖ₊₁ = aₖ + ‖α‖ + 2 ‖β‖ √aₖ.

The certificate is a few matrices h. Each use takes the best of them, or of the mixtures of two
neighbours. The recursion is that of Kurdziałek, Górecki, Albarelli and Demkowicz-Dobrzański,
arXiv:2212.08106. "Sequential strategies" in docs/proofs.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.upper.bound import COARSE, Aim, Bound
from erasure_tn.upper.extension import Environment, Extension

#: The best h for N qubits at once is the best for the use at which √a = (N − 1) ‖β‖. These N are
#: taken, in units of the number of uses; the last all but removes β.
_SIZES = (0.1, 0.3, 1.0, 3.0, 10.0, 1000.0)
#: The mixtures between two neighbours.
_MIXTURES = 32


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    sizes = sorted({1, *(1 + math.ceil((problem.n - 1) * share) for share in _SIZES)})
    yield {"gauges": np.array([Extension(problem.experiment, n, time).minimise() for n in sizes])}


def norms(problem: Problem, time: float, certificate: Certificate) -> tuple[Array, Array]:
    """‖α‖ and ‖β‖, with a row for each h and a column for each distinct qubit."""
    environment = Environment.of(problem.experiment, time)
    gauges = environment.hermitian(certificate["gauges"])
    share = np.arange(_MIXTURES)[:, None, None, None, None] / _MIXTURES
    between = gauges[:-1] + share * np.diff(gauges, axis=0)
    gauges = np.concatenate([between.reshape(-1, *gauges.shape[1:]), gauges[-1:]])
    K = environment.kraus.reshape(len(environment.kraus), -1, 2)
    Z = (environment.slope - 1j * gauges @ environment.kraus).reshape(len(gauges), *K.shape)
    alpha, beta = (np.linalg.norm(dagger(each) @ Z, 2, axis=(2, 3)) for each in (Z, K))
    return alpha, beta


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    (alpha, beta), total = norms(problem, time, certificate), 0.0
    for kind in problem.experiment.registers.kind_of(problem.n):
        total += float(np.min(alpha[:, kind] + 2 * beta[:, kind] * math.sqrt(total)))
    return 4 * total * (1 + 1e-9)


def plain_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """What K qubits at once are held to by the same matrices, which is never more.

    The best of each norm is taken apart, so this only guards against a gross fault.
    """
    alpha, beta = (each.min(axis=0) for each in norms(problem, time, certificate))
    order = problem.experiment.registers.kind_of(problem.n)
    return 4 * float(np.sum(alpha[order] - beta[order] ** 2) + beta[order].sum() ** 2)


BOUND = Bound(
    name="adaptive",
    takes=Feature.UNDETECTED_NOISE,
    strategies=("sequential",),
    wanted=lambda problem: True,
    attempts=_attempts,
    proven=_proven,
    resolution=lambda problem: COARSE / 4,
    caveat=lambda problem, _: Note(Remark.LIMITED_MEMORY, {"memory": problem.memory}),
)
