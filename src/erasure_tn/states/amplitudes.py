"""A state vector that knows its basis."""

from __future__ import annotations

from typing import Any, SupportsIndex

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.states.code import UNCODED, Code


class Amplitudes(np.ndarray[Any, Any]):
    """A state vector that remembers its ``basis``, ``"dicke"`` or ``"qubits"``, and its code."""

    basis: str | None
    code: Code

    def __array_finalize__(self, source: Any) -> None:
        same = getattr(source, "size", None) == self.size
        self.basis = getattr(source, "basis", None) if same else None
        self.code = getattr(source, "code", UNCODED) if same else UNCODED

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else super().__array_wrap__(array, context)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return in_basis, (np.array(self), self.basis, self.code)


def in_basis(state: Array, basis: str | None, code: Code = UNCODED) -> Amplitudes:
    """A view of ``state`` that carries its basis."""
    amplitudes = state.view(Amplitudes)
    amplitudes.basis, amplitudes.code = basis, code
    return amplitudes
