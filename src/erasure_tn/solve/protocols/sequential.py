"""One probe that is used N times, with a noiseless memory and any operation between the uses."""

from __future__ import annotations

from dataclasses import replace

from erasure_tn.experiment.experiment import Times
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.measurement import Interleaved
from erasure_tn.model.parameters import ERASURE, TIMES, UNSEEN
from erasure_tn.solve.protocols.protocol import Line, Look, Protocol
from erasure_tn.solve.result import Bracket


def _by_use(problem: Problem) -> Problem:
    """Each use has its share of the dead time and of the longest shot.

    The rate F/(K t + dead time) is then that of K qubits at once.
    """
    dead, _, longest = (each / problem.n for each in problem.experiment.times)
    return replace(
        problem, experiment=replace(problem.experiment, times=Times(dead, dead, longest))
    )


def _lines(result: Bracket) -> list[Line]:
    memory = result._problem.memory
    held = f"a memory of dimension {memory}" if memory > 1 else "no memory"
    return [("uses", f"{result.n} of one probe, each for that time, with {held}")]


SEQUENTIAL = Protocol(
    name="sequential",
    option="strategy",
    takes=ERASURE | UNSEEN | TIMES | {"memory"},
    look=Look("sequential, memory", "sky"),
    methods=("comb",),
    measurement=Interleaved,
    lines=_lines,
    variants=("memory",),
    as_run=_by_use,
)
