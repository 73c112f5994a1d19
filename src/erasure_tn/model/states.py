"""Reading a user's state, in whichever form it comes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.errors import InputError, unknown
from erasure_tn.model.quantities import split_unit
from erasure_tn.model.sequence import read_sequence
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.amplitudes import Amplitudes
from erasure_tn.states.guess import (
    BLOCKS,
    ENSEMBLES,
    PROBE,
    PRODUCT,
    RANDOM,
    Guess,
    converted,
    of_qubits,
    product_state,
)

#: A density matrix counts as pure if this share of its trace, or less, lies outside one state.
IMPURITY = 1e-10
BASES = ("dicke", "qubits", ENSEMBLES)


class HasState(Protocol):
    """A result."""

    @property
    def _guess(self) -> Guess: ...


#: Pulses and twists, as ``{"before": [[gate, angle], …], "after": […]}``.
Gates: TypeAlias = Mapping[str, Iterable[Iterable[str | float]]]
#: Amplitudes, a result or a sequence of gates. States of quimb, QuTiP and Qiskit count as arrays.
StateLike: TypeAlias = ArrayLike | HasState | Gates


def read_state(
    state: Any, basis: str | None = None, n: int | None = None, *, usual: str | None = None
) -> Guess:
    """An array, a quimb network, a result or anything with ``.full()``, checked and normalised.

    Where the state itself leaves its basis open, ``basis`` settles that; or else ``n``; or else
    ``usual``, which holds for plain arrays only.
    """
    if basis not in (None, *BASES):
        raise unknown("basis", basis, BASES)
    if isinstance(guess := getattr(state, "_guess", state), Guess):
        return of_qubits(guess)
    if isinstance(state, Mapping):
        return Guess("dicke", [], sequence=read_sequence(state))
    if hasattr(state, "tensor_map"):
        from erasure_tn.states.networks import read_network

        return read_network(state)
    if hasattr(state, "full") and hasattr(state, "dims"):
        return _from_qutip(state, basis, n)
    if type(state).__module__.partition(".")[0] == "qiskit":
        return _from_qiskit(state, basis)
    known = getattr(state, "basis", None)
    array = numbers_of(state.full() if hasattr(state, "full") else state)
    if known in (PROBE, BLOCKS, PRODUCT):
        return (
            product_state(array, "mps", None) if known == PRODUCT else of_qubits(Guess(known, []))
        )
    if (basis or known) == ENSEMBLES:
        if array.ndim != 2 or array.shape[0] != array.shape[1] or len(array) < 2:
            raise InputError(
                f"the amplitudes of two ensembles are a square, got shape {array.shape}"
            )
        return _normalised(array if array.imag.any() else array.real, ENSEMBLES)
    if array.ndim > 2 and set(array.shape) == {2}:
        known = "qubits"
    elif array.size < 2 or array.size != max(array.shape):
        raise InputError(f"state must be a vector of amplitudes, got shape {array.shape}")
    elif type(state).__name__ == "qarray":  # quimb's vectors are of qubits, and a row is a bra
        array = array.conj() if array.ndim == 2 and len(array) == 1 else array
        usual = "qubits" if _is_power_of_two(array.size) else usual
    array = array.ravel()
    found = _normalised(array, basis_of(array, basis or known, n, usual))
    return replace(found, code=state.code) if isinstance(state, Amplitudes) else found


def read_qudits(state: Any, d: int) -> Guess:
    """A result, a quimb MPS, or d^N amplitudes with the first probe as the most significant."""
    if isinstance(guess := getattr(state, "_guess", state), Guess):
        if of_qubits(guess).dimension != d:
            raise InputError(f"the state's probes have {guess.dimension} levels, not {d}")
        return guess
    if hasattr(state, "tensor_map"):
        from erasure_tn.states.networks import from_mps

        found = Guess("mps", from_mps(state), dimension=d)
        if {site.shape[1] for site in found.tensors} == {d}:
            return found
        raise InputError(f"each site of the MPS must have {d} levels")
    array = numbers_of(state.full() if hasattr(state, "full") else state)
    found = replace(_normalised(array.ravel(), "qubits"), dimension=d)
    if array.size < d or array.size != d**found.n or (array.ndim == 2 and min(array.shape) > 1):
        raise InputError(
            f"a state of these qudits is a vector of {d}^N amplitudes, got {array.shape}"
        )
    return found


def numbers_of(state: Any) -> Array:
    if np.ma.is_masked(state):
        raise InputError("state has masked entries; fill them in")
    if type(state).__name__ not in ("qarray", "list", "tuple") and split_unit(state)[1]:
        raise InputError("the amplitudes of a state have no unit")
    try:
        return np.array(state, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            f"state must be an array, a quimb MPS or have .full(); got {type(state).__name__}"
        ) from None


def _normalised(array: Array, basis: str) -> Guess:
    if not np.isfinite(array).all() or not array.any():
        raise InputError("state must be finite and not zero")
    array = array / np.abs(array).max()
    return Guess(basis, [array / np.linalg.norm(array)])


def _is_power_of_two(size: int) -> bool:
    return size & (size - 1) == 0


def basis_of(array: Array, basis: str | None, n: int | None, usual: str | None = None) -> str:
    size = len(array)
    if basis == "qubits" and not _is_power_of_two(size):
        raise InputError(f"a state in the qubit basis has 2^N amplitudes, got {size}")
    if basis is not None:
        return basis
    if not _is_power_of_two(size) or (n is not None and n > 1 and size == n + 1):
        return "dicke"
    if usual is not None:
        return usual
    # For one qubit the two bases differ only in their order.
    if n is None and (size > 2 or array[0] != array[1]):
        raise InputError(
            f"{size} amplitudes are ambiguous: pass basis='qubits' for N = {size.bit_length() - 1} "
            f"in the qubit basis, or basis='dicke' for the Dicke amplitudes of N = {size - 1}"
        )
    return "qubits"


def _from_qiskit(state: Any, basis: str | None) -> Guess:
    """Qiskit's first qubit is the least significant bit, and ours the most."""
    if not hasattr(state, "probabilities") or set(state.dims()) != {2} or basis == "dicke":
        raise InputError("a state of Qiskit must be a Statevector or a DensityMatrix of qubits")
    array = numbers_of(state.data)
    vector = _pure_state(array) if array.ndim == 2 else array
    return _normalised(vector.reshape(state.dims()).T.ravel(), "qubits")


