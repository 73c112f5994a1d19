"""A problem's qubits as groups of a code: their channel, and what their QFI is worth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import ZChannel, z_channel
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.race import TIME_STEP, Winner
from erasure_tn.lower.symmetric import blocks
from erasure_tn.lower.symmetric.output import EVERY, EXACT, Output, Sample
from erasure_tn.numerics.arrays import Array
from erasure_tn.states import dicke
from erasure_tn.states.code import UNCODED, Code


@dataclass(frozen=True)
class LogicalQubits:
    """Identical qubits in groups of ``repetition``, in the frame in which G = σz.

    With ``as_erasure`` it has the plain erasure that loses as much information, and no prior. That
    is far quicker to search, and its best state is nearly the best.
    """

    problem: Problem
    repetition: int = 1
    as_erasure: bool = False

    @property
    def groups(self) -> int:
        return self.problem.n // self.repetition

    @property
    def spare(self) -> int:
        return self.problem.n % self.repetition

    def qubit(self, time: float) -> ZChannel:
        """The channel of one qubit, with its ancilla if it has one."""
        channel = z_channel(self.problem.experiment, time)
        return channel.with_ancilla() if self.problem.ancillas else channel

    def channel(self, time: float) -> ZChannel:
        """The channel of one group."""
        channel = self.qubit(time).repeated(self.repetition)
        return ZChannel(channel.effective_decays) if self.as_erasure else channel

    def width(self, time: float) -> float:
        """The width of the prior on a group's phase."""
        return 0.0 if self.as_erasure else self.repetition * self.problem.cycle.width(time)

    def output(self, time: float, cut: float = EXACT) -> Output:
        return Output(self.channel(time), self.groups, self.width(time), cut)

    def total(self, time: float, value: float) -> tuple[float, float]:
        """The shot's F/t², from that of groups with g = 1; and its derivative by that.

        Spare qubits sense on their own. Under a prior information does not add, so they idle.
        """
        signal = self.problem.experiment.registers.signal
        scale = signal * self.repetition**2
        if self.width(time):
            found, slope = self.problem.cycle.effective(time, scale * value)
            return found, slope * scale
        alone = self.spare and self.spare * self.qubit(time).best_qubit()[0]
        return scale * value + signal * alone, scale

    def rate(self, time: float, value: float) -> float:
        """The rate that a value of the groups gives."""
        return self.problem.rate(time, self.total(time, value)[0])

    def evaluate(
        self, outputs: Callable[[float], Output], state: Array, time: float, sample: Sample = EVERY
    ) -> tuple[float, Array, float]:
        """What a race needs to know of a state. ``outputs`` gives the output at any time."""
        value, gradient, slope = outputs(time).gradient(state, sample, self.later(outputs, time))
        total, factor = self.total(time, value)
        # A race takes the value to be homogeneous in the state, so the rest is added along it.
        change = factor * gradient + (total - factor * value) * state
        return total, change, self.trend(time, value, slope)

    def later(self, outputs: Callable[[float], Output], time: float) -> Output | None:
        """The output ``TIME_STEP`` later in log t, unless the time is fixed."""
        return None if self.problem.time else outputs(time * math.exp(TIME_STEP))

    def trend(self, time: float, value: float, slope: float) -> float:
        """The derivative of ``total`` by log t, from that of the groups' value."""
        if self.problem.time:
            return 0.0
        total, factor = self.total(time, value)
        return (
            factor * slope + (self.total(time * math.exp(TIME_STEP), value)[0] - total) / TIME_STEP
        )

    def code(self, time: float) -> Code:
        weight = float(self.qubit(time).best_qubit()[1][0] ** 2) if self.spare else 0.5
        return Code(self.repetition, self.problem.ancillas, self.spare, weight)

    def floor(self, winner: Winner, value: float) -> Floor:
        """The floor of a state of the groups whose value this is."""
        found = winner.floor(self.problem, self.total(winner.time, value)[0], "dicke")
        return replace(found, code=self.code(winner.time))


def to_axis(experiment: Experiment, state: Array, back: bool = False) -> Array:
    """A state that is given along z, turned to the model's G; or ``back``."""
    if local_channel(experiment).phase_covariant:
        return state
    turn = dicke.frame(experiment.registers.direction)
    return dicke.rotate(state, turn.conj().T if back else turn)


def symmetric_value(problem: Problem, state: Array, time: float, code: Code = UNCODED) -> float:
    """F/t² of a unit vector of Dicke amplitudes, for any G, on every block that matters."""
    experiment = problem.experiment
    if not local_channel(experiment).commutes:
        return blocks.general_value(experiment, state, time)
    coded = replace(problem, n=(len(state) - 1) * code.repetition, ancillas=code.ancillas)
    logical = LogicalQubits(coded, code.repetition)
    value = logical.output(time).value(to_axis(experiment, state, back=True))
    if code.spare and not logical.width(time):
        each = logical.qubit(time).repeated(code.block).qubit_value(code.weight)
        value += code.spare * code.block * each / code.repetition**2
    return logical.total(time, value)[0]
