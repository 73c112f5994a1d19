"""The QFI of a given state."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.errors import InputError, InputWarning
from erasure_tn.experiment.channel import Channel, Pair
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import hops_fringes
from erasure_tn.lower.dense import scope as dense
from erasure_tn.lower.dense.check import averaged_value
from erasure_tn.lower.dense.sectors import dense_value
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric import scope as symmetric
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits, symmetric_value
from erasure_tn.lower.symmetric.sizes import MAX_ALONG_Z
from erasure_tn.lower.table import METHODS
from erasure_tn.lower.unentangled.qubit import output_information
from erasure_tn.model import model as models
from erasure_tn.model import refusals
from erasure_tn.model.compile import compiled
from erasure_tn.model.densities import Density, read_density, square_matrix
from erasure_tn.model.model import ErasureModel, checked_model
from erasure_tn.model.options import SolverOptions
from erasure_tn.model.parameters import READOUT
from erasure_tn.model.states import StateLike, read_qudits, read_state
from erasure_tn.model.times import hop_in_words, usable_time
from erasure_tn.model.units import Measure, Quantity, bare
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.measured import MAX_COUNTED, experiment_value, is_small
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.best import OPTIMAL
from erasure_tn.solve.protocols.twisted import TWISTED
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.states import chain, dicke
from erasure_tn.states.code import UNCODED
from erasure_tn.states.guess import ENSEMBLES, MAX_EXPANDED, Guess, expand

#: One evaluation takes an eighth of the dense method's largest size in a few seconds.
_DENSE_ENTRIES = dense.MAX_ENTRIES / 8
#: Past the stated sizes, a symmetric state is still taken if its blocks cost no more than this.
_SECONDS = 30.0
#: A state whose overlap with a simpler one is within this of 1 differs from it only by rounding.
_ASYMMETRY = 1e-11


def qfi(
    model: ErasureModel,
    state: StateLike,
    time: Quantity,
    measurement: str | Sequence[ArrayLike] | None = None,
    *,
    basis: str | None = None,
    n: int | None = None,
) -> float:
    """The quantum Fisher information F about ω of ``state`` after ``time``.

    Its rate is F/(N (t + dead time)). Under a prior or a laser it is F_eff, what the shot adds to
    the prior's information; a laser's Dick effect then lowers the rate further.

    The value is exact. A state whose exact QFI is out of reach, such as a long MPS that is neither
    symmetric nor a product, is refused; ``qfi_bounds`` takes it.

    Args:
        model: The qubits, their noise and the signal.
        state: N + 1 Dicke amplitudes (the index counts the qubits in |1⟩), 2^N amplitudes (|1⟩ is
            bit 0, the first qubit is the most significant), a quimb state, a result, or a QuTiP
            ket of qubits or of one spin N/2. It need not be normalised. For a twisted result, or a
            ``sequence`` in its form, F is the information in the counts. A density matrix in
            either basis is taken for a few qubits.
        time: The interrogation time, in the model's unit or with one of its own.
        measurement: With one, F is the classical Fisher information of its outcomes. It is a list
            of POVM elements on all the levels of all the qubits; or ``"x"``, ``"y"`` or ``"z"`` for
            the counts along that axis and of the erasures, with the model's faulty readout.
        basis: ``"dicke"``, ``"qubits"``, or ``"ensembles"`` for a matrix of amplitudes by the
            number of qubits in |1⟩ in each of two ensembles. It is needed where neither the shape
            nor ``n`` settles it, as for 16 amplitudes.
        n: The number of qubits, which a sequence and a state of ``qutip.piqs`` need.

    Returns:
        F, in the square of the model's unit of time.

    Raises:
        InputError: If the state cannot be read, does not fit the model, or is too large.

    Examples:
        >>> ghz = [1, 0, 0, 0, 1]
        >>> round(qfi(ErasureModel(gamma1=0, gamma2=0), ghz, time=0.5), 9)  # 4 N² t²
        16.0
        >>> round(qfi(ErasureModel(), [1, 1], 1.0, measurement="y"), 5)  # Ramsey's 4 t² exp(−Γt)
        1.47152
    """
    question, given, copies = read_question(model, state, time, basis, n)
    asked = question.problem
    if copies > 1 and measurement is not None:
        raise InputError("a measurement cannot be given for a result of independent blocks")
    with serial_blas():
        value = exact_value(question, given, measurement)
    if value is None:
        raise InputError(
            f"the exact QFI of this state of {asked.n} qubits is out of reach; "
            "qfi_bounds gives a lower and an upper bound on it"
        )
    return copies * asked.cycle.information(asked.times[0], value)


def read_question(
    model: ErasureModel, state: Any, time: Any, basis: str | None, n: int | None
) -> tuple[Question, Guess | Density, int]:
    """The question about a user's state, the state, and the number of its independent copies."""
    time, n = usable_time(checked_model(model), time), n or model.size
    if cause := refusals.prior_obstacle(model):
        raise InputError(cause)
    if hops_fringes(compiled(model), time):
        warnings.warn(hop_in_words(model, time), InputWarning, stacklevel=3)
    if compiled(model).dimension > 2:
        qudits = read_qudits(state, compiled(model).dimension)
        if n not in (None, qudits.n):
            raise InputError(f"state has {qudits.n} qudits, but n is {n}")
        return Question(model=model, n=qudits.n, time=time), qudits, 1
    if model.differential and basis is None:
        basis = _basis_of_square(state, n)
    given, copies = read_density(state, basis, n) or read_state(state, basis, n), 1
    if isinstance(given, Guess) and given.copies > 1:
        given, copies, n = replace(given, copies=1), given.copies, None
    count = given.n if isinstance(given, Density) or given.tensors else n
    if count and n not in (None, count):
        raise InputError(f"state has {count} qubits, but the model lists {n}")
    return Question(model=model, n=count, time=time), given, copies  # type: ignore[arg-type]


