"""The polynomial ceiling, for identical qubits and any G.

For the isometry V of all the qubits and any Hermitian h on their environment,

    F/t² ≤ 4 ‖Z†Z‖,    Z = V̇ − ihV.

Here h combines the coefficients of ⊗(1 + Σ uₐEₐ) up to some degree, where the Eₐ act on one qubit's
environment. Z†Z is then symmetric under exchange, and its norm is the largest eigenvalue over every
sector of the total spin. The Eₐ and the coefficients are the certificate.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067. "Polynomial" in docs/proofs.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import IDENTICAL, local_channel
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.numerics.minimax import whitening
from erasure_tn.numerics.schedule import for_size
from erasure_tn.numerics.series import up_to
from erasure_tn.upper import sectors
from erasure_tn.upper.barrier import Barrier
from erasure_tn.upper.bound import COARSE, PASSIVE, Aim, Bound
from erasure_tn.upper.extension import Environment
from erasure_tn.upper.products import Products

MAX_QUBITS = 1000
MAX_DEGREE = 6
#: The same at degree two, which is what beats the channel extension; and in a certificate.
_QUADRATIC_TERMS, _STORED_TERMS = 220, 1000
#: A mean below this share of its observable's size is rounding.
_DUST = 4e-15
#: The search watches the sectors at these shares of the largest spin, and adds any that protrude.
#: At a large N few do, and each costs in proportion to its spin.
_WATCHED = {120: (1, 0.9, 0.7, 0.45, 0.2, 0), math.inf: (1, 0.5, 0)}

#: The most terms of a polynomial h, by N. A Newton step costs their square, times N² or so.
_MOST_TERMS = {8: 220, 24: 130, math.inf: 75}
#: Where only degree two is affordable, degree three is tried in a few observables, to this
#: accuracy.
_FOCUS_TOL = 3e-5
#: It is not tried below this gap.
_FOCUS_FROM_GAP = 0.01
#: How many observables, and the least and the largest N for which that takes seconds.
_FOCUS_AT_ONE_TIME = (11, 3, 130)
#: The same in a search over t.
_FOCUS_IN_A_SEARCH = (9, 8, 45)
#: From this degree on the ceiling is within a few parts in a thousand of the best with an
#: ancilla.
_TIGHT_DEGREE = 4
#: A further degree is tried only if the last one gained this share.
_DEGREE_GAIN = 1e-3
#: It must also have gained this share of the gap.
_DEGREE_GAIN_OF_GAP = 0.1
#: The softness of the maximum, over the value, at which a search without a start begins.
_COLD_SOFTNESS = 0.1
#: The same from the coefficients of a lower degree.
_WARM_SOFTNESS = 3e-3
#: The least softness.
_LEAST_SOFTNESS = 3e-7
#: Nor is the softness taken below this share of the gap, as the rest would not show in it.
_SOFTNESS_OF_GAP = 1e-3
#: The same where fixed bonds ask for a quick answer, and keep the gap open.
_QUICK_SOFTNESS_OF_GAP = 3e-2


def environment_of(experiment: Experiment, time: float) -> Environment:
    """Erasure states that tell nothing apart are merged, which leaves the QFI as it is."""
    experiment = experiment.one_kind(0)
    if local_channel(experiment).mergeable and local_channel(experiment).named:
        experiment = replace(experiment, registers=experiment.registers.merged())
    return Environment.of(experiment, time)


def _observables(environment: Environment) -> Array:
    """A basis Eₐ with zero mean and unit variance on the maximally mixed input."""
    kraus, scale = environment.kraus[0], environment.scale()[0]
    weight = (np.abs(kraus) ** 2).sum(axis=1)
    used = environment.free[0] & np.outer(weight > 0, weight > 0)
    used[np.argmax(weight), np.argmax(weight)] = False  # the identity takes its place
    units = np.eye(used.size)[used.ravel()].reshape(-1, *used.shape)
    units = scale * ((0.5 + 0.5j) * units + (0.5 - 0.5j) * units.swapaxes(1, 2))
    if not len(units):
        return units
    means = np.einsum("kp,akl,lp->a", kraus.conj(), units, kraus).real / 2
    units = units - means[:, None, None] * np.eye(len(used))
    moved = (units @ kraus).reshape(len(units), -1)
    units = np.tensordot(whitening((moved.conj() @ moved.T).real / 2, 1e-10).T, units, 1)
    # Turning the basis leaves a mean to as few as possible, which keeps the terms well apart.
    pulled = dagger(kraus.reshape(-1, 2)) @ (units @ kraus).reshape(len(units), -1, 2)
    turn = np.linalg.svd(np.einsum("aij,wji->aw", pulled, PAULI).real)[0]
    return np.tensordot(turn.T, units, 1)


def moments_of(environment: Environment, observables: Array, n: int, degree: int) -> Products:
    """The products of the terms of Z, for these observables."""
    kraus = environment.kraus[0]
    # Each variable is scaled by 1/√N, so that its sum over the qubits is of size one.
    moved = np.array([*(environment.hermitian(observables) @ kraus), 1j * environment.slope[0]])
    images = np.array([kraus, *(moved / math.sqrt(n))]).reshape(len(moved) + 1, -1, 2)
    single = np.einsum("aki,bkj,wji->abw", images.conj(), images, [np.eye(2), *PAULI]) / 2
    # Most observables were turned to have no mean, and the products are sparse if that is exact.
    dust = _DUST * np.sqrt(np.outer(*[single[:, :, 0].diagonal().real] * 2))
    single[:, :, 1:][np.abs(single[:, :, 1:]) < dust[:, :, None]] = 0
    return _powered(single.astype(complex).tobytes(), len(observables), n, degree)


@lru_cache(maxsize=1)  # the proof asks for what the search has just built
def _powered(single: bytes, variables: int, n: int, degree: int) -> Products:
    one = np.frombuffer(single, dtype=complex).reshape(variables + 2, variables + 2, 4).copy()
    return Products.of(one, n, degree)


def _top(moments: Products, point: Array, n: int, degree: int) -> tuple[float, int]:
    """The largest eigenvalue of Z†Z/N, and the dimension of the sector that has it."""
    both = np.append(point, 1.0)
    coefficients = both @ moments.times(both)
    if not np.isfinite(coefficients).all():
        raise ValueError("its coefficients are not finite")
    return _largest_eigenvalue(tuple(coefficients.tolist()), n, min(2 * degree, n))


@lru_cache(maxsize=1)  # the proof asks for what the search has just found
def _largest_eigenvalue(coefficients: tuple[float, ...], n: int, degree: int) -> tuple[float, int]:
    return sectors.largest_eigenvalue(np.array(coefficients), n, degree)


def highest_degree(variables: int, n: int) -> int:
    """The degree that is affordable for an environment with this many observables."""
    return max(
        degree
        for degree in range(1, min(n, MAX_DEGREE) + 1)
        if math.comb(variables + degree, degree)
        <= {1: math.inf, 2: _QUADRATIC_TERMS}.get(degree, for_size(_MOST_TERMS, n))
    )


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    n, environment = problem.n, environment_of(problem.experiment, time)
    observables = _observables(environment)
    if not len(observables):
        return
    watched = {n + 1 - 2 * round(n // 2 * (1 - share)) for share in for_size(_WATCHED, n)}
    watched |= {n - 1} if n <= min(_WATCHED) else set()
    point, last, gain = None, math.inf, 1.0
    top = highest_degree(len(observables), n)
    for degree in range(min(2, top), top + 1):
        moments = moments_of(environment, observables, n, degree)
        finest = max(
            aim.tol or 0,
            _LEAST_SOFTNESS,
            min(gain, 0.01) * _DEGREE_GAIN * (2 if degree < top else 0.5),
        )
        point, value = _searched(moments, point, problem, degree, watched, aim._replace(tol=finest))
        yield {"observables": observables, "degree": np.array([degree]), "coefficients": point}
        gap = 1 - aim.attained / (4 * n * value) if aim.attained and value > 0 else 0.0
        gain = 1 - value / last
        if gain < max(_DEGREE_GAIN, _DEGREE_GAIN_OF_GAP * gap):
            return
        last = value
    assert point is not None
    matters = 4 * n * last > max(aim.attained / (1 - _FOCUS_FROM_GAP), aim.highest)
    if (
        top == 2
        and matters
        and not aim.quick
        and (kept := _focus(problem))
        and kept <= len(observables)
    ):
        few = _focused(observables, point, n, kept)
        moments = moments_of(environment, few, n, 3)
        aim = aim._replace(tol=aim.tol or _FOCUS_TOL)
        point, _ = _searched(moments, None, problem, 3, watched, aim)
        yield {"observables": few, "degree": np.array([3]), "coefficients": point}


def _focus(problem: Problem) -> int:
    """The number of observables in which degree three is tried; zero if it is too costly."""
    kept, least, most = (
        _FOCUS_AT_ONE_TIME if problem.time or problem.ancillas else _FOCUS_IN_A_SEARCH
    )
    return kept if least <= problem.n <= most else 0


def _focused(observables: Array, point: Array, n: int, kept: int) -> Array:
    """The observables that have a mean, and the mixtures of the rest that h of degree 2 uses."""
    count = len(observables)
    uses = np.zeros((count, count + 1))
    for term, coefficient in zip(up_to(count, 2)[1:], point[1:], strict=True):
        first, second, *_ = (*np.repeat(np.arange(count), term), count)
        uses[first, second] = coefficient
    uses[:, :-1] += uses[:, :-1].T
    uses[:, [0, 1, 2, -1]] *= 10 * math.sqrt(n)  # a sum with a mean is √N larger, and counts more
    mixtures = np.linalg.svd(uses[3:])[0][:, : kept - 3]
    return np.concatenate([observables[:3], np.tensordot(mixtures.T, observables[3:], 1)])


def _searched(
    moments: Products,
    point: Array | None,
    problem: Problem,
    degree: int,
    watched: set[int],
    aim: Aim,
) -> tuple[Array, float]:
    """The best coefficients from those of a lower degree on. Sectors are added to ``watched``."""
    n, of_gap = problem.n, _QUICK_SOFTNESS_OF_GAP if aim.quick else _SOFTNESS_OF_GAP
    first, enough = (_COLD_SOFTNESS if point is None else _WARM_SOFTNESS, aim.enough / (4 * n))

    def finest(value: float) -> float:
        gap = 1 - aim.attained / (4 * n * value) if aim.attained and value > 0 else 0.0
        return max(aim.tol or 0.0, of_gap * gap)

    for _ in range(4):
        search = Barrier(moments, sectors.stacked(n, tuple(sorted(watched)), min(2 * degree, n)))
        point = (
            search.start() if point is None else np.pad(point, (0, moments.terms - 1 - len(point)))
        )
        point, value = search.lowered(point, first, finest, enough)
        top, worst = _top(moments, point, n, degree)
        if top <= max(value * (1 + finest(value)), enough) or worst in watched:
            break
        watched.add(worst)
        first = min(_COLD_SOFTNESS, max(top / value - 1, finest(value)))
    assert point is not None
    return point, top


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    observables, point = certificate["observables"], certificate["coefficients"]
    n, degree = problem.n, int(certificate["degree"][0])
    terms = math.comb(len(observables) + degree, degree)
    if not 1 <= degree <= MAX_DEGREE or point.shape != (terms,) or terms > _STORED_TERMS:
        raise ValueError(f"its coefficients are not those of degree {degree}")
    moments = moments_of(environment_of(problem.experiment, time), observables, n, degree)
    # Terms of size N² cancel to size N. Each s_w has norm at most 1, so this bounds their sum.
    sizes = np.abs(np.append(point, 1.0))
    rounding = 1e-13 * float((sizes @ moments.absolute().times(sizes)).sum())
    return 4 * n * (_top(moments, point, n, degree)[0] + rounding) * (1 + 1e-10)


def _obstacle(problem: Problem) -> str | None:
    return f"it is for up to {MAX_QUBITS} qubits" if problem.n > MAX_QUBITS else None


def _wanted(problem: Problem) -> bool:
    """For σz counting is nearly as good, and far quicker."""
    return problem.n > 1 and not problem.channel.commutes


def _caveat(problem: Problem, certificate: Certificate) -> Note | None:
    """Its cost is the cause only if the search went on to the highest degree that is affordable."""
    degree = int(certificate["degree"][0])
    affordable = highest_degree(len(certificate["observables"]), problem.n)
    if not affordable <= degree < min(problem.n, _TIGHT_DEGREE):
        return None
    return Note(Remark.LOOSE_BY_DEGREE, {"degree": degree})


BOUND = Bound(
    name="polynomial",
    scope=IDENTICAL,
    obstacle=_obstacle,
    wanted=_wanted,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    after_floor=True,
    resolution=lambda problem: COARSE,
    caveat=_caveat,
)
