"""The states and SLDs from which a see-saw can start, and which of them a problem gets.

For σz they are the smooth symmetric state that suits a measurement of Σσy, its best repetition
code, and on a short chain the exact symmetric state. If those leave a gap, a spaced state follows.
For another signal they are GHZ states, product and squeezed states, and groups of a few qubits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import ALONG_Z, identity_of
from erasure_tn.experiment.timing import longest_time, typical_time
from erasure_tn.lower.blocks import squeezed as blocks
from erasure_tn.lower.mps import builders
from erasure_tn.lower.mps.engine import SeeSaw, site_tables
from erasure_tn.lower.mps.kernels import ACROSS, ALONG, Y
from erasure_tn.lower.mps.settings import Bonds, MPSSettings
from erasure_tn.lower.mps.tables import Form, Tables, X, frame_of, hermitian_form, mirror_of
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric import any_axis, codes
from erasure_tn.lower.symmetric.propagation import smooth_state
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.numerics.arrays import Array, generator, noise
from erasure_tn.runtime.steps import finish
from erasure_tn.states import chain, dicke
from erasure_tn.states.code import Code
from erasure_tn.states.guess import RANDOM, Guess, product_state
from erasure_tn.states.sizes import MAX_BOND_DIM

_SMALLEST = Bonds(4, 2)
#: A state that is only a start is sought to this gain.
_START_TOL = 1e-2
Axis = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class InitialState:
    """One start.

    Attributes:
        guess: Its state. One without a time is tried at several.
        sld: Its MPO, from the identity's coefficients. None sums those of the qubits or groups.
        code_words: The two states of a qubit, as columns, between which its groups are coherent.
        in_code_basis: Whether the state is given in the basis of the words, and not in that of the
            levels.
        is_ghz: Whether it is one GHZ state, which needs a product of operators to read it.
        copied: Whether an ancilla copies its qubit in the basis of the words, or starts idle.
        bonds: Its first bond dimensions.
        real: Whether the arithmetic is real.
        shaped: Whether it has a shape, for which the MPO should first settle.
        sweeps: The sweeps that it gets before its work is weighed.
    """

    guess: Guess
    sld: Callable[[Array], list[Array]] | None = None
    code_words: Array
    in_code_basis: bool = False
    is_ghz: bool = False
    copied: bool = False
    bonds: Bonds = _SMALLEST
    real: bool = False
    shaped: bool = True
    sweeps: int = 0


def is_real(problem: Problem, settings: MPSSettings) -> bool:
    """Phases gain only on short chains, and real arithmetic is far quicker.

    Across the noise it needs a larger MPO for the same rate, so that bond must be free to grow.
    """
    mirror = mirror_of(problem.experiment)
    pays = mirror == ALONG or (mirror == ACROSS and not settings.sld_bond_dim)
    return pays and problem.n > settings.short_chain and not problem.ancillas


def is_lopsided(experiment: Experiment) -> bool:
    """Whether the best state is spaced, which tells how many qubits the slower level lost.

    That pays if those are few, and seen.
    """
    qubits, shares = experiment.registers, experiment.registers.shares
    slow, fast = np.sort(shares @ qubits.upright(qubits.erasure))
    unseen = float(shares @ (experiment.pace - qubits.erasure).max(axis=1))
    return bool(
        local_channel(experiment).phase_covariant and unseen <= slow / 2 and slow < fast / 2
    )


def _smooth(problem: Problem, settings: MPSSettings, k: int = 1) -> InitialState:
    """For a model that is like σz: the smooth state of the mean qubit, in groups of ``k``."""
    qubit = problem.experiment.mean_qubit().turned_to_z()
    fixed = problem.time and min(problem.time, longest_time(qubit) / k)
    state, time = smooth_state(qubit, problem.n // k, fixed, k)
    guess = Guess("dicke", [state], time, code=Code(k, spare=problem.n % k))
    code_words = dicke.frame(problem.channel.signal_axis)
    bonds = Bonds(8, 2) if problem.n <= 60 else Bonds(12 if problem.n <= 600 else 16, 4)
    return InitialState(
        guess=guess,
        code_words=code_words,
        in_code_basis=True,
        copied=True,
        bonds=bonds,
        real=is_real(problem, settings),
    )


def spaced(problem: Problem, settings: MPSSettings) -> InitialState | None:
    """The smooth state on every few Dicke states, with an MPO that moves it by one step."""
    experiment, n = problem.experiment, problem.n
    free = not (settings.bond_dim or settings.sld_bond_dim or np.ptp(experiment.registers.coupling))
    first, second = experiment.registers.totals
    if not (
        free
        and is_real(problem, settings)
        and n <= settings.spaced_start_up_to
        and is_lopsided(experiment)
        and first
        and second
    ):
        return None
    time, smooth = problem.time or typical_time(experiment, n), _smooth(problem, settings)
    losses, towards = n / 3 * min(first, second) * time, 1 if first <= second else -1
    _, spacing, falls, sweeps = next(x for x in settings.spaced_starts if losses <= x.most_losses)
    shorter = settings.spaced_time_share * (smooth.guess.time or time)
    # One Dicke state has no qubit in the slower level.
    state = smooth.guess.tensors[0] * (np.arange(n + 1)[::towards] % spacing == 0)
    return replace(
        smooth,
        guess=replace(smooth.guess, tensors=[state / np.linalg.norm(state)], time=shorter),
        sld=lambda identity: builders.shift_sld(
            n, len(identity), spacing, np.array(falls) / n * towards
        ),
        bonds=Bonds(14, 24),
        sweeps=sweeps,
    )


def _random_starts(problem: Problem, settings: MPSSettings, count: int) -> Iterator[InitialState]:
    for index in range(count):
        state = builders.random_state(
            problem.n, generator(settings.seed, 8, index), is_real(problem, settings)
        )
        guess = Guess("mps", state, problem.time or typical_time(problem.experiment, problem.n))
        code_words = dicke.frame(problem.experiment.registers.direction) if index % 2 else np.eye(2)
        yield InitialState(
            guess=guess,
            code_words=code_words,
            copied=True,
            bonds=Bonds(8, 2),
            real=is_real(problem, settings),
            shaped=False,
        )


def _shapes(problem: Problem, settings: MPSSettings) -> Iterator[InitialState]:
    """For any G: states of known character, and groups along G and along σz."""
    experiment, n = problem.experiment.mean_qubit(), problem.n
    axes: list[Axis] = [experiment.registers.direction]
    frame = dicke.frame(axes[0])
    ghz, _, *others = any_axis.shapes(experiment, n)
    for state in (ghz, *others):
        start = InitialState(guess=Guess("dicke", [state]), code_words=frame, is_ghz=state is ghz)
        yield start
        if problem.ancillas:
            yield replace(start, copied=True)
            yield replace(start, copied=True, code_words=np.eye(2), is_ghz=False)
    x, y, z = axes[0]
    if 0 < abs(z) < 1:  # dephasing flips the qubits of a GHZ state across σz, which can be undone
        across = x / math.hypot(x, y), y / math.hypot(x, y), 0.0
        guess = Guess("dicke", [dicke.ghz(n, across)])
        yield InitialState(guess=guess, code_words=dicke.frame(across), is_ghz=True)
        axes.append(ALONG_Z)
    for axis in axes:
        for k in (k for k in settings.group_sizes if 2 * k <= n):
            state = np.sin(np.pi * np.arange(1, n // k + 2) / (n // k + 2)) ** (n // k / 3)
            guess = Guess("dicke", [state / np.linalg.norm(state)], code=Code(k, spare=n % k))
            yield InitialState(
                guess=guess,
                code_words=dicke.frame(axis),
                in_code_basis=True,
                copied=True,
                bonds=Bonds(4, 4),
            )


def wants_exact(problem: Problem, settings: MPSSettings) -> bool:
    """Whether the best symmetric state of the mean qubit is worth finding as a start."""
    most = settings.short_chain if problem.channel.balanced else settings.exact_start_up_to
    return problem.channel.commutes and problem.n <= most


def _for_qudits(problem: Problem, settings: MPSSettings, guess: Guess | None) -> list[InitialState]:
    """Squeezed qubits in the best pair of states, GHZ, and the best product state, disturbed."""
    experiment, n, d = problem.experiment, problem.n, problem.experiment.dimension
    words = np.linalg.eigh(experiment.registers.scheme.signal[:d, :d])[1][:, [0, -1]]
    if guess and guess is not RANDOM:
        timed = replace(guess, time=guess.time or typical_time(experiment, n))
        bond = max(map(len, guess.tensors)) if guess.basis == "mps" else 12
        return [
            InitialState(guess=timed, code_words=words, bonds=Bonds(min(bond, MAX_BOND_DIM), 2))
        ]
    alone, rng = best_product(experiment, problem.time), generator(settings.seed, 14)
    product = product_state(alone.states[experiment.registers.kind_of(n)], "mps", alone.time)
    sites = [x + 0.1 * noise(rng, x.shape) for x in chain.widened(product.tensors, 2, rng)]
    starts = [InitialState(guess=replace(product, tensors=sites), code_words=words, shaped=False)]
    if guess is RANDOM:
        return starts
    mean = Problem(experiment=experiment.mean_qubit(), n=n, time=problem.time)
    request = Request(mean, replace(settings, tol=_START_TOL))  # type: ignore[arg-type]
    squeezed = finish(blocks.best({}, request, 1, typical_time(experiment, n), math.inf))
    amplitudes = squeezed.measurement.arrays()["amplitudes"]
    state = Guess("dicke", [np.pad(amplitudes, (n + 1 - len(amplitudes)) // 2)], squeezed.time)
    ghz = Guess("dicke", [dicke.ghz(n, ALONG_Z)])
    found = [
        InitialState(
            guess=state, code_words=squeezed.tensors[0], in_code_basis=True, bonds=Bonds(8, 2)
        ),
        InitialState(guess=ghz, code_words=words, in_code_basis=True, is_ghz=True),
        *starts,
    ]
    return found + [replace(each, copied=True) for each in found if problem.ancillas]


def starts_for(
    problem: Problem, settings: MPSSettings, guess: Guess | None, exact: Guess | None
) -> list[InitialState]:
    """The starts of a problem; or of the user's ``guess``, which is read in two ways."""
    experiment, n = problem.experiment, problem.n
    if experiment.dimension > 2:
        return _for_qudits(problem, settings, guess)
    randoms = list(
        _random_starts(problem, settings, 3 * (n <= settings.short_chain) + (guess is RANDOM))
    )
    if guess is RANDOM:
        return randoms
    given = []
    if known := guess or exact:
        bond = max(map(len, known.tensors)) if known.basis == "mps" else 12 if guess else 8
        time = known.time or typical_time(experiment, n)
        code_words, bonds = (
            dicke.frame(experiment.registers.direction),
            Bonds(min(bond, MAX_BOND_DIM), 2),
        )
        given = [
            InitialState(
                guess=replace(known, time=time),
                code_words=code_words,
                bonds=bonds,
                copied=known.code.ancillas,
            )
        ]
    if guess:
        return given if guess.sld else [given[0], replace(given[0], is_ghz=True)]
    if not local_channel(experiment).commutes:
        found = [*_shapes(problem, settings), *randoms]
        return [replace(each, real=is_real(problem, settings)) for each in found]
    starts, qubits = [_smooth(problem, settings), *given, *randoms], experiment.registers
    jumps = (
        qubits.flips.sum() > settings.codes_pay_from * qubits.noise.sum() and not problem.ancillas
    )
    if n > 1 and jumps and settings.sld_bond_dim not in (1, 2, 3):
        mean = Problem(experiment=experiment.mean_qubit(), n=n, time=problem.time)
        sizes = (target.logical.repetition for target in codes.targets(mean))
        starts.append(_smooth(problem, settings, next(k for k in sizes if k > 1)))
    return starts


