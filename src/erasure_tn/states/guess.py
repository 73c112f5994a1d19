"""A state in any of its forms, as a search takes it for a start."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.code import UNCODED, Code
from erasure_tn.states.sequence import Sequence

#: An MPS is expanded to 2^N amplitudes up to this N.
MAX_EXPANDED = 16
#: The basis of two symmetric halves: a matrix by the number of qubits in |1⟩ in each.
ENSEMBLES = "ensembles"
#: Past this many rows, a state of one total keeps only the amplitude of each row.
SQUARE_UP_TO = 1001


@dataclass(frozen=True, eq=False)
class Guess:
    """A state in the ``"dicke"``, ``"qubits"`` or ``"mps"`` form, and what else is known of it."""

    basis: str
    tensors: list[Array]
    time: float | None = None
    sld: list[Array] = field(default_factory=list)
    code: Code = UNCODED
    sequence: Sequence | None = None  # the gates that make it, and read it out
    copies: int = 1  # of the state, side by side, if it is one block of a long chain
    dimension: int = 2  # of each probe's input

    @property
    def n(self) -> int:
        if self.basis == "mps":
            return len(self.tensors)
        size = len(self.tensors[0])
        if self.basis == ENSEMBLES:
            return 2 * (size - 1)
        if self.basis == "dicke":
            return (size - 1) * self.code.repetition + self.code.spare
        return round(math.log(size, self.dimension))


RANDOM = Guess("random", [])
#: The basis of the input of one probe and its memory, which is no state of N qubits.
PROBE = "probe"
#: The basis of the states of one block of probes, which are no state of N qubits either.
BLOCKS = "blocks"
#: The basis of unentangled qubits, with a row of two amplitudes for each.
PRODUCT = "product"


def of_qubits(guess: Guess) -> Guess:
    """The guess, which must be a state of N qubits."""
    if guess.basis == PROBE:
        raise InputError(
            "this result has no state of N qubits: it is of one probe with operations during the "
            "shot, which 'recipe' writes"
        )
    if guess.basis == BLOCKS:
        raise InputError(
            "this result is of blocks: its state has the states of one block, and its "
            "measurement has their amplitudes"
        )
    return guess


def expand(guess: Guess) -> Array:
    """The unit vector of 2^N amplitudes."""
    from erasure_tn.states.dicke import to_qubits

    if guess.basis == ENSEMBLES:
        half = np.array([to_qubits(each) for each in np.eye(len(guess.tensors[0]))])
        return (half.T @ guess.tensors[0] @ half).ravel().astype(complex)
    if guess.basis == "dicke":
        return guess.code.spread_vector(to_qubits(guess.tensors[0]))
    state = np.ones((1, 1), dtype=complex)
    for tensor in guess.tensors if guess.basis == "mps" else [guess.tensors[0][None, :, None]]:
        state = (state @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
    if not state.any():
        raise InputError("state must not be zero")
    return state.ravel() / np.linalg.norm(state)


def converted(guess: Guess, basis: str) -> Guess:
    """The guess in a form that a search in ``basis`` can start from. An MPS search takes any."""
    if ENSEMBLES in (basis, guess.basis):
        raise InputError("two ensembles take no start, and their state starts no other search")
    if guess is RANDOM or basis in ("mps", guess.basis):
        return guess
    if guess.n > MAX_EXPANDED:
        raise InputError("the symmetric method needs Dicke amplitudes as its start")
    state = expand(guess)
    if basis == "dicke":
        from erasure_tn.states.dicke import from_qubits

        state = from_qubits(state)
        if np.linalg.norm(state) < 1e-6:
            raise InputError("start has no symmetric part, so the symmetric method cannot use it")
    return Guess(basis, [state], guess.time, dimension=guess.dimension)


def product_state(qubits: Array, basis: str, time: float | None) -> Guess:
    """The product of one-qubit states, of shape (N, 2). For ``"dicke"`` they must be alike."""
    if basis == "dicke":
        from erasure_tn.states.dicke import product

        return Guess(basis, [product(len(qubits), qubits[0])], time)
    chain = Guess(
        "mps", list(qubits.astype(complex)[:, None, :, None]), time, dimension=qubits.shape[1]
    )
    return chain if basis == "mps" else replace(chain, basis=basis, tensors=[expand(chain)])
