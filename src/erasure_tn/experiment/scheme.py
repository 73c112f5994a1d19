"""What a site's matrices say: its sectors, its Liouvillian, and which shortcuts hold for it.

Levels that never share a coherence form *sectors*. An output is a vector of the entries of each
sector's block in turn, row by row. The first sector has the input's levels.
"""

from __future__ import annotations

import itertools
import math
from copy import copy
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array, reach
from erasure_tn.numerics.exponential import expm
from erasure_tn.numerics.rounding import DUST

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ALONG_Z = (0.0, 0.0, 1.0)
#: A jump operator inside the qubit, row by row.
Jump = tuple[tuple[complex, complex], tuple[complex, complex]]
#: An eigenvalue this far below the largest is rounding.
_RANK_CUT = 1e-13
#: A sum this far below the sizes of its terms is zero.
_CANCELLED = 1e-13


def _product(left: Array, right: Array) -> Array:
    """ρ → left ρ right†, on the flattened ρ. The factors may be stacks."""
    both = np.einsum("...ik,...jl->...ijkl", left, right.conj())
    return both.reshape(*both.shape[:-4], left.shape[-2] ** 2, left.shape[-1] ** 2)


def _present(array: Array) -> Array:
    return np.abs(array) > DUST * np.abs(array).max(initial=0)


def choi(maps: Array) -> Array:
    """Σ K†K of the flattened Kraus operators, from a stack of maps into one sector."""
    size, d = map(math.isqrt, maps.shape[1:])
    tensor = maps.reshape(-1, size, size, d, d)
    return tensor.transpose(0, 2, 4, 1, 3).reshape(-1, d * size, d * size)


def _sparsest(jumps: Array) -> Array:
    """Jumps with the same Lindblad equation, in which no term of one cancels that of another.

    The equation has only Σ J J† of the flattened jumps. So σx and σy at one rate become σ₊ and σ₋,
    whose patterns show that the site is (T, c).
    """
    flat = jumps.reshape(len(jumps), jumps.shape[1] ** 2)
    terms, sizes = flat.T @ flat.conj(), np.abs(flat.T) @ np.abs(flat)
    if not (cancelled := np.abs(terms) < _CANCELLED * sizes).any():
        return jumps
    terms[cancelled], found = 0, []
    for i in range(len(terms)):  # the Cholesky factor
        if terms[i, i].real > _CANCELLED * sizes[i, i]:
            found.append(terms[:, i] / terms[i, i].real ** 0.5)
            terms = terms - np.outer(found[-1], found[-1].conj())
            terms[np.abs(terms) < _CANCELLED * sizes] = 0
    return np.reshape(found, (-1, *jumps.shape[1:]))


class Levels(NamedTuple):
    """A probe as matrices on its levels, of which the first ``dimension`` hold the input.

    A probe that is known at one ``time`` only has Kraus ``operators`` and their ``derivatives``.
    """

    signal: Array
    hamiltonian: Array
    jumps: Array
    erased: tuple[int, ...]
    operators: Array | None = None
    derivatives: Array | None = None
    time: float | None = None
    dimension: int = 2

    @classmethod
    def plain(cls, axis: tuple[float, float, float], jumps: Array) -> Levels:
        """A qubit with the signal axis·σ and no drive, whose other levels are all erased."""
        signal = np.pad(np.tensordot(axis, PAULI, 1), (0, jumps.shape[1] - 2))
        return cls(signal, 0 * signal, jumps, tuple(range(2, len(signal))))

    @property
    def levels(self) -> int:
        return len(self.signal)