def _basis_of_square(state: Any, n: int | None) -> str | None:
    """For two ensembles a plain square may be their amplitudes, or a density matrix."""
    plain = not (hasattr(state, "dims") or getattr(state, "basis", None))
    if not plain or (matrix := square_matrix(state)) is None:
        return None
    if n is None:
        raise InputError(
            f"a square of size {len(matrix)} is ambiguous: pass basis='ensembles' for the "
            "amplitudes of two ensembles, or basis='dicke' or 'qubits' for a density matrix"
        )
    return ENSEMBLES if n == 2 * (len(matrix) - 1) else None


def exact_value(question: Question, given: Guess | Density, measurement: Any) -> float | None:
    """F/t², or None if only bounds on it can be had."""
    model, asked = question.model, question.problem
    time = asked.times[0]
    if isinstance(given, Guess) and given.dimension > 2:
        if measurement is not None or asked.channel.purified_size(asked.n) > _DENSE_ENTRIES:
            raise InputError("for qudits, qfi takes a pure state of a few, and no measurement")
        return dense_value(asked.experiment, expand(given), time)
    if isinstance(given, Guess) and given.sequence and measurement is None:
        from erasure_tn.lower.symmetric.twisted.counts import sequence_value

        twisted = replace(question, family=TWISTED.name, sequence=given.sequence)
        return sequence_value(TWISTED.as_run(planned(Task(twisted)).problem), given.sequence, time)
    if compiled(model).misread and not isinstance(measurement, str):
        raise InputError(
            "the QFI of a state assumes a perfect measurement; with readout_error or "
            "missed_erasure give an axis to count along, a sequence, or a twisted result"
        )
    models.require_only(model, OPTIMAL.takes | READOUT, "the QFI of a state")
    if cause := refusals.odd_obstacle(model, asked.n):
        raise InputError(cause)
    if isinstance(given, Guess) and given.basis == ENSEMBLES:
        if model.differential and measurement is None:
            floor = Floor(
                rate=0.0, time=time, stopped=Stop.GIVEN, basis=ENSEMBLES, tensors=given.tensors
            )
            with suppress(ValueError):  # it takes the states that the searches find
                return asked.cycle.value(time, METHODS[ENSEMBLES].recomputed(asked, floor))
        given = Guess("qubits", [_expanded(given)])
    if isinstance(given, Guess) and measurement is None and not model.differential:
        if not compiled(model).phase.by_qubit:
            return _value(asked, simplest(given))
        if given.code.ancillas or not is_small(asked):
            return None
    value = experiment_value(asked, _as_density(given), measurement)
    return asked.cycle.effective(time, value)[0]


