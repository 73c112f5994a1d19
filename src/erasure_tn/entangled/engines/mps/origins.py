"""The places from which an MPS search can start, and which of them a problem gets."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....numerics.arrays import Array, generator
from ....numerics.schedule import for_size
from ....physics import model as models
from ....physics.checks import AXES
from ....physics.local_channel import Kind, local_channel
from ....physics.model import ErasureModel
from ....physics.scheme import identity_of
from ....physics.timing import longest_time, typical_time
from ....states import chain, dicke
from ....states.code import Code
from ....states.guess import RANDOM, Guess
from ...options import MAX_BOND_DIM
from ...problem import Problem
from ..symmetric import any_axis, codes
from ..symmetric.propagation import smooth_state
from . import starts
from .run import COLUMNS, Bonds, Run, site_tables
from .tables import Form, Tables, X, Y, hermitian_form, site_basis

#: Up to this N a sweep is so quick that phases and random starts are tried for σz too.
SHORT = 6
#: Up to this N the exact symmetric state has bonds small enough to be a start of its own.
_EXACT_START = 12
#: For another G no formula comes near it, so it is a start for as long as it takes only seconds.
_EXACT_ANY_AXIS = 130
#: A code is tried as a start if undetected jumps are at least this share of the noise.
_CODES_PAY = 0.05
#: The sizes of the groups that are tried where no formula tells the best.
_GROUPS = (2, 4, 9)
#: A comb is tried up to this N. On a longer chain no affordable MPO reads it, and the sweeps smooth
#: it out.
_COMB_QUBITS = 48
#: By the qubits that the slower level loses if it holds a third of them: how far apart its Dicke
#: states are, and the factors by which the weights of its MPO fall over N qubits in that level.
#: Each weight takes twice as many indices as the spacing. Last, the sweeps after which it levels
#: off.
_COMBS = {1.0: (4, (0.0, 4.8, 16.0), 12), math.inf: (6, (0.0, 8.0), 28)}

_SMALLEST = Bonds(4, 2)
Axis = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class Origin:
    """One start.

    Attributes:
        guess: Its state. One without a time is tried at several.
        sld: Its MPO, from the identity's coefficients. None sums those of the qubits or groups.
        words: The two states of a qubit, as columns, between which its groups are coherent.
        turned: Whether the state is given in the basis of the words, and not in that of the levels.
        cat: Whether it is one GHZ state, which needs a product of operators to read it.
        copied: Whether an ancilla copies its qubit in the basis of the words, or starts idle.
        bonds: Its first bond dimensions.
        real: Whether the arithmetic is real.
        shaped: Whether it has a shape, for which the MPO should first settle.
        sweeps: The sweeps that it gets before its work is weighed.
    """

    guess: Guess
    sld: Callable[[Array], list[Array]] | None = None
    words: Array
    turned: bool = False
    cat: bool = False
    copied: bool = False
    bonds: Bonds = _SMALLEST
    real: bool = False
    shaped: bool = True
    sweeps: int = 0


def is_real(problem: Problem) -> bool:
    """Phases gain only on short chains, and real arithmetic is far quicker."""
    return problem.channel.phase_covariant and problem.n > SHORT and not problem.ancillas


def is_lopsided(model: ErasureModel) -> bool:
    """Whether the best state is a comb, which tells how many qubits the slower level lost.

    That pays if those are few, and seen.
    """
    qubits, shares = models.kinds(model), models.shares(model)
    slow, fast = np.sort(shares @ qubits.upright(qubits.erasure))
    unseen = float(shares @ (qubits.noise - qubits.erasure).max(axis=1))
    return bool(local_channel(model).phase_covariant and unseen <= slow / 2 and slow < fast / 2)


def _smooth(problem: Problem, k: int = 1) -> Origin:
    """For a model that is like σz: the smooth state of the mean qubit, in groups of ``k``."""
    qubit = models.turned_to_z(models.mean_qubit(problem.model))
    fixed = problem.time and min(problem.time, longest_time(qubit) / k)
    state, time = smooth_state(qubit, problem.n // k, fixed, k)
    guess = Guess("dicke", [state], time, code=Code(k, spare=problem.n % k))
    words = (
        np.eye(2)
        if problem.channel.phase_covariant
        else dicke.frame(models.direction(problem.model))
    )
    bonds = Bonds(8, 2) if problem.n <= 60 else Bonds(12 if problem.n <= 600 else 16, 4)
    return Origin(
        guess=guess, words=words, turned=True, copied=True, bonds=bonds, real=is_real(problem)
    )


def comb(problem: Problem) -> Origin | None:
    """The smooth state on evenly spaced Dicke states, with an MPO that moves it by one, if that pays."""
    model, n = problem.model, problem.n
    free = not (problem.bond_dim or problem.sld_bond_dim or np.ptp(models.kinds(model).coupling))
    first, second = models.totals(model)
    if not (
        free and is_real(problem) and n <= _COMB_QUBITS and is_lopsided(model) and first and second
    ):
        return None
    time, smooth = problem.time or typical_time(model, n), _smooth(problem)
    (spacing, falls, sweeps), towards = (
        for_size(_COMBS, n / 3 * min(first, second) * time),
        1 if first <= second else -1,
    )
    # One Dicke state has no qubit in the slower level.
    state = smooth.guess.tensors[0] * (np.arange(n + 1)[::towards] % spacing == 0)
    return replace(
        smooth,
        guess=replace(smooth.guess, tensors=[state / np.linalg.norm(state)]),
        sld=lambda identity: starts.shift_sld(
            n, len(identity), spacing, np.array(falls) / n * towards
        ),
        bonds=Bonds(14, 24),
        sweeps=sweeps,
    )


def _scattered(problem: Problem, count: int) -> Iterator[Origin]:
    for index in range(count):
        state = starts.random_state(problem.n, generator(problem.seed, 8, index), is_real(problem))
        guess = Guess("mps", state, problem.time or typical_time(problem.model, problem.n))
        words = dicke.frame(models.direction(problem.model)) if index % 2 else np.eye(2)
        yield Origin(
            guess=guess,
            words=words,
            copied=True,
            bonds=Bonds(8, 2),
            real=is_real(problem),
            shaped=False,
        )


def _shapes(problem: Problem) -> Iterator[Origin]:
    """For any G: states of known character, and groups along G and along σz."""
    model, n = models.mean_qubit(problem.model), problem.n
    axes: list[Axis] = [models.direction(model)]
    frame = dicke.frame(axes[0])
    ghz, _, *others = any_axis.shapes(model, n)
    for state in (ghz, *others):
        origin = Origin(guess=Guess("dicke", [state]), words=frame, cat=state is ghz)
        yield origin
        if problem.ancillas:
            yield replace(origin, copied=True)
            yield replace(origin, copied=True, words=np.eye(2), cat=False)
    x, y, z = axes[0]
    if 0 < abs(z) < 1:  # dephasing flips the qubits of a GHZ state across σz, which can be undone
        across = x / math.hypot(x, y), y / math.hypot(x, y), 0.0
        cat = Guess("dicke", [dicke.ghz(n, across)])
        yield Origin(guess=cat, words=dicke.frame(across), cat=True)
        axes.append(AXES["z"])
    for axis in axes:
        for k in (k for k in _GROUPS if 2 * k <= n):
            state = np.sin(np.pi * np.arange(1, n // k + 2) / (n // k + 2)) ** (n // k / 3)
            guess = Guess("dicke", [state / np.linalg.norm(state)], code=Code(k, spare=n % k))
            yield Origin(
                guess=guess, words=dicke.frame(axis), turned=True, copied=True, bonds=Bonds(4, 4)
            )


def wants_exact(problem: Problem) -> bool:
    """Whether the best symmetric state of the mean qubit is worth finding as a start."""
    model = problem.model
    if local_channel(model).kind is Kind.GENERAL:
        return False
    if not local_channel(model).commutes:
        cut_too_far = (problem.bond_dim or MAX_BOND_DIM) <= _SMALLEST.state and problem.n > SHORT
        return problem.n <= _EXACT_ANY_AXIS and not cut_too_far
    return problem.n <= (SHORT if local_channel(model).balanced else _EXACT_START)


def origins_for(problem: Problem, guess: Guess | None, exact: Guess | None) -> list[Origin]:
    """The starts of a problem; or of the user's ``guess``, which is read in two ways."""
    model, n = problem.model, problem.n
    randoms = list(_scattered(problem, 3 * (n <= SHORT) + (guess is RANDOM)))
    if guess is RANDOM:
        return randoms
    given = []
    if own := guess or exact:
        bond = max(map(len, own.tensors)) if own.basis == "mps" else 12 if guess else 8
        time = own.time or typical_time(model, n)
        words, bonds = dicke.frame(models.direction(model)), Bonds(min(bond, MAX_BOND_DIM), 2)
        given = [
            Origin(
                guess=replace(own, time=time), words=words, bonds=bonds, copied=own.code.ancillas
            )
        ]
    if guess:
        return given if guess.sld else [given[0], replace(given[0], cat=True)]
    if not local_channel(model).commutes:
        copies = [replace(each, copied=True) for each in given if problem.ancillas]
        return [*_shapes(problem), *given, *copies, *randoms]
    found, qubits = [_smooth(problem), *given, *randoms], models.kinds(model)
    jumps = qubits.flips.sum() > _CODES_PAY * qubits.noise.sum() and not problem.ancillas
    if n > 1 and jumps and problem.sld_bond_dim not in (1, 2, 3):
        mean = Problem(model=models.mean_qubit(model), n=n, time=problem.time)
        sizes = (target.logical.repetition for target in codes.targets(mean))
        found.append(_smooth(problem, next(k for k in sizes if k > 1)))
    return found


