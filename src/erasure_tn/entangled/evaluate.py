"""The QFI of a given state."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, InputWarning
from ..numerics.arrays import Array
from ..physics import model as models
from ..physics.local_channel import local_channel
from ..physics.model import ErasureModel, checked_model
from ..physics.parameters import READOUT
from ..physics.timing import hop_in_words, hops_fringes, usable_time
from ..physics.units import Measure, Quantity, bare
from ..runtime.steps import finish
from ..runtime.threads import serial_blas
from ..states import dicke
from ..states.code import UNCODED
from ..states.guess import ENSEMBLES, MAX_EXPANDED, Guess, expand
from ..states.mixed import Density, read_density
from ..states.reading import StateLike, read_state
from .engines.dense import scope as dense
from .engines.dense.check import averaged_value
from .engines.dense.sectors import dense_value
from .engines.symmetric import scope as symmetric
from .engines.symmetric.logical_qubits import LogicalQubits, symmetric_value
from .engines.symmetric.sizes import MAX_ALONG_Z
from .engines.table import METHODS
from .experiment import MAX_COUNTED, experiment_value, is_small
from .options import SolverOptions
from .plan import planned
from .problem import Problem
from .protocols.best import OPTIMAL
from .protocols.twisted import TWISTED
from .result import Floor, Stop
from .task import Task

#: One evaluation takes an eighth of the dense method's largest size in a few seconds.
_DENSE_ENTRIES = dense.MAX_ENTRIES / 8
#: Past the stated sizes, a symmetric state is still taken if its blocks cost no more than this.
_SECONDS = 30.0
_NO_ANCILLAS = "a state with ancillas needs identical qubits, G = σz and no MPS"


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

    The value is exact where the symmetric or the dense method applies. Beyond that it is the
    variational value of an optimised MPO measurement, or for a repetition code the information
    that is left once every broken group counts as erased. Both are lower bounds.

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
        basis: ``"dicke"`` or ``"qubits"``. Without it, a length that is a power of two is read
            as 2^N amplitudes, with a warning; a flat QuTiP ket of that length is refused.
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
    time = usable_time(checked_model(model), time)
    if cause := models.prior_obstacle(model):
        raise InputError(cause)
    if hops_fringes(model, time):
        warnings.warn(hop_in_words(model, time), InputWarning, stacklevel=2)
    density = read_density(state, basis, n or model.size)
    given = density or read_state(state, basis, n or model.size)
    if isinstance(given, Guess) and given.copies > 1:
        if measurement is not None:
            raise InputError("a measurement cannot be given for a result of independent blocks")
        return given.copies * qfi(model, replace(given, copies=1), time)  # type: ignore[arg-type]
    count = given.n if isinstance(given, Density) or given.tensors else n
    if count and (n or model.size) not in (None, count):
        raise InputError(f"state has {count} qubits, but the model lists {n or model.size}")
    asked = Problem(model=model, n=count, time=time)  # type: ignore[arg-type]
    with serial_blas():
        if isinstance(given, Guess) and given.sequence and measurement is None:
            from .engines.symmetric.twisted.counts import sequence_value

            twisted = replace(asked, family=TWISTED.name, sequence=given.sequence)
            twisted = TWISTED.as_run(planned(Task(twisted)).problem)
            return asked.cycle.information(time, sequence_value(twisted, given.sequence, time))
        if models.misread(model) and not isinstance(measurement, str):
            raise InputError(
                "the QFI of a state assumes a perfect measurement; with readout_error or "
                "missed_erasure give an axis to count along, a sequence, or a twisted result"
            )
        models.require_only(model, OPTIMAL.takes | READOUT, "the QFI of a state")
        if cause := models.odd_obstacle(model, asked.n):
            raise InputError(cause)
        if isinstance(given, Guess) and given.basis == ENSEMBLES:
            if model.differential and measurement is None:
                floor = Floor(
                    rate=0.0, time=time, stopped=Stop.GIVEN, basis=ENSEMBLES, tensors=given.tensors
                )
                return (
                    asked.cycle.value(time, METHODS[ENSEMBLES].recomputed(asked, floor)) * time**2
                )
            given = Guess("qubits", [_expanded(given)])
        if isinstance(given, Guess) and measurement is None and models.correlated(model):
            if given.code.ancillas or not is_small(asked):
                return asked.cycle.information(time, _variational_value(asked, given))
        elif isinstance(given, Guess) and measurement is None and not model.differential:
            return asked.cycle.information(time, _value(asked, given))
        value = experiment_value(asked, _as_density(given), measurement)
        return asked.cycle.information(time, asked.cycle.effective(time, value)[0])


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


def _value(asked: Problem, given: Guess) -> float:
    model, n, time, code = asked.model, asked.n, asked.times[0], given.code
    small, prior = local_channel(model).purified_size(n) <= _DENSE_ENTRIES, models.has_prior(model)
    if prior and given.basis != "dicke" and n <= MAX_EXPANDED:
        symmetric_part = dicke.from_qubits(expand(given))
        if abs(np.linalg.norm(symmetric_part) - 1) < 1e-13:
            given = Guess("dicke", [symmetric_part])
    coded = code.repetition > 1 or code.spare
    fits = not symmetric.unfit(model) and (local_channel(model).phase_covariant or code == UNCODED)
    if code.ancillas and not (fits and given.basis == "dicke"):
        raise InputError(_NO_ANCILLAS)
    exact = local_channel(model).mergeable and not (coded and small)
    if given.basis == "dicke" and fits and (exact or code.ancillas or prior):
        if not (cause := _symmetric_obstacle(asked, given)):
            return symmetric_value(asked, given.tensors[0], time, code)
        if code.ancillas or prior or not local_channel(model).undetected:
            raise InputError(cause)
    if prior:
        if local_channel(model).purified_size(n) * (n + 1) > _DENSE_ENTRIES:
            raise InputError(
                f"under a prior, a state of {n} qubits must be given as Dicke amplitudes"
            )
        return asked.cycle.effective(time, averaged_value(asked, expand(given), time))[0]
    if given.basis == "qubits" or small:
        planned(Task(asked, SolverOptions(method="dense")))
        return dense_value(model, expand(given), time)
    return _variational_value(asked, given)


def _variational_value(asked: Problem, given: Guess) -> float:
    """F/t² of the best MPO measurement that is found for a state."""
    from .engines.mps.search import measure_only

    if given.code.ancillas:
        raise InputError(_NO_ANCILLAS)
    floor = finish(
        measure_only({}, planned(Task(asked, SolverOptions(method="mps", tol=1e-4))), [given])
    )
    return asked.cycle.value(floor.time, floor.rate)


def _symmetric_obstacle(asked: Problem, given: Guess) -> str | None:
    """Why the blocks of this state's output are out of reach. A sparse state may be large."""
    state, time = given.tensors[0], asked.times[0]
    cause = symmetric.exact_obstacle(asked.model, len(state) - 1, time)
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
    if given.n > MAX_EXPANDED:
        raise InputError(f"a state that is not symmetric can be drawn up to n = {MAX_EXPANDED}")
    return dicke.from_qubits(expand(given))