def simplest(given: Guess) -> Guess:
    """A state as its Dicke amplitudes, if it is symmetric."""
    if given.basis == "dicke" or given.code.ancillas:
        return given
    if given.basis == "mps":
        given = replace(given, tensors=chain.canonical(given.tensors, max(map(len, given.tensors))))
    part = (
        chain.to_dicke(given.tensors)
        if given.basis == "mps"
        else dicke.from_qubits(given.tensors[0])
    )
    norm = float(np.linalg.norm(part))
    return Guess("dicke", [part / norm]) if norm > 1 - _ASYMMETRY else given


def _expanded(given: Guess) -> Array:
    if given.n > MAX_EXPANDED:
        raise InputError(f"a state of two ensembles is expanded only up to n = {MAX_EXPANDED}")
    return expand(given)


def _as_density(given: Guess | Density) -> Density:
    if isinstance(given, Density):
        return given
    if not given.tensors or given.code.ancillas:
        raise InputError("a measurement needs a state without ancillas, and not a bare sequence")
    symmetric = given.basis == "dicke" and given.code == UNCODED
    if given.n > (most := MAX_COUNTED["dicke" if symmetric else "qubits"]):
        raise InputError(f"for this question, such a state is taken up to n = {most}")
    state = given.tensors[0] if symmetric else expand(given)
    return Density("dicke" if symmetric else "qubits", np.outer(state, state.conj()))


def _value(asked: Problem, given: Guess) -> float | None:
    """The exact F/t² of a pure state of qubits that share no noise but a common phase."""
    experiment, n, time, code = asked.experiment, asked.n, asked.times[0], given.code
    channel, prior = asked.channel, experiment.phase.uniform
    whole = is_symmetric(asked, given) and _loses_nothing(asked, given)
    if whole and not symmetric_obstacle(asked, given):
        return symmetric_value(asked, given.tensors[0], time, code)
    if code.ancillas:
        return None
    if prior:
        if channel.purified_size(n) * (n + 1) > _DENSE_ENTRIES:
            return None
        return asked.cycle.effective(time, averaged_value(asked, expand(given), time))[0]
    if (qubits := _separate_qubits(given)) is not None:
        shot, order = Channel(experiment, time), experiment.registers.kind_of(n)
        maps = Pair(*(part[order] for part in shot.transfer))
        sizes = list(map(len, shot.scheme.sectors))
        return float(output_information(maps, sizes, qubits[:, None]).sum())
    if channel.purified_size(n) <= _DENSE_ENTRIES or (
        given.basis == "qubits" and not METHODS["dense"].obstacle(Request(asked, SolverOptions()))
    ):
        return dense_value(experiment, expand(given), time)
    return None


def _loses_nothing(asked: Problem, given: Guess) -> bool:
    """Whether the symmetric blocks hold all the information of the output.

    They merge the erasure states, and count a broken group of a code as erased. Its survivors may
    show its level, which tells nothing if only one level decays or the groups are unentangled.
    """
    channel, code, experiment = asked.channel, given.code, asked.experiment
    if not channel.mergeable or (code.spare and experiment.phase.uniform):
        return False
    if code.repetition == 1 or not (
        channel.flips or experiment.gated or all(experiment.registers.totals)
    ):
        return True
    apart = _separate_qubits(replace(given, code=UNCODED)) is not None
    return apart and (asked.n == code.repetition or not experiment.phase.uniform)