def first_state(problem: Problem, settings: MPSSettings, start: InitialState) -> list[Array]:
    """An origin's state as a canonical MPS."""
    bond = min(start.bonds.state, settings.bond_dim or MAX_BOND_DIM)
    state = builders.as_mps(start.guess, bond)
    if start.in_code_basis:
        opposed = (
            problem.experiment.registers.coupling[problem.experiment.registers.kind_of(problem.n)]
            < 0
        )
        flips = opposed & ~opposed.all()
        state = [
            start.code_words @ (x[:, ::-1] if flip else x)
            for x, flip in zip(state, flips, strict=True)
        ]
    if problem.ancillas and state[0].shape[1] < problem.probe.dimension:
        state = builders.with_ancillas(state, start.code_words if start.copied else None)
    if start.real and mirror_of(problem.experiment) == ACROSS:
        phases = frame_of(problem.experiment, ACROSS).conj()[:, None]
        return builders.real_part([phases * x for x in state], bond)
    return [x.real.copy() if start.real else x.astype(complex) for x in state]


def engine_at(
    problem: Problem,
    settings: MPSSettings,
    start: InitialState,
    state: list[Array],
    time: float,
    index: int,
) -> SeeSaw:
    """An engine that stands at a start's state, with the MPO that suits it."""
    rng, form, guess = (
        generator(settings.seed, 3, index),
        Form.of(state, problem.experiment),
        start.guess,
    )
    identity = identity_of(form.probe.basis)
    tables = site_tables(problem, time, form)
    if reused := bool(guess.sld) and guess.sld[0].shape[2] == len(identity):
        sld = [guess.sld[0] / time, *guess.sld[1:]]
    elif start.sld:
        sld = start.sld(identity)
    elif start.is_ghz or guess.code.repetition > 1:
        readers = _readers(start, tables, form, frame_of(problem.experiment, form.mirror))
        sld = (
            builders.product_sld(readers)
            if start.is_ghz
            else builders.grouped_sld(guess.code, readers, identity)
        )
        sld = hermitian_form(sld, form.mirror)  # which is its own inverse
    else:
        sld = builders.collective_sld(state, tables, identity)
    bonds = Bonds(
        min(start.bonds.state, settings.bond_dim or MAX_BOND_DIM),
        min(max(start.bonds.sld, *map(len, sld)), settings.sld_bond_dim or MAX_BOND_DIM),
    )
    return SeeSaw(
        problem=problem,
        settings=settings,
        index=index,
        state=chain.widened(state, bonds.state, rng),
        # Cut to what the chain's ends can use, the MPO of a spaced state would lose terms.
        sld=sld if start.sld else builders.resized_sld(sld, bonds.sld, rng, form.mirror, identity),
        time=time,
        bonds=bonds,
        settling=start.shaped and not reused,
        is_product=start.is_ghz
        and not (reused or form.mirror == ALONG)
        and bonds.sld == 2 < problem.n,
    )


def _readers(start: InitialState, tables: Tables, form: Form, phases: Array) -> list[Array]:
    if form.mirror == ALONG:  # (σx + iσy)/√2, in which the real form's J stands for iσy
        one = np.eye(tables.plain.shape[1])
        return [(one[X] + 1j * one[Y]) / 2**0.5] * len(tables.kinds)
    code_words = phases.conj()[:, None] * start.code_words
    if form.probe.ancillas:
        code_words = builders.with_ancillas(
            [code_words[None]], code_words if start.copied else None
        )[0][0]
    return builders.coherence_of(tables, code_words)
