"""Reading a user's state, in whichever form it comes."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .errors import InputError, unknown
from .model import Array
from .result import Result

#: An MPS is expanded to 2^N amplitudes up to this N.
MAX_EXPANDED = 16


@dataclass(frozen=True, eq=False)
class Guess:
    """A state in the ``"dicke"``, ``"qubits"`` or ``"mps"`` form, and what else is known of it."""

    basis: str
    tensors: list[Array]
    time: float | None = None
    sld: list[Array] = field(default_factory=list)

    @property
    def n(self) -> int:
        if self.basis == "mps":
            return len(self.tensors)
        size = len(self.tensors[0])
        return size - 1 if self.basis == "dicke" else size.bit_length() - 1


RANDOM = Guess("random", [])


def read_state(state: Any, basis: str | None = None, n: int | None = None) -> Guess:
    """An array, a quimb MPS, a result or anything with ``.full()``, checked and normalised.

    ``basis`` or ``n`` tells Dicke amplitudes from 2^N amplitudes where the length does not.
    """
    if basis not in (None, "dicke", "qubits"):
        raise unknown("basis", basis, ("dicke", "qubits"))
    if isinstance(state, Result):
        floor = state._floor
        return Guess(floor.basis, floor.tensors, floor.time, floor.sld)
    if hasattr(state, "site_ind"):
        from .networks import from_mps

        if hasattr(state, "upper_ind_id"):
            raise InputError("state must be a pure state, not an operator")
        tensors = from_mps(state)
        if not all(np.isfinite(tensor).all() and tensor.any() for tensor in tensors):
            raise InputError("the MPS must be finite and not zero")
        return Guess("mps", tensors)
    basis = basis or getattr(state, "basis", None)
    if hasattr(state, "full"):
        factors = getattr(state, "dims", [[]])[0]
        basis = basis or {0: None, 1: "dicke"}.get(len(factors), "qubits")
        state = state.full()
    try:
        array = np.array(state, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            f"state must be an array, a quimb MPS or have .full(); got {type(state).__name__}"
        ) from None
    if array.ndim > 2 and set(array.shape) == {2}:
        basis = "qubits"
    elif array.size < 2 or array.size != max(array.shape):
        raise InputError(f"state must be a vector of amplitudes, got shape {array.shape}")
    array = array.ravel()
    if not np.isfinite(array).all() or not array.any():
        raise InputError("state must be finite and not zero")
    array /= np.abs(array).max()
    return Guess(_basis(array, basis, n), [array / np.linalg.norm(array)])


def _basis(array: Array, basis: str | None, n: int | None) -> str:
    size = len(array)
    power_of_two = size & (size - 1) == 0
    if basis == "qubits" and not power_of_two:
        raise InputError(f"a state in the qubit basis has 2^N amplitudes, got {size}")
    if basis is not None:
        return basis
    if not power_of_two or (n is not None and n > 1 and size == n + 1):
        return "dicke"
    # For one qubit the two bases differ only in their order.
    if n is None and (size > 2 or array[0] != array[1]):
        warnings.warn(
            f"{size} amplitudes are read as N = {size.bit_length() - 1} in the qubit basis; pass "
            f"basis='dicke' for the Dicke amplitudes of N = {size - 1}, or basis='qubits'",
            stacklevel=4,
        )
    return "qubits"


def as_guess(start: Any, n: int, method: str) -> Guess | None:
    """The ``start`` of a search, in a form that ``method`` can use."""
    if start is None:
        return None
    if isinstance(start, str):
        if start != "random":
            raise InputError(f"start must be a result, a state or 'random', got {start!r}")
        return RANDOM
    guess = read_state(start, n=n)
    if guess.n != n:
        raise InputError(f"start is a state of {guess.n} qubits, but n is {n}")
    if method == "mps" or (method, guess.basis) == ("symmetric", "dicke"):
        return guess
    if n > MAX_EXPANDED:
        raise InputError("the symmetric method needs Dicke amplitudes as its start")
    state = expand(guess)
    if method == "dense":
        return Guess("qubits", [state], guess.time)
    from .entangled.symmetric.dicke import from_qubits

    if np.linalg.norm(from_qubits(state)) < 1e-6:
        raise InputError("start has no symmetric part, so the symmetric method cannot use it")
    return Guess("dicke", [from_qubits(state)], guess.time)


def expand(guess: Guess) -> Array:
    """The unit vector of 2^N amplitudes."""
    if guess.basis == "dicke":
        from .entangled.symmetric.dicke import to_qubits

        return to_qubits(guess.tensors[0])
    state = np.ones((1, 1), dtype=complex)
    for tensor in guess.tensors if guess.basis == "mps" else [guess.tensors[0][None, :, None]]:
        state = (state @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
    if not state.any():
        raise InputError("state must not be zero")
    return state.ravel() / np.linalg.norm(state)