def _separate_qubits(given: Guess) -> Array | None:
    """Each qubit's amplitudes, if the state is a product."""
    if given.basis == "dicke" and given.code == UNCODED:
        amplitudes, n = given.tensors[0], given.n
        lowered = np.vdot(amplitudes[1:], dicke.ladder(n) * amplitudes[:-1])
        share = np.arange(n + 1) @ np.abs(amplitudes) ** 2 / n
        qubit = np.sqrt([share, max(1 - share, 0.0)]) * [1, np.exp(1j * np.angle(lowered))]
        overlap = abs(np.vdot(dicke.product(n, qubit), amplitudes))
        return np.tile(qubit, (n, 1)) if overlap > 1 - _ASYMMETRY else None
    if given.basis == "mps" and all(site.size == 2 for site in given.tensors):
        return np.array([site.ravel() / np.linalg.norm(site) for site in given.tensors])
    return None


def is_symmetric(asked: Problem, given: Guess) -> bool:
    """Whether the symmetric blocks describe this state in this model."""
    fits = asked.channel.phase_covariant or given.code == UNCODED
    return given.basis == "dicke" and fits and not symmetric.unfit(asked.experiment)


def symmetric_obstacle(asked: Problem, given: Guess) -> str | None:
    """Why the blocks of this state's output are out of reach. A sparse state may be large."""
    state, time = given.tensors[0], asked.times[0]
    cause = symmetric.exact_obstacle(asked.experiment, len(state) - 1, time)
    if not cause or not asked.channel.commutes:
        return cause
    output = LogicalQubits(
        replace(asked, ancillas=given.code.ancillas), given.code.repetition
    ).output(time)
    output = replace(output, n=len(state) - 1)
    quick = asked.channel.phase_covariant and output.n <= MAX_ALONG_Z and not output.fast
    return None if not state[1:-1].any() or (quick and output.seconds(state) < _SECONDS) else cause


def husimi(
    state: StateLike, polar: ArrayLike, azimuth: ArrayLike, *, basis: str | None = None
) -> Array:
    """|⟨θ, φ|ψ⟩|² of a symmetric state, with a row for each ``polar`` angle θ from |1⟩.

    Args:
        state: As for ``qfi``, except that a plain array holds Dicke amplitudes.
        polar: The angles θ from |1⟩, in radians.
        azimuth: The angles φ, in radians.
        basis: ``"qubits"`` reads an array as 2^N amplitudes.

    Returns:
        An array with a row for each θ and a column for each φ.

    Raises:
        InputError: If the state cannot be read, or is neither symmetric nor small.

    Examples:
        >>> husimi([0, 0, 1], polar=[0, np.pi], azimuth=[0]).round(9).tolist()
        [[1.0], [0.0]]
    """
    amplitudes = dicke_amplitudes(read_state(state, basis, usual="dicke"))
    angles = bare("polar", polar, Measure.ANGLE), bare("azimuth", azimuth, Measure.ANGLE)
    return dicke.husimi(amplitudes, *map(np.ravel, angles))


def dicke_amplitudes(given: Guess) -> Array:
    """The Dicke amplitudes of a state's symmetric part, which is all that coherent states see."""
    if not given.tensors:
        raise InputError("a sequence has no state of its own; give the result that it belongs to")
    if given.basis == "dicke":
        return given.tensors[0]
    if given.dimension > 2:
        raise InputError("a state of qudits has no Bloch sphere to be drawn on")
    if given.n > MAX_EXPANDED:
        raise InputError(f"a state that is not symmetric can be drawn up to n = {MAX_EXPANDED}")
    return dicke.from_qubits(expand(given))
