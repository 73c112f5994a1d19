"""The QFI of a given state."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import Array
from ..physics.model import ErasureModel, checked_model, mergeable, undetected
from ..physics.timing import usable_time
from ..runtime.steps import finish
from ..runtime.threads import serial_blas
from ..states import dicke
from ..states.guess import MAX_EXPANDED, Guess, expand
from ..states.reading import read_state
from .floors.dense import scope as dense
from .floors.dense.sectors import dense_value
from .floors.symmetric import scope as symmetric
from .floors.symmetric.blocks import symmetric_value
from .plan import planned
from .problem import Problem

#: One evaluation takes an eighth of the dense method's largest size in a few seconds.
_DENSE_ENTRIES = dense.MAX_ENTRIES / 8


def qfi(model: ErasureModel, state: Any, time: float, *, basis: str | None = None) -> float:
    """The quantum Fisher information F about ω of ``state`` after ``time``.

    Its rate is F/(N (t + dead time)).

    The value is exact where the symmetric or the dense method applies. Beyond that it is the
    variational value of an optimised MPO measurement, which is a lower bound.

    Args:
        model: The qubits, their noise and the signal.
        state: N + 1 Dicke amplitudes (the index counts the qubits in |1⟩), 2^N amplitudes (|1⟩ is
            bit 0, the first qubit is the most significant), a quimb state, a result, or a QuTiP
            ket of qubits or of one spin N/2. It need not be normalised.
        time: The interrogation time.
        basis: ``"dicke"`` or ``"qubits"``. Without it, a length that is a power of two is read
            as 2^N amplitudes, with a warning; a flat QuTiP ket of that length is refused.

    >>> ghz = [1, 0, 0, 0, 1]
    >>> round(qfi(ErasureModel(gamma1=0, gamma2=0), ghz, time=0.5), 9)  # 4 N² t²
    16.0
    """
    time = usable_time(checked_model(model), time)
    given = read_state(state, basis, model.size)
    n = given.n
    if model.size not in (None, n):
        raise InputError(f"state has {n} qubits, but the model lists {model.size}")
    asked = Problem(model=model, n=n, time=time)
    with serial_blas():
        if given.basis == "dicke" and mergeable(model) and not symmetric.METHOD.refusal(asked):
            if not (cause := symmetric.exact_obstacle(model, n, time)):
                return symmetric_value(model, given.tensors[0], time) * time**2
            if not undetected(model) and not symmetric.unfit(model):
                raise InputError(cause)
        if given.basis == "qubits" or dense.entries(model, n) <= _DENSE_ENTRIES:
            planned(replace(asked, method="dense"))
            return dense_value(model, expand(given), time) * time**2
        from .floors.mps.search import measure_only

        floor = finish(measure_only(planned(replace(asked, method="mps", tol=1e-4)), given))
        return asked.cycle.value(time, floor.rate) * time**2


def husimi(state: Any, polar: ArrayLike, azimuth: ArrayLike, *, basis: str | None = None) -> Array:
    """|⟨θ, φ|ψ⟩|² of a symmetric state, with a row for each ``polar`` angle θ from |1⟩.

    There is a column for each ``azimuth`` φ. ``state`` and ``basis`` are as for ``qfi``, except
    that a plain array holds Dicke amplitudes unless ``basis`` says otherwise.

    >>> husimi([0, 0, 1], polar=[0, np.pi], azimuth=[0]).round(9).tolist()
    [[1.0], [0.0]]
    """
    amplitudes = dicke_amplitudes(read_state(state, basis, usual="dicke"))
    return dicke.husimi(amplitudes, np.ravel(polar), np.ravel(azimuth))


def dicke_amplitudes(given: Guess) -> Array:
    """The Dicke amplitudes of a state's symmetric part, which is all that coherent states see."""
    if given.basis == "dicke":
        return given.tensors[0]
    if given.n > MAX_EXPANDED:
        raise InputError(f"a state that is not symmetric can be drawn up to n = {MAX_EXPANDED}")
    return dicke.from_qubits(expand(given))
