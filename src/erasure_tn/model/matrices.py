"""Reading a user's matrices: their forms, their rounding dust, and rounded Kraus operators."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.model.checks import MAX_MAGNITUDE
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.numerics.rounding import DUST

MAX_LEVELS = 8
MAX_OPERATORS = 64
#: How far a matrix in double precision may be from Hermitian, beside its largest entry.
_HERMITIAN = 1e-8
#: Entries in single precision, or with five decimals or more, miss an identity by less than this.
#: A larger miss is a mistake, such as a missing operator, and no repair would be the user's model.
_ROUNDED = 1e-4
#: Kraus operators that keep the trace this well are as exact as double precision computes them.
_EXACT = 1e-12


def _refuse_superoperator(name: str) -> InputError:
    return InputError(
        f"{name} is a superoperator, which acts on density matrices; give operators on the "
        "levels themselves, such as the L of each dissipator D[L], or those of qutip.to_kraus"
    )


def listed(name: str, given: Any) -> list[Any]:
    """The matrices of a list of them."""
    if getattr(given, "issuper", False):
        raise _refuse_superoperator(name)
    single = hasattr(given, "full") or getattr(given, "ndim", 3) == 2
    if single or isinstance(given, str | dict) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list of matrices, even if there is only one")
    if len(result := list(given)) > MAX_OPERATORS:
        raise InputError(f"a site can have at most {MAX_OPERATORS} {name}, got {len(result)}")
    return result


def matrix(
    name: str, given: Any, shape: tuple[int, ...] | None = None, *, diagonal: bool = False
) -> Array:
    """A complex copy of an array or an operator. With ``diagonal``, a flat list is its diagonal."""
    units = (getattr(given, name, None) for name in ("units", "unit"))  # a Qobj's is a method
    if any(not (x is None or callable(x)) for x in units) or np.ma.is_masked(given):
        raise InputError(f"{name} must be plain numbers, in the unit of time of the model")
    if getattr(given, "issuper", False):
        raise _refuse_superoperator(name)
    for method in ("full", "toarray"):
        given = getattr(given, method)() if hasattr(given, method) else given
    try:
        result = np.array(given, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of numbers, got {given!r:.60}") from None
    if diagonal and result.ndim == 1:
        checked_size(len(result))
        result = np.diag(result)
    if result.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has the shape {result.shape}")
    if shape and result.shape == (shape[0] ** 2,) * 2:
        raise _refuse_superoperator(f"{name}, of the shape {result.shape},")
    if shape and result.shape != shape:
        raise InputError(f"the sizes differ: {name} has the shape {result.shape}, not {shape}")
    if not (np.abs(result) < MAX_MAGNITUDE**0.5).all():
        raise InputError(f"{name} must be finite, with entries below {MAX_MAGNITUDE**0.5:g}")
    return result


def checked_size(size: int) -> int:
    """``size``, if a site can have that many levels."""
    if not 2 <= size <= MAX_LEVELS:
        raise InputError(f"a site has from 2 to {MAX_LEVELS} levels, but this one has {size}")
    return size


def hermitian(name: str, given: Any, size: int | None = None) -> Array:
    """A Hermitian matrix, from itself or from its diagonal."""
    size = size or checked_size(len(matrix(name, given, diagonal=True)))
    found = matrix(name, given, (size, size), diagonal=True)
    single = getattr(given, "dtype", None) in (np.float32, np.complex64)
    if np.abs(found - dagger(found)).max() > (_ROUNDED if single else _HERMITIAN) * largest(found):
        raise InputError(f"{name} is not Hermitian")
    return (found + dagger(found)) / 2


def largest(array: Array) -> float:
    """The size of the largest entry."""
    return float(np.abs(array).max(initial=0))


def without_dust(array: Array, scale: float | None = None) -> Array:
    """The array with zero for each real or imaginary part that is rounding beside ``scale``.

    The scale is by default that of its largest entry.
    """
    parts = np.array(array, dtype=complex, order="C").view(float)
    parts[np.abs(parts) < DUST * (largest(array) if scale is None else scale)] = 0
    return parts.view(complex)


def trace_preserving(operators: Array, derivatives: Array) -> tuple[Array, Array]:
    """The nearest Kraus operators that keep the trace exactly, and their derivatives.

    Every upper bound rests on S = ΣK†K being 1 and Ṡ being 0. So operators whose entries were
    rounded become K S^(−1/2), and their derivatives then lose K Ṡ/2.
    """
    total = (dagger(operators) @ operators).sum(axis=0)
    one = np.eye(len(total))
    if (error := largest(total - one)) > _ROUNDED:
        raise InputError(
            f"the Kraus operators do not keep the trace: ΣK†K is {error:.2g} from the identity; "
            "give the levels that a lost qubit ends in too, and at least five decimals"
        )
    if error > _EXACT:
        # The series of S^(−1/2) in S − 1, in which a zero of S stays one.
        inverse = one - (off := total - one) / 2 + 3 * off @ off / 8 - 5 * off @ off @ off / 16
        operators, derivatives = operators @ inverse, derivatives @ inverse
    half = (dagger(operators) @ derivatives).sum(axis=0)
    change = half + dagger(half)
    if (error := largest(change)) > _ROUNDED * largest(derivatives):
        raise InputError(f"the derivatives break the trace: that of ΣK†K is {error:.2g}, not 0")
    if error > _EXACT * largest(derivatives):
        derivatives = derivatives - operators @ change / 2
    return operators, derivatives
