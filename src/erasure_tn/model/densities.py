"""Reading a user's density matrix."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.model.states import IMPURITY, basis_of, numbers_of, piqs_spins
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.states.guess import ENSEMBLES, PROBE, PRODUCT

#: Five decimals, or a solver's usual tolerances, take an entry this far from a valid matrix's.
ROUNDING = 2e-5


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


def without_rounding(matrix: Array, scale: float) -> Array | None:
    """The positive matrix of which this is a rounded copy, with entries up to ``scale``; or None.

    Eigenvalues that are no larger than the rounding are dropped, so a pure state stays pure.
    """
    if not np.isfinite(matrix).all() or np.abs(matrix - dagger(matrix)).max() > ROUNDING * scale:
        return None
    hermitian = (matrix + dagger(matrix)) / 2
    values, vectors = np.linalg.eigh(hermitian)
    if values[0] < -ROUNDING * scale * len(matrix) ** 0.5:
        return None
    if values[0] > -1e-14 * scale:
        return hermitian
    return (vectors * np.where(values > -3 * values[0], values, 0.0)) @ dagger(vectors)


def read_density(state: Any, basis: str | None, n: int | None) -> Density | None:
    """The density matrix that a state is, or None if ``read_state`` takes it."""
    if (basis or getattr(state, "basis", None)) in (ENSEMBLES, PROBE, PRODUCT):
        return None
    if (matrix := _with_an_axis_for_each_index(state, n)) is not None:
        return Density("qubits", matrix / matrix.trace().real)
    if getattr(state, "type", "oper") != "oper" or (given := square_matrix(state)) is None:
        return None
    if (matrix := without_rounding(given, abs(given.trace()))) is None or not matrix.any():
        raise InputError("a density matrix must be Hermitian, positive and not zero")
    matrix, size = matrix / matrix.trace().real, len(matrix)
    if not hasattr(state, "dims"):
        return Density(basis_of(matrix.diagonal(), basis, n), matrix)
    unit = given / given.trace()
    if np.linalg.norm(unit @ unit - unit) <= IMPURITY:
        return None
    factors = list(state.dims() if callable(state.dims) else state.dims[0])
    if set(factors) == {2} and basis != "dicke":
        # Qiskit's first qubit is the least significant bit, and ours the most.
        order = np.arange(size).reshape(factors).T.ravel() if callable(state.dims) else slice(None)
        return Density("qubits", matrix[order][:, order])
    if len(factors) == 1 and not callable(state.dims):
        if basis == "qubits":
            return Density(basis_of(matrix.diagonal(), basis, n), matrix)
        spins = piqs_spins(size) if size > 2 else None
        may_be_piqs = spins is not None and not matrix[np.not_equal.outer(spins, spins)].any()
        if n == size - 1 or (basis == "dicke" and not may_be_piqs):
            return Density("dicke", matrix[::-1, ::-1])  # QuTiP's first level is m = +j
    raise InputError(
        f"a mixed state with the dims {factors} is ambiguous: for separate qubits pass "
        f"basis='qubits', and for one spin n={size - 1}; the basis of qutip.piqs is not read"
    )


def _with_an_axis_for_each_index(state: Any, n: int | None) -> Array | None:
    """The matrix, if an array of the shape (2, 2, 2, 2, …) is a density matrix and no ket."""
    if not isinstance(state, np.ndarray | list | tuple) or getattr(state, "basis", None):
        return None
    array = numbers_of(state)
    if array.ndim < 4 or array.ndim % 2 or set(array.shape) != {2} or n == array.ndim:
        return None
    square = array.reshape(2 ** (array.ndim // 2), -1)
    matrix = without_rounding(square, abs(square.trace()))
    if matrix is None or not matrix.any():
        return None
    if n is None:
        raise InputError(
            f"an array of the shape {array.shape} is ambiguous: pass n={array.ndim // 2} for a "
            f"density matrix, or n={array.ndim} for a pure state"
        )
    return matrix
