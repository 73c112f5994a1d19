"""Reading a user's density matrix."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array, dagger
from .reading import IMPURITY, basis_of, numbers_of

#: Rounding can take a density matrix or a POVM this far from a valid one.
ROUNDING = 1e-8


class Density(NamedTuple):
    """A matrix of unit trace in the basis ``"dicke"`` or ``"qubits"``."""

    basis: str
    matrix: Array

    @property
    def n(self) -> int:
        size = len(self.matrix)
        return size - 1 if self.basis == "dicke" else size.bit_length() - 1


def square_matrix(given: Any) -> Array | None:
    """The entries of an array, or of an operator of QuTiP or Qiskit, if they are a square."""
    if hasattr(given, "full"):
        entries = given.full()
    elif hasattr(given, "probabilities"):
        entries = given.data
    elif isinstance(given, np.ndarray | list | tuple):
        entries = given
    else:
        return None
    matrix = numbers_of(entries)
    return matrix if matrix.ndim == 2 and len(matrix) == matrix.shape[1] > 1 else None


def is_positive(matrix: Array) -> bool:
    """Whether a matrix is Hermitian and has no negative eigenvalue, but for rounding."""
    slack = ROUNDING * np.abs(matrix).max()
    hermitian = np.isfinite(slack) and np.abs(matrix - dagger(matrix)).max() <= slack
    return bool(hermitian and np.linalg.eigvalsh(matrix)[0] >= -slack * len(matrix))


def read_density(state: Any, basis: str | None, n: int | None) -> Density | None:
    """The density matrix that a state is, or None if ``read_state`` takes it."""
    if getattr(state, "type", "oper") != "oper" or (matrix := square_matrix(state)) is None:
        return None
    if not (is_positive(matrix) and matrix.any()):
        raise InputError("a density matrix must be Hermitian, positive and not zero")
    matrix, size = matrix / matrix.trace().real, len(matrix)
    if not hasattr(state, "dims"):
        return Density(basis_of(matrix.diagonal(), basis, n), matrix)
    if np.linalg.norm(matrix @ matrix - matrix) <= IMPURITY:
        return None
    factors = list(state.dims() if callable(state.dims) else state.dims[0])
    if set(factors) == {2} and basis != "dicke":
        # Qiskit's first qubit is the least significant bit, and ours the most.
        order = np.arange(size).reshape(factors).T.ravel() if callable(state.dims) else slice(None)
        return Density("qubits", matrix[order][:, order])
    if len(factors) == 1 and (basis == "dicke" or n == size - 1) and not callable(state.dims):
        return Density("dicke", matrix[::-1, ::-1])  # QuTiP's first level is m = +j
    raise InputError(
        f"a mixed state with the dims {factors} is ambiguous: it must be of separate qubits, or of "
        "one spin with basis='dicke'; the basis of qutip.piqs is not read"
    )
