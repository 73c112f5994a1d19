"""A lower bound: the best input that a search found, and the rate that it attains."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum, auto

from erasure_tn.experiment.note import Note
from erasure_tn.lower.measurement import Measurement
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.code import UNCODED, Code
from erasure_tn.states.guess import Guess


class Stop(StrEnum):
    """Why a search stopped. The values are stored in result files."""

    CLOSED = auto()
    SOLVED = auto()
    SHAPED = auto()
    GIVEN = auto()
    STALLED = auto()
    FIXED_BONDS = auto()
    OUT_OF_STEPS = auto()
    OUT_OF_BONDS = auto()
    OUT_OF_BUDGET = auto()

    @property
    def converged(self) -> bool:
        return self not in (Stop.OUT_OF_STEPS, Stop.OUT_OF_BONDS, Stop.OUT_OF_BUDGET)


@dataclass(frozen=True, eq=False, kw_only=True)
class Floor:
    """A solver's best input and the rate it attains."""

    rate: float
    time: float
    stopped: Stop
    basis: str  # "dicke", "qubits", "mps", "probe", "blocks" or "ensembles"
    tensors: list[Array]  # one vector, or an MPS with axes (left, level, right)
    measurement: Measurement = field(default_factory=Measurement)
    history: dict[str, Array] = field(default_factory=dict)
    details: dict[str, float] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    code: Code = UNCODED

    @property
    def guess(self) -> Guess:
        """The state, as another search takes it."""
        sequence = getattr(self.measurement, "sequence", None)
        mpo, copies = self.measurement.mpo, int(self.details.get("blocks", 1))
        d = int(self.details.get("dimension", 2))
        return Guess(self.basis, self.tensors, self.time, mpo, self.code, sequence, copies, d)