class Scheme:
    """A site, examined. It has at least one level in which an erased qubit can end.

    Attributes:
        sectors: The levels of each sector.
        places: The row and the column of each entry of an output.
        inputs: Where the entries of an input are among them.
        coupling: The size g of the signal; ``signal`` and ``turning`` are given at g = 1.
        turning, drift, dissipators: The Liouvillian's parts: by ω, of the hamiltonian, and by jump.
        fixed: For a site from Kraus operators, the map to the output and its derivative by ωt.
    """

    def __init__(self, site: Levels) -> None:
        self.site, self.levels = site, site.levels
        self._examine()
        if not any(len(sector) == 1 and sector[0] in self.erased for sector in self.sectors):
            self.levels += 1
            self._examine()

    def _padded(self, matrices: Array, columns: bool = True) -> Array:
        more = self.levels - self.site.levels
        return np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(0, more), (0, more * columns)])

    def _examine(self) -> None:
        site, size = self.site, self.levels
        self.erased = (*site.erased, *range(site.levels, size))
        self.jumps = self._padded(_sparsest(site.jumps))
        signal, one = self._padded(site.signal), np.eye(size)
        losses = self.jumps.conj().swapaxes(1, 2) @ self.jumps / 2
        dissipators = (
            _product(self.jumps, self.jumps) - _product(losses, one) - _product(one, losses)
        )
        turning, drift = (
            _product(-1j * each, one) + _product(one, -1j * each)
            for each in (signal, self._padded(site.hamiltonian))
        )
        start = np.outer(held := np.arange(size) < site.dimension, held).ravel()
        fixed = None
        if site.operators is not None and site.derivatives is not None and site.time:
            value, slope = (
                self._padded(each, False) for each in (site.operators, site.derivatives)
            )
            moved = (_product(slope, value) + _product(value, slope)).sum(axis=0) / site.time
            fixed = np.array([_product(value, value).sum(axis=0), moved])
            reached = start | _present(fixed[0]).any(axis=1) | _present(fixed[1]).any(axis=1)
        else:
            reached = reach((turning != 0) | (drift != 0) | (dissipators != 0).any(axis=0), start)
        self.reached = reached.reshape(size, size)
        found = (tuple(np.flatnonzero(reach(self.reached, row > 0)).tolist()) for row in one)
        self.sectors = list(dict.fromkeys(found))
        self.places = np.array(
            [x for sector in self.sectors for x in itertools.product(sector, sector)]
        ).T
        first, flat = len(self.sectors[0]), self.places[0] * size + self.places[1]
        self.inputs = np.flatnonzero(np.outer(held[:first], held[:first]))
        # An entry that nothing reaches stays zero, so it is left out of every map.
        mask, sector = np.outer(reached[flat], reached[flat]), np.ix_(flat, flat)
        self.dissipators, self.drift = (
            dissipators[:, sector[0], sector[1]] * mask,
            drift[sector] * mask,
        )
        self.fixed = None if fixed is None else fixed[:, flat]
        vector = np.einsum("wij,ji->w", PAULI, signal[:2, :2]).real / 2
        if self.fixed is not None and self.covariant:
            vector[2] = (0.5j * self.fixed[1, 1, 1] / self.fixed[0, 1, 1]).real
        length = float(np.linalg.norm(vector)) * (site.dimension == 2)
        self.coupling = length or float(np.abs(signal).max()) or 1.0
        x, y, z = (vector / length).tolist() if length else (0.0, 0.0, 1.0)
        self.direction = x, y, z
        self.signal, self.turning = signal / self.coupling, turning[sector] * mask / self.coupling
        self.__dict__.pop("covariant", None)

    @cached_property
    def turned(self) -> Scheme:
        """The same jumps with the signal σz, for a named scheme whose noise has no direction."""
        return Scheme(Levels.plain(ALONG_Z, self.jumps))

    @cached_property
    def dephased(self) -> Scheme:
        """The scheme with σz as one more jump."""
        result, signs = copy(self), np.pad([1.0, -1.0], (0, self.levels - 2))
        decays = np.diag(-(np.subtract(*signs[self.places]) ** 2) / 2)
        result.jumps = np.concatenate([self.jumps, np.diag(signs)[None]])
        result.dissipators = np.concatenate([self.dissipators, decays[None]])
        for name in ("ranks", "opens", "turned"):
            vars(result).pop(name, None)
        return result

    @cached_property
    def covariant(self) -> bool:
        """Whether it is (T, c): its one coherence is ρ₁₂, whose phase alone the signal turns."""
        if self.places.shape[1] != self.levels + 2 or len(self.sectors[0]) != 2:
            return False
        apart = np.ones((self.levels + 2,) * 2, dtype=bool)
        apart[1:3], apart[:, 1:3] = False, False
        apart[1, 1] = apart[2, 2] = True
        if self.fixed is None:
            mixed = ((self.dissipators != 0).any(axis=0) | (self.drift != 0)) & ~apart
            return not (mixed.any() or self.site.signal[0, 1]) and bool(self.turning[1, 1])
        value, slope = self.fixed
        turned = slope[1, 1] * value[1, 1].conjugate()
        others = np.delete(_present(slope), [1 * 4 + 1, 2 * 4 + 2]).any()
        phase_only = abs(turned.real) <= 1e3 * DUST * abs(turned) and turned
        return bool(phase_only and not others and not (_present(value) & ~apart[:, :4]).any())

    @cached_property
    def named(self) -> bool:
        """Whether erasure rates, dephasing, decay and excitation describe it: the closed forms."""
        site, size = self.site, self.levels
        if site.time or site.hamiltonian.any() or len(self.erased) != size - 2:
            return False
        if self.places.shape[1] != size + 2 or not self.turning.any():
            return False
        single = (np.count_nonzero(self.jumps, axis=(1, 2)) == 1) & self.jumps[:, :, :2].any(
            axis=(1, 2)
        )
        diagonal = ~(self.jumps * (1 - np.eye(size)) != 0).any(axis=(1, 2))
        return bool((single | (diagonal & ~self.jumps.imag.any(axis=(1, 2)))).all())

    @property
    def reason(self) -> str:
        """Why it is not (T, c)."""
        if self.site.dimension > 2:
            return f"its input has {self.site.dimension} levels"
        if self.places.shape[1] != self.levels + 2:
            return "other levels than the qubit's two share a coherence"
        if self.site.hamiltonian[0, 1]:
            return "its hamiltonian drives the qubit"
        if self.site.time or self.direction[:2] != (0, 0):
            return "its signal does more than turn the qubit's phase"
        return "its jumps mix the qubit's coherence with its populations"

    @cached_property
    def basis(self) -> Array:
        """The operators of an MPO site: 1, σx, σy and σz on the qubit, then each other |j⟩⟨j|.

        Then comes a σx and a σy for each further pair of levels in one sector.
        """
        pairs = [x for sector in self.sectors for x in itertools.combinations(sector, 2)][1:]
        basis = np.zeros((2 + self.levels + 2 * len(pairs), self.levels, self.levels), complex)
        basis[:4, :2, :2] = np.eye(2), *PAULI
        basis[range(4, 2 + self.levels), range(2, self.levels), range(2, self.levels)] = 1
        for index, pair in enumerate(pairs):
            basis[
                2 + self.levels + 2 * index + np.arange(2)[:, None, None], *np.ix_(pair, pair)
            ] = PAULI[:2]
        return basis

    @cached_property
    def blocks(self) -> list[slice]:
        """Where each sector's entries lie in an output."""
        ends = np.cumsum([len(sector) ** 2 for sector in self.sectors]).tolist()
        return list(map(slice, [0, *ends], ends))

    @cached_property
    def sink(self) -> int:
        """The sector in which a qubit ends that a gate erases."""
        return next(
            i
            for i, sector in enumerate(self.sectors)
            if len(sector) == 1 and sector[0] in self.erased
        )

    @cached_property
    def ranks(self) -> list[int]:
        """The most Kraus operators that each sector needs, at any rates and time."""
        return [max(rank, 1) for rank in self._ranks(self.turning)]

    @cached_property
    def opens(self) -> bool:
        """Whether the signal opens a way to decay that is shut at ω = 0."""
        return self._ranks(0 * self.turning) != self._ranks(self.turning)

    def _ranks(self, turning: Array) -> list[int]:
        if self.fixed is None:
            parts = [turning, self.drift, *self.dissipators]
            # Unrelated weights of order one, so that neither a cancellation nor a scale hides any.
            weights = 1.5 + np.sin(np.arange(len(parts)) + 1.0)
            generator = sum(
                w * x / (np.abs(x).max() or 1) for w, x in zip(weights, parts, strict=True)
            )
            transfer = expm(np.asarray(generator))[:, self.inputs]
        else:
            transfer = self.fixed[0]
        spectra = (np.linalg.eigvalsh(choi(transfer[None, block])) for block in self.blocks)
        return [int(np.sum(values > _RANK_CUT)) for values in spectra]


@lru_cache(maxsize=64)
def qubit_scheme(states: int, axis: tuple[float, float, float], inner: tuple[Jump, ...]) -> Scheme:
    """A qubit with a jump from each level to each erasure state, and then the ``inner`` ones."""
    one = np.eye(2 + states)
    jumps = [np.outer(state, level) for level in one[:2] for state in one[2:]]
    jumps += [np.pad(np.array(jump), (0, states)) for jump in inner]
    return Scheme(Levels.plain(axis, np.array(jumps, dtype=complex)))


def identity_of(basis: Array) -> Array:
    """The coefficients of the identity in an orthogonal basis."""
    return np.einsum("aii->a", basis).real / (np.abs(basis) ** 2).sum(axis=(1, 2))
