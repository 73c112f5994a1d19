"""A site with its ancilla, as one probe with a larger input.

An ancilla has as many levels as the site's input, and nothing acts on it. Every input, output and
operator here is in the order site ⊗ ancilla. Without ancillas, that second factor has one level.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erasure_tn.experiment.channel import Channel, Pair
from erasure_tn.experiment.scheme import PAULI, Scheme
from erasure_tn.numerics.arrays import Array


@dataclass(frozen=True)
class Probe:
    """A site's ``scheme``, and whether it has ``ancillas``."""

    scheme: Scheme
    ancillas: bool = False

    @property
    def partner(self) -> int:
        """The levels of the ancilla."""
        return self.scheme.site.dimension if self.ancillas else 1

    @property
    def dimension(self) -> int:
        """The levels of the input."""
        return self.scheme.site.dimension * self.partner

    @property
    def levels(self) -> int:
        """The levels of the output."""
        return self.scheme.levels * self.partner

    def extended(self, matrices: Array) -> Array:
        """Matrices of the site, with the identity on the ancilla."""
        return np.kron(matrices, np.eye(self.partner)) if self.ancillas else matrices

    @cached_property
    def signal(self) -> Array:
        """The signal within the input."""
        d = self.scheme.site.dimension
        return self.extended(self.scheme.signal[:d, :d])

    @cached_property
    def coherent(self) -> Array:
        """Which entries of the output can be other than zero."""
        found = np.zeros((self.scheme.levels,) * 2, dtype=bool)
        found[*self.scheme.places] = True
        return np.kron(found, np.ones((self.partner,) * 2, dtype=bool))

    @cached_property
    def basis(self) -> Array:
        """Orthogonal Hermitian operators that span those entries.

        Each of the scheme's comes times each of the ancilla's, which for a qubit are 1, σx, σy, σz.
        """
        size = self.partner
        others = [np.eye(size, dtype=complex)]
        for pair in itertools.combinations(range(size), 2):
            others += [np.eye(size)[:, pair] @ x @ np.eye(size)[pair, :] for x in PAULI[:2]]
        others += [np.diag(np.pad([1.0] * i + [-i], (0, size - i - 1))) for i in range(1, size)]
        return np.array([np.kron(x, y) for x in self.scheme.basis for y in others])

    def maps(self, channel: Channel) -> Array:
        """Λ and Λ̇, each of shape (kinds, entries of the output, entries of the input)."""
        scheme, d, one = self.scheme, self.scheme.site.dimension, np.eye(self.partner)
        transfer = np.array(channel.transfer)
        found = np.zeros((*transfer.shape[:2], scheme.levels, scheme.levels, d, d), dtype=complex)
        found[:, :, *scheme.places] = transfer.reshape(*transfer.shape[:3], d, d)
        if self.ancillas:
            found = np.einsum("xgpqij,ab,cd->xgpaqcibjd", found, one, one)
        return found.reshape(*transfer.shape[:2], self.levels**2, -1)

    def kraus(self, channel: Channel) -> Pair:
        """The Kraus operators, of shape (kinds, operator, output, input)."""
        embeddings = [np.eye(self.scheme.levels)[:, levels] for levels in self.scheme.sectors]
        return Pair(
            *(
                self.extended(np.concatenate(list(map(np.matmul, embeddings, by_sector)), axis=1))
                for by_sector in zip(*channel.kraus, strict=True)
            )
        )
