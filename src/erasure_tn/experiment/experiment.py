"""What the physics needs of a model. Every solver is given this, and nothing of the model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from erasure_tn.experiment.phase import CommonPhase
from erasure_tn.experiment.registers import Layer, Registers
from erasure_tn.experiment.scheme import ALONG_Z
from erasure_tn.numerics.arrays import Array


class Times(NamedTuple):
    """The time lost after a measurement, that lost after an erasure, and the longest shot."""

    dead: float = 0.0
    reset: float = 0.0
    longest: float = math.inf


class Checks(NamedTuple):
    """What an erasure check costs: the least time between two, and the chances of its faults."""

    interval: float = 0.0
    false_alarm: float = 0.0
    miss: float = 0.0
    dephasing: float = 0.0

    def __bool__(self) -> bool:
        return any(self)


class Readout(NamedTuple):
    """The chances that a survivor is read as the other level, and an erased qubit as a level."""

    error: float = 0.0
    missed: float = 0.0

    def __bool__(self) -> bool:
        return any(self)


class Feature(Flag):
    """What an experiment can have beside erasure. Each method says which of these it describes."""

    NONE = 0
    UNDETECTED_NOISE = auto()
    SLOW_DEPHASING = auto()
    FAULTY_GATES = auto()
    FAULTY_CHECKS = auto()
    FAULTY_READOUT = auto()
    UNIFORM_PHASE = auto()
    PHASE_BY_QUBIT = auto()
    LOST_PHASE = auto()
    QUDITS = auto()

    #: All that acts on each probe alone, in a shot that is not watched and is measured perfectly.
    LOCAL = UNDETECTED_NOISE | SLOW_DEPHASING | FAULTY_GATES | FAULTY_CHECKS

    @property
    def words(self) -> str:
        return str(self.name).lower().replace("_", " ")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Probes that sense the frequency ``omega``, their common phase, and what a cycle costs."""

    registers: Registers
    omega: float = 0.0
    phase: CommonPhase = field(default_factory=CommonPhase)
    times: Times = Times()  # noqa: RUF009
    checks: Checks = Checks()  # noqa: RUF009
    readout: Readout = Readout()  # noqa: RUF009

    @cached_property
    def features(self) -> Feature:
        registers, phase, found = self.registers, self.phase, Feature.NONE
        inner = registers.dephasing.any() or registers.flips.any() or not registers.scheme.named
        for feature, present in (
            (Feature.UNDETECTED_NOISE, inner),
            (Feature.SLOW_DEPHASING, registers.slow),
            (Feature.FAULTY_GATES, registers.layer),
            (Feature.FAULTY_CHECKS, self.checks),
            (Feature.FAULTY_READOUT, self.readout),
            (Feature.UNIFORM_PHASE, phase.uniform),
            (Feature.PHASE_BY_QUBIT, phase.by_qubit),
            (Feature.LOST_PHASE, phase.lost),
            (Feature.QUDITS, self.dimension > 2),
        ):
            found |= feature if present else Feature.NONE
        return found

    @property
    def dimension(self) -> int:
        """The number of levels that hold a probe's input."""
        return self.registers.scheme.site.dimension

    @property
    def gated(self) -> bool:
        """Whether its entangling gates err."""
        return bool(self.registers.layer)

    @property
    def checked(self) -> bool:
        """Whether its erasure checks take time or err."""
        return bool(self.checks)

    @property
    def misread(self) -> bool:
        """Whether the count at the end of a shot can be wrong."""
        return bool(self.readout)

    def beyond(self, takes: Feature) -> Feature | None:
        """The first of its features that is not among those that a method ``takes``."""
        return next(iter(self.features & ~takes), None)

    @cached_property
    def pace(self) -> Array:
        """By kind and level, the rate that sets the scale of times. No bound may rest on it."""
        slow = 1 / self.registers.slow_times[:, None]
        return self.registers.noise + 2 * (slow + self._own_dephasing)

    @property
    def _own_dephasing(self) -> float:
        """The rate at which a phase that is followed qubit by qubit dephases each one."""
        return 1 / self.phase.time_of(math.sqrt(2)) if self.phase.by_qubit else 0.0

    @cached_property
    def noise_scale(self) -> float:
        """The rate that sets the time scale: the noisier level's, averaged over the probes."""
        return float((self.registers.shares @ self.pace).max())

    def with_registers(self, **changes: Any) -> Experiment:
        return replace(self, registers=replace(self.registers, **changes))

    def without(self, features: Feature) -> Experiment:
        """The experiment without some of its features. Undetected noise cannot be taken away."""
        gone, result = features & self.features, self
        if Feature.FAULTY_GATES in gone:
            result = result.with_registers(layer=Layer())
        if Feature.SLOW_DEPHASING in gone:
            result = result.with_registers(slow_times=np.full(1, math.inf))
        if Feature.FAULTY_CHECKS in gone:
            result = replace(result, checks=Checks())
        if Feature.FAULTY_READOUT in gone:
            result = replace(result, readout=Readout())
        if gone & (Feature.UNIFORM_PHASE | Feature.PHASE_BY_QUBIT | Feature.LOST_PHASE):
            result = replace(result, phase=CommonPhase())
        return result

    def one_kind(self, index: int) -> Experiment:
        """The experiment in which every probe is of the given kind."""
        return self._of_identical(self.registers.one_kind(index))

    def sampled(self, most: int) -> Experiment:
        """With up to ``most`` kinds, evenly drawn from the probes. It only steers searches."""
        if len(self.registers.coupling) <= most or self.phase.length < math.inf:
            return self
        if self.phase.known and np.ptp(self.registers.coupling):
            return self
        halves = np.array_split(self.registers.order, 2)
        places = (np.arange(most // 2) + 0.5) / (most // 2)
        kinds = [np.sort(half)[(places * len(half)).astype(int)] for half in halves]
        return replace(self, registers=self.registers.chosen(np.concatenate(kinds)))

    def mean_qubit(self) -> Experiment:
        """Identical probes with the mean rates and the root-mean-square coupling."""
        return self._of_identical(self.registers.mean())

    def _of_identical(self, registers: Registers) -> Experiment:
        """One probe alone cannot tell who shares its noise, so that becomes its own."""
        alone = self.without(Feature.PHASE_BY_QUBIT)
        return replace(alone, registers=registers.dephased(self._own_dephasing))

    def with_erasure(self, rates: Array, turned: bool = False) -> Experiment:
        """The mean qubit with these two erasure rates as all its noise; if ``turned``, along σz."""
        mean = self.mean_qubit()
        axis = ALONG_Z if turned else mean.registers.direction
        gamma = np.reshape(rates, (1, 2, 1)).astype(float)
        return replace(mean, registers=Registers.of_qubits(gamma, mean.registers.coupling, axis))

    def as_erasure(self) -> Experiment:
        """The mean qubit, with all its noise taken as erasure into one state."""
        return self.with_erasure(self.mean_qubit().pace[0])

    def turned_to_z(self) -> Experiment:
        """An experiment whose signal commutes with its noise, in the frame in which that is σz."""
        scheme = self.registers.scheme
        return self if scheme.covariant else self.with_registers(scheme=scheme.turned)
