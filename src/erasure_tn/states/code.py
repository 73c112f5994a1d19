"""How a state's Dicke amplitudes are laid out on the qubits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from erasure_tn.numerics.arrays import Array


@dataclass(frozen=True)
class Code:
    """The amplitudes are those of groups of qubits, each in |1…1⟩ or |2…2⟩.

    Attributes:
        repetition: The qubits in a group.
        ancillas: Whether each qubit has a noiseless partner in its own level.
        spare: The qubits that come after the groups, and are not entangled with them.
        weight: The chance of |1⟩ in the real state of each spare qubit, or block of them.
        block: The spare qubits are in independent GHZ states of this many.
    """

    repetition: int = 1
    ancillas: bool = False
    spare: int = 0
    weight: float = 0.5
    block: int = 1

    @property
    def qubit(self) -> Array:
        """The amplitudes of a spare qubit."""
        return np.sqrt([self.weight, 1 - self.weight])

    def to_array(self) -> Array:
        found = np.array([self.repetition, self.ancillas, self.spare, self.weight, self.block])
        return found if self.block > 1 else found[:-1]

    @classmethod
    def from_array(cls, array: Array) -> Code:
        return cls(
            int(array[0]), bool(array[1]), int(array[2]), float(array[3]), *map(int, array[4:])
        )

    def spread(self, sites: list[Array]) -> list[Array]:
        """The MPS of the qubits, without their ancillas, from the MPS of the groups."""
        found = []
        for site in sites:
            if self.repetition == 1:
                found.append(site)
                continue
            # Inside a group the bond also carries the group's level.
            size = 2 * site.shape[2]
            copy = np.eye(size)[:, None] * np.tile(np.eye(2), size // 2)
            first = (site[..., None] * np.eye(2)[:, None]).reshape(len(site), 2, size)
            last = copy.reshape(size, 2, -1, 2).sum(axis=3)
            found += [first, *[copy] * (self.repetition - 2), last]
        rest = [self.qubit.reshape(1, 2, 1)] * (self.spare // self.block)
        return found + (Code(self.block).spread(rest) if rest else [])

    def spread_vector(self, state: Array) -> Array:
        """The same for the 2^G amplitudes of G groups."""
        groups, k = len(state).bit_length() - 1, self.repetition
        bits = np.arange(len(state))[:, None] >> np.arange(groups) & 1
        result = np.zeros(2 ** (groups * k), dtype=state.dtype)
        result[bits @ ((2**k - 1) << k * np.arange(groups))] = state
        for _ in range(self.spare // self.block):
            result = np.kron(result, Code(self.block).spread_vector(self.qubit))
        return result


#: Each qubit is a group of its own.
UNCODED = Code()
