"""An experiment, with the number of its probes and the class of strategies that may use them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from erasure_tn.experiment import correlation, ensembles, reset, timing
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import LocalChannel, local_channel
from erasure_tn.experiment.probe import Probe
from erasure_tn.experiment.registers import Layer
from erasure_tn.states.sequence import Sequence

#: The N that stands for endless probes. Their bounds are limits, so its value cancels.
ENDLESS = 60 * 10**13
#: Endless probes gain from ever shorter shots. This share of a decay time is as good as any.
_SHORTEST = 1e-5


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a lower bound is sought for, and an upper bound proved for.

    Attributes:
        n: The number of probes.
        time: The length of a shot, or None if that is free.
        strategy: What may be done during a shot; by default nothing.
        restricted: Whether only a family of simple inputs is searched.
        repetition: The size of the groups of a repetition code, if that is fixed.
        ancillas: Whether each probe has a noiseless partner.
        twists: For a sequence of pulses and twists, the twists before the shot and after it.
        twist_sign: The sign that they must have, or zero.
        sequence: Such a sequence, if it is given and not searched for.
        pulses: For a schedule of pulses, the most after the first.
        memory: For one probe that is used again and again, the dimension of its memory.
        last_layer: The faults of a layer of gates after the shot.
        best_case: Whether it is ``relaxed`` to the fewest resets that any input can need. Otherwise
            its ``cycle`` has the most.
    """

    experiment: Experiment
    n: int
    time: float | None = None
    strategy: str = "passive"
    restricted: bool = False
    repetition: int | None = None
    ancillas: bool = False
    twists: tuple[int, int] = (1, 1)
    twist_sign: int = 0
    sequence: Sequence | None = None
    pulses: int | None = None
    memory: int = 2
    last_layer: Layer = Layer()  # noqa: RUF009
    best_case: bool = False

    @property
    def species_sizes(self) -> list[int]:
        """The number of qubits of each species."""
        return np.bincount(self.experiment.registers.kind_of(self.n)).tolist()

    @property
    def endless(self) -> bool:
        return self.n == ENDLESS

    @property
    def passive(self) -> bool:
        """Whether the qubits are left alone during a shot."""
        return self.strategy == "passive"

    @property
    def watched(self) -> bool:
        """Whether erasures are seen as they happen, so that a shot has no one length."""
        return self.strategy in ("stop", "refill", "controlled")

    @property
    def waits_for_resets(self) -> bool:
        """Whether the pause after a shot is longer if that has erased a qubit."""
        return self.passive and reset.waits_for_resets(self.experiment)

    @property
    def refills(self) -> bool:
        """Whether each erased qubit is replaced at once."""
        return self.strategy == "refill"

    @cached_property
    def times(self) -> tuple[float, float]:
        """The shortest and the longest time that a search may try."""
        if self.time:
            return self.time, self.time
        low, high = timing.time_range(self.experiment, self.n)
        if self.endless:
            low = _SHORTEST * timing.time_unit(self.experiment)
        if self.experiment.phase.by_qubit:
            high = min(self.relaxed.times[1], correlation.longest_time(self.experiment, self.n))
        return min(low, high / 10), high

    def allowed(self, time: float) -> float:
        """The allowed time that is nearest to ``time``."""
        low, high = self.times
        return min(max(time, low), high)

    @cached_property
    def channel(self) -> LocalChannel:
        """The kind of channel that acts on each qubit."""
        return local_channel(self.experiment)

    @cached_property
    def probe(self) -> Probe:
        """One site, with its ancilla if the problem has those."""
        return Probe(self.experiment.registers.scheme, self.ancillas)

    @cached_property
    def cycle(self) -> Cycle:
        """What turns the information in a shot into a rate."""
        if not self.waits_for_resets:
            return Cycle(self.experiment, self.n)
        best = partial(reset.best_pause, self.experiment, self.n)
        worst = partial(reset.worst_pause, self.experiment, self.n, self.last_layer[1])
        return Cycle(self.experiment, self.n, best if self.best_case else worst)

    @cached_property
    def relaxed(self) -> Problem:
        """The problem that the ceilings solve: this one, or one whose rate is never lower."""
        experiment = self.experiment
        if experiment.phase.by_qubit:
            experiment = correlation.less_noisy(experiment, self.n)
        elif experiment.phase.lost and not experiment.registers.identical:
            experiment = ensembles.signed(experiment, self.n)  # a phase reference can only help
        if experiment is self.experiment and not self.waits_for_resets:
            return self
        return replace(self, experiment=experiment, best_case=True)

    def rate(self, time: float, value: float) -> float:
        """The rate of a shot of length ``time`` whose F/t² is ``value``."""
        return self.cycle.rate(time, value)
