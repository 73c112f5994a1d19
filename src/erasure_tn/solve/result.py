"""A problem's answer: a floor, a ceiling, and the bracket that joins them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.errors import InputError
from erasure_tn.experiment.note import Note
from erasure_tn.experiment.probe import Probe
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import time_cap
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Measurement, ProductSum
from erasure_tn.model.model import ErasureModel
from erasure_tn.numerics.arrays import Array
from erasure_tn.solve.limiting import limiting_noise
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.states.amplitudes import in_basis
from erasure_tn.states.guess import BLOCKS, ENSEMBLES, PROBE, Guess, expand, of_qubits
from erasure_tn.states.sizes import MAX_SITES

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductState

#: 2^N amplitudes take 270 MB at this N.
MAX_AMPLITUDES = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class Bracket:
    """The bracket ``rate ≤ ℑ_ent/(NT) ≤ upper``, with the state that attains ``rate``.

    Attributes:
        ceiling: The bound behind ``upper``: its ``kind``, ``rate``, ``time`` and ``certificate``.
    """

    ceiling: Ceiling
    _task: Task
    _floor: Floor
    _seconds: float = 0.0

    @property
    def _question(self) -> Question:
        return self._task.question

    @property
    def _problem(self) -> Problem:
        return self._task.problem

    @property
    def _probe(self) -> Probe:
        """That of the floor, which may have left the ancillas out."""
        return replace(self._problem.probe, ancillas=self._floor.code.ancillas)

    @property
    def model(self) -> ErasureModel:
        """The model that was solved."""
        return self._question.model

    @property
    def n(self) -> int:
        """The number of qubits; ``math.inf`` for the limit of endless ones."""
        return self._question.n

    @property
    def method(self) -> str:
        """The method that found the floor."""
        return self._task.solver.method

    @property
    def family(self) -> str:
        """The inputs searched: ``"optimal"`` for all, or a family of simple states."""
        return self._question.family

    @property
    def strategy(self) -> str:
        """``"passive"``, ``"stop"``, ``"refill"``, ``"controlled"`` or ``"sequential"``."""
        return self._problem.strategy

    @property
    def measurement(self) -> Measurement:
        """What attains ``rate`` from ``state``: its ``kind``, ``description`` and arrays."""
        return self._floor.measurement

    @property
    def rule(self) -> Array | None:
        """When a watched shot goes on, or None if it has a fixed length.

        Each row (a, b, start, end) says: with a erasures from |1⟩ and b from |2⟩, wait while
        start ≤ t < end. The shot is measured as soon as no row holds.
        """
        return getattr(self.measurement, "rule", None)

    @property
    def rate(self) -> float:
        """F/(N (t + dead time)), attained by ``state`` and a measurement."""
        return self._floor.rate

    @property
    def upper(self) -> float:
        """A rate that no input exceeds: proved at ``ceiling.time``, the highest found over t."""
        return self.ceiling.rate

    @property
    def upper_any_time(self) -> float | None:
        """For G = σz and a free time, the rate proved for every t up to ``proved_until``."""
        return self.ceiling.any_time

    @property
    def proved_until(self) -> float | None:
        """The longest t that ``upper_any_time`` covers; None if it covers all, or is None."""
        cap = time_cap(self._problem.experiment)
        capped = self.ceiling.any_time and not self._problem.watched and cap < math.inf
        return cap if capped else None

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
        """Whether the search ended by closing the gap or stalling, rather than at a limit.

        A search can stall far below the optimum: only ``gap`` says how good the floor is.
        """
        return self._floor.stopped.converged

    @property
    def stop_code(self) -> Stop:
        """Why the search stopped, as a short code such as ``"closed"`` or ``"out_of_steps"``."""
        return self._floor.stopped

    @property
    def remarks(self) -> tuple[Note, ...]:
        """The notes as records, each with a ``kind`` and its ``values``."""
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
    def state(self) -> Array | MatrixProductState:
        """The input: Dicke amplitudes of the groups, 2^N amplitudes, or a quimb MPS, by method.

        Of one probe it is the amplitudes by its level and by that of its memory, and of two
        ensembles by the number of qubits in |1⟩ in each. Where ``details`` has ``blocks``, it is
        the state of one of them. Of the method ``blocks``, each column is a state of one block.
        """
        if self._floor.basis == "mps":
            from erasure_tn.states.networks import to_mps

            return to_mps(self._floor.tensors)
        if self._floor.basis in (PROBE, ENSEMBLES, BLOCKS):
            return in_basis(self._floor.tensors[0], self._floor.basis)
        return in_basis(self._floor.tensors[0].astype(complex), self._floor.basis, self._floor.code)

    @property
    def repetition(self) -> int:
        """The K of the state: its qubits are in groups of K, each in |1…1⟩ or |2…2⟩."""
        return self._floor.code.repetition

    def amplitudes(self) -> Array:
        """The state of the N qubits as 2^N amplitudes, in which |1⟩ is bit 0.

        Ancillas are left out: each would be in the level of its qubit.
        """
        if self.n * math.log2(self._problem.experiment.dimension) > MAX_AMPLITUDES:
            raise InputError(f"2^N amplitudes are given up to n = {MAX_AMPLITUDES}; use mps()")
        if self._floor.basis in ("mps", BLOCKS) and self._floor.code.ancillas:
            raise InputError("these ancillas are no copies of their qubits; use mps()")
        return in_basis(expand(of_qubits(self._guess)), "qubits")

    @property
    def sequence(self) -> dict[str, list[list[str | float]]] | None:
        """Of the family twisted: the gates ``before`` and ``after`` the shot, as [name, angle]."""
        found = self._floor.guess.sequence
        return found and found.to_json()

    @property
    def estimates(self) -> Array | None:
        """Of the family twisted: the estimate of φ = 2ωt, by [erased, read as |1⟩]."""
        return getattr(self.measurement, "estimates", None)

    @property
    def limited_by(self) -> str | None:
        """With a laser: "projection noise", "decay", "Dick effect" or "fringe hops"."""
        return limiting_noise(self._problem, self.time, self.rate)

    @cached_property
    def _guess(self) -> Guess:
        """The state as other calls take it. That of blocks becomes an MPS, unless too long."""
        guess, measured = self._floor.guess, self.measurement
        if not isinstance(measured, ProductSum) or self.n > MAX_SITES:
            return guess
        from erasure_tn.states.chain import from_products

        size = int(self.details["code_size"])
        sites = from_products(guess.tensors[0], measured.amplitudes, size, self.n)
        return replace(guess, basis="mps", tensors=sites)

    def __repr__(self) -> str:
        return (
            f"Result(n={self.n}, rate={self.rate:.8g}, upper={self.upper:.8g}, gap={self.gap:.2g}, "
            f"time={self.time:.5g}, method={self.method!r}, converged={self.converged})"
        )


def gap(rate: float, upper: float) -> float:
    """1 − rate/upper, and zero when there is no signal at all."""
    return 1 - rate / upper if upper > 0 else 0.0
