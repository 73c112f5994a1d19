"""The table of the places from which an MPS search can start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....numerics.arrays import Array
from ....physics import model as models
from ....physics.model import ErasureModel, like_z
from ....physics.timing import longest_time
from ....states.code import Code
from ....states.guess import RANDOM, Guess
from ...problem import Problem
from ..symmetric import codes
from ..symmetric.propagation import smooth_state
from . import starts
from .run import SHORT, SMALLEST, Bonds

#: Up to this N the exact symmetric state has bonds small enough to be a start of its own.
_EXACT_START = 12
#: A code is tried as a start if undetected jumps are at least this share of the noise.
_CODES_PAY = 0.05
#: A comb is tried up to this N if the other starts leave this gap. On a longer chain no affordable
#: MPO reads it, and the sweeps smooth it out.
_COMB_QUBITS, _COMB_GAP = 48, 0.02
#: Its teeth are this far apart. Each weight of its MPO, which falls by these factors over N
#: qubits in the slower level, takes twice as many indices.
_COMB_SPACING, _COMB_DECAYS = 4, (0.0, 4.8, 16.0)

Rng = np.random.Generator


@dataclass(frozen=True, kw_only=True)
class Origin:
    """One start.

    Attributes:
        state: Makes its state. None takes the state that the search is given.
        sld: Makes its MPO, for some operators on a site. None sums the groups' own.
        bonds: Its first bond dimensions, if not the usual ones.
        for_z: Whether it is real and made for G = σz, and so is turned to the model's axis.
        random: Whether it has no shape, for which the MPO should first settle.
        whole: Whether its MPO is kept whole. Cut to what the chain's ends can use, it loses terms.
        gap: It is skipped if the starts before it leave a smaller gap.
    """

    state: Callable[[Problem, Rng], Guess] | None = None
    sld: Callable[[Problem, int, Rng], list[Array]] | None = None
    bonds: Bonds | None = None
    for_z: bool = False
    random: bool = False
    whole: bool = False
    gap: float = -1.0


def is_real(problem: Problem) -> bool:
    """Phases gain only on short chains, and real arithmetic is far quicker."""
    return models.along_z(problem.model) and problem.n > SHORT


def _smooth(problem: Problem, k: int = 1) -> Guess:
    """The smooth state of the mean qubit, in groups of ``k``."""
    qubit = replace(models.mean_qubit(problem.model), generator="z")
    fixed = problem.time and min(problem.time, longest_time(qubit) / k)
    state, time = smooth_state(qubit, problem.n // k, fixed, k)
    return Guess("dicke", [state], time, code=Code(k, spare=problem.n % k))


def _towards_slower(model: ErasureModel) -> int:
    return 1 if models.totals(model)[0] <= models.totals(model)[1] else -1


def _comb(problem: Problem, rng: Rng) -> Guess:
    """The smooth state on evenly spaced teeth, one of which has no qubit in the slower level."""
    smooth = _smooth(problem)
    slower = np.arange(problem.n + 1)[:: _towards_slower(problem.model)]
    state = smooth.tensors[0] * (slower % _COMB_SPACING == 0)
    return Guess("dicke", [state / np.linalg.norm(state)], smooth.time)


def _comb_sld(problem: Problem, count: int, rng: Rng) -> list[Array]:
    decays = np.array(_COMB_DECAYS) / problem.n * _towards_slower(problem.model)
    return starts.shift_sld(problem.n, count, _COMB_SPACING, decays)


def _coded(problem: Problem) -> Guess:
    """The most promising repetition code, in which an unseen jump becomes an erasure."""
    mean = Problem(model=models.mean_qubit(problem.model), n=problem.n, time=problem.time)
    sizes = (target.sensor.repetition for target in codes.targets(mean))
    return _smooth(problem, next(k for k in sizes if k > 1))


GIVEN = Origin()
PARITY = Origin(sld=lambda problem, count, rng: starts.parity_sld(problem.n, count, rng))
SMOOTH = Origin(state=lambda problem, rng: _smooth(problem), for_z=True)
CODED = Origin(state=lambda problem, rng: _coded(problem), for_z=True)
COMB = Origin(
    state=_comb,
    sld=_comb_sld,
    bonds=Bonds(14, 2 * _COMB_SPACING * len(_COMB_DECAYS)),
    for_z=True,
    whole=True,
    gap=_COMB_GAP,
)
SCATTERED = Origin(
    state=lambda problem, rng: Guess("mps", starts.random_state(problem.n, rng, is_real(problem))),
    bonds=SMALLEST,
    random=True,
)


def origins_for(problem: Problem, guess: Guess | None) -> list[Origin]:
    """The starts to run from. Several are affordable on a short chain, which needs them most."""
    model, n = problem.model, problem.n
    randoms = [SCATTERED] * (3 if n <= SHORT else 0)
    if guess is RANDOM:
        return [SCATTERED, *randoms]
    if guess is not None:
        return [GIVEN] if guess.sld else [GIVEN, PARITY]
    if not like_z(model):
        return [GIVEN, PARITY, *randoms]
    exact = n <= SHORT or (n <= _EXACT_START and not models.balanced(model))
    qubits = models.kinds(model)
    coded = n > 1 and problem.sld_bond_dim not in (1, 2, 3)
    coded &= bool(qubits.flips.sum() > _CODES_PAY * qubits.noise.sum())
    comb = SHORT < n <= _COMB_QUBITS and _suits_comb(problem)
    return [SMOOTH, *[GIVEN] * exact, *[CODED] * coded, *[COMB] * comb, *randoms]


def _suits_comb(problem: Problem) -> bool:
    """A comb tells how many qubits the slower level lost. That pays if those are few, and seen."""
    qubits, shares = models.kinds(problem.model), models.shares(problem.model)
    slow, fast = np.sort(shares @ qubits.upright(qubits.erasure))
    unseen = float(shares @ (qubits.noise - qubits.erasure).max(axis=1))
    free = not (problem.bond_dim or problem.sld_bond_dim or np.ptp(qubits.coupling))
    return bool(free and models.along_z(problem.model) and unseen < slow / 2 and slow < fast / 2)
