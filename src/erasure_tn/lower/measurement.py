"""What is measured at the end of a shot. With the state, it is what attains a floor."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import ClassVar

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.states.sequence import Sequence


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """What attains a floor; docs/measurements.md describes each ``kind`` and its arrays.

    Attributes:
        kind: Its name.
        description: What is measured, in a sentence.
        mpo: The observable L as an MPO, if it has that form: real coefficients for each qubit.
    """

    kind: ClassVar[str] = "sld"
    description: ClassVar[str] = "the eigenbasis of the output's symmetric logarithmic derivative"
    mpo: list[Array] = field(default_factory=list, repr=False)

    def arrays(self) -> dict[str, Array]:
        """Its arrays by name, as the group ``protocol`` of a file holds them."""
        by_name = {
            item.name: getattr(self, item.name) for item in fields(self) if item.name != "mpo"
        }
        return {name: array for name, array in by_name.items() if array is not None}


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(Measurement):
    kind = "mpo"
    description = "an observable L that is a matrix product operator"


@dataclass(frozen=True, eq=False, kw_only=True)
class Spin(Measurement):
    """With a ``gain``, the spare qubits are read first, and the estimate is their θ + gain · L."""

    kind = "spin"
    description = "L = Σσy of the survivors"
    gain: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Waves(Spin):
    kind = "waves"
    description = "L = Σσy of the survivors, weighted by a sum of waves in Σσz and the erasures"
    waves: Array
    coefficients: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Weighted(Measurement):
    """``weights`` has an entry for each qubit, or one for all."""

    kind = "weighted"
    description = (
        "L = Σ wᵢσyᵢ of the survivors; for two ensembles, i(S₊S₋′ − S₋S₊′) with such weights"
    )
    weights: Array = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockSum(Measurement):
    """``amplitudes`` are the middle Dicke amplitudes of the blocks' logical qubits."""

    kind = "block-sum"
    description = "L = the sum over the blocks of one observable"
    observable: Array = field(repr=False)
    amplitudes: Array = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductSum(Measurement):
    """The state is Σₐ ``amplitudes``ₐ |uₐ⟩⊗|uₐ⟩⊗⋯, with a state uₐ of each block.

    L = T + T†, and T is the sum over r and over the blocks of ``terms``ᵣ on that block, times
    ``factors``ᵣ on each of the others.
    """

    kind = "product-sum"
    description = "L = a sum of a few products, each with one operator for each block"
    terms: Array = field(repr=False)
    factors: Array = field(repr=False)
    amplitudes: Array = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Phase(Measurement):
    kind = "phase"
    description = "the number of survivors, and their phase θ in the states Σₖ exp(ikθ)|k⟩"
    phase: Array = field(default_factory=lambda: np.ones(1), repr=False)  # marks it in a file


@dataclass(frozen=True, eq=False, kw_only=True)
class Counted(Measurement):
    kind = "counts"
    description = "after the gates, the numbers of qubits that are erased and that are in |1⟩"
    before: Array = field(repr=False)
    after: Array = field(repr=False)
    estimates: Array = field(repr=False)

    @property
    def sequence(self) -> Sequence:
        return Sequence.from_arrays(self.arrays())


@dataclass(frozen=True, eq=False, kw_only=True)
class Separate(Measurement):
    """``qubits`` has each distinct qubit's state, and ``ramsey`` the pulses under a prior."""

    kind = "separate"
    description = "each qubit on its own"
    qubits: Array
    ramsey: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Parities(Measurement):
    """``block`` has the amplitudes of |1…1⟩ and |2…2⟩ in each block of the first size."""

    kind = "blocks"
    description = "in each block, whether it is still in |1…1⟩ or |2…2⟩, and the phase of the two"
    block: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Watched(Measurement):
    """A shot ends by its ``rule``, or else at a fixed time. ``alone`` is an unentangled qubit.

    ``guessing`` marks that each erasure is taken to come from the likelier level.
    """

    kind = "watched"
    description = "the erasures as they happen, and then the pure state that they leave"
    rule: Array | None = field(default=None, repr=False)
    alone: Array | None = None
    guessing: Array | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pulsed(Measurement):
    """``steps`` has a row for each pulse: the qubit, the rotation vector, and the wait after it.

    ``plain_checks`` is zero for each distinct qubit, unless plain detection is its best schedule.
    It is then the number of equal intervals in its one wait, and an alarm discards the qubit.
    """

    kind = "pulsed"
    description = "the erasures as they are seen, and the qubit at the end of its pulses"
    steps: Array = field(repr=False)
    plain_checks: Array = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Interleaved(Measurement):
    """After use k the probe's sector is read, and then ``operations[k]`` are the Kraus operators.

    Their axes are (operator, qubit ⊗ memory, level ⊗ memory). ``sectors`` has each level's sector.
    """

    kind = "interleaved"
    description = "after the last use, the SLD's eigenbasis on the probe and its memory"
    operations: Array = field(repr=False)
    sectors: Array = field(repr=False)


#: The array by which a file tells each kind, in the order in which they are sought.
_MARKS: dict[str, type[Measurement]] = {
    "qubits": Separate,
    "estimates": Counted,
    "waves": Waves,
    "weights": Weighted,
    "observable": BlockSum,
    "factors": ProductSum,
    "gain": Spin,
    "phase": Phase,
}


def stored(arrays: dict[str, Array], mpo: list[Array], usual: type[Measurement]) -> Measurement:
    """The measurement of a file. Without any of the marks it is its protocol's ``usual`` one."""
    marked = (kind for name, kind in _MARKS.items() if name in arrays)
    return next(marked, Network if mpo else usual)(mpo=mpo, **arrays)
