"""The table of the places from which an MPS search can start."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....numerics.arrays import Array
from ....numerics.schedule import for_size
from ....physics import model as models
from ....physics.model import ErasureModel, kinds, like_z
from ....physics.timing import longest_time, typical_time
from ....states.code import Code
from ....states.guess import RANDOM, Guess
from ...problem import Problem
from ..symmetric import codes
from ..symmetric.propagation import smooth_state
from . import starts
from .run import SHORT, SMALLEST, Bonds, is_lopsided

#: Up to this N the exact symmetric state has bonds small enough to be a start of its own.
_EXACT_START = 12
#: A code is tried as a start if undetected jumps are at least this share of the noise.
_CODES_PAY = 0.05
#: A comb is tried up to this N if the other starts leave this gap. On a longer chain no affordable
#: MPO reads it, and the sweeps smooth it out.
_COMB_QUBITS, _COMB_GAP = 48, 0.02
#: By the qubits that the slower level loses if it holds a third of them: how far apart its teeth
#: are, and the factors by which the weights of its MPO fall over N qubits in that level. Each
#: weight takes twice as many indices as the spacing.
_COMBS = {1.0: (4, (0.0, 4.8, 16.0)), math.inf: (6, (0.0, 8.0))}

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


def _comb_form(problem: Problem) -> tuple[int, tuple[float, ...]]:
    time = problem.time or typical_time(problem.model, problem.n)
    return for_size(_COMBS, problem.n / 3 * min(models.totals(problem.model)) * time)


def _comb(problem: Problem, rng: Rng) -> Guess:
    """The smooth state on evenly spaced teeth, one of which has no qubit in the slower level."""
    smooth = _smooth(problem)
    slower = np.arange(problem.n + 1)[:: _towards_slower(problem.model)]
    state = smooth.tensors[0] * (slower % _comb_form(problem)[0] == 0)
    return Guess("dicke", [state / np.linalg.norm(state)], smooth.time)


def _comb_sld(problem: Problem, count: int, rng: Rng) -> list[Array]:
    spacing, falls = _comb_form(problem)
    decays = np.array(falls) / problem.n * _towards_slower(problem.model)
    return starts.shift_sld(problem.n, count, spacing, decays)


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
    state=_comb, sld=_comb_sld, bonds=Bonds(14, 24), for_z=True, whole=True, gap=_COMB_GAP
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
    free = not (problem.bond_dim or problem.sld_bond_dim or np.ptp(kinds(problem.model).coupling))
    return free and is_lopsided(problem.model) and min(models.totals(problem.model)) > 0
