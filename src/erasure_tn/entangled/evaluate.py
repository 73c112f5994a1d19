"""The QFI of a given state."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model import Array, ErasureModel, checked_model, dephased, identical, mergeable, usable_time
from ..result import finish
from ..runtime.threads import serial_blas
from ..states import MAX_EXPANDED, Guess, expand, read_state
from .dense import dense_value
from .problem import MAX_DENSE_ENTRIES, Problem, check_dense, check_symmetric, dense_entries
from .symmetric import dicke
from .symmetric.blocks import symmetric_value


def qfi(model: ErasureModel, state: Any, time: float, *, basis: str | None = None) -> float:
    """The quantum Fisher information F about ω of ``state`` after ``time``. Its rate is F/(Nt).

    The value is exact for a symmetric state of identical qubits without dephasing, and for any
    state within the dense method's size limit. Beyond that it is the variational value of an
    optimised MPO measurement, which is a lower bound.

    Args:
        model: The qubits, their noise and the signal.
        state: N + 1 Dicke amplitudes (the index counts the qubits in |1⟩), 2^N amplitudes (|1⟩ is
            bit 0, the first qubit is the most significant), a quimb MPS, a result, or anything
            with ``.full()``. It need not be normalised.
        time: The interrogation time.
        basis: ``"dicke"`` or ``"qubits"``. Without it, a length that is a power of two is read
            as 2^N amplitudes, with a warning.

    >>> ghz = [1, 0, 0, 0, 1]
    >>> round(qfi(ErasureModel(gamma1=0, gamma2=0), ghz, time=0.5), 9)  # 4 N² t²
    16.0
    """
    time = usable_time(checked_model(model), time)
    given = read_state(state, basis, model.size)
    n = given.n
    if model.size not in (None, n):
        raise InputError(f"state has {n} qubits, but the model lists {model.size}")
    symmetric = identical(model) and not dephased(model) and mergeable(model)
    with serial_blas():
        if given.basis == "dicke" and symmetric:
            check_symmetric(model, n, time)
            return symmetric_value(model, given.tensors[0], time) * time**2
        if given.basis == "qubits" or dense_entries(model, n) <= MAX_DENSE_ENTRIES / 8:
            check_dense(model, n)
            return dense_value(model, expand(given), time) * time**2
        from .mps.solver import measure_only

        problem = Problem(model=model, n=n, time=time, method="mps", tol=1e-4)
        return finish(measure_only(problem, given)).rate * n * time


def husimi(state: Any, polar: ArrayLike, azimuth: ArrayLike) -> Array:
    """|⟨θ, φ|ψ⟩|² of a symmetric state, with a row for each ``polar`` angle θ from |1⟩.

    ``state`` is a result or N + 1 Dicke amplitudes. There is a column for each ``azimuth`` φ.

    >>> husimi([0, 0, 1], polar=[0, np.pi], azimuth=[0]).round(9).tolist()
    [[1.0], [0.0]]
    """
    amplitudes = dicke_amplitudes(read_state(state, getattr(state, "basis", None) or "dicke"))
    return dicke.husimi(amplitudes, np.ravel(polar), np.ravel(azimuth))


def dicke_amplitudes(given: Guess) -> Array:
    """The Dicke amplitudes of a state's symmetric part, which is all that coherent states see."""
    if given.basis == "dicke":
        return given.tensors[0]
    if given.n > MAX_EXPANDED:
        raise InputError(f"a state that is not symmetric can be drawn up to n = {MAX_EXPANDED}")
    return dicke.from_qubits(expand(given))