def _from_qutip(state: Any, basis: str | None, n: int | None) -> Guess:
    """A product of qubits, or one spin j = N/2 whose first amplitude is that of m = +j."""
    vector, factors = _ket(state)
    size = len(vector)
    if size < 2 or (len(factors) > 1 and set(factors) != {2}):
        raise InputError(
            f"state must be a ket of qubits or of one spin, but its dims are {state.dims}"
        )
    if len(factors) > 1 and basis == "dicke":
        raise InputError(f"basis is 'dicke', but dims {state.dims} are those of separate qubits")
    if len(factors) > 1 or size == 2:
        return _normalised(vector, "qubits")
    open_basis = min(state.full().shape) > 1 and basis != "qubits" and n != size - 1
    if open_basis and (top := _piqs_amplitudes(vector, n)) is not None:
        return _normalised(top[::-1], "dicke")
    if basis is None and _is_power_of_two(size) and n not in (size - 1, size.bit_length() - 1):
        raise InputError(
            f"a ket with dims {state.dims} is ambiguous: it may be {size.bit_length() - 1} qubits "
            f"or one spin of N = {size - 1}; set its dims, or pass basis='qubits' or basis='dicke'"
        )
    basis = basis_of(vector, basis, n)
    return _normalised(vector[::-1] if basis == "dicke" else vector, basis)


def piqs_spins(size: int) -> Array | None:
    """Of each row, how far its j is below N/2, if a basis of ``qutip.piqs`` has this size.

    That basis lists the spins j = N/2, N/2 − 1, … in turn, and nothing marks it but its size.
    """
    lengths = np.arange(math.isqrt(4 * size + 1) - 1, 0, -2)
    return np.repeat(np.arange(len(lengths)), lengths) if lengths.sum() == size else None


def _piqs_amplitudes(vector: Array, n: int | None) -> Array | None:
    """The Dicke amplitudes, if a density matrix is in the basis of ``qutip.piqs``."""
    if (every := piqs_spins(len(vector))) is None:
        return None
    count, spins = int(np.sum(every == 0)) - 1, every[np.abs(vector) > 1e-12]
    if np.ptp(spins) or n not in (None, count):
        return None
    if n is None:
        raise InputError(
            f"a density matrix of size {len(vector)} is ambiguous: it may be {count} qubits in the "
            f"basis of qutip.piqs, or one spin of N = {len(vector) - 1}; pass n, or give a ket"
        )
    if spins[0]:
        raise InputError("in the basis of qutip.piqs, a state with j < N/2 is a mixed state")
    return vector[: count + 1]


def _ket(state: Any) -> tuple[Array, list[int]]:
    """The amplitudes of a QuTiP ket, bra or pure density matrix, and the sizes of its factors."""
    matrix, (rows, columns) = numbers_of(state.full()), state.dims
    kind = getattr(state, "type", "ket")
    if kind not in ("ket", "bra", "oper") or any(isinstance(size, list) for size in rows):
        raise InputError(f"state must be a ket, but it is of type {kind!r}")
    if matrix.size == len(matrix):
        vector, factors = matrix.ravel(), rows
    elif len(matrix) == 1:
        vector, factors = matrix.ravel().conj(), columns
    else:
        vector, factors = _pure_state(matrix), rows
    factors = [int(size) for size in factors if size != 1]
    if math.prod(factors) != len(vector):
        raise InputError(f"the dims {state.dims} do not describe {len(vector)} amplitudes")
    return vector, factors


def _pure_state(matrix: Array) -> Array:
    """ψ, if the matrix is |ψ⟩⟨ψ|."""
    if matrix.shape[0] == matrix.shape[1] and (trace := matrix.trace().real) > 0:
        pivot = np.argmax(matrix.diagonal().real)
        vector = matrix[:, pivot] / math.sqrt(matrix[pivot, pivot].real)
        if np.linalg.norm(matrix - np.outer(vector, vector.conj())) <= IMPURITY * trace:
            return vector
    raise InputError("state must be a pure state, but it is a mixed state or another operator")


def as_guess(start: Any, n: int, basis: str, d: int = 2) -> Guess | None:
    """The ``start`` of a search whose states are in ``basis``."""
    if start is None:
        return None
    if basis in (PROBE, BLOCKS):
        raise InputError(
            "the method 'blocks', and the strategies controlled and sequential, take no start"
        )
    if isinstance(start, str):
        if start != "random":
            raise InputError(f"start must be a result, a state or 'random', got {start!r}")
        return RANDOM
    guess = read_state(start, n=n) if d == 2 else read_qudits(start, d)
    if not guess.tensors:
        return guess
    if guess.n != n:
        raise InputError(f"start is a state of {guess.n} qubits, but n is {n}")
    return converted(guess, basis)
