"""The products of the terms of Z in the polynomial ceiling, as operators on the qubits.

The Hermitian part of (term a)†(term b) is Σ T[a, b, w] s_w, with the s_w of ``sectors.py``. T holds
the coefficients of the N-th power of one qubit's series P, and follows from P (Pᴺ)′ = N P′ Pᴺ
(Knuth, The Art of Computer Programming, section 4.7).
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.series import lowered, up_to
from erasure_tn.runtime.jit import kernel
from erasure_tn.upper import sectors


class Products(NamedTuple):
    """T for each pair b ≤ a, up to the last degree in w at which that pair has any entry.

    Attributes:
        entries: Those of all the pairs, one pair after the other.
        starts: Where each pair begins, and where the last one ends.
        terms: The number of terms. The last stands for V̇.
        strings: The number of the s_w.
    """

    entries: Array
    starts: Array
    terms: int
    strings: int

    @classmethod
    def of(cls, single: Array, n: int, degree: int) -> Products:
        """P is Σ uₐu'_b (single[a, b] · (1, r)), with u₀ = u'₀ = 1 and r the Bloch vector."""
        lower = sectors.weights(min(2 * degree, n))[1]
        raised = np.full(lower.shape, -1)
        place, axis = np.nonzero(lower >= 0)
        raised[lower[place, axis], axis] = place
        degrees, quotients = _terms(len(single) - 2, degree)
        pairs = len(degrees) * (len(degrees) + 1) // 2
        # Only the part of this room that is written to takes any memory.
        entries, starts = np.zeros(pairs * len(lower), complex), np.zeros(pairs + 1, np.int64)
        _power(n, single, degrees, quotients, raised, entries, starts)
        return cls(entries[: starts[-1]].real.copy(), starts, len(degrees), len(lower))

    def times(self, vector: Array) -> Array:
        """Σ_b T[a, b, w] vector[b]."""
        out = np.zeros((self.terms, self.strings))
        _times(self.entries, self.starts, vector, out)
        return out

    def mean(self, means: Array) -> Array:
        """Σ_w T[a, b, w] means[w]."""
        out = np.empty((self.terms, self.terms))
        _mean(self.entries, self.starts, means, out)
        return out

    def absolute(self) -> Products:
        return self._replace(entries=np.abs(self.entries))


@cache
def _terms(variables: int, degree: int) -> tuple[Array, Array]:
    """Each term's degree, and its quotient by 1 and by each variable. The last stands for V̇."""
    terms = [(*term, 0) for term in up_to(variables, degree)] + [(0,) * variables + (1,)]
    quotients = np.column_stack([np.arange(len(terms)), lowered(terms)])
    return np.array([sum(term) for term in terms]), quotients


@kernel
def _power(
    n: int,
    single: Array,
    degrees: Array,
    quotients: Array,
    raised: Array,
    out: Array,
    starts: Array,
) -> None:
    """Fill ``out`` and ``starts``. ``raised`` has the index of each monomial in r times an axis."""
    count = len(degrees)
    divisors, divided = np.zeros(quotients.shape, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for i in range(count):
        for a in range(len(single)):
            divisors[i, divided[i]] = a
            divided[i] += quotients[i, a] >= 0
    out[0], starts[1] = 1, 1
    for i in range(1, count):
        for j in range(i + 1):
            total, place, length = degrees[i] + degrees[j], i * (i + 1) // 2 + j, 0
            target = out[starts[place] :]
            for pair in range(1, divided[i] * divided[j]):  # the first is a = b = 0
                a, b = divisors[i, pair // divided[j]], divisors[j, pair % divided[j]]
                factors, row, column = (a > 0) + (b > 0), quotients[i, a], quotients[j, b]
                sign = 1.0 if row >= column else -1.0  # the other triangle is the conjugate
                earlier = max(row, column) * (max(row, column) + 1) // 2 + min(row, column)
                source = out[starts[earlier] : starts[earlier + 1]]
                for axis in range(4):
                    weight = single[a, b, axis] * (((n + 1) * factors - total) / total)
                    for w in range(len(source) if weight != 0 else 0):
                        to = raised[w, axis - 1] if axis else w
                        if to >= 0:  # a polynomial in r has no degree above N
                            target[to] += weight * complex(source[w].real, sign * source[w].imag)
                            length = max(length, to + 1)
            starts[place + 1] = starts[place] + length


@kernel
def _times(entries: Array, starts: Array, vector: Array, out: Array) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            place = i * (i + 1) // 2 + j
            pair, mirrored = entries[starts[place] : starts[place + 1]], vector[i] * (j < i)
            for w in range(len(pair)):
                out[i, w] += pair[w] * vector[j]
            for w in range(len(pair)):
                out[j, w] += pair[w] * mirrored


@kernel
def _mean(entries: Array, starts: Array, means: Array, out: Array) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            place, total = i * (i + 1) // 2 + j, 0.0
            pair = entries[starts[place] : starts[place + 1]]
            for w in range(len(pair)):
                total += pair[w] * means[w]
            out[i, j] = out[j, i] = total
