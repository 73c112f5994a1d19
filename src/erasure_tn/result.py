"""What every solver returns, and how it pauses."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .model import Array, ErasureModel

T = TypeVar("T")

#: All a solver needs to go on: nested dicts of numbers, strings, arrays and lists of arrays.
Snapshot = dict[str, Any]
#: A computation that keeps its progress in a snapshot, and yields whenever that is safe to save.
Steps = Generator[None, None, T]


def finish(steps: Steps[T]) -> T:
    """Run a computation to its end, without saving."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


class Amplitudes(np.ndarray[Any, Any]):
    """A state vector that remembers its ``basis``: ``"dicke"`` or ``"qubits"``."""

    basis: str | None

    def __array_finalize__(self, source: Any) -> None:
        same = getattr(source, "size", None) == self.size
        self.basis = getattr(source, "basis", None) if same else None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else super().__array_wrap__(array, context)


def _in_basis(state: Array, basis: str) -> Amplitudes:
    amplitudes = state.view(Amplitudes)
    amplitudes.basis = basis
    return amplitudes


@dataclass(frozen=True, eq=False)
class Ceiling:
    """A rate that no input beats at ``time``, and the data that prove it."""

    kind: str
    rate: float
    time: float
    certificate: dict[str, Array] = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Floor:
    """A solver's best input and the rate it attains."""

    rate: float
    time: float
    converged: bool
    basis: str  # "dicke", "qubits" or "mps"
    tensors: list[Array]  # one vector, or an MPS with axes (left, level, right)
    sld: list[Array] = field(default_factory=list)  # MPO coefficients (left, right, operator)
    history: dict[str, Array] = field(default_factory=dict)
    details: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The bracket ``rate ≤ ℑ_ent/(NT) ≤ upper``, with the state that attains ``rate``.

    Attributes:
        model: The model that was solved.
        n: The number of qubits.
        method: ``"symmetric"``, ``"mps"`` or ``"dense"``.
        family: The inputs searched: ``"optimal"`` for all, or a family of simple states.
        ceiling: The bound behind ``upper``: its ``kind``, ``rate``, ``time`` and ``certificate``.
    """

    model: ErasureModel
    n: int
    method: str
    family: str
    ceiling: Ceiling
    _floor: Floor

    @property
    def rate(self) -> float:
        """F/(Nt), attained by ``state`` and a measurement."""
        return self._floor.rate

    @property
    def upper(self) -> float:
        """A rate that no input exceeds."""
        return self.ceiling.rate

    @property
    def gap(self) -> float:
        """1 − rate/upper."""
        return gap(self.rate, self.upper)

    @property
    def time(self) -> float:
        """The interrogation time at which ``rate`` is attained."""
        return self._floor.time

    @property
    def converged(self) -> bool:
        """Whether the search ended by closing the gap or stalling, rather than at a limit."""
        return self._floor.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know about this result, such as that erasure states were merged."""
        return self._floor.notes

    @property
    def history(self) -> dict[str, Array]:
        """``rate`` and ``time`` after each step; for an MPS also the two bond dimensions."""
        return self._floor.history

    @property
    def details(self) -> dict[str, float]:
        """Figures that only some results have: bond dimensions, or a squeezed state's χ and φ."""
        return self._floor.details

    @cached_property
    def state(self) -> Any:
        """The input: N + 1 Dicke amplitudes, 2^N amplitudes, or a quimb MPS, by method."""
        if self._floor.basis == "mps":
            from .networks import to_mps

            return to_mps(self._floor.tensors)
        return _in_basis(self._floor.tensors[0].astype(complex), self._floor.basis)

    @cached_property
    def sld(self) -> Any:
        """For the MPS method, the logarithmic derivative as a quimb MPO; otherwise None."""
        if not self._floor.sld:
            return None
        from .networks import to_mpo

        return to_mpo(self._floor.sld)

    def __repr__(self) -> str:
        return (
            f"Result(n={self.n}, rate={self.rate:.8g}, upper={self.upper:.8g}, gap={self.gap:.2g}, "
            f"time={self.time:.5g}, method={self.method!r}, converged={self.converged})"
        )


def gap(rate: float, upper: float) -> float:
    """1 − rate/upper, and zero when there is no signal at all."""
    return 1 - rate / upper if upper > 0 else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit:
    """The best rate of one class of protocols, and how it is reached.

    Attributes:
        rate: QFI per qubit per unit time. Infinite under Heisenberg scaling.
        time: The interrogation time; infinite if longer is always better, and None where the
            class has no single one.
        state: The one-qubit input (amplitudes of |1⟩ and |2⟩), with a row for each qubit if they
            differ; None where the input is entangled.
        protocol: The optimal protocol, in words.
        bounds: For the ultimate limit, the paper's analytic (lower, upper) bounds where they apply.
    """

    rate: float
    protocol: str
    time: float | None = None
    state: Array | None = None
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.state is not None:
            object.__setattr__(self, "state", _in_basis(self.state, "qubits"))

    @property
    def heisenberg(self) -> bool:
        """Whether the QFI grows as N²T², so that no finite rate bounds it."""
        return self.rate == np.inf

    def __float__(self) -> float:
        return self.rate