def first_state(problem: Problem, origin: Origin) -> list[Array]:
    """An origin's state as a canonical MPS."""
    bond = min(origin.bonds.state, problem.bond_dim or MAX_BOND_DIM)
    state = starts.as_mps(origin.guess, bond)
    if origin.turned:
        opposed = models.kinds(problem.model).coupling[models.kind_of(problem.model, problem.n)] < 0
        flips = opposed & ~opposed.all()
        state = [
            origin.words @ (x[:, ::-1] if flip else x) for x, flip in zip(state, flips, strict=True)
        ]
    if problem.ancillas and not Form.of(state).ancillas:
        state = starts.with_ancillas(state, origin.words if origin.copied else None)
    return [x.real.copy() if origin.real else x.astype(complex) for x in state]


def begin(problem: Problem, origin: Origin, state: list[Array], time: float, index: int) -> Run:
    """A run that stands at an origin's state, with the MPO that suits it."""
    rng, form, guess = generator(problem.seed, 3, index), Form.of(state), origin.guess
    identity = identity_of(site_basis(problem.model, form.ancillas))
    tables = site_tables(problem, time, form)
    if reused := bool(guess.sld) and guess.sld[0].shape[2] == len(identity):
        sld = [guess.sld[0] / time, *guess.sld[1:]]
    elif origin.sld:
        sld = origin.sld(identity)
    elif origin.cat or guess.code.repetition > 1:
        readers = _readers(origin, tables, form)
        sld = (
            starts.product_sld(readers)
            if origin.cat
            else starts.grouped_sld(guess.code, readers, identity)
        )
        sld = hermitian_form(sld) if form.real else sld  # which is its own inverse
    else:
        sld = starts.collective_sld(state, tables, identity)
    bonds = Bonds(
        min(origin.bonds.state, problem.bond_dim or MAX_BOND_DIM),
        min(max(origin.bonds.sld, *map(len, sld)), problem.sld_bond_dim or MAX_BOND_DIM),
    )
    return Run(
        index=index,
        state=chain.widened(state, bonds.state, rng),
        # Cut to what the chain's ends can use, a comb's MPO would lose terms.
        sld=sld if origin.sld else starts.resized_sld(sld, bonds.sld, rng, form.real, identity),
        time=time,
        bonds=np.array(bonds),
        settling=origin.shaped and not reused,
        history=np.zeros((0, len(COLUMNS))),
        stage_start=0,
        product=origin.cat and not (reused or form.real) and bonds.sld == 2 < problem.n,
    )


def _readers(origin: Origin, tables: Tables, form: Form) -> list[Array]:
    if form.real:  # (σx + iσy)/√2, in which the real form's J stands for iσy
        one = np.eye(tables.plain.shape[1])
        return [(one[X] + 1j * one[Y]) / 2**0.5] * len(tables.kinds)
    words = origin.words
    if form.ancillas:
        words = starts.with_ancillas([words[None]], words if origin.copied else None)[0][0]
    return starts.coherence_of(tables, words)
